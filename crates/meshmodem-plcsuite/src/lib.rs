//! Driver for TI plcSUITE power-line modems.

#![cfg_attr(not(feature = "driver"), no_std)]

extern crate alloc;

pub mod wire;

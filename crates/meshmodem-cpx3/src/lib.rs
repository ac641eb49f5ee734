//! Driver for Renesas CPX3 (R9A06G037) G3-PLC modems.

#![cfg_attr(not(feature = "driver"), no_std)]

extern crate alloc;

pub mod wire;

//! What G3-PLC drivers share.

#![cfg_attr(not(feature = "driver"), no_std)]

extern crate alloc;

pub mod attributes;

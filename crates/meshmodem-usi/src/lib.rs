//! Driver for Microchip G3-PLC modems over the USI serial protocol.

#![cfg_attr(not(feature = "driver"), no_std)]

extern crate alloc;

pub mod wire;

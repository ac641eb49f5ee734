//! Driver for the ROHM BP35C0-J11 Wi-SUN module.

#![cfg_attr(not(feature = "driver"), no_std)]

extern crate alloc;

pub mod wire;

//! Driver for Microchip G3-PLC modems, over USI. Nothing here has run on hardware.
//!
//! Applications open a `usi:` URL through the `meshmodem` crate. `Client` has every
//! ADP, LBP and MAC message.
//!
//! Without the `driver` feature only [`wire`] remains, which needs no `std`:
//!
//! ```
//! use meshmodem_usi::wire::{AdpJoinConfirm, Wire};
//! use meshmodem_wire::{Decoder, parse_hex};
//!
//! let (line, mut packets) = (parse_hex("7e 01a5 23 00 3c4d 4a7c 73ec 7e")?, Vec::new());
//! let mut decoder = Decoder::<Wire>::new(());
//! decoder.push(&line, |found| packets.extend(found.map(|found| found.packet)));
//! let reply = packets[0].get::<AdpJoinConfirm>();
//! assert_eq!(reply.map(|reply| reply.pan_id.0), Some(0x4a7c));
//! # Ok::<(), meshmodem_wire::ParseError>(())
//! ```

#![cfg_attr(not(feature = "driver"), no_std)]

extern crate alloc;

#[cfg(feature = "driver")]
mod client;
#[cfg(feature = "driver")]
mod driver;
#[cfg(feature = "driver")]
mod modem;
pub mod wire;

#[cfg(feature = "driver")]
pub use client::{Client, SerialBuffer};
#[cfg(feature = "driver")]
pub use driver::Usi;

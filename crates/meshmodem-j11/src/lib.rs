//! Driver for the ROHM BP35C0-J11 Wi-SUN module. Nothing here has run on hardware.
//!
//! Applications open a `j11:` URL through the `meshmodem` crate. `Client` has every
//! command of the module.
//!
//! Without the `driver` feature only [`wire`] remains, which needs no `std`:
//!
//! ```
//! use meshmodem_j11::wire::{GetVersionResponse, ResultCode, Wire};
//! use meshmodem_wire::{Decoder, parse_hex};
//!
//! let (line, mut packets) = (parse_hex("d0f9ee5d 206b 0005 03a4 003d 3d")?, Vec::new());
//! let mut decoder = Decoder::<Wire>::new(());
//! decoder.push(&line, |found| packets.extend(found.map(|found| found.packet)));
//! let reply = packets[0].get::<GetVersionResponse>();
//! assert_eq!(reply.map(|reply| reply.result), Some(ResultCode::BUSY));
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
pub use client::Client;
#[cfg(feature = "driver")]
pub use driver::J11;

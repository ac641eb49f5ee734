//! Driver for Wi-SUN dongles that take SKSTACK-IP's text commands: ROHM's BP35A1, BP35C0 and BP35C2,
//! Ratoc's RS-WSUHA-P and Tessera's RL7023. Nothing here has run on hardware.
//!
//! Applications open an `skstack:` URL through the `meshmodem` crate. `Client` has the
//! commands of Route B.
//!
//! Without the `driver` feature only [`wire`] remains, which needs no `std`:
//!
//! ```
//! use meshmodem_skstack::wire::{ErrorCode, Failure, Wire};
//! use meshmodem_wire::Decoder;
//!
//! let (mut decoder, mut packets) = (Decoder::<Wire>::new(()), Vec::new());
//! decoder.push(b"FAIL ER04\r\n", |found| packets.extend(found.map(|found| found.packet)));
//! let failure = packets[0].get::<Failure>();
//! assert_eq!(failure.map(|failure| failure.code), Some(ErrorCode::UNKNOWN_COMMAND));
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
pub use client::{Beacon, Client};
#[cfg(feature = "driver")]
pub use driver::Skstack;

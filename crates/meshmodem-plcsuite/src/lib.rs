//! Driver for TI plcSUITE power-line modems. Nothing here has run on hardware.
//!
//! Applications open a `plcsuite:` URL through the `meshmodem` crate. `Client` has the rest
//! of the protocol: PRIME, FLEX and PLC-Lite, alarms, firmware and blobs.
//!
//! Without the `driver` feature only [`wire`] remains, which needs no `std`:
//!
//! ```
//! use meshmodem_plcsuite::wire::{Dialect, NetworkStartConfirm, Status, Wire};
//! use meshmodem_wire::{Decoder, parse_hex};
//!
//! let (line, mut packets) = (parse_hex("0800 0600 652f 6de4 8500")?, Vec::new());
//! let mut decoder = Decoder::<Wire>::new(Dialect::default());
//! decoder.push(&line, |found| packets.extend(found.map(|found| found.packet)));
//! let reply = packets[0].get::<NetworkStartConfirm>();
//! assert_eq!(reply.map(|reply| reply.status), Some(Status(0x85)));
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
pub use client::{BlobStore, Client, Session, UpgradeEvent, Upgrades};
#[cfg(feature = "driver")]
pub use driver::PlcSuite;

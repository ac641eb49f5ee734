//! Driver for Renesas CPX3 (R9A06G037) G3-PLC modems. Nothing here has run on hardware.
//!
//! Applications open a `cpx3:` URL through the `meshmodem` crate. `Client` has what the
//! trait lacks: both channels, serial boot, the sniffer, statistics and dumps.
//!
//! Without the `driver` feature only [`wire`] remains, which needs no `std`:
//!
//! ```
//! use meshmodem_cpx3::wire::{AdpmNetworkJoinConfirm, Dialect, Wire};
//! use meshmodem_wire::{Decoder, parse_hex};
//!
//! let (line, mut packets) = (parse_hex("7e 00 01 14 04 00 2345 781d 94c0b759 7e")?, Vec::new());
//! let mut decoder = Decoder::<Wire>::new(Dialect::Firmware2018);
//! decoder.push(&line, |found| packets.extend(found.map(|found| found.packet)));
//! let reply = packets[0].get::<AdpmNetworkJoinConfirm>();
//! assert_eq!(reply.map(|reply| reply.pan_id.0), Some(0x781d));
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
pub use self::{
    client::{BootOptions, Booted, Client, Dump, RouteB, Settings, Sniffer, boot, load_firmware},
    driver::Cpx3,
};

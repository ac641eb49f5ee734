//! Driver for TI plcSUITE power-line modems. Nothing here has run on hardware.
//!
//! Applications open a G3 modem through the `meshmodem` crate, with a `plcsuite:` URL. `Client`
//! has the rest of the protocol: PRIME, FLEX and PLC-Lite, alarms, firmware and blobs.
//!
//! ```
//! # #[cfg(feature = "driver")]
//! # mod example {
//! use meshmodem_core::Result;
//! use meshmodem_link::{Options, Port};
//! use meshmodem_plcsuite::{Client, wire::Lsap};
//!
//! async fn greet_base_node(port: Port) -> Result<()> {
//!     let prime = Client::open(port, Options::default()).await?;
//!     let session = prime.attach(b"METER-1").await?;
//!     prime.send_llc(Lsap(1), (session.base, Lsap(1)), b"hello").await
//! }
//! # }
//! ```
//!
//! Without the `driver` feature only [`wire`] remains, which needs no `std`.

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

//! Driver for Microchip G3-PLC modems over the USI serial protocol.
//!
//! Applications open a `usi:` URL through the `meshmodem` crate. The client has every ADP, LBP and
//! MAC message, and [`wire`] alone remains without the `driver` feature.
//!
//! ```
//! # #[cfg(feature = "driver")]
//! # async fn scan() -> meshmodem_core::Result<()> {
//! use meshmodem_link::{Options, Port};
//! use meshmodem_usi::wire::{AdpInitializeRequest, Band};
//! use meshmodem_usi::{Client, SerialBuffer};
//!
//! let port = Port::tcp("127.0.0.1:4000").await?;
//! let client = Client::open(port, SerialBuffer::STOCK, Options::default()).await?;
//! client.request(AdpInitializeRequest { band: Band::FCC, coordinator: false }).await?;
//! for beacon in client.discover(15).await? {
//!     println!("PAN {} through {}", beacon.pan_id, beacon.lba);
//! }
//! # Ok(())
//! # }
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

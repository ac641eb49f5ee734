//! Driver for Renesas CPX3 (R9A06G037) G3-PLC modems.
//!
//! Applications open one through the `meshmodem` crate, with a `cpx3:` URL. `Client` has what the
//! trait lacks, on an open modem or on a port by itself. Without the `driver` feature only
//! [`wire`] remains, which needs no `std`.
//!
//! ```
//! # #[cfg(feature = "driver")]
//! # mod example {
//! use meshmodem_core::{MeshModem, Result};
//! use meshmodem_cpx3::Client;
//! use meshmodem_cpx3::wire::InfoLayer;
//!
//! async fn diagnose(modem: &dyn MeshModem) -> Result<()> {
//!     let Some(client) = modem.client::<Client>() else {
//!         return Ok(());
//!     };
//!     for counter in client.statistics(InfoLayer::UMAC).await? {
//!         println!("{}: {}", counter.name.unwrap_or("reserved"), counter.value);
//!     }
//!     let mut sniffer = client.sniff().await?;
//!     println!("overheard {:?}", sniffer.recv().await?);
//!     sniffer.stop().await
//! }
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
pub use self::{
    client::{BootOptions, Booted, Client, Dump, RouteB, Settings, Sniffer, boot, load_firmware},
    driver::Cpx3,
};

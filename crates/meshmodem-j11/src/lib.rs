//! Driver for the ROHM BP35C0-J11 Wi-SUN module.
//!
//! Applications open a `j11:` URL through the `meshmodem` crate. The client has every command of
//! the module, and [`wire`] alone remains without the `driver` feature.
//!
//! ```
//! # #[cfg(feature = "driver")]
//! # async fn version() -> meshmodem_core::Result<()> {
//! use meshmodem_j11::Client;
//! use meshmodem_j11::wire::GetVersionRequest;
//! use meshmodem_link::{Options, Port};
//!
//! let port = Port::tcp("127.0.0.1:4000").await?;
//! let client = Client::open(port, Options::default()).await?;
//! let version = client.request(GetVersionRequest).await?;
//! println!("firmware {}.{}", version.major, version.minor);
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
pub use client::Client;
#[cfg(feature = "driver")]
pub use driver::J11;

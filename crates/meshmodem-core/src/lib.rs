//! The [`MeshModem`] trait, and the types that go with it.
//!
//! Applications depend on the `meshmodem` crate, which re-exports all of this and can open a
//! modem. Depend on this one for a library that only uses the trait. To implement it, see [`driver`].
//!
//! ```
//! use meshmodem_core::{Config, Delivery, MeshModem, Result, Role};
//!
//! async fn greet(modem: &dyn MeshModem) -> Result<Delivery> {
//!     let network = modem.connect().await?;
//!     let socket = modem.bind(61616).await?;
//!     socket.send_to(b"hello", (network.coordinator, 61616)).await
//! }
//!
//! // All that differs between vendors is in the configuration.
//! let config = Config::new("j11:COM3?role=router")?;
//! assert_eq!((&*config.modem.vendor, config.role), ("j11", Role::Router));
//! # Ok::<(), meshmodem_core::Error>(())
//! ```

pub mod config;
mod connect;
mod counters;
pub mod driver;
mod drops;
mod error;
mod event;
mod info;
#[doc(hidden)]
pub mod input;
mod modem;
mod network;
mod peer;
mod queue;
mod secret;
mod socket;
pub mod state;

pub use async_trait::async_trait;
pub use config::Config;
pub use counters::Counters;
pub use error::{Error, ErrorKind, Result, VendorStatus};
pub use event::{Departure, Event, Events, Notification, Rejection};
pub use info::{Capabilities, Info, Role};
pub use meshmodem_wire::attribute::{
    Access, Attribute, AttributeRef, Kind, Layer, Named, Selector, Typed,
};
pub use meshmodem_wire::{Eui64, Key, Lqi, PanId, ShortAddress, Value};
pub use modem::MeshModem;
pub use network::{
    Channel, ChannelEnergy, Effort, Hop, LinkQuality, Membership, Network, Ping, Pong, Scan, Start,
    State,
};
pub use peer::{KnownPeer, Peer, PeerInfo, PeerState};
pub use secret::Password;
pub use socket::{ALL_NODES, Datagram, Delivery, MAX_PAYLOAD, RawSocket, UdpSocket};

//! Smart-grid modems of different vendors behind one trait, [`MeshModem`].
//!
//! An application is written once. Changing the modem changes one line of its [`Config`].
//! Nothing here has run on hardware yet, only against an emulator of the vendors' documents.
//!
//! ```
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> meshmodem::Result<()> {
//! let config = meshmodem::Config::parse(r#"
//!     modem = "cpx3+sim:"     # or "cpx3:///dev/ttyUSB0", "j11:COM3", "usi+tcp://bridge:4000"
//!     credentials.psk = "000102030405060708090a0b0c0d0e0f"
//! "#)?;
//! let modem = meshmodem::open(&config).await?;
//! let network = modem.connect().await?;
//! let socket = modem.bind(61616).await?;
//! socket.send_to(b"hello", (network.coordinator, 61616)).await?;
//! assert_eq!(socket.recv_from().await?.payload, b"hello");
//! modem.close().await
//! # }
//! ```
//!
//! Each vendor is a feature: `cpx3`, `j11`, `plcsuite`, `skstack` and `usi`. `sim` adds the emulator, and
//! `service` the URL `service:PATH`, which reaches a modem that `meshmodem serve` holds. All
//! are on by default.
//!
//! | To | See |
//! |---|---|
//! | Read and write settings as their own types | [`attributes`], and `read` and `write` on [`MeshModem`] |
//! | Bring a store, a port or a capture | [`Opener`] |
//! | Test without hardware | `sim` |
//! | Use what only one vendor has | `client` on [`MeshModem`], and that vendor's module |
//! | Add a vendor | [`driver`], [`link`] and [`wire`] |

mod drivers;
#[cfg(feature = "sim")]
mod emulated;
mod opener;
mod probe;
mod recovery;
#[cfg(feature = "service")]
mod service;
mod source;

use std::sync::Arc;

pub use meshmodem_core::{
    ALL_NODES, Access, Attribute, AttributeRef, Capabilities, Channel, ChannelEnergy, Config,
    Counters, Datagram, Delivery, Departure, Effort, Error, ErrorKind, Eui64, Event, Events, Hop,
    Info, Key, Kind, KnownPeer, Layer, LinkQuality, Lqi, MAX_PAYLOAD, Membership, MeshModem, Named,
    Network, Notification, PanId, Password, Peer, PeerInfo, PeerState, Ping, Pong, RawSocket,
    Rejection, Result, Role, Scan, Selector, ShortAddress, Start, State, Typed, UdpSocket, Value,
    VendorStatus, async_trait, config, driver, state,
};
#[cfg(feature = "cpx3")]
pub use meshmodem_cpx3 as cpx3;
pub use meshmodem_g3::attributes;
#[cfg(feature = "j11")]
pub use meshmodem_j11 as j11;
pub use meshmodem_link as link;
#[cfg(feature = "plcsuite")]
pub use meshmodem_plcsuite as plcsuite;
#[cfg(feature = "sim")]
pub use meshmodem_sim as sim;
#[cfg(feature = "skstack")]
pub use meshmodem_skstack as skstack;
#[cfg(feature = "usi")]
pub use meshmodem_usi as usi;
pub use meshmodem_wire as wire;
pub use opener::Opener;
pub use probe::{Answerer, Probed};

/// Opens the modem that `config` names, ready to [connect](MeshModem::connect).
///
/// Unless `recovery` is off, the modem then looks after itself: it is reopened, set up and
/// rejoined whenever that is needed, and sockets and subscribers carry on. [`Opener`] has more choices.
pub async fn open(config: &Config) -> Result<Arc<dyn MeshModem>> {
    Opener::new().open(config).await
}

/// Finds the protocol and baud rate that answer on a port, with harmless requests only.
pub async fn probe(port: &config::Transport) -> Result<Probed> {
    Opener::new().probe(port).await
}

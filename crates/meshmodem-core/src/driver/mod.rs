//! For authors of drivers. Applications need nothing from here.
//!
//! A driver is opened with a [`Context`], which outlives it: after a reset or a lost link,
//! recovery closes the driver and opens another with the same one. What must carry over (events,
//! sockets, admitted peers, stored state) therefore lives in the context and not in the driver.
//!
//! The driver moves the [`Hub`] from state to state, and the hub gives the application its events and
//! sockets. All of it is also under `meshmodem::driver`, and the manual's "Adding a vendor" has a
//! whole driver. Here is the data path of a modem whose network echoes:
//!
//! ```
//! use std::net::{Ipv6Addr, SocketAddrV6};
//! use std::sync::Arc;
//!
//! use meshmodem_core::driver::{Carrier, Context, Hub};
//! use meshmodem_core::state::MemoryStore;
//! use meshmodem_core::{Config, Datagram, Delivery, Membership, PanId, Result, async_trait};
//!
//! struct Echo(Hub);
//!
//! #[async_trait]
//! impl Carrier for Echo {
//!     async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, data: &[u8]) -> Result<Delivery> {
//!         self.0.deliver(Datagram::new(to, from, data.to_vec(), None));
//!         Ok(Delivery::Confirmed)
//!     }
//! }
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<()> {
//! let store = Box::new(MemoryStore::default());
//! let context = Context::new(Config::new("echo:port")?, store).await?;
//! let (hub, carrier) = (&context.hub, Arc::new(Echo(context.hub.clone())));
//! hub.attach(&carrier, &context.info("echo", "1.0".into(), context.eui64().await?));
//! let here = Ipv6Addr::LOCALHOST;
//! hub.joining(async { Ok(Membership::new(PanId(1), here, here)) }).await?;
//!
//! let socket = hub.bind(0).await?;
//! socket.send_to(b"hello", (here, 7)).await?;
//! assert_eq!(socket.recv_from().await?.payload, b"hello");
//! # Ok(()) }
//! ```

mod admission;
mod catalogue;
mod desired_network;
mod hub;
mod peers;
mod schedule;
mod sockets;
mod turn;

use std::fmt::Debug;
use std::net::SocketAddrV6;
use std::pin::Pin;
use std::sync::Arc;

pub use admission::Admission;
pub use catalogue::{Catalogue, Register, Registers};
#[doc(hidden)]
pub use desired_network::DesiredNetwork;
pub use hub::Hub;
pub use meshmodem_wire::Direction;
use parking_lot::Mutex;
pub use peers::{Eviction, KeyKind, Peers, Standing};
#[doc(hidden)]
pub use schedule::{Destination, History, Permit, Schedule};
pub use sockets::Carrier;
pub use turn::Turn;

use crate::config::Attributes;
pub use crate::connect::{connect, is_retryable_join, join_best};
pub use crate::counters::{Tally, from_attributes as statistics_from_attributes};
pub use crate::drops::DropReason;
use crate::state::Store;
pub use crate::state::format::{GroupKeys, KeySlot, Lease, Stored};
pub use crate::state::saved::Saved;
use crate::{AttributeRef, Config, Error, ErrorKind, Eui64, Info, PanId, Result, Role, Value};

/// What a driver works with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Context {
    /// The configuration.
    pub config: Arc<Config>,
    /// The state, events, sockets and counters that the application sees.
    pub hub: Hub,
    /// The stored state.
    pub saved: Saved,
    /// Whom a coordinator admits.
    pub admission: Admission,
    /// Who is in a coordinator's network, and who must be removed from it.
    pub peers: Peers,
    /// Where to record traffic.
    pub tap: Option<Arc<dyn Tap>>,
    /// The configuration's attributes, which a reload replaces.
    #[doc(hidden)]
    pub attributes: Arc<Mutex<Attributes>>,
}

impl Context {
    /// Loads the stored state and makes a context around it.
    pub async fn new(config: Config, store: Box<dyn Store>) -> Result<Self> {
        let saved = Saved::load(store).await?;
        let (config, hub) = (Arc::new(config), Hub::new());
        let admission = Admission::new(&config, saved.clone());
        Ok(Self {
            peers: Peers::new(
                config.clone(),
                admission.clone(),
                saved.clone(),
                hub.clone(),
            ),
            admission,
            attributes: Arc::new(Mutex::new(config.attributes.clone())),
            config,
            hub,
            saved,
            tap: None,
        })
    }

    /// The modem's description, with the configuration's role and network. The driver adds its
    /// capabilities, and lowers the largest payload if it must.
    pub fn info(&self, vendor: &'static str, firmware: String, eui64: Eui64) -> Info {
        Info {
            pan_id: self.config.pan_id,
            ..Info::new(vendor, firmware, eui64, self.config.role)
        }
    }

    /// The address for a modem that takes one from the host: configured, or generated once and stored.
    pub async fn eui64(&self) -> Result<Eui64> {
        if let Some(eui64) = self.config.eui64.or(self.saved.read(|stored| stored.eui64)) {
            return Ok(eui64);
        }
        // Locally administered, and not a group address.
        let mut eui64 = Eui64(random()?);
        eui64.0[0] = eui64.0[0] & 0xfc | 0x02;
        self.saved
            .commit(|stored| *stored.eui64.get_or_insert(eui64))
            .await
    }

    /// Implements [`MeshModem::close`](crate::MeshModem::close) for a driver. `release` closes the
    /// port. The hub goes down and the state is stored, but the context stays open for the next driver.
    pub async fn close_driver(&self, turn: &Turn, release: impl Future<Output = ()>) -> Result<()> {
        self.hub.down(Error::closed());
        release.await;
        // A running procedure fails now. Wait for it, so that it cannot change the hub under the next driver.
        drop(turn.take().await);
        self.saved.store_remainder().await
    }

    /// Writes the configuration's `[attributes]`, except those that this modem lacks. A driver
    /// calls it whenever the modem's stack has started. A refusal is logged, and stops nothing.
    pub async fn write_attributes(
        &self,
        catalogue: &Catalogue,
        modem: &impl Registers,
    ) -> Result<()> {
        let attributes = self.attributes.lock().for_modem(catalogue)?;
        write_configured(attributes, |attribute, value| {
            catalogue.set(modem, attribute, value)
        })
        .await
    }

    /// Fails unless this is a coordinator. The error says "only a coordinator can `action`".
    pub fn require_coordinator(&self, action: &str) -> Result<()> {
        match self.config.role {
            Role::Coordinator => Ok(()),
            _ => Err(Error::only_coordinator(action)),
        }
    }

    /// Fails if this is a coordinator, which cannot join a network.
    pub fn require_joiner(&self) -> Result<()> {
        if self.config.role == Role::Coordinator {
            let message = "a coordinator cannot join a network: set role = \"device\"";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        Ok(())
    }
}

/// A recorder of traffic. Its methods are called on the port's task, and must not wait.
pub trait Tap: Debug + Send + Sync {
    /// A serial frame with its secrets blanked, and its decoding. A damaged frame has no bytes.
    fn frame(&self, vendor: &str, from: Direction, bytes: &[u8], summary: &str);

    /// An IPv6 packet that went into the mesh (from the host) or came out of it.
    fn packet(&self, from: Direction, packet: &[u8]);

    /// As [`Tap::packet`], for a modem that gives only the UDP payload.
    fn datagram(
        &self,
        from: Direction,
        source: SocketAddrV6,
        destination: SocketAddrV6,
        payload: &[u8],
    );
}

/// A procedure whose own type has been erased.
type Boxed<T> = Pin<Box<dyn Future<Output = Result<T>> + Send>>;

/// Runs a procedure of several steps to its end, even if its caller is cancelled.
pub async fn detach<T: Send + 'static>(
    procedure: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    // Without the box, the runtime's code for a task would be compiled again for each procedure.
    let procedure: Boxed<T> = Box::pin(procedure);
    match tokio::spawn(procedure)
        .await
        .map_err(tokio::task::JoinError::try_into_panic)
    {
        Ok(result) => result,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        Err(Err(_runtime_stopped)) => Err(Error::closed()),
    }
}

/// Wraps the outcome of a step that a firmware need not support. A refusal is logged and gives
/// `None`, so that the caller can go on. A modem that is out of service is still an error.
pub fn optional<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if !is_outage(&error) => {
            tracing::debug!("going on without it: {error}");
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

fn is_outage(error: &Error) -> bool {
    error.kind().is_transient() || error.kind() == ErrorKind::Closed
}

/// Writes configured attributes with `set`. A refusal is logged, and only an outage is an error.
#[doc(hidden)]
pub async fn write_configured<F: Future<Output = Result<()>>>(
    mut pending: Vec<(AttributeRef, Value)>,
    set: impl Fn(AttributeRef, Value) -> F,
) -> Result<()> {
    // One attribute can limit another, so those that are refused are tried a second time.
    for is_last in [false, true] {
        for (attribute, value) in std::mem::take(&mut pending) {
            match set(attribute.clone(), value.clone()).await {
                Err(error) if is_outage(&error) => return Err(error),
                Err(error) if is_last => {
                    tracing::warn!("a configured attribute is not in effect: {error}")
                }
                Err(_) => pending.push((attribute, value)),
                Ok(()) => {}
            }
        }
    }
    Ok(())
}

/// Passes each PAN id to `usable`, starting at a random one, and returns its first `Some`.
pub fn unused_pan_id(usable: impl FnMut(PanId) -> Option<PanId>) -> Result<PanId> {
    let first = u16::from_be_bytes(random()?);
    let unused = (first..=u16::MAX)
        .chain(0..first)
        .map(PanId)
        .find_map(usable);
    unused.ok_or_else(|| Error::new(ErrorKind::Busy, "every PAN id is in use"))
}

/// Bytes from the operating system's random source, fit for keys.
pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| {
        Error::new(
            ErrorKind::Unsupported,
            format!("the system has no random source: {error}"),
        )
    })?;
    Ok(bytes)
}

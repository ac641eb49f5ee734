//! What a G3 vendor provides.

use std::any::Any;
use std::fmt::Debug;
use std::future::ready;
use std::sync::Arc;

use meshmodem_core::driver::{Catalogue, GroupKeys, Registers};
use meshmodem_core::{Error, Eui64, Info, Key, Network, PanId, Result, ShortAddress};
use tokio::sync::OwnedMutexGuard;

use super::{Inbox, Setup};

/// What is fixed about an open modem.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Profile {
    /// What it is. Capabilities that follow from G3 or from the catalogue are added for it.
    ///
    /// With [`REFUSE_BEFOREHAND`](meshmodem_core::Capabilities::REFUSE_BEFOREHAND) the host
    /// allocates addresses and holds the group keys; without it the modem does.
    pub info: Info,
    /// Its attributes.
    pub catalogue: Catalogue,
    /// How it is set up.
    pub setup: Setup,
    /// Whether the host must carry macFrameCounter, and adpLoadSeqNumber if it has that, over resets.
    pub keeps_counters: bool,
    /// Whether the host calls [`Backend::discover_route`] before it sends a packet that has no route.
    /// Otherwise that packet occupies one of the modem's buffers for as long as the discovery takes.
    pub discovers_before_sending: bool,
    /// Whether [`Backend::discover_route`] crosses fewer hops than a packet's own discovery can.
    pub discovery_is_short: bool,
    /// How many packets the modem holds. The others wait in the host, which can reorder them.
    pub packet_buffers: u16,
}

impl Profile {
    /// A modem whose counters the host keeps.
    pub fn new(info: Info, catalogue: Catalogue, setup: Setup) -> Self {
        Self {
            info,
            catalogue,
            setup,
            keeps_counters: true,
            discovers_before_sending: false,
            discovery_is_short: false,
            packet_buffers: 4,
        }
    }
}

/// Whether [`Backend::initialize`] may leave the modem's stack running.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Restart {
    /// A modem that is set up rightly and in no network stays as it is, with the attributes
    /// that an earlier process gave it. So does a coordinator whose network is running.
    IfNeeded,
    /// The stack restarts, with its attributes at their defaults.
    Always,
}

/// Whether the devices of an earlier run can be in the network that has started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Started {
    /// It has the keys that it was given, or was still running.
    WithKnownKeys,
    /// The modem has made keys of its own.
    WithNewKeys,
}

/// A device, as a coordinator's modem needs to know it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Member {
    /// Its extended address.
    pub eui64: Eui64,
    /// Its short address.
    pub address: ShortAddress,
    /// Its own key, or else the network's.
    pub psk: Key,
}

/// A vendor's messages for the primitives of G.9903.
///
/// Initializing, scanning, joining, starting, leaving and rekeying never overlap each other and
/// are never cancelled. Anything else can come at any time.
pub trait Backend: Registers + Debug + Send + Sync + 'static {
    /// Passes what the modem reports to `inbox`, from here on.
    fn observe(&self, inbox: Inbox) -> Result<()>;

    /// Makes the modem idle, with its role, band, address and key. With [`Restart::IfNeeded`] it
    /// writes nothing to flash, since the application may only want to read.
    fn initialize(&self, restart: Restart) -> impl Future<Output = Result<()>> + Send;

    /// Whether the modem's flash lacks a setting that it needs in a network.
    fn has_settings_to_store(&self) -> bool {
        false
    }

    /// Writes those settings, and leaves the modem idle with the attributes that it had. It is
    /// called only on the way into a network, and overlaps no other procedure.
    fn store_settings(&self) -> impl Future<Output = Result<()>> + Send {
        ready(Ok(()))
    }

    /// Scans, and returns every beacon in any order, with its agent. Hearing none is no error.
    fn discover(&self, seconds: u8) -> impl Future<Output = Result<Vec<Network>>> + Send;

    /// Whether a join that an earlier host began has succeeded since, where opening cannot tell
    /// that one is under way. The stack is then restarted before it joins.
    fn has_joined_unasked(&self) -> impl Future<Output = Result<bool>> + Send {
        ready(Ok(false))
    }

    /// Joins through the network's agent, and returns the address given.
    fn join(&self, network: &Network) -> impl Future<Output = Result<ShortAddress>> + Send;

    /// Tells the coordinator that this device leaves. [`Backend::initialize`] follows.
    fn leave(&self) -> impl Future<Output = Result<()>> + Send;

    /// The network that an earlier process has left running on this coordinator, if
    /// [`Backend::initialize`] has let it run on. It is asked only before [`Backend::start`].
    fn running_network(&self) -> impl Future<Output = Result<Option<PanId>>> + Send {
        ready(Ok(None))
    }

    /// Starts a network with both of these keys, if the modem takes keys. If it is running, it
    /// takes it up.
    fn start(
        &self,
        pan_id: PanId,
        keys: &GroupKeys,
    ) -> impl Future<Output = Result<Started>> + Send;

    /// Sends an IPv6 packet, secured and with route discovery, and returns on its confirmation.
    fn send(&self, packet: Vec<u8>) -> impl Future<Output = Result<()>> + Send;

    /// As [`Backend::send`], but fails at once with `NoRoute` if the modem has no route. Only a modem
    /// whose routing table cannot be read needs it.
    fn send_without_discovery(&self, _packet: &[u8]) -> impl Future<Output = Result<()>> + Send {
        ready(Err(Error::unsupported("send without a route discovery")))
    }

    /// Looks for a route. The default leaves that to the first packet.
    fn discover_route(&self, _to: ShortAddress) -> impl Future<Output = Result<()>> + Send {
        ready(Ok(()))
    }

    /// A device has authenticated and got this address. The modem must drop what it holds against
    /// the address, such as a frame counter that the device has lost.
    fn forget_neighbour(&self, _address: ShortAddress) -> impl Future<Output = Result<()>> + Send {
        ready(Ok(()))
    }

    /// Answers [`Inbox::join_requested`]: `None` declines. The modem must ask again next time.
    fn answer(
        &self,
        _device: Eui64,
        _grant: Option<&Member>,
    ) -> impl Future<Output = Result<()>> + Send {
        ready(Ok(()))
    }

    /// Removes a device from the network.
    fn kick(&self, member: &Member) -> impl Future<Output = Result<()>> + Send;

    /// Moves the network to the standby key, in the other slot. Returns whom it could not reach.
    fn rekey(
        &self,
        _keys: &GroupKeys,
        _members: &[Member],
    ) -> impl Future<Output = Result<Vec<Eui64>>> + Send {
        ready(Err(Error::unsupported("change the group key")))
    }

    /// Holds back further grants until the result is dropped, where a join would fail during
    /// rekeying. It returns once the joins under way are over.
    fn hold_joins(&self) -> impl Future<Output = Option<OwnedMutexGuard<()>>> + Send {
        ready(None)
    }

    /// Has the members remove the key that [`Backend::rekey`] has just replaced, and overwrites the
    /// modem's own copy with the standby key. Says whether it did; if not, the key is changed again.
    fn remove_old_key(
        &self,
        _keys: &GroupKeys,
        _members: &[Member],
    ) -> impl Future<Output = Result<bool>> + Send {
        ready(Ok(false))
    }

    /// The nodes on the way to `to`, ending with it, each with its link cost if that is known.
    fn discover_path(
        &self,
        to: ShortAddress,
    ) -> impl Future<Output = Result<Vec<(ShortAddress, Option<u8>)>>> + Send;

    /// The modem's counts by name, or `None` if it has only those that are attributes.
    fn statistics(&self) -> impl Future<Output = Result<Option<Vec<(String, u64)>>>> + Send {
        ready(Ok(None))
    }

    /// Asks whether the modem is alive. One that has lost its set-up gives
    /// [`ErrorKind::ModemReset`](meshmodem_core::ErrorKind::ModemReset).
    fn check(&self) -> impl Future<Output = Result<()>> + Send;

    /// Releases the port.
    fn close(&self) -> impl Future<Output = ()> + Send;

    /// The vendor's typed client.
    fn client(&self) -> Arc<dyn Any + Send + Sync>;
}

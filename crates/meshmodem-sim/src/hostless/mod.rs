//! Coordinators without a host, each present on both media: the smart meter and the echo network.

mod echo;
mod handle;
mod line;
mod node;
mod radio;

use std::time::Duration;

pub(crate) use echo::Echo;
pub use handle::Coordinator;
use meshmodem_j11::wire::{Channel, PairingId};
use meshmodem_wire::{Eui64, Key, PanId};

use crate::g3::Band;

/// Assumed: how long it takes over a request, and after a join before it announces itself.
pub(crate) const THINKING: Duration = Duration::from_millis(100);

/// What a device must know to find the network and get in.
#[derive(Clone)]
pub(crate) struct Pan {
    pub(crate) eui64: Eui64,
    pub(crate) pan_id: PanId,
    pub(crate) band: Band,
    pub(crate) psk: Key,
    /// Route B's identities on the power line: its own, and its peer's.
    pub(crate) identities: Option<(Vec<u8>, Vec<u8>)>,
    pub(crate) channel: Channel,
    /// The beacon requests that it answers on the radio.
    pub(crate) pairing_ids: Vec<PairingId>,
    /// Its beacon comes too late for a scan that stays less long.
    pub(crate) shortest_scan: Duration,
    /// What PANA must prove.
    pub(crate) secret: Vec<u8>,
    /// How many authentications on the radio fail at first, even with the right secret.
    pub(crate) failed_authentications: u32,
}

/// A UDP payload and its ports.
pub(crate) struct Udp {
    pub(crate) from: u16,
    pub(crate) to: u16,
    pub(crate) payload: Vec<u8>,
}

/// What a coordinator does for its devices.
pub(crate) trait Service: Send + Sync {
    fn pan(&self) -> Pan;

    fn reply(&self, request: Udp, now: Duration) -> Option<Udp>;

    /// Takes on a request that gets a reply, and says how long it is until that is sent.
    fn queue_reply(&self, _now: Duration) -> Duration {
        THINKING
    }

    /// A device has joined. It says how long it is until the greeting is sent.
    fn start_session(&self) -> Duration {
        THINKING
    }

    fn answers_pings(&self) -> bool {
        true
    }

    /// What it multicasts when a device has joined.
    fn greeting(&self) -> Option<Udp> {
        None
    }

    /// How long until it next sends each device a report unasked.
    fn until_report(&self, _now: Duration) -> Option<Duration> {
        None
    }

    fn report(&self, _now: Duration) -> Option<Udp> {
        None
    }
}

//! What travels over the air. One frame stands for each leg of a PANA exchange.

use std::time::Duration;

use meshmodem_j11::wire::{GroupKey, Intervals, Rssi};
use meshmodem_wire::{Eui64, Key, PanId};

use crate::ip::Datagram;

/// Assumed: the payload of a fragment, such that the largest datagram just fills an indirect queue.
const FRAGMENT: usize = 160;
/// Assumed: the preamble and the headers of each fragment.
const OVERHEAD: usize = 60;
/// At 100 kbit/s.
const BYTE: Duration = Duration::from_micros(80);
/// The messages of EAP-PSK, which one frame stands for.
const HANDSHAKE: Duration = Duration::from_millis(200);

/// What a device says of itself when it asks for a beacon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Applicant {
    pub(crate) relays: bool,
    /// Its HAN sleep function is enabled.
    pub(crate) han_sleep: bool,
}

impl Applicant {
    /// Whether it hears only what it polls for.
    pub(crate) const fn sleeps(self) -> bool {
        self.han_sleep && !self.relays
    }
}

#[derive(Clone)]
pub(crate) enum Body {
    /// A scan's beacon request that named the addressee.
    Probe(Applicant),
    /// The beacon request that makes a MAC connection.
    Associate(Applicant),
    /// A client proves its credentials.
    Authenticate {
        secret: Vec<u8>,
        is_renewal: bool,
    },
    /// The key that the client gets, or nothing if it is refused.
    AuthenticationResult(Option<GroupKey>),
    /// The seconds that the session lasts which is about to be granted.
    Lifetime(u32),
    /// The PAN coordinator wants a client to authenticate again.
    Challenge,
    /// Either side ends the session.
    Terminate,
    NewKey(GroupKey),
    KeyTaken,
    KeyQuery,
    KeyAnswer(GroupKey),
    IntervalsWish(Intervals),
    IntervalsGrant(Intervals),
    Poll,
    /// Acknowledges a poll, and says whether anything follows.
    Pending(bool),
    /// A datagram, and the key that secures it.
    Data(Datagram, Option<Key>),
}

#[derive(Clone)]
pub(crate) struct Frame {
    pub(crate) pan_id: PanId,
    pub(crate) origin: Eui64,
    /// Where it ends up, or nothing if it is for all.
    pub(crate) target: Option<Eui64>,
    pub(crate) body: Body,
}

impl Frame {
    pub(crate) const fn datagram(&self) -> Option<&Datagram> {
        match &self.body {
            Body::Data(datagram, _) => Some(datagram),
            _ => None,
        }
    }

    pub(crate) fn payload_length(&self) -> usize {
        self.datagram().map_or(0, |datagram| datagram.payload.len())
    }

    pub(crate) fn fragments(&self) -> usize {
        self.payload_length().div_ceil(FRAGMENT).max(1)
    }

    pub(super) fn bytes_on_air(&self) -> usize {
        self.payload_length() + OVERHEAD * self.fragments()
    }

    pub(crate) fn air_time(&self) -> Duration {
        match self.body {
            Body::Authenticate { .. } => HANDSHAKE,
            _ => BYTE.saturating_mul(self.bytes_on_air().try_into().unwrap_or(u32::MAX)),
        }
    }
}

/// What the radio tells a firmware.
pub(crate) enum StationEvent {
    Heard {
        frame: Frame,
        /// Who sent it over the last hop.
        sender: Eui64,
        sequence: u8,
        rssi: Rssi,
    },
    /// Bytes from a test, to be taken as a packet from the network.
    Injected { packet: Vec<u8>, secured: bool },
}

//! What a modem is and what it can do.

use std::fmt;

use crate::{Eui64, MAX_PAYLOAD, PanId};

/// The part that a modem plays in its network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// Joins a network.
    #[default]
    Device,
    /// Joins a network and relays for others. On G3 every device does.
    Router,
    /// Starts a network and admits devices.
    Coordinator,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Device => "device",
            Self::Router => "router",
            Self::Coordinator => "coordinator",
        })
    }
}

bitflags::bitflags! {
    /// What not every modem can do. A call that needs an absent one returns
    /// [`ErrorKind::Unsupported`](crate::ErrorKind::Unsupported).
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Capabilities: u64 {
        /// Whole IPv6 packets: [`MeshModem::bind_raw`](crate::MeshModem::bind_raw).
        const RAW_IPV6 = 1;
        /// [`MeshModem::discover_path`](crate::MeshModem::discover_path).
        const PATH_DISCOVERY = 1 << 1;
        /// [`MeshModem::energy_scan`](crate::MeshModem::energy_scan).
        const ENERGY_SCAN = 1 << 2;
        /// [`MeshModem::rekey`](crate::MeshModem::rekey), as a coordinator.
        const REKEY = 1 << 3;
        /// Multicast groups besides [`ALL_NODES`](crate::ALL_NODES).
        const MULTICAST_GROUPS = 1 << 4;
        /// A coordinator refuses a device before it joins, rather than removing it afterwards.
        const REFUSE_BEFOREHAND = 1 << 5;
        /// A coordinator can hold a different key for each peer.
        const KEY_PER_PEER = 1 << 6;
        /// A coordinator reports each device that it does not admit, as
        /// [`Event::JoinRefused`](crate::Event::JoinRefused).
        const REFUSAL_EVENTS = 1 << 7;
        /// A coordinator can admit any device that has the key: `admit = "any"`.
        const ADMIT_ANY = 1 << 8;
        /// A device can join a Japanese smart meter.
        const ROUTE_B = 1 << 9;
        /// A modem in a network goes on receiving while it scans. Without this, what is sent to it
        /// meanwhile fails or waits.
        const RECEIVE_DURING_SCAN = 1 << 10;
        /// A coordinator declines a device that has the wrong key, which then gets
        /// [`ErrorKind::AuthenticationFailed`](crate::ErrorKind::AuthenticationFailed). Without this it
        /// stays silent, and the device gets [`ErrorKind::NoNetwork`](crate::ErrorKind::NoNetwork).
        const DECLINE_WRONG_KEY = 1 << 11;
    }
}

/// An open modem.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The vendor's name in URLs.
    pub vendor: &'static str,
    /// The firmware's version, in the vendor's notation.
    pub firmware: String,
    /// Its extended address.
    pub eui64: Eui64,
    /// The role that it was opened in.
    pub role: Role,
    /// What it can do.
    pub capabilities: Capabilities,
    /// The largest UDP payload that it sends and receives.
    pub max_payload: usize,
    /// The network that the configuration asks for, as this modem writes its id.
    pub pan_id: Option<PanId>,
    /// How many devices its tables hold as a coordinator, where that is known.
    pub max_peers: Option<usize>,
}

impl Info {
    /// A modem with no optional capability and the full payload.
    pub fn new(vendor: &'static str, firmware: String, eui64: Eui64, role: Role) -> Self {
        Self {
            vendor,
            firmware,
            eui64,
            role,
            capabilities: Capabilities::empty(),
            max_payload: MAX_PAYLOAD,
            pan_id: None,
            max_peers: None,
        }
    }
}

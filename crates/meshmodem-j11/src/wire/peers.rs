//! Who is connected, on the HAN and on Route B (sections 3.2.1 and 3.2.5).

use alloc::vec::Vec;
use core::net::Ipv6Addr;

use meshmodem_wire::{Eui64, PanId, codes, message, record};

use super::command::commands;
use super::{Id, OperationMode, Rssi};

codes! {
    /// One of the module's two networks.
    pub struct Block(u8) {
        /// The link to the smart meter.
        ROUTE_B = 0x01,
        /// The home area network.
        HAN = 0x02,
    }

    /// The part that a peer plays.
    pub struct Role(u8) {
        /// The root of the HAN.
        PAN_COORDINATOR = 0x01,
        /// A relay.
        COORDINATOR = 0x02,
        /// A leaf.
        END_DEVICE = 0x03,
        /// A leaf behind a relay.
        HOP_DEVICE = 0x06,
        /// The smart meter.
        ROUTE_B_PAN_COORDINATOR = 0x07,
    }

    /// How far a peer has come.
    pub struct PeerStatus(u8) {
        /// It has a MAC connection.
        OPERATING = 0x01,
        /// It has passed PANA.
        AUTHENTICATION = 0x02,
    }

    /// What has happened to a peer's connection.
    pub struct ConnectionChange(u8) {
        /// It has made a MAC connection.
        MAC_CONNECTED = 0x01,
        /// It has passed PANA.
        PANA_CONNECTED = 0x02,
        /// Its MAC connection has ended.
        MAC_DISCONNECTED = 0x03,
        /// Its PANA session has ended.
        PANA_DISCONNECTED = 0x04,
    }

    /// How an authentication ended.
    pub struct PanaResult(u8) {
        /// It worked.
        SUCCEEDED = 0x01,
        /// The credentials were refused.
        FAILED = 0x02,
        /// The other side did not answer.
        NO_RESPONSE = 0x03,
    }
}

/// The module's connections, by MAC address.
#[record]
pub struct Connections {
    /// Whether the module is connected itself.
    pub connected: bool,
    /// Its peers, if it is.
    #[wire(when = *connected, prefix = u8)]
    pub devices: Option<Vec<ConnectedDevice>>,
}

/// A peer, by MAC address.
#[record]
#[derive(Copy)]
pub struct ConnectedDevice {
    /// Its address.
    pub mac_address: Eui64,
    /// Its network's id.
    pub pan_id: PanId,
    /// Which network that is.
    pub block: Block,
    /// Its part there.
    pub role: Role,
    /// How far it has come.
    pub status: PeerStatus,
}

/// The module's connections, by IPv6 address.
#[record]
pub struct TerminalInformation {
    /// The module's own part.
    pub operation_mode: OperationMode,
    /// Its peers.
    #[wire(prefix = u8)]
    pub terminals: Vec<Terminal>,
}

/// A peer, by IPv6 address.
#[record]
#[derive(Copy)]
pub struct Terminal {
    /// Its address.
    pub ipv6_address: Ipv6Addr,
    /// Its part in the network.
    pub role: Role,
    /// How far it has come.
    pub status: PeerStatus,
}

commands! {
    /// Lists the peers by MAC address. A PAN coordinator also lists those behind a relay.
    GetConnectionStatusRequest("Get Connection Status.request", "3.2.1.5", 0x0011)
    => GetConnectionStatusResponse("Get Connection Status.response") {
        /// The list.
        connections: Connections
    };

    /// Lists the same peers by IPv6 address.
    GetTerminalInformationRequest("Get Terminal Information.request", "3.2.1.6", 0x0100)
    => GetTerminalInformationResponse("Get Terminal Information.response") {
        /// The list.
        information: TerminalInformation
    };
}

/// A peer's connection has changed, other than at the host's request.
#[message(name = "Notify Connection Status Change.notification", section = "3.2.5.3", id = Id(0x601a))]
pub struct ConnectionStatusChangeNotification {
    /// What has happened.
    pub change: ConnectionChange,
    /// To whom.
    pub mac_address: Eui64,
    /// The strength of its beacon or PANA message.
    pub rssi: Rssi,
}

/// An authentication has ended. The module also renews sessions unasked.
#[message(name = "Notify PANA Authentication Result.notification", section = "3.2.5.4", id = Id(0x6028))]
pub struct PanaResultNotification {
    /// How it ended.
    pub pana_result: PanaResult,
    /// The other side.
    pub mac_address: Eui64,
}

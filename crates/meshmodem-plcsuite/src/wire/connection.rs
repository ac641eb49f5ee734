//! Connections in MAC mode (2.3.11, 2.3.12).

use alloc::vec::Vec;

use meshmodem_wire::{PanId, codes, flags, message, numbers, record};

use super::layout::section;
use super::{Address, AddressMode, Eui48, Id, Status, timeouts};

numbers! {
    /// A connection, as host and device refer to it.
    pub struct ConnectionHandle(u16);

    /// A connection, as PRIME's MAC refers to it.
    pub struct MacHandle(u16);
}

codes! {
    /// The kind of a connection.
    pub struct ConnectionType(u16) {
        /// G3: a destination with its security and priority.
        G3_VIRTUAL_MAPPING = 0x0006,
        /// A connection of PRIME's MAC.
        PRIME_MAC = 0x00fd,
    }

    /// The convergence layer that a PRIME connection serves.
    pub struct MacConnectionType(u8) {
        /// The meter emulation.
        APPEMU = 0xfa,
    }
}

flags! {
    /// How a PRIME connection works.
    pub struct MacConnectionFlags: u8 {
        /// Automatic repeat requests.
        const ARQ = 0x01;
    }
}

/// What to connect to.
#[record(tag = ConnectionType, length = u16)]
#[non_exhaustive]
pub enum Connection {
    /// A G3 destination.
    #[wire(tag = ConnectionType::G3_VIRTUAL_MAPPING)]
    G3VirtualMapping(VirtualMapping),
    /// A PRIME node.
    #[wire(tag = ConnectionType::PRIME_MAC)]
    PrimeMac(MacConnection),
    /// Another type or layout, undecoded.
    Other(ConnectionType, Vec<u8>),
}

impl Connection {
    /// Its kind.
    pub const fn connection_type(&self) -> ConnectionType {
        match self {
            Self::G3VirtualMapping(_) => ConnectionType::G3_VIRTUAL_MAPPING,
            Self::PrimeMac(_) => ConnectionType::PRIME_MAC,
            Self::Other(connection_type, _) => *connection_type,
        }
    }
}

/// A G3 destination with its security and priority.
#[record]
pub struct VirtualMapping {
    /// The security level of IEEE 802.15.4.
    pub security_level: u8,
    /// Which key to use.
    pub key_index: u8,
    /// The kind of the destination address. Assumed: the codes of a PAN descriptor.
    pub addr_mode: AddressMode,
    /// The priority.
    pub qos: u8,
    /// The destination's network.
    pub pan_id: PanId,
    /// The destination.
    pub destination_address: Address,
}

/// A connection to a PRIME node.
#[record]
pub struct MacConnection {
    /// How it works.
    pub flags: MacConnectionFlags,
    /// The convergence layer that it serves.
    pub mac_connection_type: MacConnectionType,
    /// How many contention-free bytes it has.
    pub cf_bytes: u16,
    /// The other node.
    pub destination_address: Eui48,
    /// Whatever the convergence layer needs.
    pub additional_connection_data: Vec<u8>,
}

/// Opens a connection.
#[message(name = "CONNECT.request", section = "2.3.11", id = Id::CONNECT,
    reply = ConnectConfirm, timeout = timeouts::DELIVERY,
    answered = reply.status.repeats(&connection.connection_type(),
        reply.connection.as_ref().map(|open| &open.hct_connection_type)))]
pub struct ConnectRequest {
    /// To what.
    pub connection: Connection,
}

/// Says whether the connection is open.
#[message(name = "CONNECT.confirm", section = "2.3.11", id = Id::CONNECT)]
pub struct ConnectConfirm {
    /// How it ended.
    pub status: Status,
    /// The connection, which a failure may leave out.
    pub connection: Option<OpenConnection>,
}

/// A connection that has been opened.
#[record]
pub struct OpenConnection {
    /// Its handle.
    pub hct_connection_handle: ConnectionHandle,
    /// Its kind.
    pub hct_connection_type: ConnectionType,
    /// What PRIME tells of it.
    #[wire(with = section)]
    pub connection_data: Option<Negotiation>,
}

/// What PRIME tells of a new connection.
#[record]
pub struct Negotiation {
    /// The node that opened it.
    pub node_address: Eui48,
    /// What the convergence layers have agreed.
    pub connection_negotiation_data: Vec<u8>,
}

/// Closes a connection.
#[message(name = "DISCONNECT.request", section = "2.3.12", id = Id::DISCONNECT,
    reply = DisconnectConfirm, timeout = timeouts::DELIVERY,
    answered = reply.status.repeats(&connection.hct_connection_handle,
        reply.connection.as_ref().map(|closed| &closed.hct_connection_handle)))]
pub struct DisconnectRequest {
    /// Which one.
    pub connection: Disconnection,
}

/// Says whether the connection is closed.
#[message(name = "DISCONNECT.confirm", section = "2.3.12", id = Id::DISCONNECT)]
pub struct DisconnectConfirm {
    /// How it ended.
    pub status: Status,
    /// The connection, which a failure may leave out.
    pub connection: Option<Disconnection>,
}

/// A connection that is being closed.
#[record]
pub struct Disconnection {
    /// Its kind.
    pub hct_connection_type: ConnectionType,
    /// Its handle.
    pub hct_connection_handle: ConnectionHandle,
    /// Under PRIME, the MAC's own handle; but none in the answer to an alarm.
    #[wire(with = section)]
    pub connection_handle: Option<MacHandle>,
}

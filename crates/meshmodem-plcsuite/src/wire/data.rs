//! Application data, whose layout depends on the standard and the mode (2.3.1).

use alloc::vec::Vec;

use meshmodem_wire::{Lqi, flags, message, numbers};

use super::layout::leads_with;
use super::{ConnectionHandle, Id, Lsap, NodeAddress, Status, timeouts};

/// Marks a G3 confirm, in the octet where an indication has its flags.
const CFM: u8 = 0x80;

// The modes of the PRIME LLC messages.
const REQUEST: u16 = 0x01;
const CONFIRM: u16 = 0x02;
const INDICATION: u16 = 0x03;

numbers! {
    /// Pairs a G3 data request with its confirm.
    pub struct NsduHandle(u8);
}

flags! {
    /// How a G3 packet is sent.
    pub struct DataRequestFlags: u8 {
        /// Look for a route if there is none.
        const DISCOVER_ROUTE = 0x01;
        /// Encrypt it.
        const SECURITY = 0x02;
        /// Give it the higher priority.
        const QOS = 0x04;
    }

    /// How a G3 packet arrived.
    pub struct DataIndicationFlags: u8 {
        /// It was encrypted.
        const SECURITY = 0x01;
    }
}

/// Acknowledges a data indication whose header has RPY set. Send it under that same header.
#[message(name = "DATA_TRANSFER.ack", section = "2.1", id = Id::DATA_TRANSFER, from = Host,
    when = payload.is_empty())]
pub struct DataAck;

/// Sends an IPv6 packet over G3.
#[message(name = "DATA_TRANSFER.request", section = "2.3.1.1", id = Id::DATA_TRANSFER,
    when = dialect.carries_ipv6(), reply = DataConfirm, timeout = timeouts::DELIVERY,
    echoes = [nsdu_handle])]
pub struct DataRequest {
    /// Any number that no unconfirmed request has.
    pub nsdu_handle: NsduHandle,
    /// How to send it.
    pub flags: DataRequestFlags,
    /// The whole packet, in network order.
    pub l_sdu_data: Vec<u8>,
}

/// Says whether a G3 packet was sent.
#[message(name = "DATA_TRANSFER.confirm", section = "2.3.1.1", id = Id::DATA_TRANSFER,
    when = dialect.carries_ipv6() && matches!(payload, [_, flags, ..] if flags & CFM != 0))]
pub struct DataConfirm {
    /// The request's handle.
    pub nsdu_handle: NsduHandle,
    #[wire(value = CFM)]
    _cfm: u8,
    /// How it ended.
    pub status: Status,
}

/// An IPv6 packet has arrived over G3.
#[message(name = "DATA_TRANSFER.indication", section = "2.3.1.1", id = Id::DATA_TRANSFER,
    when = dialect.carries_ipv6())]
pub struct DataIndication {
    /// The quality of the last hop.
    pub lqi: Lqi,
    #[wire(bits = 1)]
    _cfm: u8,
    /// How it arrived.
    #[wire(bits = 7)]
    pub flags: DataIndicationFlags,
    /// The whole packet, in network order.
    pub data_payload: Vec<u8>,
}

/// Sends data over PRIME's IEC 61334-4-32 layer.
#[message(name = "DATA_TRANSFER.request", section = "2.3.1.1", id = Id::DATA_TRANSFER,
    when = dialect.carries_llc() && leads_with(payload, REQUEST),
    reply = LlcDataConfirm, timeout = timeouts::DELIVERY,
    answered = reply.status.repeats(
        &(*destination_lsap, *source_lsap, *destination_address),
        Some(&(reply.destination_lsap, reply.source_lsap, reply.destination_address))))]
pub struct LlcDataRequest {
    #[wire(value = REQUEST)]
    _mode: u16,
    /// The receiving application.
    pub destination_lsap: Lsap,
    /// The sending application.
    pub source_lsap: Lsap,
    /// The receiving node.
    pub destination_address: NodeAddress,
    _reserved: [u8; 4],
    /// The data.
    pub data: Vec<u8>,
}

/// Says whether PRIME data was sent.
#[message(name = "DATA_TRANSFER.confirm", section = "2.3.1.1", id = Id::DATA_TRANSFER,
    when = dialect.carries_llc() && leads_with(payload, CONFIRM))]
pub struct LlcDataConfirm {
    #[wire(value = CONFIRM)]
    _mode: u16,
    /// The receiving application.
    pub destination_lsap: Lsap,
    /// The sending application.
    pub source_lsap: Lsap,
    /// The receiving node.
    pub destination_address: NodeAddress,
    _reserved: [u8; 4],
    /// How it ended.
    pub status: Status,
}

/// Data has arrived over PRIME's IEC 61334-4-32 layer.
#[message(name = "DATA_TRANSFER.indication", section = "2.3.1.1", id = Id::DATA_TRANSFER,
    when = dialect.carries_llc() && leads_with(payload, INDICATION))]
pub struct LlcDataIndication {
    #[wire(value = INDICATION)]
    _mode: u16,
    /// The receiving application.
    pub destination_lsap: Lsap,
    /// The sending application.
    pub source_lsap: Lsap,
    /// The receiving node.
    pub destination_address: NodeAddress,
    _reserved: [u8; 4],
    /// The sending node.
    pub source_address: NodeAddress,
    _reserved_too: [u8; 4],
    /// The data.
    pub data: Vec<u8>,
}

/// Sends data over a MAC connection.
#[message(name = "DATA_TRANSFER.request", section = "2.3.1.2", id = Id::DATA_TRANSFER,
    when = dialect.is_mac(), reply = MacDataConfirm, timeout = timeouts::DELIVERY)]
pub struct MacDataRequest {
    /// The connection.
    pub hct_connection_handle: ConnectionHandle,
    /// The data.
    pub data_payload: Vec<u8>,
}

/// Says whether data was sent over a MAC connection.
#[message(name = "DATA_TRANSFER.confirm", section = "2.3.1.2", id = Id::DATA_TRANSFER,
    when = dialect.is_mac() && payload.len() == size_of::<Status>())]
pub struct MacDataConfirm {
    /// How it ended.
    pub status: Status,
}

/// Data has arrived over a MAC connection. Without any data, it reads as a confirm.
#[message(name = "DATA_TRANSFER.indication", section = "2.3.1.2", id = Id::DATA_TRANSFER,
    when = dialect.is_mac())]
pub struct MacDataIndication {
    /// The connection.
    pub hct_connection_handle: ConnectionHandle,
    /// The data.
    pub data_payload: Vec<u8>,
}

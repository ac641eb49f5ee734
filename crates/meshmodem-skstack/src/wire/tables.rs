//! The dongle's tables, whose rows have no keyword and are told apart by their shape.

use alloc::string::{String, ToString};
use core::net::Ipv6Addr;

use meshmodem_wire::{ByteOrder, Eui64, Field, Reader, codes, message, numbers};

use super::words::{Word, hex_words, word};
use super::{Done, Keyword};

codes! {
    /// One of the dongle's tables.
    pub struct Table(u8) {
        /// Its IPv6 addresses.
        ADDRESSES = 0x1,
        /// Its neighbours.
        NEIGHBORS = 0x2,
        /// Its UDP and TCP ports.
        PORTS = 0xe,
    }
}

hex_words!(Table: 1);

numbers! {
    /// A port in the table of ports, which has the protocol's only decimal numbers.
    pub struct DecimalPort(u16);
}

impl Word for DecimalPort {
    const WIDTH: Option<usize> = None;

    fn parse(text: &str) -> Option<Self> {
        text.parse()
            .ok()
            .map(Self)
            .filter(|port| port.format() == text)
    }

    fn format(&self) -> String {
        self.0.to_string()
    }
}

/// Whether the line is an `R` and nothing more.
fn is_row<R: Field<()>>(line: &[u8]) -> bool {
    let mut reader = Reader::new(line, ByteOrder::Big);
    R::read(&mut reader, &()).is_ok() && reader.remaining() == 0
}

/// Asks for a table. Its heading and its rows come before `OK`.
#[message(name = "SKTABLE", section = "Commands", id = Keyword("SKTABLE"), reply = Done)]
pub struct ShowTable {
    /// Which.
    #[wire(with = word)]
    pub table: Table,
}

/// Asks for the link-local address of an extended one. No `OK` follows the answer.
#[message(name = "SKLL64", section = "Commands", id = Keyword("SKLL64"), reply = AddressRow)]
pub struct ToLinkLocal {
    /// The extended address.
    #[wire(with = word)]
    pub eui64: Eui64,
}

/// The heading of the table of addresses.
#[message(name = "EADDR", section = "Events", id = Keyword("EADDR"))]
pub struct AddressTable;

/// The heading of the table of neighbours.
#[message(name = "ENEIGHBOR", section = "Events", id = Keyword("ENEIGHBOR"))]
pub struct NeighborTable;

/// The heading of the table of ports: six for UDP, and four for TCP.
#[message(name = "EPORT", section = "Events", id = Keyword("EPORT"))]
pub struct PortTable;

/// A row of the table of addresses, or the answer to [`ToLinkLocal`].
#[message(name = "address", section = "Events", id = Keyword::NONE, when = is_row::<AddressRow>(payload))]
pub struct AddressRow {
    /// The address.
    #[wire(with = word)]
    pub address: Ipv6Addr,
}

/// A row of the table of neighbours.
#[message(name = "neighbor", section = "Events", id = Keyword::NONE, when = is_row::<NeighborRow>(payload))]
pub struct NeighborRow {
    /// Its IPv6 address.
    #[wire(with = word)]
    pub address: Ipv6Addr,
    /// Its extended address.
    #[wire(with = word)]
    pub eui64: Eui64,
    /// Its short address, which is always 0xffff.
    #[wire(with = word)]
    pub short_address: u16,
}

/// A row of the table of ports.
#[message(name = "port", section = "Events", id = Keyword::NONE, when = is_row::<PortRow>(payload))]
pub struct PortRow {
    /// The port, or 0 for a free handle.
    #[wire(with = word)]
    pub port: DecimalPort,
}

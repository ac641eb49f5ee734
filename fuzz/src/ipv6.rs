//! IPv6 packets from the mesh.

use std::net::Ipv6Addr;

use meshmodem::{ALL_NODES, PanId, ShortAddress};
use meshmodem_g3::address::link_local;
use meshmodem_g3::ipv6::{Content, Echo, Packet};

use crate::Seeds;
use crate::input::Input;

/// The input is taken as a packet, and as the content of one with a valid checksum.
pub fn check(input: &[u8]) {
    Packet::parse(input).inspect(round_trip);
    round_trip(&packet(Input(input), Ipv6Addr::LOCALHOST, ALL_NODES));
}

fn round_trip(packet: &Packet<'_>) {
    if packet.content != Content::Other {
        assert_eq!(Packet::parse(&packet.build().unwrap()), Some(*packet));
    }
}

/// Reads a packet's kind, its ports or its id and sequence number, and its payload.
pub(crate) fn packet(mut input: Input<'_>, source: Ipv6Addr, destination: Ipv6Addr) -> Packet<'_> {
    let (kind, id, sequence, payload) = (input.byte(), input.word(), input.word(), input.0);
    let echo = Echo {
        id,
        sequence,
        payload,
    };
    let content = match kind % 3 {
        0 => Content::Udp(id, sequence, payload),
        1 => Content::EchoRequest(echo),
        _ => Content::EchoReply(echo),
    };
    Packet {
        source,
        destination,
        content,
    }
}

pub fn seeds() -> Seeds {
    let source = link_local(PanId(0x781d), ShortAddress::COORDINATOR);
    let build = |kind| packet(Input(&[kind, 0xf0, 0xb0, 0xf0, 0xb0, 1]), source, ALL_NODES).build();
    (0..3).filter_map(build).collect()
}

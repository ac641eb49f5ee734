//! IPv6, UDP and ICMPv6 echo, which a G3 modem leaves to its host. Packets are untrusted.

use std::net::{Ipv6Addr, SocketAddrV6};

use etherparse::{
    IcmpEchoHeader, Icmpv6Slice, Icmpv6Type, IpNumber, Ipv6Slice, PacketBuilder, UdpSlice,
};

/// One of the three values that 6LoWPAN compresses away.
const HOP_LIMIT: u8 = 64;

/// A packet whose lengths and checksums are right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    /// The sender.
    pub source: Ipv6Addr,
    /// The receiver or group.
    pub destination: Ipv6Addr,
    /// What it carries.
    pub content: Content<'a>,
}

/// What a packet carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content<'a> {
    /// A UDP datagram: its source port, destination port and payload.
    Udp(u16, u16, &'a [u8]),
    /// An echo request.
    EchoRequest(Echo<'a>),
    /// An echo reply.
    EchoReply(Echo<'a>),
    /// Anything else, or a fragment, which only the raw socket takes.
    Other,
}

/// What an echo reply repeats of its request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Echo<'a> {
    /// The identifier.
    pub id: u16,
    /// The sequence number.
    pub sequence: u16,
    /// The payload.
    pub payload: &'a [u8],
}

impl<'a> Packet<'a> {
    /// A UDP datagram.
    pub fn udp(from: SocketAddrV6, to: SocketAddrV6, payload: &'a [u8]) -> Self {
        Self {
            source: *from.ip(),
            destination: *to.ip(),
            content: Content::Udp(from.port(), to.port(), payload),
        }
    }

    /// The packet at the front of `bytes`, or `None` if a length or checksum is wrong.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let ip = Ipv6Slice::from_slice(bytes).ok()?;
        let (header, body) = (ip.header(), ip.payload());
        let (source, destination) = (header.source(), header.destination());
        // A length of zero means a jumbogram, which cannot be here.
        if header.source_addr().is_multicast()
            || header.payload_length() == 0 && !body.payload.is_empty()
        {
            return None;
        }
        let content = match body.ip_number {
            _ if body.fragmented => Content::Other,
            IpNumber::UDP => {
                let udp = UdpSlice::from_slice(body.payload).ok()?;
                let checksum =
                    udp.to_header()
                        .calc_checksum_ipv6_raw(source, destination, udp.payload());
                let intact = usize::from(udp.length()) == body.payload.len()
                    && checksum == Ok(udp.checksum());
                intact.then(|| {
                    Content::Udp(udp.source_port(), udp.destination_port(), udp.payload())
                })?
            }
            IpNumber::IPV6_ICMP => {
                let icmp = Icmpv6Slice::from_slice(body.payload).ok()?;
                let echo = |IcmpEchoHeader { id, seq }| Echo {
                    id,
                    sequence: seq,
                    payload: icmp.payload(),
                };
                icmp.is_checksum_valid(source, destination)
                    .then(|| match icmp.icmp_type() {
                        Icmpv6Type::EchoRequest(header) => Content::EchoRequest(echo(header)),
                        Icmpv6Type::EchoReply(header) => Content::EchoReply(echo(header)),
                        _ => Content::Other,
                    })?
            }
            _ => Content::Other,
        };
        Some(Self {
            source: source.into(),
            destination: destination.into(),
            content,
        })
    }

    /// Its bytes, or `None` if it is too long or its content is [`Content::Other`].
    pub fn build(&self) -> Option<Vec<u8>> {
        let ip = PacketBuilder::ipv6(self.source.octets(), self.destination.octets(), HOP_LIMIT);
        let mut bytes = Vec::new();
        let (icmp, echo) = match self.content {
            Content::Udp(from, to, payload) => {
                let udp = ip.udp(from, to);
                bytes.reserve_exact(udp.size(payload.len()));
                return udp.write(&mut bytes, payload).ok().map(|()| bytes);
            }
            Content::EchoRequest(echo) => (ip.icmpv6_echo_request(echo.id, echo.sequence), echo),
            Content::EchoReply(echo) => (ip.icmpv6_echo_reply(echo.id, echo.sequence), echo),
            Content::Other => return None,
        };
        icmp.write(&mut bytes, echo.payload).ok().map(|()| bytes)
    }
}

/// The destination in a packet's header, or the unspecified address if it is too short for one.
pub(crate) fn destination(packet: &[u8]) -> Ipv6Addr {
    const OFFSET: usize = 24;
    let to = packet.get(OFFSET..).and_then(<[u8]>::first_chunk::<16>);
    to.map_or(Ipv6Addr::UNSPECIFIED, |to| (*to).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The checksums are summed by RFC 8200, section 8.1, apart from this code.
    const HEADS: &str = "fe80000000000000781d00fffe000001 fe80000000000000781d00fffe000000";

    fn literal(next_header: &str, body: &str) -> Vec<u8> {
        meshmodem_wire::parse_hex(&format!("60000000 000b {next_header} 40 {HEADS} {body}"))
            .unwrap()
    }

    fn both_ways(bytes: &[u8], content: Content<'_>) {
        let packet = Packet::parse(bytes).unwrap();
        assert_eq!(
            packet.source,
            "fe80::781d:ff:fe00:1".parse::<Ipv6Addr>().unwrap()
        );
        assert_eq!(packet.content, content);
        assert_eq!(packet.build().unwrap(), bytes);
    }

    #[test]
    fn udp_and_echo_match_literal_packets() {
        both_ways(
            &literal("11", "f0b0 f0b1 000b 6ed5 616263"),
            Content::Udp(61616, 61617, b"abc"),
        );
        let echo = Echo {
            id: 0x1234,
            sequence: 7,
            payload: b"abc",
        };
        both_ways(
            &literal("3a", "8000 bdde 1234 0007 616263"),
            Content::EchoRequest(echo),
        );
        both_ways(
            &literal("3a", "8100 bcde 1234 0007 616263"),
            Content::EchoReply(echo),
        );
    }

    #[test]
    fn a_cut_or_changed_packet_is_refused() {
        let good = literal("11", "f0b0 f0b1 000b 6ed5 616263");
        for at in 0..good.len() {
            assert_eq!(Packet::parse(&good[..at]), None);
        }
        for at in (4..6).chain(8..good.len()) {
            let mut bad = good.clone();
            bad[at] ^= 2;
            assert_eq!(Packet::parse(&bad), None, "byte {at}");
        }
        assert_eq!(
            Packet::parse(&literal("11", "f0b0 f0b1 000b 0000 616263")),
            None
        );
    }
}

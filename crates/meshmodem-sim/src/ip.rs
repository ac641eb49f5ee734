//! The IPv6 packets that emulated nodes deal with themselves: UDP and echo.

use std::net::Ipv6Addr;

use etherparse::{Icmpv6Type, NetSlice, SlicedPacket, TransportSlice};

/// What precedes the payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Header {
    Udp { from: u16, to: u16 },
    EchoRequest { id: u16, sequence: u16 },
    EchoReply { id: u16, sequence: u16 },
}

#[derive(Clone)]
pub(crate) struct Datagram {
    pub(crate) source: Ipv6Addr,
    pub(crate) destination: Ipv6Addr,
    pub(crate) header: Header,
    pub(crate) payload: Vec<u8>,
}

/// Why bytes are no [`Datagram`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ParseError {
    Ip,
    Udp,
    /// A sound ICMPv6 message other than an echo.
    OtherIcmp,
}

impl Datagram {
    /// What a stranger sends to the coordinator; see [`Fault::Strangers`](crate::Fault::Strangers).
    pub(crate) fn of_stranger(source: Ipv6Addr, destination: Ipv6Addr) -> Self {
        const PORT: u16 = 61616;
        Self {
            source,
            destination,
            header: Header::Udp {
                from: PORT,
                to: PORT,
            },
            payload: b"stranger".to_vec(),
        }
    }

    /// Checks lengths and checksums.
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, ParseError> {
        let packet = SlicedPacket::from_ip(bytes).map_err(|_| ParseError::Ip)?;
        let Some(NetSlice::Ipv6(ip)) = &packet.net else {
            return Err(ParseError::Ip);
        };
        let (source, destination) = (ip.header().source(), ip.header().destination());
        let (header, payload) = match &packet.transport {
            Some(TransportSlice::Udp(udp)) => {
                let sum =
                    (udp.to_header()).calc_checksum_ipv6_raw(source, destination, udp.payload());
                if sum != Ok(udp.checksum()) {
                    return Err(ParseError::Udp);
                }
                let (from, to) = (udp.source_port(), udp.destination_port());
                (Header::Udp { from, to }, udp.payload())
            }
            Some(TransportSlice::Icmpv6(icmp)) if icmp.is_checksum_valid(source, destination) => {
                let header = match icmp.icmp_type() {
                    Icmpv6Type::EchoRequest(echo) => Header::EchoRequest {
                        id: echo.id,
                        sequence: echo.seq,
                    },
                    Icmpv6Type::EchoReply(echo) => Header::EchoReply {
                        id: echo.id,
                        sequence: echo.seq,
                    },
                    _ => return Err(ParseError::OtherIcmp),
                };
                (header, icmp.payload())
            }
            _ => return Err(ParseError::Ip),
        };
        Ok(Self {
            source: source.into(),
            destination: destination.into(),
            header,
            payload: payload.to_vec(),
        })
    }

    /// The whole packet, unless the payload is too long for one.
    pub(crate) fn to_bytes(&self) -> Option<Vec<u8>> {
        let ip =
            etherparse::PacketBuilder::ipv6(self.source.octets(), self.destination.octets(), 64);
        let (mut bytes, payload) = (Vec::new(), &self.payload);
        let written = match self.header {
            Header::Udp { from, to } => ip.udp(from, to).write(&mut bytes, payload),
            Header::EchoRequest { id, sequence } => ip
                .icmpv6_echo_request(id, sequence)
                .write(&mut bytes, payload),
            Header::EchoReply { id, sequence } => ip
                .icmpv6_echo_reply(id, sequence)
                .write(&mut bytes, payload),
        };
        written.ok().map(|()| bytes)
    }

    /// What the node at `source` answers, if this is an echo request.
    pub(crate) fn echo(&self, source: Ipv6Addr) -> Option<Self> {
        let Header::EchoRequest { id, sequence } = self.header else {
            return None;
        };
        Some(Self {
            source,
            destination: self.source,
            header: Header::EchoReply { id, sequence },
            payload: self.payload.clone(),
        })
    }
}

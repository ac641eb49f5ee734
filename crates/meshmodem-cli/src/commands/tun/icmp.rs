//! Telling the kernel of a packet that the mesh has not delivered (RFC 4443).

use etherparse::icmpv6::DestUnreachableCode;
use etherparse::{Icmpv6Type, IpNumber, Ipv6ExtensionSlice, Ipv6Slice, PacketBuilder};
use meshmodem::{Error, ErrorKind};

/// How much of the packet fits into a report of 1,280 bytes.
const MAX_QUOTED: usize = 1232;
/// ICMPv6 types below this are errors themselves.
const FIRST_INFORMATIONAL_TYPE: u8 = 128;
const HOP_LIMIT: u8 = 64;

/// The ICMPv6 error for a packet whose sending has failed, where one is due. `largest` is the size
/// of the modem's largest packet.
pub fn error_report(packet: &[u8], error: &Error, largest: usize) -> Option<Vec<u8>> {
    let ip = Ipv6Slice::from_slice(packet).ok()?;
    let (source, body) = (ip.header().source_addr(), ip.payload());
    let is_later_fragment = ip.extensions().clone().into_iter().any(|extension| {
        matches!(extension, Ipv6ExtensionSlice::Fragment(header) if header.fragment_offset().value() > 0)
    });
    let is_error = body.ip_number == IpNumber::IPV6_ICMP
        && body.payload.first() < Some(&FIRST_INFORMATIONAL_TYPE);
    // Section 2.4 (e). A later fragment does not say whose it is.
    if is_error || is_later_fragment || source.is_unspecified() {
        return None;
    }
    let kind = match error.kind() {
        ErrorKind::TooLarge => Icmpv6Type::PacketTooBig {
            mtu: largest.try_into().ok()?,
        },
        _ if ip.header().destination_addr().is_multicast() => return None,
        // Congestion is not reported (section 3.1), nor a packet that may have arrived after all.
        ErrorKind::Busy => return None,
        ErrorKind::Timeout if error.status().is_none() => return None,
        // Linux hides "address unreachable" from a UDP socket, which would then wait for its reply.
        _ if body.ip_number == IpNumber::UDP => {
            Icmpv6Type::DestinationUnreachable(DestUnreachableCode::Port)
        }
        _ => Icmpv6Type::DestinationUnreachable(DestUnreachableCode::Address),
    };
    let (quoted, mut report) = (packet.get(..MAX_QUOTED).unwrap_or(packet), Vec::new());
    let builder = PacketBuilder::ipv6(source.octets(), source.octets(), HOP_LIMIT).icmpv6(kind);
    builder.write(&mut report, quoted).ok()?;
    Some(report)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PEER: &str = "fe800000 00000000 781d00ff fe000001";
    const ALL_NODES: &str = "ff020000 00000000 00000000 00000001";
    const ECHO: (&str, &str) = ("3a", "8000 0000 1234 0001");

    /// The type, the code and the four bytes after the checksum.
    fn report(to: &str, (next_header, body): (&str, &str), kind: ErrorKind) -> Option<String> {
        let body = body.replace(' ', "");
        let head = format!(
            "60000000 {:04x} {next_header} 40 fe80{:028x} {to}",
            body.len() / 2,
            1
        );
        let packet = meshmodem::wire::parse_hex(&(head + &body)).unwrap();
        let report = error_report(&packet, &Error::new(kind, "it failed"), 501)?;
        assert_eq!(report[48..], packet[..packet.len().min(1232)]);
        Some(hex::encode([&report[40..42], &report[44..48]].concat()))
    }

    #[test]
    fn an_undelivered_packet_is_unreachable_or_too_big() {
        let long = "00".repeat(1240);
        assert_eq!(
            report(PEER, ECHO, ErrorKind::NoRoute).unwrap(),
            "010300000000"
        );
        assert_eq!(
            report(PEER, ("11", &long), ErrorKind::NotDelivered).unwrap(),
            "010400000000"
        );
        assert_eq!(
            report(ALL_NODES, ("11", &long), ErrorKind::TooLarge).unwrap(),
            "0200000001f5"
        );
    }

    #[test]
    fn errors_multicasts_later_fragments_and_congestion_get_no_report() {
        assert_eq!(
            report(PEER, ("3a", "0104 0000 00000000"), ErrorKind::NoRoute),
            None
        );
        assert_eq!(report(ALL_NODES, ECHO, ErrorKind::NotDelivered), None);
        assert_eq!(
            report(
                PEER,
                ("2c", "1100 04d0 00000001 0000000000000000"),
                ErrorKind::NoRoute
            ),
            None
        );
        assert_eq!(report(PEER, ECHO, ErrorKind::Busy), None);
    }
}

//! Between G3's short addresses and IPv6.

use core::net::Ipv6Addr;

use meshmodem_wire::{PanId, ShortAddress};

/// The id with the two bits cleared that have another meaning in an IPv6 interface id. Modems do
/// the same to every id that they are given.
pub const fn usable_pan_id(pan_id: PanId) -> PanId {
    PanId(pan_id.0 & 0xfcff)
}

/// A node's link-local address, `fe80::PAN:ff:fe00:SHORT` (RFC 4944, section 6).
pub const fn link_local(pan_id: PanId, short: ShortAddress) -> Ipv6Addr {
    Ipv6Addr::new(0xfe80, 0, 0, 0, pan_id.0, 0x00ff, 0xfe00, short.0)
}

/// The short address inside a unicast address of any prefix, if it was made from one.
pub const fn short_address(address: Ipv6Addr) -> Option<ShortAddress> {
    match address.segments() {
        [.., 0x00ff, 0xfe00, short] if !address.is_multicast() => Some(ShortAddress(short)),
        _ => None,
    }
}

/// The 16-bit address of a multicast group (RFC 4944, section 9).
pub const fn group_address(group: Ipv6Addr) -> ShortAddress {
    let [.., last] = group.segments();
    ShortAddress(0x8000 | last & 0x1fff)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_map_as_rfc_4944_says() {
        let address = "fe80::1034:ff:fe00:1".parse().unwrap();
        assert_eq!(link_local(PanId(0x1034), ShortAddress(1)), address);
        assert_eq!(short_address(address), Some(ShortAddress(1)));
        assert_eq!(short_address("fe80::1".parse().unwrap()), None);
        assert_eq!(
            group_address("ff02::f234".parse().unwrap()),
            ShortAddress(0x9234)
        );
    }
}

//! G3's addresses. The drivers have their own code for these, so that a mistake in either shows.

use std::net::Ipv6Addr;

use meshmodem_wire::{PanId, ShortAddress};

/// The PAN id that a modem makes of one from its host.
pub(crate) const fn masked(pan_id: PanId) -> PanId {
    PanId(pan_id.0 & 0xfcff)
}

pub(crate) const fn is_unicast(address: ShortAddress) -> bool {
    address.0 <= 0x7fff
}

/// RFC 4944, section 6, which clears the universal bit.
pub(crate) const fn link_local(pan_id: PanId, short: ShortAddress) -> Ipv6Addr {
    Ipv6Addr::new(0xfe80, 0, 0, 0, pan_id.0 & !0x0200, 0x00ff, 0xfe00, short.0)
}

//! A device without a host that nobody has listed.

use std::convert::Infallible;
use std::net::Ipv6Addr;

use etherparse::PacketBuilder;
use meshmodem_wire::{Key, PanId, ShortAddress};

use super::station::Presence;
use super::{Happening, Join, POWER_LINE};
use crate::engine::{Context, Firmware, Medium, NodeId, Start, World};

const PORT: u16 = 61616;

struct Stranger {
    agent: Presence,
    right_key: bool,
}

pub(super) fn add(world: &mut World, target: NodeId, right_key: bool) {
    let line = &world.env.power_line;
    if let Some(agent) = line.member_of_node(target).map(|id| line.presence(id)) {
        world.add_stranger(Box::new(Stranger { agent, right_key }), target);
    }
}

/// RFC 4944, section 6, which clears the universal bit.
pub(crate) const fn link_local(pan_id: PanId, short: ShortAddress) -> [u8; 16] {
    Ipv6Addr::new(0xfe80, 0, 0, 0, pan_id.0 & !0x0200, 0x00ff, 0xfe00, short.0).octets()
}

impl Firmware for Stranger {
    type Timer = Infallible;
    type Happening = (u8, Happening);
    const MEDIUM: Medium = POWER_LINE;

    fn start(&mut self, cx: &mut Context<'_, Self>, _: Start) {
        let (eui64, guess) = (cx.eui64(), Key::new(cx.env.rng.u128(..).to_be_bytes()));
        let mut station = cx.station(0);
        station.open(self.agent.band, eui64);
        station.join(Join {
            pan_id: self.agent.pan_id,
            agent: self.agent.short,
            psk: (!self.right_key).then_some(guess),
            server_identity: None,
        });
    }

    fn timer(&mut self, _: &mut Context<'_, Self>, timer: Infallible) {
        match timer {}
    }

    fn happening(&mut self, cx: &mut Context<'_, Self>, (channel, happening): (u8, Happening)) {
        if let Happening::Joined(Ok((pan_id, short))) = happening {
            let (from, to) = (
                link_local(pan_id, short),
                link_local(pan_id, ShortAddress::COORDINATOR),
            );
            let mut packet = Vec::new();
            if PacketBuilder::ipv6(from, to, 64)
                .udp(PORT, PORT)
                .write(&mut packet, b"stranger")
                .is_ok()
            {
                cx.station(channel).send_packet(0, packet, true);
            }
        }
    }
}

//! A device without a host that nobody has listed.

use std::convert::Infallible;

use meshmodem_wire::ShortAddress;

use super::station::Presence;
use super::{Join, POWER_LINE, StationEvent, link_local};
use crate::engine::{Context, Firmware, Medium, NodeId, Start, World};
use crate::ip::Datagram;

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

impl Firmware for Stranger {
    type Timer = Infallible;
    type StationEvent = (u8, StationEvent);
    const MEDIUM: Medium = POWER_LINE;

    fn start(&mut self, cx: &mut Context<'_, Self>, _: Start) {
        let (eui64, guess) = (cx.eui64(), cx.env.random_key());
        let mut station = cx.station(0);
        station.open(self.agent.band, eui64);
        station.settings().default_route = true;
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

    fn station_event(&mut self, cx: &mut Context<'_, Self>, (channel, event): (u8, StationEvent)) {
        if let StationEvent::Joined(Ok((pan_id, short))) = event {
            let (from, to) = (
                link_local(pan_id, short),
                link_local(pan_id, ShortAddress::COORDINATOR),
            );
            if let Some(packet) = Datagram::of_stranger(from, to).to_bytes() {
                cx.station(channel).send_packet(0, packet, true);
            }
        }
    }
}

//! A device without a host that nobody has listed.
//!
//! A HAN's passwords go by address, so there is no key that would let it in. It gets as far as a
//! MAC connection, which takes a place in the device list, and sends its datagram unencrypted.

use std::convert::Infallible;

use meshmodem_j11::wire::Channel;
use meshmodem_wire::{Eui64, PanId};

use super::{Applicant, Body, Frame, Presence, RADIO, StationEvent};
use crate::engine::{Context, Firmware, Medium, NodeId, Start, World};
use crate::ip::Datagram;

struct Stranger {
    channel: Option<Channel>,
    pan_id: PanId,
    parent: Eui64,
    root: Eui64,
}

pub(super) fn add(world: &mut World, target: NodeId, _right_key: bool) {
    let parent = world.env.node(target).eui64;
    if let Some(state) = world.env.radio.stations.get(&target)
        && let Some(offer) = &state.presence.offer
    {
        let stranger = Stranger {
            channel: state.presence.channel,
            pan_id: offer.pan_id,
            parent,
            root: offer.root,
        };
        world.add_stranger(Box::new(stranger), target);
    }
}

impl Firmware for Stranger {
    type Timer = Infallible;
    type StationEvent = StationEvent;
    const MEDIUM: Medium = RADIO;

    fn start(&mut self, cx: &mut Context<'_, Self>, _: Start) {
        let (origin, secret) = (cx.eui64(), cx.env.random_key().expose().to_vec());
        let datagram = Datagram::of_stranger(origin.link_local(), self.root.link_local());
        let mut radio = cx.radio();
        radio.appear(Presence {
            channel: self.channel,
            pans: vec![self.pan_id],
            ..Presence::default()
        });
        for body in [
            Body::Associate(Applicant::default()),
            Body::Authenticate {
                secret,
                is_renewal: false,
            },
            Body::Data(datagram, None),
        ] {
            let frame = Frame {
                pan_id: self.pan_id,
                origin,
                target: Some(self.root),
                body,
            };
            radio.send(Some(self.parent), &frame);
        }
    }

    fn timer(&mut self, _: &mut Context<'_, Self>, timer: Infallible) {
        match timer {}
    }

    fn station_event(&mut self, _: &mut Context<'_, Self>, _: StationEvent) {}
}

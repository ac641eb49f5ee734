//! Devices without a host, which stand for the meters of a concentrator.

mod line;
mod node;
mod radio;

use meshmodem_core::config::Credentials;
use meshmodem_wire::{Eui64, Lqi};

use crate::engine::{NodeId, World};

/// How many devices on the power line hear the modems, and how many more each of them reaches.
const FIRST_HOP: usize = 8;
const FAN_OUT: usize = 3;
/// The links' qualities are spread over this range.
const QUALITIES: std::ops::RangeInclusive<u8> = 110..=230;

pub(crate) fn add(
    world: &mut World,
    devices: &[Eui64],
    credentials: &Credentials,
    modems: &[NodeId],
) {
    world.env.topology.default = None;
    for (at, &modem) in modems.iter().enumerate() {
        link(world, modem, modems.iter().take(at));
    }
    if let Some(password) = &credentials.password {
        for &eui64 in devices {
            let device = node::add(world, radio::OnRadio::new(password), eui64);
            link(world, device, modems);
        }
    }
    if let Some(psk) = &credentials.psk {
        let mut nodes = Vec::new();
        for (at, &eui64) in devices.iter().enumerate() {
            let device = node::add(world, line::OnLine::new(psk.clone()), eui64);
            match at.checked_sub(FIRST_HOP) {
                None => link(world, device, modems),
                // Each hears two relays, so that it has a way round one that is kicked.
                Some(beyond) => {
                    let relays = [beyond / FAN_OUT, (beyond / FAN_OUT) ^ 1];
                    link(
                        world,
                        device,
                        relays.iter().filter_map(|&relay| nodes.get(relay)),
                    );
                }
            }
            nodes.push(device);
        }
    }
}

fn link<'a>(world: &mut World, node: NodeId, others: impl IntoIterator<Item = &'a NodeId>) {
    for &other in others {
        let quality = Lqi(world.env.rng.u8(QUALITIES));
        world.env.topology.set(node, other, Some(quality));
    }
}

//! The stations on the air: who hears whom, beacons, and single hops.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use meshmodem_j11::wire::limits::{HOURLY_BYTES, MAX_BEACONS};
use meshmodem_j11::wire::{Beacon, Channel, Delivery, EdValue, PairingId, Rssi, TransmissionPower};
use meshmodem_wire::{Eui64, PanId};

use super::{Body, Frame, StationEvent};
use crate::Fault;
use crate::engine::{Context, Env, NodeId};

const HOUR: Duration = Duration::from_secs(3600);
/// How long the MAC tries before it gives up. Table 35 allows 0.9 s.
const RETRYING: Duration = Duration::from_millis(300);
/// ARIB STD-T108's carrier sense level of -80 dBm.
const BUSY_CHANNEL: EdValue = EdValue(88);
/// The range of an RSSI in dBm, over which link qualities and ED values are spread.
const WEAKEST: i8 = -104;
const SPAN: u16 = 70;

/// What a station that answers beacon requests has to offer.
#[derive(Clone, Default)]
pub(crate) struct Offer {
    pub(crate) pan_id: PanId,
    /// The PAN coordinator, which is another station if this one is a relay.
    pub(crate) root: Eui64,
    /// It answers only a request that has one of these (section 3.2.3.4).
    pub(crate) pairing_ids: Vec<PairingId>,
    /// Its beacon comes too late for a scan that stays less long.
    pub(crate) delay: Duration,
    pub(crate) han_sleep: bool,
    /// While it has no room for more devices, those that it has.
    pub(crate) only: Option<Vec<Eui64>>,
    /// The same for sleeping devices.
    pub(crate) only_sleepers: Option<Vec<Eui64>>,
}

/// How a station appears on the air.
#[derive(Default)]
pub(crate) struct Presence {
    /// Without one it neither hears nor is heard.
    pub(crate) channel: Option<Channel>,
    pub(crate) power: TransmissionPower,
    /// The networks whose frames it acknowledges.
    pub(crate) pans: Vec<PanId>,
    pub(crate) offer: Option<Offer>,
}

#[derive(Default)]
pub(super) struct State {
    eui64: Eui64,
    pub(super) presence: Presence,
    is_deaf: bool,
    busy_until: Duration,
    sequence: u8,
    frame_counter: u32,
    hour_ends: Duration,
    bytes_this_hour: usize,
}

/// Every station, and the interference on each channel.
#[derive(Default)]
pub(crate) struct Radio {
    pub(super) stations: BTreeMap<NodeId, State>,
    pub(crate) interference: BTreeMap<Channel, EdValue>,
}

/// A node's radio.
pub(crate) struct Station<'a> {
    env: &'a mut Env,
    node: NodeId,
}

impl<F> Context<'_, F> {
    pub(crate) fn radio(&mut self) -> Station<'_> {
        Station {
            env: self.env,
            node: self.node,
        }
    }
}

impl Station<'_> {
    fn state(&mut self) -> &mut State {
        let eui64 = self.env.node(self.node).eui64;
        let stations = &mut self.env.radio.stations;
        stations.entry(self.node).or_insert_with(|| State {
            eui64,
            ..State::default()
        })
    }

    pub(crate) fn appear(&mut self, presence: Presence) {
        self.state().presence = presence;
    }

    /// Switches the receiver off until the next transmission.
    pub(crate) fn stop_listening(&mut self) {
        self.state().is_deaf = true;
    }

    /// How long until all that it has been given is sent or given up.
    pub(crate) fn busy_for(&mut self) -> Duration {
        self.state().busy_until.saturating_sub(self.env.now())
    }

    /// The MAC sequence number of its last frame.
    pub(crate) fn sequence(&mut self) -> u8 {
        self.state().sequence
    }

    /// The counter of its next secured frame.
    pub(crate) fn frame_counter(&mut self) -> u32 {
        self.state().frame_counter
    }

    /// How long until it has a new hour's allowance.
    pub(crate) fn rest_of_hour(&mut self) -> Duration {
        self.state().hour_ends.saturating_sub(self.env.now())
    }

    /// The listening stations within earshot, each with the quality of the link.
    fn neighbours(&self, channel: Channel) -> impl Iterator<Item = (NodeId, &State, u8)> {
        self.env
            .radio
            .stations
            .iter()
            .filter_map(move |(&node, state)| {
                let is_tuned =
                    node != self.node && state.presence.channel == Some(channel) && !state.is_deaf;
                let quality = self
                    .env
                    .topology
                    .quality(self.node, node)
                    .filter(|_| is_tuned)?;
                Some((node, state, quality.0))
            })
    }

    /// Whether the channel and the hour's allowance let these bytes out, which then count.
    fn claim(&mut self, channel: Channel, bytes: usize) -> Result<(), Delivery> {
        let now = self.env.now();
        let is_jammed = self.env.radio.interference.get(&channel) >= Some(&BUSY_CHANNEL);
        let state = self.state();
        state.is_deaf = false;
        // Assumed: an hour counts from its first transmission.
        if now >= state.hour_ends {
            (state.hour_ends, state.bytes_this_hour) = (now.saturating_add(HOUR), 0);
        }
        if state.bytes_this_hour + bytes > HOURLY_BYTES {
            return Err(Delivery::AMOUNT_LIMITED);
        }
        if is_jammed {
            return Err(Delivery::CCA_FAILED);
        }
        state.bytes_this_hour += bytes;
        Ok(())
    }

    /// The answers to a beacon request within `patience`: the strongest first, and of equals a PAN coordinator.
    pub(crate) fn beacons(
        &mut self,
        channel: Channel,
        pairing_id: Option<PairingId>,
        patience: Duration,
    ) -> Vec<(Beacon, Offer)> {
        const REQUEST_BYTES: usize = 50;
        if self.claim(channel, REQUEST_BYTES).is_err()
            || self.env.fault_occurs(self.node, Fault::Loss)
        {
            return Vec::new();
        }
        let answers = self
            .neighbours(channel)
            .filter_map(|(node, state, quality)| {
                let offer = state.presence.offer.clone()?;
                let beacon = Beacon {
                    mac_address: state.eui64,
                    pan_id: offer.pan_id,
                    rssi: rssi(quality, state.presence.power),
                };
                let is_named = pairing_id.is_some_and(|id| offer.pairing_ids.contains(&id));
                (is_named && offer.delay <= patience).then_some((node, beacon, offer))
            });
        let mut answers: Vec<_> = answers.collect();
        answers.retain(|answer| !self.env.fault_occurs(answer.0, Fault::Loss));
        answers.sort_by_key(|(_, beacon, offer)| {
            (Reverse(beacon.rssi), beacon.mac_address != offer.root)
        });
        let strongest = answers.into_iter().take(MAX_BEACONS);
        strongest
            .map(|(_, beacon, offer)| (beacon, offer))
            .collect()
    }

    /// The strongest of the noise floor, interference, and the networks on the channel.
    pub(crate) fn energy(&mut self, channel: Channel) -> EdValue {
        let floor = EdValue(self.env.rng.u8(8..24));
        let networks = self
            .neighbours(channel)
            .filter(|found| found.1.presence.offer.is_some());
        let sources = networks.map(|found| EdValue(found.2));
        sources
            .chain(self.env.radio.interference.get(&channel).copied())
            .fold(floor, Ord::max)
    }

    /// Sends a frame of its own to a neighbour.
    pub(crate) fn send_to(&mut self, pan_id: PanId, neighbour: Eui64, body: Body) -> Delivery {
        let (origin, target) = (self.state().eui64, Some(neighbour));
        self.send(
            target,
            &Frame {
                pan_id,
                origin,
                target,
                body,
            },
        )
    }

    /// The same to the sender of a beacon, on a channel that it only visits.
    pub(crate) fn send_on(&mut self, channel: Channel, beacon: &Beacon, body: Body) {
        let own = self.state().presence.channel.replace(channel);
        self.send_to(beacon.pan_id, beacon.mac_address, body);
        self.state().presence.channel = own;
    }

    /// Sends a frame to one neighbour, who acknowledges it, or to all. Frames keep their order.
    pub(crate) fn send(&mut self, hop: Option<Eui64>, frame: &Frame) -> Delivery {
        let Some(channel) = self.state().presence.channel else {
            return Delivery::OTHER_FAILURE;
        };
        if let Err(failure) = self.claim(channel, frame.bytes_on_air()) {
            return failure;
        }
        let is_lost = self.env.fault_occurs(self.node, Fault::Loss);
        let receivers = self.neighbours(channel).filter(|(_, state, _)| {
            !is_lost
                && state.presence.pans.contains(&frame.pan_id)
                && hop.is_none_or(|hop| hop == state.eui64)
        });
        let receivers: Vec<_> = receivers
            .map(|(node, _, quality)| (node, quality))
            .collect();
        let (delivery, time) = if hop.is_some() && receivers.is_empty() {
            (Delivery::NO_ACK, RETRYING)
        } else {
            (Delivery::SUCCEEDED, frame.air_time())
        };

        let (now, delay) = (self.env.now(), self.busy_for().saturating_add(time));
        let state = self.state();
        state.busy_until = now.saturating_add(delay);
        state.sequence = state.sequence.wrapping_add(1);
        let is_secured = matches!(frame.body, Body::Data(_, Some(_)));
        state.frame_counter = state.frame_counter.wrapping_add(is_secured.into());
        let (sender, sequence, power) = (state.eui64, state.sequence, state.presence.power);
        for (node, quality) in receivers {
            let heard = StationEvent::Heard {
                frame: frame.clone(),
                sender,
                sequence,
                rssi: rssi(quality, power),
            };
            self.env.after(delay, move |world| world.tell(node, heard));
        }
        delivery
    }
}

fn rssi(quality: u8, power: TransmissionPower) -> Rssi {
    let attenuation = match power {
        TransmissionPower::MW_10 => 3,
        TransmissionPower::MW_1 => 13,
        _ => 0,
    };
    let above = (u16::from(quality) * SPAN / u16::from(u8::MAX)).saturating_sub(attenuation);
    Rssi(WEAKEST.saturating_add(above.try_into().unwrap_or(0)))
}

pub(super) fn withdraw(env: &mut Env, node: NodeId) {
    env.radio.stations.remove(&node);
}

pub(super) fn inject(env: &mut Env, node: NodeId, packet: Vec<u8>, secured: bool) -> bool {
    let state = env.radio.stations.get(&node);
    let is_member = state.is_some_and(|state| !state.presence.pans.is_empty());
    if is_member {
        let injected = StationEvent::Injected { packet, secured };
        env.after(Duration::ZERO, move |world| world.tell(node, injected));
    }
    is_member
}

pub(super) fn frame_counter(env: &Env, node: NodeId) -> Option<u32> {
    let state = env.radio.stations.get(&node)?;
    state.presence.channel.map(|_| state.frame_counter)
}

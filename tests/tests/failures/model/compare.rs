//! Comparing what the applications see with the model.

use std::collections::BTreeSet;

use meshmodem::{Departure, Event};

use super::network::{Arrival, Status, device_number};
use super::rules::{Model, Session};
use super::steps::{COORDINATOR, DEVICES};

pub type Difference = String;

macro_rules! require {
    ($condition:expr, $($difference:tt)+) => {
        if !$condition {
            return Err(format!($($difference)+));
        }
    };
}

/// What must hold at every moment: a device that is not allowed in is shut out.
pub fn check_admission(
    model: &Model,
    status: &Status,
    arrivals: &[Arrival],
) -> Result<(), Difference> {
    for &device in &status.peers {
        require!(
            model.is_allowed(device),
            "peers() lists device {device}, which is not allowed in"
        );
    }
    for arrival @ &Arrival { from, to, sender } in arrivals {
        let is_permitted = match (from, to) {
            (_, COORDINATOR) => model.is_allowed(from) && sender == Some(from),
            (COORDINATOR, _) if model.nodes[to].has_heard_kick => false,
            // A device that has not heard of its eviction has the group key until a rekey.
            (COORDINATOR, _) => model.may_share_group_key(to, COORDINATOR),
            _ => model.may_share_group_key(from, to),
        };
        require!(
            is_permitted,
            "a datagram has reached an application: {arrival:?}"
        );
    }
    Ok(())
}

/// What must hold once the network has settled: who is joined, by the account of either side.
pub fn check_membership(model: &Model, status: &Status, log: &EventLog) -> Result<(), Difference> {
    let Status { peers, is_joined } = status;
    require!(
        is_joined[COORDINATOR] == model.is_serving(),
        "the coordinator's state is wrong: {status:?}"
    );
    if model.is_serving() {
        require!(
            *peers == log.peers,
            "the events do not add up to peers(): {status:?}"
        );
    } else {
        require!(
            peers.is_empty(),
            "there are peers without a network: {status:?}"
        );
    }
    for (device, node) in model.nodes[..DEVICES].iter().enumerate() {
        let is_in = node.session == Session::In;
        if node.session != Session::Uncertain {
            require!(
                peers.contains(&device) == is_in,
                "peers() is wrong about device {device}: {status:?}"
            );
        }
        // A device that cannot reach its coordinator may not have noticed that yet.
        if model.is_reachable(device) || !node.is_connected {
            require!(
                is_joined[device] == is_in,
                "the state of device {device} is wrong: {status:?}"
            );
        }
    }
    Ok(())
}

/// What must hold once the network has settled: data flows to and from each device that is in.
pub fn check_data(model: &Model, arrivals: &[Arrival]) -> Result<(), Difference> {
    for device in (0..DEVICES).filter(|&device| model.nodes[device].session == Session::In) {
        for (from, to) in [(device, COORDINATOR), (COORDINATOR, device)] {
            let has_arrived = arrivals.iter().any(|it| (it.from, it.to) == (from, to));
            require!(has_arrived, "no data gets from node {from} to node {to}");
        }
    }
    Ok(())
}

#[derive(Debug, Default)]
pub struct EventLog {
    /// The devices that have joined and not left, according to the coordinator's events.
    peers: BTreeSet<usize>,
    /// This round's events, each with the node that has reported it.
    round: Vec<(usize, Event)>,
}

impl EventLog {
    pub fn start_round(&mut self) {
        self.round.clear();
    }

    pub fn record(&mut self, model: &Model, events: Vec<(usize, Event)>) -> Result<(), Difference> {
        for (node, event) in events {
            match event {
                Event::PeerJoined(peer) => {
                    let device = device_number(peer.eui64);
                    require!(
                        model.is_allowed(device),
                        "device {device} is not allowed in: {event}"
                    );
                    self.peers.insert(device);
                }
                Event::PeerLeft(peer, _) => {
                    let device = device_number(peer);
                    require!(
                        self.peers.remove(&device),
                        "device {device} had not joined: {event}"
                    );
                }
                // These come with every attempt to join, and would bury the others.
                Event::RejoinFailed(_) | Event::JoinRefused(..) => continue,
                _ => {}
            }
            self.round.push((node, event));
        }
        Ok(())
    }

    /// Each departure must have its reason, and a device that stays in must cause no event.
    pub fn check_round(&self, model: &Model) -> Result<(), Difference> {
        for (device, node) in model.nodes[..DEVICES].iter().enumerate() {
            let mut events = self.round.iter().filter(|(reporter, event)| match event {
                Event::PeerJoined(peer) => device_number(peer.eui64) == device,
                Event::PeerLeft(peer, _) => device_number(*peer) == device,
                _ => *reporter == device,
            });
            let is_told = self
                .round
                .contains(&(device, Event::Left(Departure::Kicked)));
            require!(
                is_told || !node.has_heard_kick,
                "device {device} has no Left(Kicked)"
            );
            if node.is_undisturbed {
                require!(
                    events.next().is_none(),
                    "device {device} has not simply stayed in"
                );
            } else if let Some(expected) = node.departure {
                let is_expected =
                    |event: &Event| matches!(event, Event::PeerLeft(_, why) if *why == expected);
                require!(
                    events.any(|(_, event)| is_expected(event)),
                    "device {device} has no PeerLeft({expected:?})"
                );
            }
        }
        Ok(())
    }
}

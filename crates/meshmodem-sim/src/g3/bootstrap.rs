//! Finding, forming, joining and leaving a network, and a coordinator's say over its devices.
//!
//! A network is no more than stations with one PAN id and key, so it outlives its coordinator.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use meshmodem_wire::{Eui64, Key, Lqi, PanId, ShortAddress};

use super::routing::PATIENCE;
use super::station::StationId;
use super::{Beacon, JoinError, KeySlot, Role, SendError, Station, StationEvent, Tag};
use crate::Fault;
use crate::engine::TimerId;

/// One message of bootstrapping, from end to end.
const MESSAGE: Duration = Duration::from_millis(30);
/// The four messages of EAP-PSK and the result.
const HANDSHAKE: Duration = MESSAGE.saturating_mul(5);
/// What stands for such a message on the line.
const LBP_FRAME: [u8; 12] = [0; 12];
/// Members that hear a better beacon keep quiet, so a scan hears no more than this from one PAN.
const BEACONS_PER_PAN: usize = 8;

/// What a device joins with. Its own identity and its patience are in its settings.
pub(crate) struct Join {
    pub(crate) pan_id: PanId,
    pub(crate) agent: ShortAddress,
    /// `None` stands for whichever key and identity are right, which only a stranger may claim.
    pub(crate) psk: Option<Key>,
    /// The identity that the coordinator must have, as on Route B.
    pub(crate) server_identity: Option<Vec<u8>>,
}

/// A coordinator's terms for one device.
pub(crate) struct Admission {
    pub(crate) short: ShortAddress,
    pub(crate) psk: Key,
    /// The identity that the device must have, as on Route B.
    pub(crate) peer_identity: Option<Vec<u8>>,
    /// The coordinator's group keys that the device gets. It sends with the first.
    pub(crate) keys: Vec<KeySlot>,
}

/// What a coordinator can have a joined device do.
pub(crate) enum Command {
    Kick,
    /// Take the key that the coordinator has in `slot`, after proving `psk` again.
    InstallKey {
        slot: KeySlot,
        psk: Key,
    },
    /// The same with a key that the coordinator's own MAC need not have.
    GiveKey {
        slot: KeySlot,
        key: Key,
        psk: Key,
    },
    ActivateKey(KeySlot),
    /// Forget a key, unless the device sends with it.
    RemoveKey(KeySlot),
}

/// A join under way, as the device keeps it.
pub(super) struct Attempt {
    join: Join,
    timeout: TimerId,
    /// The coordinator that was asked, and under which address.
    asked: Option<(StationId, Eui64)>,
}

/// A join under way, as the coordinator keeps it.
#[derive(Clone, Copy)]
pub(super) struct Applicant {
    station: StationId,
    pub(super) agent: ShortAddress,
    /// Tells the attempt from a later one of the same device.
    timeout: TimerId,
    answered: bool,
}

/// Another coordinator with that PAN id is within earshot.
pub(crate) struct PanConflict;

impl Station<'_> {
    /// Listens for beacons, for the whole of `duration`. Each comes at a random time within its
    /// sender's beacon window, so a shorter scan misses some.
    pub(crate) fn scan(&mut self, duration: Duration) {
        self.later(duration, move |station| {
            let mut beacons = Vec::new();
            for (id, lqi) in station.beaconing() {
                let delay = station.env.rng.f32();
                let mut agent = station.other(id);
                if agent.settings().beacon_window.mul_f32(delay) <= duration {
                    beacons.push(Beacon {
                        pan_id: agent.presence().pan_id,
                        agent: agent.presence().short,
                        lqi,
                        route_cost: agent.cost_to_coordinator(),
                    });
                }
            }
            beacons.sort_by_key(|beacon| (beacon.route_cost, Reverse(beacon.lqi)));
            station.tell(StationEvent::Scanned(beacons));
        });
    }

    /// The stations that answer this one's scan: those it has links to, and the first of each PAN.
    fn beaconing(&self) -> BTreeMap<StationId, Lqi> {
        let (line, topology, band) = (
            &self.env.power_line,
            &self.env.topology,
            self.presence().band,
        );
        let sends_beacons = |id: &StationId| {
            let presence = line.presence(*id);
            !matches!(presence.role, Role::Idle | Role::Mac)
                && (presence.band == band && presence.pan_id != PanId::BROADCAST)
                && !line.state(*id).is_some_and(|its| its.settings.no_beacons)
        };
        let heard = |id: StationId| Some((id, self.link(self.id, id)?));
        let linked = topology
            .linked(self.id.node)
            .flat_map(|node| line.of_node(node));
        let by_default = line.pans(topology.default.and(band)).flat_map(|pan_id| {
            let members = line
                .of_pan(band, pan_id, ShortAddress::COORDINATOR)
                .map(|entry| entry.1);
            members
                .filter(sends_beacons)
                .filter_map(heard)
                .take(BEACONS_PER_PAN)
        });
        let one_way = topology
            .heard_one_way(self.id.node)
            .flat_map(|(node, lqi)| {
                line.of_node(node)
                    .filter(sends_beacons)
                    .map(move |id| (id, lqi))
            });
        let linked = linked.filter(sends_beacons).filter_map(heard);
        linked.chain(by_default).chain(one_way).collect()
    }

    /// Becomes the coordinator of a PAN, and of any devices that are still in it.
    pub(crate) fn start_network(&mut self, pan_id: PanId) -> Result<(), PanConflict> {
        let rivals =
            self.env
                .power_line
                .at(self.presence().band, pan_id, ShortAddress::COORDINATOR);
        if rivals
            .into_iter()
            .any(|rival| self.link(self.id, rival).is_some())
        {
            return Err(PanConflict);
        }
        self.enter(Role::Coordinator, pan_id, ShortAddress::COORDINATOR);
        Ok(())
    }

    /// Takes a place in a network without asking anybody, and forgets the last one.
    pub(crate) fn enter(&mut self, role: Role, pan_id: PanId, short: ShortAddress) {
        self.give_up_joining();
        self.tune(|presence| {
            (presence.role, presence.pan_id, presence.short) = (role, pan_id, short)
        });
        let state = self.state();
        (state.neighbours, state.senders, state.routes) = Default::default();
        state.has_route_cost = false;
    }

    fn exit(&mut self, event: StationEvent) {
        self.enter(Role::Idle, PanId::BROADCAST, ShortAddress::BROADCAST);
        self.set_key(KeySlot::default(), None);
        self.set_key(KeySlot::default().other(), None);
        self.tell(event);
    }

    pub(crate) fn is_joining(&mut self) -> bool {
        self.state().attempt.is_some()
    }

    /// Asks to join, in place of any earlier attempt. The request is sent once.
    pub(crate) fn join(&mut self, join: Join) {
        self.give_up_joining();
        let patience = self.settings().join_timeout;
        let timeout = self.later(patience, |device| device.end_join(Err(JoinError::Timeout)));
        self.state().attempt = Some(Attempt {
            join,
            timeout,
            asked: None,
        });
        self.later(MESSAGE, move |device| _ = device.ask(timeout));
    }

    /// Passes the request through the agent to the coordinator, if it gets that far.
    fn ask(&mut self, timeout: TimerId) -> Option<()> {
        let attempt = self
            .state()
            .attempt
            .as_ref()
            .filter(|attempt| attempt.timeout == timeout)?;
        let (pan_id, agent) = (attempt.join.pan_id, attempt.join.agent);
        let (id, own) = (self.id, self.presence());
        let relay = self.agent(pan_id, agent)?;
        let coordinator = self
            .other(relay)
            .way_to_coordinator()?
            .pop()
            .unwrap_or(relay);
        let locked_out = &self.env.power_line.state(coordinator)?.locked_out;
        if locked_out
            .get(&own.eui64)
            .is_some_and(|until| self.env.now() < *until)
            || self.env.fault_occurs(id.node, Fault::Loss)
        {
            return None;
        }
        self.state().attempt.as_mut()?.asked = Some((coordinator, own.eui64));
        let mut coordinator = self.other(coordinator);
        let applicant = Applicant {
            station: id,
            agent,
            timeout,
            answered: false,
        };
        coordinator.state().applicants.insert(own.eui64, applicant);
        coordinator.tell(StationEvent::JoinRequest(own.eui64));
        Some(())
    }

    fn agent(&self, pan_id: PanId, agent: ShortAddress) -> Option<StationId> {
        let line = &self.env.power_line;
        let mut agents = line.at(self.presence().band, pan_id, agent);
        agents.find(|id| line.presence(*id).role.is_member() && self.link(self.id, *id).is_some())
    }

    /// Ends the attempt on both sides, and gives the coordinator if that was still waiting on it.
    pub(super) fn give_up_joining(&mut self) -> Option<(StationId, Eui64, ShortAddress)> {
        let Attempt { timeout, asked, .. } = self.state().attempt.take()?;
        self.env.cancel_timer(self.id.node, timeout);
        let (coordinator, eui64) = asked?;
        let applicants = &self.env.power_line.state(coordinator)?.applicants;
        let agent = applicants
            .get(&eui64)
            .filter(|applicant| applicant.timeout == timeout)?
            .agent;
        self.other(coordinator).state().applicants.remove(&eui64);
        Some((coordinator, eui64, agent))
    }

    fn end_join(&mut self, result: Result<(PanId, ShortAddress), JoinError>) {
        if let Some((coordinator, eui64, agent)) = self.give_up_joining() {
            let result = result.map(|place| place.1);
            self.other(coordinator).tell(StationEvent::JoinEnded {
                eui64,
                agent,
                result,
            });
        }
        self.tell(StationEvent::Joined(result));
    }

    /// Lets a device prove its key. False if it is not waiting for an answer.
    pub(crate) fn admit(&mut self, eui64: Eui64, admission: Admission) -> bool {
        let has_begun = self.answer(eui64, HANDSHAKE, move |coordinator, applicant| {
            coordinator.state().locked_out.remove(&eui64);
            coordinator.authenticate(applicant, &admission);
        });
        // The lock-out stays if the device breaks the handshake off.
        let now = self.env.now();
        let state = self.state();
        if has_begun && !state.settings.lockout.is_zero() {
            state.locked_out.retain(|_, until| now < *until);
            state.locked_out.insert(eui64, now + state.settings.lockout);
        }
        has_begun
    }

    /// Goes through a device's handshake without giving it an address, so that its join times out.
    pub(crate) fn admit_without_address(&mut self, eui64: Eui64, short: ShortAddress) {
        self.answer(
            eui64,
            HANDSHAKE,
            move |coordinator, Applicant { agent, .. }| {
                coordinator.state().applicants.remove(&eui64);
                coordinator.tell(StationEvent::JoinEnded {
                    eui64,
                    agent,
                    result: Ok(short),
                });
            },
        );
    }

    /// Declines a device, which this firmware hears no more of. False if it is not waiting for an answer.
    pub(crate) fn refuse(&mut self, eui64: Eui64) -> bool {
        self.answer(eui64, MESSAGE, |coordinator, applicant| {
            let mut device = coordinator.other(applicant.station);
            device.give_up_joining();
            device.end_join(Err(JoinError::Declined));
        })
    }

    fn answer(
        &mut self,
        eui64: Eui64,
        delay: Duration,
        on_result: impl FnOnce(&mut Station<'_>, Applicant) + Send + 'static,
    ) -> bool {
        let Some(applicant) = self
            .state()
            .applicants
            .get_mut(&eui64)
            .filter(|applicant| !applicant.answered)
        else {
            return false;
        };
        applicant.answered = true;
        let applicant = *applicant;
        self.later(delay, move |coordinator| {
            let waiting = coordinator.state().applicants.get(&eui64);
            if waiting.is_some_and(|waiting| waiting.timeout == applicant.timeout) {
                on_result(coordinator, applicant);
            }
        });
        true
    }

    fn authenticate(&mut self, applicant: Applicant, admission: &Admission) {
        let state = self.state();
        let (pan_id, identity) = (state.presence.pan_id, state.settings.identity.clone());
        let ignores_wrong_key = state.settings.ignores_wrong_key;
        let keys: Vec<_> = admission
            .keys
            .iter()
            .map(|slot| (*slot, state.key(*slot).cloned()))
            .collect();

        let mut device = self.other(applicant.station);
        let state = device.state();
        let is_proven = state.attempt.as_ref().is_some_and(|Attempt { join, .. }| {
            join.psk.as_ref().is_none_or(|psk| {
                *psk == admission.psk
                    && join
                        .server_identity
                        .as_ref()
                        .is_none_or(|expected| *expected == identity)
                    && admission
                        .peer_identity
                        .as_ref()
                        .is_none_or(|expected| *expected == state.settings.identity)
            })
        });
        if !is_proven && ignores_wrong_key {
            return;
        }
        if !is_proven {
            return device.end_join(Err(JoinError::Declined));
        }
        device.state().psk = Some(admission.psk.clone());
        for (slot, key) in keys {
            device.set_key(slot, key);
        }
        if let Some(&slot) = admission.keys.first() {
            device.settings().active_key = slot;
            device.tell(StationEvent::KeyActivated(slot));
        }
        device.end_join(Ok((pan_id, admission.short)));
        device.enter(Role::Device, pan_id, admission.short);
        if let Some(agent) = device.agent(pan_id, applicant.agent) {
            device.add_neighbour(agent);
            device.other(agent).add_neighbour(applicant.station);
        }
        if device.settings().default_route
            && let Some(route) = device.way_to_coordinator()
        {
            device.add_route(ShortAddress::COORDINATOR, route, false);
        }
        if self.settings().forgets_counter_at_join {
            self.state().senders.swap_remove(&admission.short);
        }
    }

    /// Tells the coordinator, if that can be reached, and leaves either way.
    pub(crate) fn leave(&mut self) {
        self.queue(LBP_FRAME.len(), |device| {
            let own = device.presence();
            if let Ok(Some(arrival)) = device.unicast(ShortAddress::COORDINATOR, &LBP_FRAME, true) {
                let left = StationEvent::PeerLeft {
                    eui64: own.eui64,
                    short: own.short,
                };
                device
                    .other(arrival.station)
                    .tell_after(arrival.delay, left);
            }
            device.exit(StationEvent::Left);
        });
    }

    /// Sends a command to a device, which obeys if both addresses are its own.
    pub(crate) fn command(
        &mut self,
        tag: Tag,
        eui64: Eui64,
        short: ShortAddress,
        command: Command,
    ) {
        self.queue(LBP_FRAME.len(), move |coordinator| {
            let sent = coordinator.unicast(short, &LBP_FRAME, true);
            let result = sent.and_then(|arrival| {
                let line = &coordinator.env.power_line;
                let device = arrival
                    .map(|arrival| arrival.station)
                    .filter(|id| line.presence(*id).eui64 == eui64);
                let obeyed =
                    device.is_some_and(|device| coordinator.apply_command(device, &command));
                (obeyed || matches!(command, Command::Kick))
                    .then_some(())
                    .ok_or(SendError::NoAnswer)
            });
            let delay = if result.is_ok() { MESSAGE } else { PATIENCE };
            coordinator.tell_after(delay, StationEvent::Commanded { tag, eui64, result });
        });
    }

    fn take_key(&mut self, slot: KeySlot, key: Option<Key>, psk: &Key) -> bool {
        let is_proven = self.state().psk.as_ref() == Some(psk);
        if is_proven {
            self.set_key(slot, key);
            self.tell(StationEvent::KeyInstalled(slot));
        }
        is_proven
    }

    fn apply_command(&mut self, device: StationId, command: &Command) -> bool {
        match *command {
            Command::Kick => self.other(device).exit(StationEvent::Kicked),
            Command::InstallKey { slot, ref psk } => {
                let key = self.state().key(slot).cloned();
                return self.other(device).take_key(slot, key, psk);
            }
            Command::GiveKey {
                slot,
                ref key,
                ref psk,
            } => {
                return self.other(device).take_key(slot, Some(key.clone()), psk);
            }
            Command::RemoveKey(slot) => {
                let mut device = self.other(device);
                if device.settings().active_key == slot {
                    return false;
                }
                device.set_key(slot, None);
                device.tell(StationEvent::KeyRemoved(slot));
            }
            Command::ActivateKey(slot) => {
                let mut device = self.other(device);
                if device.state().key(slot).is_none() {
                    return false;
                }
                device.settings().active_key = slot;
                device.tell(StationEvent::KeyActivated(slot));
            }
        }
        true
    }
}

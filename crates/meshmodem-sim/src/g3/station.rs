//! The stations on the power line, and the indexes by which they find each other.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use indexmap::IndexMap;
use meshmodem_wire::{Eui64, Key, Lqi, PanId, ShortAddress};

use super::StationEvent;
use super::bootstrap::{Applicant, Attempt};
use super::route_requests::RouteRequests;
use crate::engine::{Context, Env, NodeId, TimerId, World};

/// Stations on different bands do not hear each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Band {
    CenelecA,
    CenelecB,
    Fcc,
    Arib,
}

/// One of the two places for a group key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct KeySlot(bool);

impl KeySlot {
    pub(crate) fn new(index: impl Into<u16>) -> Option<Self> {
        let index = index.into();
        (index < 2).then_some(Self(index == 1))
    }

    pub(crate) fn index(self) -> u8 {
        self.0.into()
    }

    pub(crate) const fn other(self) -> Self {
        Self(!self.0)
    }
}

/// What a station is to the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Role {
    /// In no network.
    #[default]
    Idle,
    /// Joined: it relays, and answers scans.
    Device,
    Coordinator,
    /// Its host deals in single frames.
    Mac,
    /// As `Mac`, and it answers scans.
    MacCoordinator,
}

impl Role {
    /// Whether it is a joined device or a coordinator.
    pub(crate) const fn is_member(self) -> bool {
        matches!(self, Self::Device | Self::Coordinator)
    }
}

/// How a station appears on the line. Change it with [`Station::tune`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Presence {
    /// Without one it neither hears nor is heard.
    pub(crate) band: Option<Band>,
    pub(crate) eui64: Eui64,
    pub(crate) pan_id: PanId,
    pub(crate) short: ShortAddress,
    pub(crate) role: Role,
    pub(crate) promiscuous: bool,
}

impl Default for Presence {
    fn default() -> Self {
        Self {
            band: None,
            eui64: Eui64::default(),
            pan_id: PanId::BROADCAST,
            short: ShortAddress::BROADCAST,
            role: Role::Idle,
            promiscuous: false,
        }
    }
}

/// What a firmware may read and change at will. The defaults are G.9903's.
pub(crate) struct Settings {
    pub(crate) active_key: KeySlot,
    /// Whether packets are sent secured.
    pub(crate) secured: bool,
    /// The counter of the next secured frame.
    pub(crate) frame_counter: u32,
    /// How often [`StationEvent::FrameCounter`] comes; 0 is never.
    pub(crate) counter_interval: u32,
    /// LOADng's sequence number, which each route discovery advances.
    pub(crate) route_sequence: u16,
    pub(crate) max_hops: u8,
    pub(crate) join_timeout: Duration,
    /// Whether joining gives a route to the coordinator.
    pub(crate) default_route: bool,
    /// The group table, by index.
    pub(crate) groups: BTreeMap<u16, ShortAddress>,
    /// For a firmware without a group table: it hears every group.
    pub(crate) all_groups: bool,
    /// It leaves scans unanswered.
    pub(crate) no_beacons: bool,
    /// It takes no part in the routes and floods of others.
    pub(crate) no_relaying: bool,
    /// Its EAP identity, as on Route B. Empty is the EUI-64.
    pub(crate) identity: Vec<u8>,
    /// The time over which it spreads its answers to scans.
    pub(crate) beacon_window: Duration,
    /// The least time between two of its route requests.
    pub(crate) route_request_wait: Duration,
    /// For a firmware in which every packet waits behind one that needs a route discovery: how
    /// long a packet may wait so.
    pub(crate) queue_timeout: Option<Duration>,
    /// How long it ignores the route requests of a neighbour that has missed an acknowledgement.
    pub(crate) blacklist_time: Duration,
    /// Its beacons state a route cost only once it has discovered a route to the coordinator.
    pub(crate) cost_needs_discovery: bool,
    /// As a coordinator, it answers a wrong key with silence.
    pub(crate) ignores_wrong_key: bool,
    /// As a coordinator, it forgets the frame counter of a device that joins.
    pub(crate) forgets_counter_at_join: bool,
    /// As a coordinator, how long it ignores a device whose handshake has broken off.
    pub(crate) lockout: Duration,
    /// The number of its next multicast, by which receivers know a repeat. `None` never repeats.
    pub(crate) broadcast_sequence: Option<u8>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            active_key: KeySlot::default(),
            secured: true,
            frame_counter: 0,
            counter_interval: 0,
            route_sequence: 0,
            max_hops: 8,
            join_timeout: Duration::from_secs(20),
            default_route: false,
            groups: BTreeMap::new(),
            all_groups: false,
            no_beacons: false,
            no_relaying: false,
            identity: Vec::new(),
            beacon_window: Duration::from_secs(12),
            route_request_wait: Duration::from_secs(30),
            queue_timeout: None,
            blacklist_time: Duration::ZERO,
            cost_needs_discovery: false,
            ignores_wrong_key: false,
            forgets_counter_at_join: false,
            lockout: Duration::ZERO,
            broadcast_sequence: None,
        }
    }
}

/// The MAC's counters of data frames.
#[derive(Default)]
pub(crate) struct Counts {
    pub(crate) sent: u32,
    pub(crate) received: u32,
    pub(crate) broadcasts_sent: u32,
    pub(crate) broadcasts_received: u32,
    pub(crate) unacknowledged: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct StationId {
    pub(super) node: NodeId,
    channel: u8,
}

impl StationId {
    const FIRST: Self = Self {
        node: NodeId::FIRST,
        channel: 0,
    };
}

#[derive(Default)]
pub(super) struct State {
    /// Tells this opening of the station from others, whose unfinished work must not reach it.
    pub(super) life: u64,
    pub(super) presence: Presence,
    pub(super) settings: Settings,
    keys: [Option<Key>; 2],
    /// The key that it joined with.
    pub(super) psk: Option<Key>,
    pub(super) neighbours: IndexMap<ShortAddress, Lqi>,
    /// The device table: for each address, the lowest frame counter that is still fresh.
    pub(super) senders: IndexMap<ShortAddress, u32>,
    /// The stations on the way to each destination, which is the last of them.
    pub(super) routes: IndexMap<ShortAddress, Vec<StationId>>,
    pub(super) route_requests: RouteRequests,
    /// Whether it has discovered a route to the coordinator since it joined.
    pub(super) has_route_cost: bool,
    /// Until when it ignores each neighbour's route requests.
    pub(super) blacklist: IndexMap<ShortAddress, Duration>,
    /// The multicasts heard lately: each one's source, its number, and when it is forgotten.
    pub(super) broadcast_log: VecDeque<(ShortAddress, u8, Duration)>,
    /// Until when this coordinator ignores each device's requests to join.
    pub(super) locked_out: BTreeMap<Eui64, Duration>,
    pub(super) attempt: Option<Attempt>,
    pub(super) applicants: BTreeMap<Eui64, Applicant>,
    pub(super) busy_until: Duration,
    pub(super) sequence: u8,
    pub(super) counts: Counts,
}

impl State {
    pub(super) fn key(&self, slot: KeySlot) -> Option<&Key> {
        self.keys.get(usize::from(slot.index()))?.as_ref()
    }
}

/// Every station. No index is ever searched from end to end on behalf of one frame.
#[derive(Default)]
pub(crate) struct PowerLine {
    stations: BTreeMap<StationId, State>,
    by_address: BTreeSet<(Band, PanId, ShortAddress, StationId)>,
    by_eui64: BTreeSet<(Eui64, StationId)>,
    pub(super) promiscuous: BTreeSet<StationId>,
    pub(super) in_mac_mode: BTreeSet<StationId>,
    pub(super) lives: u64,
}

impl PowerLine {
    pub(super) fn state(&self, id: StationId) -> Option<&State> {
        self.stations.get(&id)
    }

    pub(super) fn presence(&self, id: StationId) -> Presence {
        self.state(id)
            .map(|state| state.presence)
            .unwrap_or_default()
    }

    pub(super) fn of_node(&self, node: NodeId) -> impl Iterator<Item = StationId> {
        let range = StationId { node, channel: 0 }..=StationId {
            node,
            channel: u8::MAX,
        };
        self.stations.range(range).map(|(id, _)| *id)
    }

    /// The node's first station that is in a network.
    pub(super) fn member_of_node(&self, node: NodeId) -> Option<StationId> {
        self.of_node(node)
            .find(|id| self.presence(*id).role.is_member())
    }

    /// The stations of a PAN in the order of their addresses, starting at `short`.
    pub(super) fn of_pan(
        &self,
        band: Option<Band>,
        pan_id: PanId,
        short: ShortAddress,
    ) -> impl Iterator<Item = (ShortAddress, StationId)> {
        band.into_iter().flat_map(move |band| {
            let rest = self
                .by_address
                .range((band, pan_id, short, StationId::FIRST)..);
            rest.take_while(move |entry| (entry.0, entry.1) == (band, pan_id))
                .map(|entry| (entry.2, entry.3))
        })
    }

    /// The stations with this address. A device that missed its kick may share one with another.
    pub(super) fn at(
        &self,
        band: Option<Band>,
        pan_id: PanId,
        short: ShortAddress,
    ) -> impl Iterator<Item = StationId> {
        self.of_pan(band, pan_id, short)
            .map_while(move |(found, id)| (found == short).then_some(id))
    }

    pub(super) fn with_eui64(&self, eui64: Eui64) -> impl Iterator<Item = StationId> {
        let rest = self.by_eui64.range((eui64, StationId::FIRST)..);
        rest.map_while(move |&(found, id)| (found == eui64).then_some(id))
    }

    /// The PAN ids in use on a band.
    pub(super) fn pans(&self, band: Option<Band>) -> impl Iterator<Item = PanId> {
        let first_from = move |pan_id| {
            let start = (band?, PanId(pan_id), ShortAddress(0), StationId::FIRST);
            let entry = self.by_address.range(start..).next()?;
            (entry.0 == start.0 && entry.1 != PanId::BROADCAST).then_some(entry.1)
        };
        std::iter::successors(first_from(0), move |last| {
            first_from(last.0.checked_add(1)?)
        })
    }

    /// Enters a station in the indexes, or takes it out.
    fn index(&mut self, id: StationId, present: bool) {
        fn mark<T: Ord>(set: &mut BTreeSet<T>, entry: T, present: bool) {
            if present {
                set.insert(entry)
            } else {
                set.remove(&entry)
            };
        }
        let Presence {
            band: Some(band),
            eui64,
            pan_id,
            short,
            role,
            promiscuous,
        } = self.presence(id)
        else {
            return;
        };
        mark(&mut self.by_address, (band, pan_id, short, id), present);
        mark(&mut self.by_eui64, (eui64, id), present);
        mark(&mut self.promiscuous, id, present && promiscuous);
        mark(
            &mut self.in_mac_mode,
            id,
            present && matches!(role, Role::Mac | Role::MacCoordinator),
        );
    }
}

/// One G3 stack of a node. One that has not been opened is on no band.
pub(crate) struct Station<'a> {
    pub(super) env: &'a mut Env,
    pub(super) id: StationId,
}

impl<F> Context<'_, F> {
    /// The node's station on the power line. Most modems have only channel 0.
    pub(crate) fn station(&mut self, channel: u8) -> Station<'_> {
        Station {
            env: self.env,
            id: StationId {
                node: self.node,
                channel,
            },
        }
    }
}

impl Station<'_> {
    /// Starts afresh, with default settings and no keys. Nothing that was under way is reported.
    pub(crate) fn open(&mut self, band: Option<Band>, eui64: Eui64) {
        self.close();
        self.tune(|presence| (presence.band, presence.eui64) = (band, eui64));
    }

    /// Vanishes from the line without a word.
    pub(crate) fn close(&mut self) {
        self.give_up_joining();
        self.env.power_line.index(self.id, false);
        self.env.power_line.stations.remove(&self.id);
    }

    pub(crate) fn presence(&self) -> Presence {
        self.env.power_line.presence(self.id)
    }

    pub(crate) fn tune(&mut self, change: impl FnOnce(&mut Presence)) {
        self.env.power_line.index(self.id, false);
        change(&mut self.state().presence);
        self.env.power_line.index(self.id, true);
    }

    pub(crate) fn settings(&mut self) -> &mut Settings {
        &mut self.state().settings
    }

    pub(crate) fn set_key(&mut self, slot: KeySlot, key: Option<Key>) {
        if let Some(place) = self.state().keys.get_mut(usize::from(slot.index())) {
            *place = key;
        }
    }

    pub(super) fn state(&mut self) -> &mut State {
        let PowerLine {
            stations, lives, ..
        } = &mut self.env.power_line;
        stations.entry(self.id).or_insert_with(|| {
            *lives += 1;
            State {
                life: *lives,
                ..State::default()
            }
        })
    }

    pub(super) const fn other(&mut self, id: StationId) -> Station<'_> {
        Station { env: self.env, id }
    }

    /// How well two stations hear each other, if they do.
    pub(super) fn link(&self, a: StationId, b: StationId) -> Option<Lqi> {
        let band = |id| self.env.power_line.presence(id).band;
        let tuned = a != b && band(a).is_some() && band(a) == band(b);
        self.env.topology.quality(a.node, b.node).filter(|_| tuned)
    }

    /// Schedules work that is dropped if the station is closed before then.
    fn schedule(
        &mut self,
        delay: Duration,
        work: impl FnOnce(&mut World, StationId) + Send + 'static,
    ) -> TimerId {
        let (id, life) = (self.id, self.state().life);
        self.env.after(delay, move |world| {
            if world
                .env
                .power_line
                .state(id)
                .is_some_and(|state| state.life == life)
            {
                work(world, id);
            }
        })
    }

    pub(super) fn later(
        &mut self,
        delay: Duration,
        work: impl FnOnce(&mut Station<'_>) + Send + 'static,
    ) -> TimerId {
        self.schedule(delay, |world, id| {
            work(&mut Station {
                env: &mut world.env,
                id,
            })
        })
    }

    pub(super) fn tell_after(&mut self, delay: Duration, event: StationEvent) {
        self.schedule(delay, |world, id| world.tell(id.node, (id.channel, event)));
    }

    pub(super) fn tell(&mut self, event: StationEvent) {
        self.tell_after(Duration::ZERO, event);
    }
}

pub(super) fn withdraw(env: &mut Env, node: NodeId) {
    for id in env.power_line.of_node(node).collect::<Vec<_>>() {
        Station { env, id }.close();
    }
}

pub(super) fn frame_counter(env: &Env, node: NodeId) -> Option<u32> {
    let line = &env.power_line;
    let open = || {
        line.of_node(node)
            .find(|id| line.presence(*id).band.is_some())
    };
    Some(
        line.state(line.member_of_node(node).or_else(open)?)?
            .settings
            .frame_counter,
    )
}

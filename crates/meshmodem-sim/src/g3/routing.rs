//! Routes through the mesh: the fewest hops, over weak links only where there are no others.

use std::time::Duration;

use indexmap::IndexMap;
use meshmodem_wire::{Lqi, ShortAddress};

use super::station::StationId;
use super::{Hop, Path, Role, SendError, Station, StationEvent};

/// G.9903's default of adpWeakLQIValue.
pub(super) const WEAK_BELOW: Lqi = Lqi(52);
/// What stands for the cost where there is no route.
pub(super) const UNREACHABLE: u16 = 0x7fff;
/// How long a path discovery that succeeds takes, once there is a route.
const DISCOVERY: Duration = Duration::from_millis(50);
/// How long a station waits for an answer that does not come.
pub(super) const PATIENCE: Duration = Duration::from_secs(2);

/// The stations that a flood reaches, in that order, each with who passed it on and its hop count.
pub(super) type Flood = IndexMap<StationId, (StationId, u8)>;

/// G.9903, annex B, with the default weights: 4 for the hop and up to 10 for its quality.
fn link_cost(lqi: Lqi) -> u8 {
    4 + (u8::MAX - lqi.0) / 25
}

impl Station<'_> {
    /// Looks for a route, which replaces any that it has.
    pub(crate) fn discover_route(&mut self, destination: ShortAddress, max_hops: u8) {
        if !self.presence().role.is_member() {
            return self.tell(StationEvent::RouteDiscovered(Err(SendError::NotJoined)));
        }
        self.request_route(destination, Some(max_hops), |station, result| {
            station.tell(StationEvent::RouteDiscovered(result));
        });
    }

    /// Lists the hops to `destination` and back, after finding a route if there is none.
    pub(crate) fn discover_path(&mut self, destination: ShortAddress) {
        self.with_route(destination, move |station, found| {
            let result = found.and_then(|()| station.trace_path(destination));
            let delay = match (found, &result) {
                (Err(_), _) => Duration::ZERO,
                (_, Ok(_)) => DISCOVERY,
                (_, Err(_)) => PATIENCE,
            };
            station.tell_after(
                delay,
                StationEvent::PathDiscovered {
                    destination,
                    result,
                },
            );
        });
    }

    fn trace_path(&mut self, destination: ShortAddress) -> Result<Path, SendError> {
        let route = self.route(destination, false)?;
        let far_end = route.last().copied();
        let far_end = far_end.filter(|_| self.is_intact(&route, destination));
        let far_end = far_end.ok_or(SendError::NoRoute)?;
        let originator = self.presence().short;
        // After a default route, which no discovery made, the far end has no way back.
        if self.is_default_route(destination) && self.other(far_end).next_hop(originator).is_none()
        {
            return Err(SendError::NoAnswer);
        }
        self.other(far_end)
            .tell_after(DISCOVERY / 2, StationEvent::PathRequested { originator });
        Ok(Path {
            forward: self.hops(self.id, &route),
            reverse: self.hops(far_end, &reversed(self.id, &route)),
        })
    }

    /// Calls `then` at once if there is a route to try, and otherwise after a route discovery.
    pub(super) fn with_route(
        &mut self,
        destination: ShortAddress,
        then: impl FnOnce(&mut Station<'_>, Result<(), SendError>) + Send + 'static,
    ) {
        if self.must_wait(destination) {
            self.request_route(destination, None, then);
        } else {
            then(self, Ok(()));
        }
    }

    /// Whether it has no route, or a broken one that a discovery would repair.
    pub(super) fn needs_discovery(&mut self, destination: ShortAddress) -> bool {
        let state = self.state();
        let (is_member, max_hops) = (state.presence.role.is_member(), state.settings.max_hops);
        let known = state.routes.get(&destination).cloned();
        let is_repairable = |route: Vec<StationId>| {
            !self.is_intact(&route, destination) && self.find(destination, max_hops).is_some()
        };
        is_member && known.is_none_or(is_repairable)
    }

    /// The route to send on. A broken one is repaired if that is allowed and possible, else tried.
    pub(super) fn route(
        &mut self,
        destination: ShortAddress,
        discover: bool,
    ) -> Result<Vec<StationId>, SendError> {
        if !self.presence().role.is_member() {
            return Err(SendError::NotJoined);
        }
        let max_hops = self.settings().max_hops;
        match self.state().routes.get(&destination).cloned() {
            Some(known) if !discover || self.is_intact(&known, destination) => Ok(known),
            Some(broken) => Ok(self.learn_route(destination, max_hops).unwrap_or(broken)),
            None if discover => self.learn_route(destination, max_hops),
            None => Err(SendError::NoRoute),
        }
    }

    fn is_intact(&self, route: &[StationId], destination: ShortAddress) -> bool {
        route
            .last()
            .is_some_and(|last| self.env.power_line.presence(*last).short == destination)
            && links(self.id, route).all(|(from, to)| self.mesh_link(from, to).is_some())
    }

    /// The link into a member of this station's network.
    pub(super) fn mesh_link(&self, from: StationId, to: StationId) -> Option<Lqi> {
        let presence = self.env.power_line.presence(to);
        self.link(from, to)
            .filter(|_| presence.role.is_member() && presence.pan_id == self.presence().pan_id)
    }

    pub(super) fn learn_route(
        &mut self,
        destination: ShortAddress,
        max_hops: u8,
    ) -> Result<Vec<StationId>, SendError> {
        let own = self.presence();
        if !own.role.is_member() {
            return Err(SendError::NotJoined);
        }
        let sequence = &mut self.settings().route_sequence;
        *sequence = sequence.wrapping_add(1);
        let route = self.find(destination, max_hops).ok_or(SendError::NoRoute)?;
        if self.is_blacklisted_on(&route)
            || links(self.id, &route).any(|(from, to)| self.other(to).drops_route_request(from))
        {
            return Err(SendError::NoRoute);
        }
        self.state().has_route_cost |= destination == ShortAddress::COORDINATOR;
        self.add_route(destination, route.clone(), true);
        if let Some(&far_end) = route.last() {
            let back = reversed(self.id, &route);
            self.other(far_end).add_route(own.short, back, false);
        }
        Ok(route)
    }

    /// Whether a station on the route ignores the route requests of the one before it.
    fn is_blacklisted_on(&self, route: &[StationId]) -> bool {
        let (line, now) = (&self.env.power_line, self.env.now());
        links(self.id, route).any(|(from, to)| {
            let until = line
                .state(to)
                .and_then(|to| to.blacklist.get(&line.presence(from).short));
            until.is_some_and(|until| now < *until)
        })
    }

    pub(super) fn blacklist(&mut self, neighbour: ShortAddress) {
        let now = self.env.now();
        let state = self.state();
        state
            .blacklist
            .insert(neighbour, now + state.settings.blacklist_time);
        state.blacklist.retain(|_, until| now < *until);
    }

    pub(super) fn add_route(
        &mut self,
        destination: ShortAddress,
        route: Vec<StationId>,
        own: bool,
    ) {
        if let Some(&next) = route.first() {
            self.add_neighbour(next);
        }
        self.state().routes.insert(destination, route);
        self.tell(StationEvent::RouteAdded { destination, own });
    }

    /// Enters a station in the neighbour table.
    pub(super) fn add_neighbour(&mut self, neighbour: StationId) {
        let short = self.env.power_line.presence(neighbour).short;
        if let Some(lqi) = self.link(self.id, neighbour) {
            self.state().neighbours.insert(short, lqi);
        }
    }

    /// The best route that there is, whatever the station knows.
    pub(super) fn find(&self, destination: ShortAddress, max_hops: u8) -> Option<Vec<StationId>> {
        let (own, line) = (self.presence(), &self.env.power_line);
        let goals = line.at(own.band, own.pan_id, destination);
        let mut goals = goals.filter(|id| *id != self.id && line.presence(*id).role.is_member());
        goals.find_map(|goal| {
            // Searching from the coordinator would visit most of the network for every device.
            let backwards = own.short == ShortAddress::COORDINATOR;
            let (from, to) = if backwards {
                (goal, self.id)
            } else {
                (self.id, goal)
            };
            let floods = [WEAK_BELOW, Lqi(0)]
                .into_iter()
                .map(|floor| self.flood(from, Some(to), floor, max_hops));
            let flood = floods.into_iter().find(|flood| flood.contains_key(&to))?;
            let back = std::iter::successors(Some(to), |id| flood.get(id).map(|step| step.0));
            let mut route: Vec<StationId> = back.collect();
            if !backwards {
                route.reverse();
            }
            Some(route.into_iter().skip(1).collect())
        })
    }

    /// Spreads out from `from` over links no worse than `floor`, and stops early at `goal`.
    pub(super) fn flood(
        &self,
        from: StationId,
        goal: Option<StationId>,
        floor: Lqi,
        max_hops: u8,
    ) -> Flood {
        let (own, line, topology) = (self.presence(), &self.env.power_line, &self.env.topology);
        let usable = |a, b| self.mesh_link(a, b).is_some_and(|lqi| lqi >= floor);
        let is_dense = topology.default.is_some_and(|lqi| lqi >= floor);
        let mut unreached: Option<Vec<StationId>> = None;
        let mut flood = Flood::new();
        let mut front = vec![from];
        for hops in 1..=max_hops {
            if let Some(goal) = goal
                && let Some(&last) = front.iter().find(|id| usable(**id, goal))
            {
                flood.insert(goal, (last, hops));
                break;
            }
            for sender in std::mem::take(&mut front) {
                // Each way costs time only for the stations reached and the links that were set.
                let heard: Vec<StationId> = if is_dense {
                    let everyone = || {
                        line.of_pan(own.band, own.pan_id, ShortAddress(0))
                            .map(|entry| entry.1)
                            .collect()
                    };
                    unreached
                        .get_or_insert_with(everyone)
                        .extract_if(.., |id| usable(sender, *id))
                        .collect()
                } else {
                    let linked = topology
                        .linked(sender.node)
                        .flat_map(|node| line.of_node(node));
                    linked.filter(|id| usable(sender, *id)).collect()
                };
                for id in heard {
                    if id != from && !flood.contains_key(&id) {
                        flood.insert(id, (sender, hops));
                        if !line.state(id).is_some_and(|its| its.settings.no_relaying) {
                            front.push(id);
                        }
                    }
                }
            }
        }
        flood
    }

    fn hops(&self, from: StationId, route: &[StationId]) -> Vec<Hop> {
        let hop = |(from, to)| Hop {
            address: self.env.power_line.presence(to).short,
            cost: link_cost(self.link(from, to).unwrap_or_default()),
        };
        links(from, route).map(hop).collect()
    }

    pub(super) fn cost(&self, route: &[StationId]) -> u16 {
        self.hops(self.id, route)
            .iter()
            .map(|hop| u16::from(hop.cost))
            .sum()
    }

    /// The route to the coordinator, which is empty for the coordinator itself.
    pub(super) fn way_to_coordinator(&mut self) -> Option<Vec<StationId>> {
        if self.presence().short == ShortAddress::COORDINATOR {
            return Some(Vec::new());
        }
        let max_hops = self.settings().max_hops;
        self.find(ShortAddress::COORDINATOR, max_hops)
    }

    /// Whether this is a device's way to its coordinator, of which it does not know the cost yet.
    pub(super) fn is_default_route(&self, destination: ShortAddress) -> bool {
        let own = self.env.power_line.state(self.id);
        destination == ShortAddress::COORDINATOR
            && own.is_some_and(|own| {
                own.presence.role == Role::Device
                    && own.settings.cost_needs_discovery
                    && !own.has_route_cost
            })
    }

    pub(super) fn cost_to_coordinator(&mut self) -> u16 {
        if self.is_default_route(ShortAddress::COORDINATOR) {
            return UNREACHABLE;
        }
        self.way_to_coordinator()
            .map_or(UNREACHABLE, |route| self.cost(&route))
    }
}

/// Each hop of a route, as its sender and receiver.
pub(super) fn links(
    from: StationId,
    route: &[StationId],
) -> impl Iterator<Item = (StationId, StationId)> {
    std::iter::once(from)
        .chain(route.iter().copied())
        .zip(route.iter().copied())
}

/// The route from the far end back to `from`.
fn reversed(from: StationId, route: &[StationId]) -> Vec<StationId> {
    route.iter().rev().skip(1).copied().chain([from]).collect()
}

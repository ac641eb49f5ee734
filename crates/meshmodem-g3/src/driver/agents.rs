//! Finding and choosing the neighbour, called the agent, through which a device joins.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::time::Duration;

use meshmodem_core::driver::optional;
use meshmodem_core::{Effort, Error, ErrorKind, Network, PanId, Result, ShortAddress, Typed};

use super::Backend;
use super::stack::Stack;
use crate::attributes::MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH;

/// G.9903's default of macBeaconRandomizationWindowLength, in seconds.
const BEACON_WINDOW: u8 = 12;
/// How much longer than the beacon window a scan listens.
const SCAN_MARGIN: Duration = Duration::from_secs(3);
/// Renesas's sample application starts with the agents that it hears at least this well.
const GOOD_LQI: u8 = 80;
/// Microchip's ignores those below this.
const USABLE_LQI: u8 = 53;
/// The route cost of an agent that has no route to its coordinator.
const NO_ROUTE: u16 = 0x7fff;
/// How many agents one join tries. Each can take adpMaxJoinWaitTime.
const AGENTS_PER_JOIN: usize = 3;

/// The beacons of the last scan, and the agents through which joining has failed.
#[derive(Debug, Default)]
pub(super) struct Agents {
    /// The best first.
    beacons: Vec<Network>,
    failed: HashSet<(PanId, Option<ShortAddress>)>,
}

impl Agents {
    /// Takes a scan's beacons, and returns each network once, with its best agent.
    pub(super) fn rank(&mut self, beacons: Vec<Network>) -> Vec<Network> {
        let heard: HashSet<_> = beacons.iter().map(key).collect();
        self.failed.retain(|agent| heard.contains(agent));
        if self.failed.len() == heard.len() {
            self.failed.clear();
        }
        self.beacons = beacons;
        (self.beacons).sort_by_key(|beacon| (self.failed.contains(&key(beacon)), rank(beacon)));
        let mut seen = HashSet::new();
        self.beacons.retain(|beacon| seen.insert(key(beacon)));
        let mut listed = HashSet::new();
        let best = self
            .beacons
            .iter()
            .filter(|beacon| listed.insert(beacon.pan_id));
        best.cloned().collect()
    }

    /// The agents to try in turn: the network's own, and then the next best of its PAN.
    pub(super) fn candidates(&self, network: &Network) -> Vec<Network> {
        let others = (self.beacons.iter())
            .filter(|beacon| beacon.pan_id == network.pan_id && beacon.agent != network.agent);
        let all = std::iter::once(network).chain(others);
        all.take(AGENTS_PER_JOIN).cloned().collect()
    }

    /// An agent that fails ranks last from the next scan on, so that every agent gets its turn.
    pub(super) fn note_failure(&mut self, agent: &Network) {
        self.failed.insert(key(agent));
    }
}

fn key(beacon: &Network) -> (PanId, Option<ShortAddress>) {
    (beacon.pan_id, beacon.agent)
}

/// Lower is better: by whether the first link is sound, and then by the cost of the whole route.
fn rank(beacon: &Network) -> impl Ord + use<> {
    let lqi = beacon.link.lqi.map_or(0, |lqi| lqi.0);
    let behind = match beacon.route_cost {
        Some(cost) => cost,
        None if beacon.agent == Some(ShortAddress::COORDINATOR) => 0,
        // Where beacons state no cost, a relay has at least one link behind it.
        None => link_cost(GOOD_LQI),
    };
    let cost = behind.saturating_add(link_cost(lqi));
    (
        behind >= NO_ROUTE,
        lqi < USABLE_LQI,
        lqi < GOOD_LQI,
        cost,
        Reverse(lqi),
    )
}

/// G.9903, annex B, with the default weights: adpKh for the hop, and up to adpKq for its quality.
fn link_cost(lqi: u8) -> u16 {
    4 + 10 * u16::from(u8::MAX - lqi) / 255
}

/// Neighbours spread their beacons over their beacon window, which is taken to be our own.
/// `scan_time` can cut only a window that is not configured, and never for a thorough scan.
pub(super) async fn scan_time(stack: &Stack<impl Backend>, effort: Effort) -> Result<Duration> {
    let (config, attribute) = (
        &stack.context.config,
        MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH,
    );
    let configured = (stack.context.attributes.lock())
        .get(&attribute.attribute())
        .and_then(u8::from_value);
    let window = configured.max(optional(stack.read(attribute).await)?);
    let whole = Duration::from_secs(window.unwrap_or(BEACON_WINDOW).into()) + SCAN_MARGIN;
    Ok(match (config.scan_time, effort) {
        (None, Effort::Thorough) => 2 * whole,
        (None, _) => whole,
        (Some(time), _) if configured.is_some() || effort == Effort::Thorough => time.max(whole),
        (Some(time), _) => time,
    })
}

/// Whether the modem has reported a failure that another agent might not have.
pub(super) fn may_be_the_agents_fault(error: &Error) -> bool {
    use ErrorKind::{NoNetwork, NoRoute, NotDelivered, Refused, Timeout};
    matches!(
        error.kind(),
        NoNetwork | NoRoute | NotDelivered | Refused | Timeout
    ) && error.status().is_some()
}

/// Gives a join that nobody answered one kind on every vendor, and adds that the key may be
/// the cause.
pub(super) fn explain_join_failure(stack: &Stack<impl Backend>, mut error: Error) -> Error {
    if may_be_the_agents_fault(&error) && error.kind() != ErrorKind::Refused {
        error = error.with_kind(ErrorKind::NoNetwork);
    }
    let is_derived = stack.profile.setup.route_b.is_some()
        && stack.context.config.credentials.route_b_psk.is_none();
    match error.kind() {
            ErrorKind::NoNetwork | ErrorKind::AuthenticationFailed if is_derived => error.hint(
                "the key is derived from route_b_password by an assumed rule: if the password is right, set route_b_psk",
            ),
            ErrorKind::NoNetwork => error.hint(
                "if the network is in reach, the likely cause is a wrong key, which some coordinators answer with silence",
            ),
            _ => error,
        }
}

#[cfg(test)]
mod tests {
    use meshmodem_core::{LinkQuality, Lqi};

    use super::*;

    fn beacon(agent: u16, lqi: u8, cost: u16) -> Network {
        let mut network = Network::new(PanId(1), LinkQuality::from_lqi(Lqi(lqi)));
        (network.agent, network.route_cost) = (Some(ShortAddress(agent)), Some(cost));
        network
    }

    fn order(agents: &mut Agents, beacons: &[Network]) -> Vec<u16> {
        let best = agents.rank(beacons.to_vec()).remove(0);
        let candidates = agents.candidates(&best);
        candidates
            .iter()
            .map(|each| each.agent.unwrap().0)
            .collect()
    }

    #[test]
    fn the_first_link_counts_towards_the_cost() {
        // 0 + 10 against 4 + 4 and 8 + 4.
        let beacons = [beacon(0, 90, 0), beacon(1, 250, 4), beacon(2, 250, 8)];
        assert_eq!(order(&mut Agents::default(), &beacons), [1, 0, 2]);
    }

    #[test]
    fn a_weak_link_or_an_agent_without_a_route_comes_last() {
        let beacons = [beacon(1, 255, 0x7fff), beacon(0, 79, 0), beacon(2, 80, 50)];
        assert_eq!(order(&mut Agents::default(), &beacons), [2, 0, 1]);
    }

    #[test]
    fn agents_that_have_failed_make_way_for_the_others() {
        let (mut agents, beacons) = (Agents::default(), [1, 2, 3, 4].map(|n| beacon(n, 200, n)));
        assert_eq!(order(&mut agents, &beacons), [1, 2, 3]);
        beacons
            .iter()
            .take(3)
            .for_each(|each| agents.note_failure(each));
        assert_eq!(order(&mut agents, &beacons), [4, 1, 2]);
    }
}

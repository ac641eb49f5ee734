//! The time that route discoveries take. A station makes one at a time, and sends a route request
//! no sooner than adpRREQWait after the last.
//!
//! The times are G.9903's defaults, and Microchip's stack was seen to keep them. Bootstrapping
//! messages find their routes at once here.

use std::collections::VecDeque;
use std::time::Duration;

use meshmodem_wire::ShortAddress;

use super::{SendError, Station};

/// adpRREPWait: the destination collects route requests for this long before it answers.
const REPLY_WAIT: Duration = Duration::from_secs(4);
/// Twice adpNetTraversalTime, after which a route request counts as unanswered.
const GIVE_UP: Duration = Duration::from_secs(40);

type Continuation = Box<dyn FnOnce(&mut Station<'_>, Result<(), SendError>) + Send>;

struct Waiting {
    id: u64,
    destination: ShortAddress,
    /// The limit of a discovery that was asked for. A packet has none, and takes any route.
    max_hops: Option<u8>,
    then: Continuation,
}

/// What waits for a route. The discovery under way is for the first.
#[derive(Default)]
pub(super) struct RouteRequests {
    waiting: VecDeque<Waiting>,
    made: u64,
    next_allowed: Duration,
}

impl RouteRequests {
    /// Drops what waits, without a word.
    pub(super) fn abandon(&mut self) {
        self.waiting.clear();
    }
}

impl Station<'_> {
    /// Whether a packet must wait: for a route, or behind another packet that waits.
    pub(super) fn must_wait(&mut self, destination: ShortAddress) -> bool {
        let state = self.state();
        let has_one_queue = state.settings.queue_timeout.is_some();
        let mut packets = state
            .route_requests
            .waiting
            .iter()
            .filter(|each| each.max_hops.is_none());
        packets.any(|each| has_one_queue || each.destination == destination)
            || self.needs_discovery(destination)
    }

    /// Discovers a route in its turn, and calls `then` with how that ended. Without `max_hops`,
    /// a route that is known by then will do.
    pub(super) fn request_route(
        &mut self,
        destination: ShortAddress,
        max_hops: Option<u8>,
        then: impl FnOnce(&mut Station<'_>, Result<(), SendError>) + Send + 'static,
    ) {
        let requests = &mut self.state().route_requests;
        requests.made += 1;
        let id = requests.made;
        requests.waiting.push_back(Waiting {
            id,
            destination,
            max_hops,
            then: Box::new(then),
        });
        if requests.waiting.len() == 1 {
            self.begin_discovery();
        } else if let Some(limit) = self.settings().queue_timeout.filter(|_| max_hops.is_none()) {
            self.later(limit, move |station| station.stop_waiting(id));
        }
    }

    fn stop_waiting(&mut self, id: u64) {
        let waiting = &mut self.state().route_requests.waiting;
        let place = waiting.iter().position(|each| each.id == id);
        if let Some(late) = place
            .filter(|place| *place > 0)
            .and_then(|place| waiting.remove(place))
        {
            (late.then)(self, Err(SendError::NoAnswer));
        }
    }

    fn begin_discovery(&mut self) {
        let first = self.state().route_requests.waiting.front();
        let Some(&Waiting {
            destination,
            max_hops,
            ..
        }) = first
        else {
            return;
        };
        if max_hops.is_none() && !self.needs_discovery(destination) {
            _ = self.later(Duration::ZERO, |station| station.end_discovery(Ok(())));
            return;
        }
        let now = self.env.now();
        let state = self.state();
        let max_hops = max_hops.unwrap_or(state.settings.max_hops);
        let delay = state.route_requests.next_allowed.saturating_sub(now);
        state.route_requests.next_allowed = now + delay + state.settings.route_request_wait;
        self.later(delay + REPLY_WAIT, move |station| {
            match station.learn_route(destination, max_hops).map(drop) {
                Ok(()) => station.end_discovery(Ok(())),
                failure => {
                    _ = station.later(GIVE_UP - REPLY_WAIT, move |station| {
                        station.end_discovery(failure)
                    })
                }
            }
        });
    }

    fn end_discovery(&mut self, result: Result<(), SendError>) {
        if let Some(first) = self.state().route_requests.waiting.pop_front() {
            (first.then)(self, result);
        }
        self.begin_discovery();
    }
}

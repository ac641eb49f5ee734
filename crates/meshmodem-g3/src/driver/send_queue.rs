//! The order in which packets go to the modem.
//!
//! A modem holds only a few packets, sends one route request every 30 seconds, and waits 40 for an
//! absent peer's answer. So it is given only packets that have a route, and no more than it holds.
//! Destinations take turns, and echo replies go ahead of them. A packet without a route waits here
//! for the one route discovery, which the [`Schedule`] hands out.

use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::driver::{Destination, History, Permit, Schedule, optional};
use meshmodem_core::{ErrorKind, Result, ShortAddress, Value};
use tokio::sync::{Mutex, MutexGuard, Semaphore, SemaphorePermit};

use super::Backend;
use super::counters::FrameCounters;
use super::stack::Stack;
use crate::attributes::ADP_ROUTING_TABLE_BY_SHORT_ADDR;
use crate::ipv6;

/// How long a peer's answer counts as proof of a route. Routes last for hours by default.
const PROOF_LIFETIME: Duration = Duration::from_secs(1800);
/// Where only a packet's own discovery reaches the farthest peers, one in this many sends to a peer
/// that keeps failing makes one. The modem takes no other packet meanwhile.
const FAR_SEARCH_EVERY: u32 = 8;
/// A modem without a readable routing table may report a missing route as another failure. So one
/// in this many sends to a peer that keeps failing discovers a route, whatever the modem has said.
const REDISCOVER_EVERY: u32 = 3;

#[derive(Debug)]
pub(super) struct SendQueue<B> {
    stack: Arc<Stack<B>>,
    counters: Arc<FrameCounters<B>>,
    pub(super) schedule: Schedule<ShortAddress>,
    /// A permit for each packet that the modem holds.
    buffers: Semaphore,
    /// Held by the one data packet that waits for a buffer. An echo reply waits for no other.
    next_data: Mutex<()>,
    /// The destination of each packet that is in the modem.
    in_modem: parking_lot::Mutex<Vec<ShortAddress>>,
    has_routing_table: bool,
}

/// The packet, if it has not been sent because the modem has no route for it.
type Unrouted = Option<Vec<u8>>;

/// A packet's entry in [`SendQueue::in_modem`], which is removed however its send ends.
struct InModem<'a>(&'a parking_lot::Mutex<Vec<ShortAddress>>, ShortAddress);

impl<B: Backend> SendQueue<B> {
    pub(super) fn new(stack: Arc<Stack<B>>, counters: Arc<FrameCounters<B>>) -> Self {
        let profile = &stack.profile;
        let table = ADP_ROUTING_TABLE_BY_SHORT_ADDR.at(0).into();
        Self {
            schedule: Schedule::default(),
            buffers: Semaphore::new(profile.packet_buffers.max(1).into()),
            next_data: Mutex::default(),
            in_modem: Default::default(),
            has_routing_table: profile.catalogue.find(&table).is_some(),
            stack,
            counters,
        }
    }

    /// Sends a packet in its turn. One that needs no route has the destination `BROADCAST`.
    pub(super) async fn send(&self, to: ShortAddress, mut packet: Vec<u8>) -> Result<()> {
        let destination = self.schedule.destination(to);
        let mut order = Some(destination.keep_order().await);
        let mut permit = None;
        loop {
            let buffer = self.buffer_for_data().await;
            match (self.send_if_routed(to, &destination, packet, &mut order)).await? {
                Some(unrouted) => packet = unrouted,
                None => return Ok(()),
            }
            drop(buffer);
            // The rare steps are boxed, so that they do not enlarge the future of every send.
            match permit {
                Some(permit) => {
                    let send = self.discover_and_send(to, &destination, packet, permit);
                    return Box::pin(send).await;
                }
                // The peer's own route request may make a route meanwhile, so look again afterwards.
                None => permit = Box::pin(self.schedule.permit(&destination)).await,
            }
            self.stack.hub().membership()?;
        }
    }

    /// Sends an echo reply ahead of the data that waits, if the modem has a route for it.
    pub(super) async fn send_reply(&self, to: ShortAddress, packet: Vec<u8>) -> Result<Unrouted> {
        let (destination, _buffer) = (self.schedule.destination(to), self.buffers.acquire().await);
        (self.send_if_routed(to, &destination, packet, &mut None)).await
    }

    /// The semaphore is never closed, so this is never `None`.
    async fn buffer_for_data(&self) -> Option<SemaphorePermit<'_>> {
        let _next = self.next_data.lock().await;
        self.buffers.acquire().await.ok()
    }

    /// The caller must hold a buffer. `order` is released once the packet is sure to go.
    async fn send_if_routed(
        &self,
        to: ShortAddress,
        destination: &Destination,
        packet: Vec<u8>,
        order: &mut Option<MutexGuard<'_, ()>>,
    ) -> Result<Unrouted> {
        let is_multicast = ipv6::destination(&packet).is_multicast();
        self.counters.count_packet(is_multicast).await?;
        if !self.trusts_route(to, destination) {
            let has_route = match self.has_routing_table {
                true => Box::pin(is_in_routing_table(&self.stack, to)).await?,
                false => None,
            };
            let history = destination.history();
            let was_confirmed = history.was_confirmed;
            match has_route {
                Some(true) => {}
                Some(false) => return Ok(Some(packet)),
                None if is_due(history, REDISCOVER_EVERY) => {
                    return Ok(Some(packet));
                }
                None => match Box::pin(self.stack.backend.send_without_discovery(&packet)).await {
                    Err(error) if error.kind() == ErrorKind::NoRoute => return Ok(Some(packet)),
                    // This modem cannot tell, so the last send has to.
                    Err(error) if is_declined(error.kind()) && was_confirmed => {}
                    Err(error) if is_declined(error.kind()) => return Ok(Some(packet)),
                    outcome => return destination.record(async { outcome }).await.map(|()| None),
                },
            }
        }
        let _in_modem = InModem::new(&self.in_modem, to);
        order.take();
        let sent = destination.record(self.stack.backend.send(packet)).await;
        sent.map(|()| None)
    }

    /// Whether a packet can go without asking the modem for its route.
    ///
    /// A confirm alone proves no route. It comes from the first hop, and when a later hop fails, the
    /// modem drops the route without telling the host.
    fn trusts_route(&self, to: ShortAddress, destination: &Destination) -> bool {
        let history = destination.history();
        let was_confirmed = history.was_confirmed;
        let has_answered = (history.heard_at).is_some_and(|at| at.elapsed() < PROOF_LIFETIME);
        match to {
            ShortAddress::BROADCAST => true,
            // A device that has lost this route has nothing better to do than to look for it.
            ShortAddress::COORDINATOR => was_confirmed,
            // The table would not show yet what becomes of the packet that is under way.
            _ if self.has_routing_table => was_confirmed && self.in_modem.lock().contains(&to),
            // A packet that may not discover a route may not repair one either, so it is the exception.
            _ => was_confirmed && has_answered,
        }
    }

    async fn discover_and_send(
        &self,
        to: ShortAddress,
        destination: &Destination,
        packet: Vec<u8>,
        permit: Permit<'_>,
    ) -> Result<()> {
        let mut permit = Some(permit);
        let history = destination.history();
        let may_be_far = self.stack.profile.discovery_is_short
            && (history.heard_at.is_some() || is_due(history, FAR_SEARCH_EVERY));
        if self.stack.profile.discovers_before_sending && !may_be_far {
            match destination
                .record(self.stack.backend.discover_route(to))
                .await
            {
                Ok(()) => drop(permit.take()),
                // The packet then discovers its own route, and keeps the permit for that.
                Err(error) if is_declined(error.kind()) => {}
                Err(error) => return Err(error),
            }
        }
        let _held = (permit, self.buffer_for_data().await);
        destination.record(self.stack.backend.send(packet)).await
    }
}

impl<'a> InModem<'a> {
    fn new(in_modem: &'a parking_lot::Mutex<Vec<ShortAddress>>, to: ShortAddress) -> Self {
        in_modem.lock().push(to);
        Self(in_modem, to)
    }
}

impl Drop for InModem<'_> {
    fn drop(&mut self) {
        let mut in_modem = self.0.lock();
        if let Some(at) = in_modem.iter().position(|to| *to == self.1) {
            in_modem.swap_remove(at);
        }
    }
}

/// Whether the next send is the last of `period` in a run of failures.
fn is_due(history: History, period: u32) -> bool {
    history.failures % period == period - 1
}

/// Whether the modem would not take a request, which says nothing about the peer.
fn is_declined(kind: ErrorKind) -> bool {
    use ErrorKind::{InvalidArgument, Refused, Unsupported};
    matches!(kind, InvalidArgument | Refused | Unsupported)
}

/// It is `None` if the modem does not say.
async fn is_in_routing_table(
    stack: &Stack<impl Backend>,
    to: ShortAddress,
) -> Result<Option<bool>> {
    match stack.read(ADP_ROUTING_TABLE_BY_SHORT_ADDR.at(to.0)).await {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
        // The packet itself shows whether the modem is silent or has restarted.
        Err(error) if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Busy) => {
            Ok(Some(true))
        }
        // Some modems answer with an error if there is no entry.
        route => Ok(Some(
            optional(route)?.is_some_and(|route| route != Value::Absent),
        )),
    }
}

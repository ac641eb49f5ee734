//! The order in which packets go to the modem.
//!
//! A modem holds only a few packets, sends one route request every 30 seconds, and waits 40 for an
//! absent peer's answer. So only one packet at a time may look for a route, and the others that
//! need one wait here, where they leave the modem free for the peers that can be reached.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use meshmodem_core::driver::optional;
use meshmodem_core::{ErrorKind, Result, ShortAddress, Value};
use parking_lot::Mutex;

use super::Backend;
use super::stack::Stack;
use crate::attributes::ADP_ROUTING_TABLE_BY_SHORT_ADDR;

#[derive(Debug, Default)]
pub(super) struct SendQueue {
    /// It has at most one entry for each short address.
    destinations: Mutex<HashMap<ShortAddress, Arc<Destination>>>,
    /// Held while a route is being looked for.
    discovery: tokio::sync::Mutex<()>,
}

#[derive(Debug, Default)]
struct Destination {
    /// Held until a packet is with the modem, so that packets keep their order.
    turn: tokio::sync::Mutex<()>,
    /// The modem had a route when it was last asked, and no packet has failed since.
    has_route: AtomicBool,
}

impl SendQueue {
    pub(super) async fn send(
        &self,
        stack: &Stack<impl Backend>,
        to: ShortAddress,
        packet: Vec<u8>,
    ) -> Result<()> {
        let destination = self.destinations.lock().entry(to).or_default().clone();
        let turn = destination.turn.lock().await;
        let mut searching = None;
        // The rare steps are boxed, so that they do not enlarge the future of every send.
        if destination.has_route.load(Ordering::Relaxed)
            || Box::pin(is_in_routing_table(stack, to)).await?
        {
            destination.has_route.store(true, Ordering::Relaxed);
            drop(turn);
        } else {
            let discovery = self.discovery.lock().await;
            stack.hub().membership()?;
            if !stack.profile.discovers_before_sending {
                searching = Some(discovery);
            } else if !Box::pin(is_in_routing_table(stack, to)).await? {
                Box::pin(stack.backend.discover_route(to)).await?;
            }
        }
        let outcome = stack.backend.send(packet).await;
        destination
            .has_route
            .store(outcome.is_ok(), Ordering::Relaxed);
        drop(searching);
        outcome
    }

    /// The stack has restarted, and has no routes.
    pub(super) fn forget_routes(&self) {
        for destination in self.destinations.lock().values() {
            destination.has_route.store(false, Ordering::Relaxed);
        }
    }
}

async fn is_in_routing_table(stack: &Stack<impl Backend>, to: ShortAddress) -> Result<bool> {
    match optional(stack.read(ADP_ROUTING_TABLE_BY_SHORT_ADDR.at(to.0)).await) {
        // The packet itself shows whether the modem is silent or has restarted.
        Err(error) if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Busy) => Ok(false),
        route => Ok(route?.is_some_and(|route| route != Value::Absent)),
    }
}

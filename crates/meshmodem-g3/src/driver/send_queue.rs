//! The order in which packets go to the modem.
//!
//! A modem holds only a few packets, sends one route request every 30 seconds, and waits 40 for an
//! absent peer's answer. So only one packet at a time may look for a route, and the others that
//! need one wait here, where they leave the modem free for the peers that can be reached.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use meshmodem_core::ShortAddress;
use parking_lot::Mutex;

#[derive(Debug, Default)]
pub(super) struct SendQueue {
    /// It has an entry for a short address at most.
    destinations: Mutex<HashMap<ShortAddress, Arc<Destination>>>,
    /// Held while a route is being looked for.
    pub(super) discovery: tokio::sync::Mutex<()>,
}

#[derive(Debug, Default)]
pub(super) struct Destination {
    /// Held until a packet is with the modem, so that packets keep their order.
    pub(super) turn: tokio::sync::Mutex<()>,
    /// The last packet was confirmed, so the modem has a route.
    has_route: AtomicBool,
}

impl SendQueue {
    pub(super) fn destination(&self, address: ShortAddress) -> Arc<Destination> {
        self.destinations.lock().entry(address).or_default().clone()
    }

    /// The stack has restarted, and has no routes.
    pub(super) fn forget_routes(&self) {
        (self.destinations.lock().values()).for_each(|each| each.set_has_route(false));
    }
}

impl Destination {
    pub(super) fn has_route(&self) -> bool {
        self.has_route.load(Ordering::Relaxed)
    }

    pub(super) fn set_has_route(&self, has_route: bool) {
        self.has_route.store(has_route, Ordering::Relaxed);
    }
}

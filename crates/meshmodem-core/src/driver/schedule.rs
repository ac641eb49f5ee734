//! The order of sends to different peers, for every vendor.
//!
//! A send to an absent peer occupies something that the modem has only one of: its route discovery
//! on G3, and the whole module on a J11. The [`Schedule`] gives that to the peers that are likeliest
//! to be there first. Every queue in it is first come, first served, so no peer is starved.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use tokio::sync::{Mutex, MutexGuard, Notify};
use tokio::time::Instant;

use crate::Result;

/// With this many destinations on record, those that no send waits for are forgotten.
const MAX_DESTINATIONS: usize = 1 << 15;

/// What is known of each destination, and whose turn it is. `K` is the driver's address of a peer.
#[derive(Debug)]
pub struct Schedule<K> {
    destinations: parking_lot::Mutex<HashMap<K, Arc<Destination>>>,
    /// Held by the one send to a failed peer that may go on to wait for `unheard`.
    failed: Mutex<()>,
    /// Held by the one send to an unheard peer that may go on to wait for `modem`.
    unheard: Mutex<()>,
    modem: Mutex<()>,
}

/// One peer, as far as sending to it goes.
#[derive(Debug, Default)]
pub struct Destination {
    order: Mutex<()>,
    history: parking_lot::Mutex<History>,
    heard: Notify,
}

/// What tells whether a peer is there.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct History {
    /// Whether there has been a send, and the last one was confirmed.
    pub was_confirmed: bool,
    /// How many sends in a row have failed.
    pub failures: u32,
    /// When a packet last came from the peer, if one has since the last send began.
    pub heard_at: Option<Instant>,
}

/// A send's turn at the modem, which ends when this is dropped.
#[derive(Debug)]
pub struct Permit<'a> {
    _locks: [Option<MutexGuard<'a, ()>>; 3],
}

impl<K> Default for Schedule<K> {
    fn default() -> Self {
        Self {
            destinations: Default::default(),
            failed: Mutex::default(),
            unheard: Mutex::default(),
            modem: Mutex::default(),
        }
    }
}

impl<K: Eq + Hash> Schedule<K> {
    /// The record of a peer.
    pub fn destination(&self, peer: K) -> Arc<Destination> {
        let mut destinations = self.destinations.lock();
        if destinations.len() >= MAX_DESTINATIONS && !destinations.contains_key(&peer) {
            destinations.retain(|_, destination| Arc::strong_count(destination) > 1);
        }
        destinations.entry(peer).or_default().clone()
    }

    /// A packet has come from the peer, so it is there.
    pub fn note_heard(&self, peer: K) {
        let destination = self.destination(peer);
        destination.history.lock().heard_at = Some(Instant::now());
        destination.heard.notify_waiters();
    }

    /// Forgets what earlier sends have shown, as after a restart of the modem.
    pub fn forget(&self) {
        for destination in self.destinations.lock().values() {
            *destination.history.lock() = History::default();
        }
    }

    /// Waits for the destination's turn at the modem. A peer that has been heard since the last send
    /// to it waits for one unheard peer at most, and that for one whose last send failed.
    ///
    /// It returns `None` if an unheard peer is heard meanwhile. The caller then starts over.
    pub async fn permit(&self, destination: &Destination) -> Option<Permit<'_>> {
        let heard = destination.heard.notified();
        let history = destination.history();
        if history.heard_at.is_some() {
            let _locks = [Some(self.modem.lock().await), None, None];
            return Some(Permit { _locks });
        }
        let queue = async {
            let failed = match history.failures {
                0 => None,
                _ => Some(self.failed.lock().await),
            };
            (Some(self.unheard.lock().await), failed)
        };
        let (unheard, failed) = tokio::select! {
            biased;
            locks = queue => locks,
            () = heard => return None,
        };
        let _locks = [Some(self.modem.lock().await), unheard, failed];
        Some(Permit { _locks })
    }

    /// Runs `send` in its turn, for a modem that takes one datagram at a time.
    pub async fn send_alone<T>(&self, to: K, send: impl Future<Output = Result<T>>) -> Result<T> {
        let destination = self.destination(to);
        let _order = destination.keep_order().await;
        loop {
            if let Some(_permit) = self.permit(&destination).await {
                return destination.record(send).await;
            }
        }
    }
}

impl Destination {
    /// Waits for the earlier sends to this peer. Hold the result until the packet is with the modem.
    pub async fn keep_order(&self) -> MutexGuard<'_, ()> {
        self.order.lock().await
    }

    /// What is known of the peer now.
    pub fn history(&self) -> History {
        *self.history.lock()
    }

    /// Runs an attempt to reach the peer, and notes how it ends.
    pub async fn record<T>(&self, attempt: impl Future<Output = Result<T>>) -> Result<T> {
        self.history.lock().heard_at = None;
        let outcome = attempt.await;
        let mut history = self.history.lock();
        history.was_confirmed = outcome.is_ok();
        history.failures = match outcome {
            Ok(_) => 0,
            Err(_) => history.failures.saturating_add(1),
        };
        outcome
    }
}

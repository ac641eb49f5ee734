//! Whom a coordinator admits.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Saved, detach};
use crate::config::Admit;
use crate::{Config, Eui64, Peer, Result};

/// The configured and admitted peers, without the kicked ones. Clones share them.
///
/// This is only the list. [`Peers`](super::Peers) builds on it, and also knows who has joined.
#[derive(Clone, Debug)]
pub struct Admission {
    policy: Admit,
    peers: Arc<Mutex<BTreeMap<Eui64, Peer>>>,
    /// The device whose ban is being lifted. It stays banned until that is stored.
    lifting: Arc<Mutex<Option<Eui64>>>,
    /// Held while a ban is lifted, so that only one is lifted at a time.
    lift_lock: Arc<tokio::sync::Mutex<()>>,
    saved: Saved,
}

impl Admission {
    pub(super) fn new(config: &Config, saved: Saved) -> Self {
        let peers = config.peers.iter().map(|peer| (peer.eui64, peer.clone()));
        Self {
            policy: config.admit,
            peers: Arc::new(Mutex::new(peers.collect())),
            lifting: Arc::default(),
            lift_lock: Arc::default(),
            saved,
        }
    }

    /// Whether the device may be in the network.
    pub fn allows(&self, eui64: Eui64) -> bool {
        (self.policy == Admit::Any || self.peers.lock().contains_key(&eui64))
            && !self.is_kicked(eui64)
    }

    /// The device's entry, if it is listed and not kicked.
    pub fn peer(&self, eui64: Eui64) -> Option<Peer> {
        let peer = self.peers.lock().get(&eui64).cloned();
        peer.filter(|_| !self.is_kicked(eui64))
    }

    /// Every device that is listed and not kicked.
    pub fn listed(&self) -> Vec<Peer> {
        let peers: Vec<Peer> = self.peers.lock().values().cloned().collect();
        peers
            .into_iter()
            .filter(|peer| !self.is_kicked(peer.eui64))
            .collect()
    }

    /// Lists a device, and lifts its ban if it has one. If that cannot be stored, nothing changes.
    pub async fn admit(&self, peer: Peer) -> Result<()> {
        if !self.is_kicked(peer.eui64) {
            self.peers.lock().insert(peer.eui64, peer);
            return Ok(());
        }
        let this = self.clone();
        detach(async move { this.lift_ban(peer).await }).await
    }

    async fn lift_ban(&self, peer: Peer) -> Result<()> {
        let (_guard, eui64) = (self.lift_lock.lock().await, peer.eui64);
        *self.lifting.lock() = Some(eui64);
        let stored = self
            .saved
            .commit(|stored| _ = stored.kicked.remove(&eui64))
            .await;
        match stored {
            Ok(()) => _ = self.peers.lock().insert(eui64, peer),
            Err(_) => self.saved.update(|stored| _ = stored.kicked.insert(eui64)),
        }
        *self.lifting.lock() = None;
        stored
    }

    /// Bans a device at once, and returns when the ban is stored.
    pub async fn ban(&self, eui64: Eui64) -> Result<()> {
        self.saved
            .commit(|stored| _ = stored.kicked.insert(eui64))
            .await
    }

    pub(super) fn is_kicked(&self, eui64: Eui64) -> bool {
        let lifting = self.lifting.lock();
        *lifting == Some(eui64) || self.saved.read(|stored| stored.kicked.contains(&eui64))
    }
}

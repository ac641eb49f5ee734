//! Whom a coordinator admits.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Saved;
use crate::config::Admit;
use crate::{Config, Eui64, Peer, Result};

/// The configured and admitted peers, less the kicked ones. Clones share them.
#[derive(Clone, Debug)]
pub struct Admission {
    policy: Admit,
    peers: Arc<Mutex<BTreeMap<Eui64, Peer>>>,
    saved: Saved,
}

impl Admission {
    pub(super) fn new(config: &Config, saved: Saved) -> Self {
        let peers = config.peers.iter().map(|peer| (peer.eui64, peer.clone()));
        Self {
            policy: config.admit,
            peers: Arc::new(Mutex::new(peers.collect())),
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

    /// Lists a device, and lifts its ban if it has one.
    pub async fn admit(&self, peer: Peer) -> Result<()> {
        let eui64 = peer.eui64;
        self.peers.lock().insert(eui64, peer);
        if self.is_kicked(eui64) {
            self.saved
                .commit(|stored| stored.kicked.remove(&eui64))
                .await?;
        }
        Ok(())
    }

    /// Bans a device at once, and returns when the ban is stored.
    pub async fn ban(&self, eui64: Eui64) -> Result<()> {
        self.saved
            .commit(|stored| _ = stored.kicked.insert(eui64))
            .await
    }

    fn is_kicked(&self, eui64: Eui64) -> bool {
        self.saved.read(|stored| stored.kicked.contains(&eui64))
    }
}

//! Whom a coordinator admits.

use std::collections::{BTreeMap, BTreeSet};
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
    lists: Arc<Mutex<Lists>>,
    /// The device whose ban is being lifted. It stays banned until that is stored.
    lifting: Arc<Mutex<Option<Eui64>>>,
    /// Held while a ban is lifted, so that only one is lifted at a time.
    lift_lock: Arc<tokio::sync::Mutex<()>>,
    saved: Saved,
}

/// The devices that are listed in memory. The stored state has those admitted permanently.
#[derive(Debug, Default)]
struct Lists {
    configured: BTreeMap<Eui64, Peer>,
    by_call: BTreeMap<Eui64, Peer>,
}

fn by_address(peers: &[Peer]) -> BTreeMap<Eui64, Peer> {
    peers
        .iter()
        .map(|peer| (peer.eui64, peer.clone()))
        .collect()
}

impl Admission {
    pub(super) fn new(config: &Config, saved: Saved) -> Self {
        let lists = Lists {
            configured: by_address(&config.peers),
            by_call: BTreeMap::new(),
        };
        Self {
            policy: config.admit,
            lists: Arc::new(Mutex::new(lists)),
            lifting: Arc::default(),
            lift_lock: Arc::default(),
            saved,
        }
    }

    /// Whether the device may be in the network.
    pub fn allows(&self, eui64: Eui64) -> bool {
        let is_in_memory = || {
            let lists = self.lists.lock();
            lists.configured.contains_key(&eui64) || lists.by_call.contains_key(&eui64)
        };
        let is_stored = || {
            self.saved
                .read(|stored| stored.admitted.contains_key(&eui64))
        };
        (self.policy == Admit::Any || is_in_memory() || is_stored()) && !self.is_kicked(eui64)
    }

    /// The device's entry, if it is listed and not kicked.
    pub fn peer(&self, eui64: Eui64) -> Option<Peer> {
        self.entry(eui64).filter(|_| !self.is_kicked(eui64))
    }

    /// Every device that is listed and not kicked.
    pub fn listed(&self) -> Vec<Peer> {
        let devices = self.devices().into_iter();
        devices.filter_map(|device| self.peer(device)).collect()
    }

    /// The addresses on all lists, also those of kicked devices.
    pub(super) fn devices(&self) -> BTreeSet<Eui64> {
        let mut devices: BTreeSet<Eui64> = self
            .saved
            .read(|stored| stored.admitted.keys().copied().collect());
        let lists = self.lists.lock();
        devices.extend(lists.configured.keys().chain(lists.by_call.keys()));
        devices
    }

    /// The device's entry, kicked or not. A call of `admit` decides its keys, and may leave its name.
    pub(super) fn entry(&self, eui64: Eui64) -> Option<Peer> {
        let by_call = self.lists.lock().by_call.get(&eui64).cloned();
        match (by_call, self.lasting_entry(eui64)) {
            (Some(peer), Some(lasting)) => Some(Peer {
                name: peer.name.or(lasting.name),
                ..peer
            }),
            (by_call, lasting) => by_call.or(lasting),
        }
    }

    /// The entry that the device will have after a restart. What is stored outranks the configuration.
    fn lasting_entry(&self, eui64: Eui64) -> Option<Peer> {
        let configured = self.lists.lock().configured.get(&eui64).cloned();
        match self.stored_entry(eui64) {
            Some(stored) => Some(stored.or(configured)),
            None => configured,
        }
    }

    fn stored_entry(&self, eui64: Eui64) -> Option<Peer> {
        (self.saved).read(|stored| Some(stored.admitted.get(&eui64)?.peer(eui64)))
    }

    /// `peer`, with the name and keys that it lacks taken from its lasting entry.
    #[doc(hidden)]
    pub fn completed(&self, peer: Peer) -> Peer {
        let lasting = self.lasting_entry(peer.eui64);
        peer.or(lasting)
    }

    /// Stores a device that a call has admitted. One that the configuration lists is stored only with
    /// a name or key of its own, so that it still leaves when it is taken off that list.
    pub(super) async fn make_permanent(&self, peer: Peer) -> Result<()> {
        let eui64 = peer.eui64;
        let peer = peer.or(self.stored_entry(eui64));
        let is_configured = self.lists.lock().configured.contains_key(&eui64);
        if !is_configured || peer != Peer::new(eui64) {
            self.saved
                .commit(|stored| stored.admitted.insert(eui64, peer.into()))
                .await?;
        }
        self.lists.lock().by_call.remove(&eui64);
        Ok(())
    }

    pub(super) fn set_configured(&self, peers: &[Peer]) {
        self.lists.lock().configured = by_address(peers);
    }

    /// Lists a device, and lifts its ban if it has one. If that cannot be stored, nothing changes.
    pub async fn admit(&self, peer: Peer) -> Result<()> {
        if !self.is_kicked(peer.eui64) {
            self.lists.lock().by_call.insert(peer.eui64, peer);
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
            Ok(()) => _ = self.lists.lock().by_call.insert(eui64, peer),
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

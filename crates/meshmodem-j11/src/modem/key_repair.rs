//! The remedies for a key that no longer matches a peer's (appendices G.4.4 and G.5.4).
//!
//! Anyone can send a packet that fails to decrypt. The remedies here therefore keep the session,
//! and the pause between them grows. The document's last resort, a new session, is left to the
//! keepalive, which goes by what the peer fails to answer and not by what a stranger sends.

use std::collections::BTreeSet;
use std::sync::{Arc, Weak};
use std::time::Duration;

use meshmodem_core::{Eui64, Result};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep};

use super::node::Node;
use crate::wire::{Block, PacketReceptionFailureNotification, ReceptionFailure};

const FIRST_PAUSE: Duration = Duration::from_secs(60);
/// The pauses start over after this long without a mismatch.
const LONGEST_PAUSE: Duration = Duration::from_secs(30 * 60);

/// The peers whose key seems to differ from the module's, until the remedy has been tried.
#[derive(Debug, Default)]
pub(super) struct Mismatches {
    peers: Mutex<BTreeSet<Eui64>>,
    added: Notify,
}

impl Mismatches {
    /// Says whether the peer is new among them.
    pub(super) fn add(&self, peer: Eui64) -> bool {
        let is_new = self.peers.lock().insert(peer);
        if is_new {
            self.added.notify_one();
        }
        is_new
    }
}

pub(super) async fn repair_keys(node: Weak<Node>, mismatches: Arc<Mismatches>) {
    let mut pause = FIRST_PAUSE;
    loop {
        let quiet_since = Instant::now();
        mismatches.added.notified().await;
        if quiet_since.elapsed() >= LONGEST_PAUSE {
            pause = FIRST_PAUSE;
        }
        let peers = mismatches.peers.lock().clone();
        for peer in peers {
            let Some(node) = node.upgrade() else { return };
            if let Err(error) = node.repair_key(peer).await {
                tracing::warn!("could not renew the key that is shared with {peer}: {error}");
            }
            // Only now, so that packets which were already on their way ask for no second remedy.
            mismatches.peers.lock().remove(&peer);
        }
        sleep(pause).await;
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

impl Node {
    /// The peer with which to renew the key, if the dropped packet calls for that.
    pub(super) fn mismatched_peer(
        &self,
        failure: &PacketReceptionFailureNotification,
    ) -> Option<Eui64> {
        let coordinator = Eui64::from_ipv6(self.hub().membership().ok()?.coordinator);
        let sender = Eui64::from_ipv6(failure.source);
        match (self.setup.block(), failure.reason) {
            (Block::ROUTE_B, ReceptionFailure::DECRYPTION | ReceptionFailure::MAC) => {
                (sender == coordinator).then_some(sender)
            }
            (_, ReceptionFailure::DECRYPTION) if self.setup.is_coordinator() => {
                self.roster.has(sender).then_some(sender)
            }
            // Whoever sent it, the group key comes from the coordinator.
            (_, ReceptionFailure::DECRYPTION) => Some(coordinator),
            // In a HAN, any multicast that is heard past a relay is a MAC failure (appendix G.4.5).
            _ => None,
        }
    }

    async fn repair_key(&self, peer: Eui64) -> Result<()> {
        let client = &self.client;
        match self.setup.block() {
            // Deep sleep is the application's to end.
            _ if !self.is_joined() || client.is_asleep() => Ok(()),
            Block::ROUTE_B => client.reauthenticate_route_b().await,
            _ if !self.setup.is_coordinator() => {
                self.attentively(client.check_group_key()).await.map(drop)
            }
            _ if self.roster.has(peer) => client.reauthenticate_device(peer).await,
            _ => Ok(()),
        }
    }
}

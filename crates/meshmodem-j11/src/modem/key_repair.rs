//! The remedies for a key that no longer matches a peer's (appendices G.4.4 and G.5.4).
//!
//! Anyone can send a packet that fails to decrypt. The remedies here therefore keep the session,
//! and the pause between them grows. The document's last resort, a new session, is left to the
//! keepalive, which goes by what the peer fails to answer and not by what a stranger sends.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::driver::Standing;
use meshmodem_core::{Eui64, Result};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep};

use super::module::Module;
use crate::wire::{Block, PacketReceptionFailureNotification, ReceptionFailure};

const FIRST_PAUSE: Duration = Duration::from_secs(60);
/// The pauses start over after this long without a mismatch.
const LONGEST_PAUSE: Duration = Duration::from_secs(30 * 60);

#[derive(Debug)]
pub(super) struct KeyRepair {
    module: Arc<Module>,
    /// The peers whose key seems to differ from the module's, until the remedy has been tried.
    mismatched: Mutex<BTreeSet<Eui64>>,
    added: Notify,
}

impl KeyRepair {
    pub(super) fn new(module: Arc<Module>) -> Self {
        Self {
            module,
            mismatched: Mutex::default(),
            added: Notify::new(),
        }
    }

    /// The module has dropped a packet. Returns whether that leads to a remedy not yet planned.
    pub(super) fn on_bad_packet(&self, failure: &PacketReceptionFailureNotification) -> bool {
        let (setup, sender) = (&self.module.setup, Eui64::from_ipv6(failure.source));
        let peer = match (setup.block(), failure.reason) {
            (Block::ROUTE_B, ReceptionFailure::DECRYPTION | ReceptionFailure::MAC) => {
                self.coordinator().filter(|&meter| meter == sender)
            }
            (_, ReceptionFailure::DECRYPTION) if setup.is_coordinator() => {
                self.is_member(sender).then_some(sender)
            }
            // Whoever sent the packet, the group key comes from the coordinator.
            (_, ReceptionFailure::DECRYPTION) => self.coordinator(),
            // In a HAN, any multicast that is heard past a relay is a MAC failure (appendix G.4.5).
            _ => None,
        };
        peer.is_some_and(|peer| self.plan_remedy(peer))
    }

    /// A group key that the coordinator handed to this device has not come into use.
    pub(super) fn on_failed_update(&self) {
        if let Some(coordinator) = self.coordinator() {
            self.plan_remedy(coordinator);
        }
    }

    fn coordinator(&self) -> Option<Eui64> {
        let network = self.module.hub().membership().ok()?;
        Some(Eui64::from_ipv6(network.coordinator))
    }

    fn is_member(&self, device: Eui64) -> bool {
        self.module.is_joined() && self.module.peers().standing(device) == Standing::Joined
    }

    /// Returns `false` if a remedy for this peer is planned already.
    fn plan_remedy(&self, peer: Eui64) -> bool {
        let is_new = self.mismatched.lock().insert(peer);
        if is_new {
            self.added.notify_one();
        }
        is_new
    }

    /// Applies the planned remedies, for as long as the driver is open.
    pub(super) async fn run(&self) {
        let mut pause = FIRST_PAUSE;
        loop {
            let quiet_since = Instant::now();
            self.added.notified().await;
            if quiet_since.elapsed() >= LONGEST_PAUSE {
                pause = FIRST_PAUSE;
            }
            let peers = self.mismatched.lock().clone();
            for peer in peers {
                if let Err(error) = self.apply_remedy(peer).await {
                    tracing::warn!("could not renew the key that is shared with {peer}: {error}");
                }
                // The peer is removed only now, so that packets which were already on their way do
                // not cause a second remedy.
                self.mismatched.lock().remove(&peer);
            }
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    async fn apply_remedy(&self, peer: Eui64) -> Result<()> {
        let (module, client) = (&self.module, &self.module.client);
        match module.setup.block() {
            // A request would end deep sleep, which only the application may do.
            _ if !module.is_joined() || client.is_asleep() => Ok(()),
            Block::ROUTE_B => client.reauthenticate_route_b().await,
            _ if !module.setup.is_coordinator() => {
                module.poll_during(client.check_group_key()).await.map(drop)
            }
            _ if self.is_member(peer) => client.reauthenticate_device(peer).await,
            _ => Ok(()),
        }
    }
}

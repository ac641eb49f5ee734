//! What a coordinator remembers of the joins that it has granted.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use meshmodem_core::{Eui64, ShortAddress};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep};

/// A grant that is older than this leads to no join: devices give up after adpMaxJoinWaitTime.
const GRANT_LIFETIME: Duration = Duration::from_secs(1023);
/// How long rekeying waits for a handshake that has begun.
const HANDSHAKE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(200);

#[derive(Debug, Default)]
pub(super) struct Joins {
    /// When each join under way was granted. Any other Join complete is a copy or a rekeying step.
    granted: Mutex<HashMap<Eui64, Instant>>,
    /// The addresses from which no packet has come since their device authenticated.
    unheard: Mutex<HashSet<ShortAddress>>,
}

impl Joins {
    pub(super) fn note_grant(&self, device: Eui64) {
        let mut granted = self.granted.lock();
        granted.retain(|_, at| at.elapsed() < GRANT_LIFETIME);
        granted.insert(device, Instant::now());
    }

    /// Says whether this Join complete ends a join.
    pub(super) fn complete(&self, device: Eui64) -> bool {
        self.granted.lock().remove(&device).is_some()
    }

    /// Waits for the handshakes under way, which the rekeying phase would leave without an address.
    pub(super) async fn settle(&self) {
        while (self.granted.lock().values()).any(|at| at.elapsed() < HANDSHAKE) {
            sleep(POLL).await;
        }
        self.granted.lock().clear();
    }

    pub(super) fn note_authenticated(&self, address: ShortAddress) {
        self.unheard.lock().insert(address);
    }

    /// Says whether this is the first sign of the device since it authenticated.
    pub(super) fn note_heard(&self, address: ShortAddress) -> bool {
        self.unheard.lock().remove(&address)
    }
}

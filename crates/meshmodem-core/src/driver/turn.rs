//! Procedures that must not overlap.

use std::sync::Arc;

use tokio::sync::{Mutex, MutexGuard};

use super::{Hub, detach};
use crate::{ErrorKind, Result};

/// The right to scan or to change the membership, which one procedure of a driver has at a time.
#[derive(Debug, Default)]
pub struct Turn(Arc<Mutex<()>>);

impl Turn {
    /// Runs a procedure in its turn and to its end, unless the hub is down by then.
    ///
    /// Some modems restart without a word, so an [`ErrorKind::ModemReset`] takes the hub down.
    pub async fn run<T: Send + 'static>(
        &self,
        hub: &Hub,
        procedure: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        hub.require_up()?;
        // A caller that is cancelled while it waits here has no effect.
        let turn = self.0.clone().lock_owned().await;
        hub.require_up()?;
        let hub = hub.clone();
        detach(async move {
            let outcome = procedure.await;
            if let Err(error) = &outcome
                && error.kind() == ErrorKind::ModemReset
            {
                hub.down(error.clone());
            }
            drop(turn);
            outcome
        })
        .await
    }

    /// Waits for the turn, and keeps it until the guard is dropped. This suits a procedure that can
    /// be cancelled at any step.
    pub async fn take(&self) -> MutexGuard<'_, ()> {
        self.0.lock().await
    }

    /// The same, unless a procedure is under way.
    pub fn try_take(&self) -> Option<MutexGuard<'_, ()>> {
        self.0.try_lock().ok()
    }
}

//! Procedures that must not overlap.

use std::sync::Arc;

use tokio::sync::{Mutex, MutexGuard};

use super::{Boxed, Hub, detach};
use crate::{ErrorKind, Result, State};

/// A lock that lets only one of a driver's procedures scan or change the membership at a time.
#[derive(Debug, Default)]
pub struct Turn(Arc<Mutex<()>>);

impl Turn {
    /// Takes the lock and runs a procedure to its end, even if the caller is cancelled. It fails
    /// without running the procedure if the hub is down.
    ///
    /// Some modems restart without announcing it, so an [`ErrorKind::ModemReset`] takes the hub down.
    pub async fn run<T: Send + 'static>(
        &self,
        hub: &Hub,
        procedure: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        self.run_boxed(hub, Box::pin(procedure)).await
    }

    /// The box lets all procedures with the same result share one copy of this code.
    async fn run_boxed<T: Send + 'static>(&self, hub: &Hub, procedure: Boxed<T>) -> Result<T> {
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

    /// As [`Turn::run`], but the procedure ends as soon as the hub is down, so that `close` never
    /// waits for it.
    pub async fn run_while_up<T: Send + 'static>(
        &self,
        hub: &Hub,
        procedure: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let (watched, procedure): (_, Boxed<T>) = (hub.clone(), Box::pin(procedure));
        let while_up = async move {
            watched
                .run_until(|state| state == State::Down, procedure)
                .await
        };
        self.run(hub, while_up).await
    }

    /// Takes the lock, and keeps it until the guard is dropped. This suits a procedure that can
    /// be cancelled at any step.
    pub async fn take(&self) -> MutexGuard<'_, ()> {
        self.0.lock().await
    }

    /// As [`Turn::take`], but returns `None` instead of waiting for a running procedure.
    pub fn try_take(&self) -> Option<MutexGuard<'_, ()>> {
        self.0.try_lock().ok()
    }
}

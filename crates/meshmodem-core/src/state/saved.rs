//! The state in memory, and when it is written.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::Store;
use super::format::Stored;
use crate::driver::detach;
use crate::{Error, ErrorKind, Result};

/// How long a change that can wait does so, for each lease. Each write holds every lease, so
/// this keeps the bytes written in proportion to the size of the network.
const DELAY_PER_LEASE: Duration = Duration::from_millis(50);

/// One modem's stored state. Clones share it.
#[derive(Clone, Debug)]
pub struct Saved(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    memory: Mutex<Memory>,
    /// Held during a write. It is empty once closed.
    store: tokio::sync::Mutex<Option<Box<dyn Store>>>,
}

#[derive(Debug)]
struct Memory {
    stored: Stored,
    /// Changed since the last write began.
    dirty: bool,
    /// A delayed write is waiting.
    scheduled: bool,
    /// The last write failed.
    failed: bool,
}

impl Saved {
    /// Loads the state. One that cannot be read is reported and left as it is.
    pub(crate) async fn load(store: Box<dyn Store>) -> Result<Self> {
        let bytes = store.load().await.map_err(|error| error.to_string());
        let stored = bytes.and_then(|bytes| match bytes.map(zeroize::Zeroizing::new) {
            Some(bytes) => Stored::decode(&bytes),
            None => Ok(Stored::default()),
        });
        let memory = Memory {
            stored: stored.map_err(|why| storage(format!("cannot use {store:?}: {why}")))?,
            dirty: false,
            scheduled: false,
            failed: false,
        };
        Ok(Self(Arc::new(Inner {
            memory: Mutex::new(memory),
            store: tokio::sync::Mutex::new(Some(store)),
        })))
    }

    /// Looks at the state.
    pub fn read<T>(&self, read: impl FnOnce(&Stored) -> T) -> T {
        read(&self.0.memory.lock().stored)
    }

    /// Changes the state, and returns once the change is stored.
    pub async fn commit<T>(&self, change: impl FnOnce(&mut Stored) -> T) -> Result<T> {
        let result = self.change(change);
        self.flush().await?;
        Ok(result)
    }

    /// Changes the state, and stores it soon. For what may be lost in a crash.
    pub fn update<T>(&self, change: impl FnOnce(&mut Stored) -> T) -> T {
        let result = self.change(change);
        let mut memory = self.0.memory.lock();
        if !std::mem::replace(&mut memory.scheduled, true) {
            let leases = u32::try_from(memory.stored.leases.len()).unwrap_or(u32::MAX);
            let this = Arc::downgrade(&self.0);
            tokio::spawn(async move {
                tokio::time::sleep(DELAY_PER_LEASE.saturating_mul(leases)).await;
                if let Some(this) = this.upgrade() {
                    this.memory.lock().scheduled = false;
                    if let Err(error) = this.write().await {
                        tracing::warn!("{error}");
                    }
                }
            });
        }
        result
    }

    fn change<T>(&self, change: impl FnOnce(&mut Stored) -> T) -> T {
        let mut memory = self.0.memory.lock();
        memory.dirty = true;
        change(&mut memory.stored)
    }

    /// Returns once every change so far is stored. Callers that wait together share one write.
    pub async fn flush(&self) -> Result<()> {
        let this = self.0.clone();
        detach(async move { this.write().await }).await
    }

    /// Tries again if the last write failed, and otherwise writes nothing.
    pub async fn retry(&self) -> Result<()> {
        let failed = self.0.memory.lock().failed;
        if failed { self.flush().await } else { Ok(()) }
    }

    /// Stores what is left and lets go of the store, and with it of a file's lock.
    #[doc(hidden)]
    pub async fn close(&self) -> Result<()> {
        let flushed = self.flush().await;
        self.0.store.lock().await.take();
        flushed
    }
}

impl Inner {
    async fn write(&self) -> Result<()> {
        let store = self.store.lock().await;
        let (store, bytes) = {
            let mut memory = self.memory.lock();
            if !memory.dirty {
                return Ok(());
            }
            let store = store.as_ref().ok_or_else(Error::closed)?;
            let bytes = memory
                .stored
                .encode()
                .map_err(|error| storage(error.to_string()))?;
            memory.dirty = false;
            (store, bytes)
        };
        let outcome = store.save(&bytes).await;
        let mut memory = self.memory.lock();
        memory.failed = outcome.is_err();
        memory.dirty |= outcome.is_err();
        outcome.map_err(|error| storage(format!("cannot write {store:?}: {error}")))
    }
}

pub(super) fn storage(message: String) -> Error {
    Error::new(ErrorKind::Storage, message)
}

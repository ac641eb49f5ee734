//! The state in memory, and when it is written.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::timeout;

use super::Store;
use super::format::Stored;
use crate::driver::detach;
use crate::{Error, ErrorKind, Result};

/// How long [`Saved::update`] delays its write, for each lease. Each write holds every lease, so
/// this keeps the bytes written in proportion to the size of the network.
const DELAY_PER_LEASE: Duration = Duration::from_millis(50);
/// How long a call waits for the store. A write that takes longer goes on without its caller.
const STORE_TIMEOUT: Duration = Duration::from_secs(20);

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
    /// The state has changed since the last write began.
    dirty: bool,
    /// A delayed write is waiting.
    scheduled: bool,
    /// Counts the calls of `flush`.
    flushes: u64,
    /// How many of them are covered by a write that has succeeded.
    flushed: u64,
}

impl Saved {
    /// Loads the state. One that cannot be read is reported and left as it is.
    pub(crate) async fn load(store: Box<dyn Store>) -> Result<Self> {
        let bytes = match timeout(STORE_TIMEOUT, store.load()).await {
            Ok(bytes) => bytes.map_err(|error| error.to_string()),
            Err(_) => Err(format!("it has not answered in {STORE_TIMEOUT:?}")),
        };
        let stored = bytes.and_then(|bytes| match bytes.map(zeroize::Zeroizing::new) {
            Some(bytes) => Stored::decode(&bytes),
            None => Ok(Stored::default()),
        });
        let memory = Memory {
            stored: stored.map_err(|why| storage(format!("cannot use {store:?}: {why}")))?,
            dirty: false,
            scheduled: false,
            flushes: 0,
            flushed: 0,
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

    /// As [`Saved::commit`], but writes nothing if the change leaves the state as it is, so that a
    /// full disk does not stop what has nothing new to store. It copies the state to compare it.
    #[doc(hidden)]
    pub async fn commit_if_changed<T>(&self, change: impl FnOnce(&mut Stored) -> T) -> Result<T> {
        let (result, has_changed) = {
            let mut memory = self.0.memory.lock();
            let before = memory.stored.clone();
            let result = change(&mut memory.stored);
            let has_changed = memory.stored != before;
            memory.dirty |= has_changed;
            (result, has_changed)
        };
        if has_changed {
            self.flush().await?
        } else {
            self.retry().await?
        }
        Ok(result)
    }

    /// Changes the state, and stores it soon. Use it for changes that may be lost in a crash.
    pub fn update<T>(&self, change: impl FnOnce(&mut Stored) -> T) -> T {
        let result = self.change(change);
        let mut memory = self.0.memory.lock();
        if !std::mem::replace(&mut memory.scheduled, true) {
            let entries = memory.stored.leases.len().max(memory.stored.members.len());
            let leases = u32::try_from(entries).unwrap_or(u32::MAX);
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
        self.0.memory.lock().flushes += 1;
        self.store_remainder().await
    }

    /// Writes again if a change that had to be stored has not been, and otherwise writes nothing.
    pub async fn retry(&self) -> Result<()> {
        let has_failed_flush = {
            let memory = self.0.memory.lock();
            memory.flushed < memory.flushes
        };
        if has_failed_flush {
            self.flush().await
        } else {
            Ok(())
        }
    }

    /// Writes any unsaved changes. Unlike after a failed [`Saved::flush`], [`Saved::retry`] does not
    /// repeat the write if it fails.
    pub(crate) async fn store_remainder(&self) -> Result<()> {
        let this = self.0.clone();
        let write = detach(async move { this.write().await });
        timeout(STORE_TIMEOUT, write)
            .await
            .map_err(|_| store_timed_out())?
    }

    /// Writes any unsaved changes and drops the store, which releases a file's lock.
    #[doc(hidden)]
    pub async fn close(&self) -> Result<()> {
        let stored = self.store_remainder().await;
        let this = self.0.clone();
        let release = async move { this.store.lock().await.take() };
        match self.0.store.try_lock() {
            Ok(mut store) => drop(store.take()),
            // A write is under way or hangs, so the store is dropped when that write ends.
            Err(_) if stored.is_err() => drop(tokio::spawn(release)),
            Err(_) => drop(timeout(STORE_TIMEOUT, release).await),
        }
        stored
    }
}

impl Inner {
    async fn write(&self) -> Result<()> {
        let store = timeout(STORE_TIMEOUT, self.store.lock())
            .await
            .map_err(|_| store_timed_out())?;
        let (store, bytes, flushes) = {
            let mut memory = self.memory.lock();
            if !memory.dirty {
                memory.flushed = memory.flushes;
                return Ok(());
            }
            let store = store.as_ref().ok_or_else(Error::closed)?;
            let bytes = memory
                .stored
                .encode()
                .map_err(|error| storage(error.to_string()))?;
            memory.dirty = false;
            (store, bytes, memory.flushes)
        };
        let outcome = store.save(&bytes).await;
        let mut memory = self.memory.lock();
        match outcome {
            Ok(()) => memory.flushed = flushes,
            Err(_) => memory.dirty = true,
        }
        outcome.map_err(|error| storage(format!("cannot write {store:?}: {error}")))
    }
}

fn store_timed_out() -> Error {
    storage(format!(
        "the state has not been stored in {STORE_TIMEOUT:?}: check its disk"
    ))
}

pub(super) fn storage(message: String) -> Error {
    Error::new(ErrorKind::Storage, message)
}

//! What outlives the process: counters, keys, addresses and kicked devices.
//!
//! The state is one JSON document, the same for every vendor. It goes to a [`FileStore`] unless
//! the application supplies a [`Store`] of its own.

#[doc(hidden)]
pub mod backup;
mod file;
pub(crate) mod format;
mod owner;
#[doc(hidden)]
pub mod places;
pub(crate) mod saved;

use std::fmt::{self, Debug};
use std::io;
use std::sync::Arc;

use async_trait::async_trait;
pub use file::FileStore;
use parking_lot::Mutex;
use zeroize::Zeroizing;

/// A place for one modem's state. The bytes hold keys, so keep them private.
#[async_trait]
pub trait Store: Debug + Send + Sync {
    /// What was last saved, or `None` if nothing ever was.
    async fn load(&self) -> io::Result<Option<Vec<u8>>>;

    /// Replaces what is saved. It must be all or nothing, and survive a power loss once it returns.
    async fn save(&self, bytes: &[u8]) -> io::Result<()>;
}

/// A store that lasts as long as one of its clones, for tests and emulated modems.
#[derive(Clone, Default)]
pub struct MemoryStore(Arc<Mutex<Option<Zeroizing<Vec<u8>>>>>);

#[async_trait]
impl Store for MemoryStore {
    async fn load(&self) -> io::Result<Option<Vec<u8>>> {
        Ok(self.0.lock().as_deref().cloned())
    }

    async fn save(&self, bytes: &[u8]) -> io::Result<()> {
        *self.0.lock() = Some(Zeroizing::new(bytes.to_vec()));
        Ok(())
    }
}

impl Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("MemoryStore")
    }
}

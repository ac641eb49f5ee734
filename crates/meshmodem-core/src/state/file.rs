//! The state in a file: locked, private, and replaced in one step.

use std::fmt;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use zeroize::Zeroizing;

use super::saved::storage;
use super::{MemoryStore, Store};
use crate::{Config, Result, input};

/// The largest state file, several times that of a full network.
pub(super) const MAX_FILE: u64 = 16 << 20;

/// A state file. `NAME.lock` beside it keeps a second process out for as long as this exists.
pub struct FileStore(Arc<Locked>);

struct Locked {
    path: PathBuf,
    _lock: File,
}

impl FileStore {
    /// Locks the file at `path`, which need not exist yet.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        // Renaming onto a symbolic link would replace the link, and its target has its own lock.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let failed = |why: String| {
            storage(format!(
                "cannot use the state file {}: {why}",
                path.display()
            ))
        };
        let unwritable = |error: io::Error| {
            failed(format!(
                "{error}; set `state` to a place that can be written"
            ))
        };
        if path.exists() && !path.is_file() {
            return Err(failed("it is not a regular file".into()));
        }
        fs::create_dir_all(folder(&path)).map_err(unwritable)?;
        let lock = private()
            .create(true)
            .open(beside(&path, ".lock"))
            .map_err(unwritable)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => failed(
                "it is in use by another process, which may hold the modem too; stop that, or give each modem its own `state`".into(),
            ),
            TryLockError::Error(error) => unwritable(error),
        })?;
        Ok(Self(Arc::new(Locked { path, _lock: lock })))
    }

    /// Writes `bytes` to another file, which is as private as the state.
    pub(super) fn keep_copy(path: &Path, bytes: &[u8]) -> io::Result<()> {
        let mut file = private().create(true).truncate(true).open(path)?;
        file.write_all(bytes).and_then(|()| file.sync_all())
    }

    /// A copy in memory of the state file at `path`, which is not locked or changed.
    #[doc(hidden)]
    pub async fn snapshot(path: &Path) -> Result<MemoryStore> {
        let copy = MemoryStore::default();
        let copied = match input::read_file(path, MAX_FILE) {
            Ok(bytes) => copy.save(&Zeroizing::new(bytes)).await,
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            Err(error) => Err(error),
        };
        let failed = |error| {
            storage(format!(
                "cannot read the state file {}: {error}",
                path.display()
            ))
        };
        copied.map(|()| copy).map_err(failed)
    }

    /// The configuration's `state`, or else a file in systemd's `$STATE_DIRECTORY` or the
    /// platform's state folder. A file that exists is found where it is.
    ///
    /// That is named after the configuration file, or after the port if the modem's URL came from
    /// elsewhere, so that one file can serve several modems. It is never named after the vendor.
    pub fn path_for(config: &Config) -> Result<PathBuf> {
        super::places::state_file(config)
    }
}

fn folder(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

impl Locked {
    fn read(&self) -> io::Result<Option<Vec<u8>>> {
        match input::read_file(&self.path, MAX_FILE) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            other => other.map(Some),
        }
    }

    fn replace(&self, bytes: &[u8]) -> io::Result<()> {
        let temporary = beside(&self.path, ".new");
        // A temporary file left by a crash may have another owner or mode.
        if temporary.symlink_metadata().is_ok() {
            fs::remove_file(&temporary)?;
        }
        let mut file = private().create_new(true).open(&temporary)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&temporary, &self.path)?;
        #[cfg(unix)]
        File::open(folder(&self.path))?.sync_all()?;
        Ok(())
    }
}

#[async_trait]
impl Store for FileStore {
    async fn load(&self) -> io::Result<Option<Vec<u8>>> {
        let file = self.0.clone();
        tokio::task::spawn_blocking(move || file.read()).await?
    }

    async fn save(&self, bytes: &[u8]) -> io::Result<()> {
        let (file, bytes) = (self.0.clone(), Zeroizing::new(bytes.to_vec()));
        tokio::task::spawn_blocking(move || file.replace(&bytes)).await?
    }
}

impl fmt::Debug for FileStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the state file {}", self.0.path.display())
    }
}

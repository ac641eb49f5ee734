//! The state in a file: locked, private, and replaced in one step.

use std::fmt;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use zeroize::Zeroizing;

use super::saved::storage;
use super::{MemoryStore, Store, owner};
use crate::{Config, Result, input};

/// The largest state file, several times that of a full network.
pub(super) const MAX_FILE: u64 = 16 << 20;
/// How many symbolic links are followed, as on Linux.
const MAX_LINKS: u8 = 40;
/// What the name of the file ends in while it is written.
const TEMPORARY: &str = ".new";
const MOUNT_FOLDER: &str = "in a container, mount its folder and not the file";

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
        let locked = Locked::open(path).map_err(|why| {
            storage(format!(
                "cannot use the state file {}: {why}",
                path.display()
            ))
        })?;
        Ok(Self(Arc::new(locked)))
    }

    /// Writes `bytes` to another file, which is as private as `state` and has its owner.
    pub(super) fn keep_copy(path: &Path, state: &Path, bytes: &[u8]) -> io::Result<()> {
        if path.symlink_metadata().is_ok() {
            fs::remove_file(path)?;
        }
        let mut file = create(path, state)?;
        file.write_all(bytes).and_then(|()| file.sync_all())
    }

    /// A copy in memory of the state file at `path`, which is not locked or changed.
    #[doc(hidden)]
    pub async fn snapshot(path: &Path) -> Result<MemoryStore> {
        let copy = MemoryStore::default();
        let copied = match input::read_file(path, MAX_FILE) {
            Ok(bytes) => copy.save(&Zeroizing::new(bytes)).await,
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            Err(error) => Err(owner::explain(error, path)),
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

pub(super) fn beside(path: &Path, suffix: &str) -> PathBuf {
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

/// The path without symbolic links, also where it or their targets do not exist yet.
fn follow_links(path: &Path, links_left: &mut u8) -> Option<PathBuf> {
    let name = match (path.canonicalize(), path.file_name()) {
        (Ok(path), _) => return Some(path),
        (Err(_), None) => return Some(path.to_owned()),
        (Err(_), Some(name)) => name,
    };
    let folder = follow_links(folder(path), links_left)?;
    match folder.join(name).read_link() {
        Ok(target) => {
            *links_left = links_left.checked_sub(1)?;
            follow_links(&folder.join(target), links_left)
        }
        Err(_) => Some(folder.join(name)),
    }
}

/// Whether Linux lists `path` as a mount point, which no rename can replace.
fn is_mounted(path: &Path) -> bool {
    let listed = (path.to_string_lossy().replace('\\', r"\134")).replace(' ', r"\040");
    let mounts = fs::read("/proc/self/mounts").unwrap_or_default();
    (String::from_utf8_lossy(&mounts).lines()).any(|line| line.split(' ').nth(1) == Some(&listed))
}

fn create_folders(path: &Path) -> io::Result<()> {
    let is_missing = |each: &&Path| !each.as_os_str().is_empty() && !each.exists();
    let missing: Vec<&Path> = path.ancestors().take_while(is_missing).collect();
    fs::create_dir_all(path)?;
    for each in missing.into_iter().rev() {
        owner::inherit_folder(each, folder(each));
    }
    Ok(())
}

/// Creates `path` with the owner of the file `state`, or else of its folder.
fn create(path: &Path, state: &Path) -> io::Result<File> {
    let file = private().create_new(true).open(path)?;
    owner::inherit(&file, state, folder(state));
    Ok(file)
}

impl Locked {
    fn open(path: &Path) -> Result<Self, String> {
        // Renaming onto a symbolic link would replace the link, and its target has its own lock.
        let path =
            follow_links(path, &mut { MAX_LINKS }).ok_or("it is a loop of symbolic links")?;
        if path.exists() && !path.is_file() {
            return Err(format!("it is not a regular file; {MOUNT_FOLDER}"));
        }
        if is_mounted(&path) {
            return Err(format!(
                "it is a mount point, which cannot be replaced in one step; {MOUNT_FOLDER}"
            ));
        }
        let lock_path = beside(&path, ".lock");
        let unwritable = |error| {
            let error = owner::explain(error, &lock_path);
            format!("{error}; set `state` to a place that can be written")
        };
        create_folders(folder(&path)).map_err(unwritable)?;
        let lock = match create(&lock_path, &path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                let lock = private().open(&lock_path);
                lock.map_err(|error| owner::explain(error, &lock_path).to_string())?
            }
            created => created.map_err(unwritable)?,
        };
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => "it is in use by another process, which may hold the modem too; stop that, or give each modem its own `state`".into(),
            TryLockError::Error(error) => unwritable(error),
        })?;
        let locked = Self { path, _lock: lock };
        locked.remove_temporary();
        Ok(locked)
    }

    fn read(&self) -> io::Result<Option<Vec<u8>>> {
        match input::read_file(&self.path, MAX_FILE) {
            Ok(bytes) => Ok(Some(bytes)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(owner::explain(error, &self.path)),
        }
    }

    fn replace(&self, bytes: &[u8]) -> io::Result<()> {
        let temporary = beside(&self.path, TEMPORARY);
        let write = || {
            let mut file = create(&temporary, &self.path)?;
            file.write_all(bytes)?;
            file.sync_all()?;
            fs::rename(&temporary, &self.path)
        };
        write().map_err(|error| {
            self.remove_temporary();
            owner::explain(error, folder(&self.path))
        })?;
        #[cfg(unix)]
        File::open(folder(&self.path))?.sync_all()?;
        Ok(())
    }

    /// Removes what a crash or a failed write has left, since it holds keys. Usually there is nothing.
    fn remove_temporary(&self) {
        _ = fs::remove_file(beside(&self.path, TEMPORARY));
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

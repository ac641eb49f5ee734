//! Backups of the state, which are safe to restore much later and on another modem.
//!
//! Devices drop a frame whose counter is not above the last one that they heard, and nobody is
//! told. The old modem has counted on since the backup, so restoring moves the counters past it.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::file::{MAX_FILE, beside};
use super::format::Stored;
use super::saved::storage;
use super::{FileStore, Store};
use crate::driver::Saved;
use crate::{Result, input};

const VERSION: u64 = 1;
/// The least that the frame counter moves on: five days of the shortest frames without a pause.
const BASE_MARGIN: u64 = 1 << 26;
/// What is added for each second of a backup's age. Assumed: no power line carries more frames.
const FRAMES_PER_SECOND: u64 = 150;
/// The sequence numbers wrap, and a number is newer if it is less than half their range ahead.
const LOAD_SEQUENCE_MARGIN: u16 = 0x7000;
const BROADCAST_SEQUENCE_MARGIN: u8 = 0x80;

#[derive(Serialize, Deserialize)]
struct Document {
    backup_version: u64,
    /// When it was made, in seconds since 1970.
    time: f64,
    state: serde_json::Value,
}

/// The state at some earlier time.
#[derive(Debug)]
pub struct Backup {
    time: SystemTime,
    state: Stored,
}

/// What [`Backup::restore`] has done.
#[derive(Debug)]
pub struct Restored {
    /// How far the frame counter has moved on, if the state has one.
    pub margin: Option<u32>,
    /// Where the state that was replaced has been kept, if there was one.
    pub replaced: Option<PathBuf>,
}

impl Saved {
    /// The state as the text of a backup file.
    #[doc(hidden)]
    pub fn backup(&self) -> Result<String> {
        let encode = || {
            let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            serde_json::to_string_pretty(&Document {
                backup_version: VERSION,
                time: since_1970.as_secs_f64(),
                state: serde_json::from_slice(&self.read(Stored::clone).encode()?)?,
            })
        };
        encode()
            .map(|text| text + "\n")
            .map_err(|error| storage(error.to_string()))
    }
}

impl Backup {
    /// Whether the file at `path` is a backup, and not a state file or anything else.
    pub fn is_at(path: &Path) -> bool {
        let bytes = input::read_file(path, 2 * MAX_FILE).map(Zeroizing::new);
        bytes.is_ok_and(|bytes| serde_json::from_slice::<Document>(&bytes).is_ok())
    }

    /// Reads a backup, or a plain copy of a state file, whose age is then that of the file.
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let bytes = input::read_file(path, 2 * MAX_FILE).map_err(|error| error.to_string())?;
            let text = Zeroizing::new(input::decode_text(&Zeroizing::new(bytes))?);
            let Ok(document) = serde_json::from_str::<Document>(&text) else {
                let state = Stored::decode(text.as_bytes())
                    .map_err(|_| "it is neither a whole backup nor a state file of this release")?;
                let time = modified(path).unwrap_or(SystemTime::UNIX_EPOCH);
                return Ok(Self { time, state });
            };
            let state = Zeroizing::new(document.state.to_string());
            if document.backup_version > VERSION || Stored::is_of_later_release(state.as_bytes()) {
                return Err("a later release has written it: use that one".to_owned());
            }
            let since_1970 = Duration::try_from_secs_f64(document.time).ok();
            let time = since_1970.and_then(|time| SystemTime::UNIX_EPOCH.checked_add(time));
            let whole = time.zip(Stored::decode(state.as_bytes()).ok());
            let (time, state) = whole.ok_or("the backup is damaged")?;
            Ok(Self { time, state })
        };
        read().map_err(|why| storage(format!("cannot restore {}: {why}", path.display())))
    }

    /// Makes this the state at `path`. A newer state there is replaced only with `force`.
    pub async fn restore(mut self, path: &Path, force: bool) -> Result<Restored> {
        let failed = |error| storage(format!("cannot restore to {}: {error}", path.display()));
        let store = FileStore::open(path)?;
        let old_bytes = store.load().await.map_err(failed)?.map(Zeroizing::new);
        if !force
            && old_bytes
                .as_ref()
                .is_some_and(|bytes| self.is_older_than(bytes, path))
        {
            return Err(storage(format!(
                "the state file {} is newer than the backup, and its later keys, kicks and \
                 addresses would be lost: give --force to replace it",
                path.display()
            )));
        }
        let old_state = old_bytes
            .as_ref()
            .and_then(|bytes| Stored::decode(bytes).ok());
        let margin = self.advance_counters(old_state.unwrap_or_default());
        let mut replaced = None;
        if let Some(bytes) = old_bytes {
            let copy = replaced.insert(beside(path, ".before-restore"));
            FileStore::keep_copy(copy, path, &bytes).map_err(failed)?;
        }
        let bytes = self.state.encode().map_err(|error| failed(error.into()))?;
        store.save(&bytes).await.map_err(failed)?;
        Ok(Restored { margin, replaced })
    }

    /// Whether the state file holds something that came after this. A damaged one does not.
    fn is_older_than(&self, bytes: &[u8], path: &Path) -> bool {
        let Ok(mut other) = Stored::decode(bytes) else {
            return Stored::is_of_later_release(bytes);
        };
        let is_later = modified(path).is_none_or(|time| time > self.time);
        (is_later || other.frame_counter > self.state.frame_counter)
            && other.encode().ok() != self.state.clone().encode().ok()
    }

    /// Moves the counters past this backup's and past those of the state that it replaces, and
    /// returns the frame counter's margin.
    fn advance_counters(&mut self, replaced: Stored) -> Option<u32> {
        let (state, age) = (&mut self.state, self.time.elapsed().unwrap_or_default());
        let load_sequence = state.load_sequence;
        state.load_sequence = load_sequence.map(|last| last.wrapping_add(LOAD_SEQUENCE_MARGIN));
        let broadcast = state.broadcast_sequence;
        state.broadcast_sequence =
            broadcast.map(|last| last.wrapping_add(BROADCAST_SEQUENCE_MARGIN));
        let last = state.frame_counter.max(replaced.frame_counter)?;
        let wanted = BASE_MARGIN.saturating_add(age.as_secs().saturating_mul(FRAMES_PER_SECOND));
        // Half of what remains is left for the network's further life.
        let margin = u32::try_from(wanted)
            .unwrap_or(u32::MAX)
            .min((u32::MAX - last) / 2);
        state.frame_counter = Some(last + margin);
        Some(margin)
    }
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|file| file.modified()).ok()
}

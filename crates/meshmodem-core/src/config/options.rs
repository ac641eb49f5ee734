//! The keys that drivers declare for themselves.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{keys, path};
use crate::{Eui64, Result};

/// Keys that a driver reads. Opening a modem refuses any that no driver declares.
///
/// The readers give `None` for an absent key, and an error that names the key for a bad value.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct DriverOptions(BTreeMap<String, (String, PathBuf)>);

impl DriverOptions {
    /// Sets a key, as a URL's query would.
    pub fn set(&mut self, key: &str, value: &str) {
        self.insert(&keys::normal(key), value, Path::new(""));
    }

    pub(super) fn insert(&mut self, key: &str, value: &str, folder: &Path) {
        self.0
            .insert(key.to_owned(), (value.to_owned(), folder.to_owned()));
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// The value as it was written, without white space around it.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(|(text, _)| text.trim())
    }

    /// As [`DriverOptions::file`], but a path that it refuses is taken as it stands.
    pub fn path(&self, key: &str) -> Option<PathBuf> {
        let (text, folder) = self.0.get(key)?;
        Some(path::resolve(text, folder).unwrap_or_else(|_| folder.join(text.trim())))
    }

    /// A file's path. `~` is the home folder, and a relative path in a configuration file starts
    /// at that file's folder.
    pub fn file(&self, key: &str) -> Result<Option<PathBuf>> {
        let path = self
            .0
            .get(key)
            .map(|(text, folder)| path::resolve(text, folder));
        path.transpose().map_err(|error| error.context(key))
    }

    /// True or false.
    pub fn switch(&self, key: &str) -> Result<Option<bool>> {
        self.read(key, keys::switch)
    }

    /// A whole number in `range`.
    pub fn number<T>(&self, key: &str, range: RangeInclusive<T>) -> Result<Option<T>>
    where
        T: TryFrom<i64> + PartialOrd + fmt::Display,
    {
        self.read(key, |text| keys::number(text, range))
    }

    /// A time in seconds.
    pub fn seconds(&self, key: &str) -> Result<Option<Duration>> {
        self.read(key, keys::seconds)
    }

    /// An EUI-64.
    pub fn eui64(&self, key: &str) -> Result<Option<Eui64>> {
        self.read(key, keys::eui64)
    }

    /// One of several words.
    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        self.read(key, |text| keys::choice(text, choices))
    }

    fn read<T>(&self, key: &str, parse: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
        self.text(key)
            .map(parse)
            .transpose()
            .map_err(|error| error.context(key))
    }
}

/// Shows only the keys, since a secret under a misspelt key ends up here.
impl fmt::Debug for DriverOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.keys()).finish()
    }
}

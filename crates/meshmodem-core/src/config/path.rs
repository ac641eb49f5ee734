//! Paths as people write them in a configuration.

use std::path::{Path, PathBuf, is_separator};

use crate::{Error, Result};

/// The path that `text` names: `~` is the home folder, and a relative path starts at `folder`.
///
/// Every key that holds a path goes through here. `text` must not have been trimmed, since the
/// start of `"\temp"` would be lost as white space.
pub(super) fn resolve(text: &str, folder: &Path) -> Result<PathBuf> {
    if text.trim_end().contains(char::is_control) {
        return Err(Error::config(format!(
            "{text:?} has a control character, which is what a backslash makes between double \
            quotes: put the path in single quotes, or write / for each backslash"
        )));
    }
    let text = text.trim();
    if text.is_empty() {
        return Err(Error::config("give a file's path"));
    }
    let literal = folder.join(text);
    let in_home = match text.split_once(is_separator).unwrap_or((text, "")) {
        ("~", rest) => std::env::home_dir()
            .map(|home| home.join(rest.trim_start_matches(is_separator)))
            .ok_or("there is no home folder for ~ to stand for"),
        (user, rest) if user.starts_with('~') && !rest.is_empty() => {
            Err("~ stands only for this user's home folder")
        }
        _ => return Ok(literal),
    };
    // The first release takes ~ for a folder's name, and a state that it wrote there holds the keys.
    if literal.exists() && !in_home.as_ref().is_ok_and(|path| path.exists()) {
        let shown = literal.display();
        tracing::warn!("{shown} is used, although ~ means a home folder: move it there");
        return Ok(literal);
    }
    in_home.map_err(|why| Error::config(format!("{why}: write the whole path of {text:?}")))
}

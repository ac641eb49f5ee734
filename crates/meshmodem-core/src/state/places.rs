//! Where a modem's state file and its service's socket are, unless the configuration says.

use std::path::{Path, PathBuf};

use super::file::beside;
use super::saved::storage;
use crate::config::Transport;
use crate::{Config, Result};

/// The folders that systemd makes for the manual's unit file. A command that is typed in a shell
/// lacks the service's variables, so it looks here too.
const SYSTEM_STATE_FOLDER: &str = "/var/lib/meshmodem";
const SYSTEM_RUNTIME_FOLDER: &str = "/run/meshmodem";

pub(super) fn state_file(config: &Config) -> Result<PathBuf> {
    if let Some(path) = &config.state {
        return Ok(path.clone());
    }
    let name = file_name(&origin(config));
    let own_folder = state_folder().map(|folder| folder.join("meshmodem"));
    let folders = systemd_folder("STATE_DIRECTORY")
        .into_iter()
        .chain(own_folder);
    let files: Vec<PathBuf> = folders.map(|folder| folder.join(&name)).collect();
    let of_system = Path::new(SYSTEM_STATE_FOLDER).join(&name);
    let existing = files.iter().chain([&of_system]).find(|file| file.exists());
    existing.or(files.first()).cloned().ok_or_else(|| {
        storage(
            "there is no home folder for the state file: set `state` in the configuration".into(),
        )
    })
}

/// The sockets at which this modem's service may be listening. A new service takes the first.
pub fn control_sockets(config: &Config) -> Result<Vec<PathBuf>> {
    if let Some(path) = &config.control {
        return Ok(vec![path.clone()]);
    }
    let beside_state = beside(&state_file(config)?, ".sock");
    // Two state files in different folders may have one name, which a shared folder must tell apart.
    let name = match &config.state {
        Some(state) => file_name(&std::path::absolute(state).unwrap_or(state.clone())),
        None => file_name(&origin(config)),
    } + ".sock";
    let of_systemd = systemd_folder("RUNTIME_DIRECTORY").map(|folder| folder.join(&name));
    let others = [beside_state, Path::new(SYSTEM_RUNTIME_FOLDER).join(&name)];
    Ok(of_systemd.into_iter().chain(others).collect())
}

/// What the default state file is named after.
fn origin(config: &Config) -> PathBuf {
    match (config.source(), &config.modem.transport) {
        (Some(file), _) => file.to_owned(),
        (None, Transport::Serial(port)) if port.contains('/') || Path::new(port).exists() => {
            std::path::absolute(port).unwrap_or_else(|_| port.into())
        }
        (None, other) => other.to_string().into(),
    }
}

/// The first of the folders that systemd lists in this variable.
fn systemd_folder(variable: &str) -> Option<PathBuf> {
    std::env::split_paths(&std::env::var_os(variable)?).find(|folder| folder.is_absolute())
}

/// A name made of the last part of `origin`, which people recognise, and an FNV-1a hash of the whole
/// path, which makes it unique.
fn file_name(origin: &Path) -> String {
    let whole = origin.to_string_lossy();
    let hash = (whole.bytes()).fold(0x811c_9dc5_u32, |hash, byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    });
    let name = origin.file_name().unwrap_or_default().to_string_lossy();
    let safe = |each: char| {
        if each.is_ascii_alphanumeric() {
            each
        } else {
            '-'
        }
    };
    let name: String = name
        .trim_end_matches(".toml")
        .chars()
        .take(64)
        .map(safe)
        .collect();
    format!("{name}-{hash:08x}.json")
}

fn state_folder() -> Option<PathBuf> {
    let variable = |name: &str| {
        std::env::var_os(name)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute())
    };
    let below_home = if cfg!(target_os = "macos") {
        "Library/Application Support"
    } else {
        ".local/state"
    };
    (variable("XDG_STATE_HOME"))
        .or_else(|| variable("LOCALAPPDATA").filter(|_| cfg!(windows)))
        .or_else(|| Some(std::env::home_dir()?.join(below_home)))
}

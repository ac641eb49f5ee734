//! The plain keys, which a file and a URL's query share.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use super::{Admit, Band, Config, credentials, path};
use crate::{Channel, Error, Eui64, PanId, Result, Role, input};

/// Every key at the top level.
pub(super) const ALL: &[&str] = &[
    "modem",
    "role",
    "eui64",
    "band",
    "channel",
    "pan_id",
    "state",
    "control",
    "credentials",
    "admit",
    "peers",
    "peers_file",
    "attributes",
    "baud",
    "flow_control",
    "dtr",
    "rts",
    "timeout",
    "scan_time",
    "recovery",
    "watchdog",
    "keepalive",
    "allow_unsecured",
];

const ROLES: &[(&str, Role)] = &[
    ("device", Role::Device),
    ("router", Role::Router),
    ("coordinator", Role::Coordinator),
];
const BANDS: &[(&str, Band)] = &[
    ("cenelec-a", Band::CenelecA),
    ("cenelec-b", Band::CenelecB),
    ("fcc", Band::Fcc),
    ("arib", Band::Arib),
];

/// The key in its canonical spelling.
pub(super) fn normal(key: &str) -> String {
    key.trim().to_ascii_lowercase().replace('-', "_")
}

pub(super) fn unknown<'a>(key: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
    let suggestion = input::suggestion(key, known);
    Error::config(format!(
        "unknown key {key:?} in the configuration{suggestion}"
    ))
}

/// Sets a key. One that `Config` lacks is kept for the drivers. Relative paths start at `folder`.
pub(super) fn set(config: &mut Config, key: &str, text: &str, folder: &Path) -> Result<()> {
    if credentials::KEYS.contains(&key) {
        let variable = credentials::variable(key);
        return Err(Error::config(format!(
            "{key} is a secret: put it under [credentials] in the configuration file, or in {variable}"
        )));
    }
    apply(config, key, text, folder).map_err(|error| error.context(key))
}

fn apply(config: &mut Config, key: &str, written: &str, folder: &Path) -> Result<()> {
    let text = written.trim();
    match key {
        "role" => config.role = choice(text, ROLES)?,
        "eui64" => config.eui64 = Some(eui64(text)?),
        "band" => config.band = Some(choice(text, BANDS)?),
        "channel" => config.channel = Some(Channel(number(text, 0..=u8::MAX)?)),
        "pan_id" => config.pan_id = Some(PanId(number(text, 0..=0xfffe)?)),
        "state" => config.state = Some(path::resolve(written, folder)?),
        "control" => config.control = Some(path::resolve(written, folder)?),
        "peers_file" => config.peers_file = Some(path::resolve(written, folder)?),
        "admit" => config.admit = choice(text, &[("listed", Admit::Listed), ("any", Admit::Any)])?,
        "baud" => config.line.baud = Some(number(text, 300..=12_000_000)?),
        "flow_control" => config.line.flow_control = switch(text)?,
        "dtr" => config.line.dtr = Some(switch(text)?),
        "rts" => config.line.rts = Some(switch(text)?),
        "timeout" => config.timeout = seconds(text)?,
        "scan_time" => config.scan_time = Some(seconds(text)?),
        "recovery" => config.recovery = switch(text)?,
        "watchdog" => config.watchdog = seconds(text)?,
        "keepalive" => config.keepalive = seconds(text)?,
        "allow_unsecured" => config.allow_unsecured = switch(text)?,
        "modem" | "credentials" | "peers" | "attributes" => {
            return Err(Error::config("this cannot be set in a URL"));
        }
        _ => config.options.insert(key, written, folder),
    }
    Ok(())
}

pub(super) fn eui64(text: &str) -> Result<Eui64> {
    text.parse().map_err(|error| {
        Error::config(format!(
            "{error}; write it like \"02:00:00:00:00:00:00:01\""
        ))
    })
}

pub(super) fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T> {
    let squeeze = |word: &str| word.to_ascii_lowercase().replace(['-', '_', ' '], "");
    let found = choices
        .iter()
        .find(|choice| squeeze(choice.0) == squeeze(text));
    found.map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        Error::config(format!(
            "{text:?} is not known: use one of {}",
            names.join(", ")
        ))
    })
}

pub(super) fn switch(text: &str) -> Result<bool> {
    input::switch(text).map_err(|remedy| Error::config(format!("{text:?} is not known: {remedy}")))
}

pub(super) fn number<T>(text: &str, range: RangeInclusive<T>) -> Result<T>
where
    T: TryFrom<i64> + PartialOrd + std::fmt::Display,
{
    let number = meshmodem_wire::parse_integer(text).and_then(|number| T::try_from(number).ok());
    number.filter(|number| range.contains(number)).ok_or_else(|| {
        let (least, greatest) = (range.start(), range.end());
        Error::config(format!(
            "{text:?} is out of range: use a whole number from {least} to {greatest}, in decimal or after 0x"
        ))
    })
}

pub(super) fn seconds(text: &str) -> Result<Duration> {
    input::seconds(text)
        .map_err(|remedy| Error::config(format!("{text:?} is out of range: {remedy}")))
}

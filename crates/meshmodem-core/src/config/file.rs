//! From TOML to a configuration.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use toml::{Table, Value};

use super::{Attributes, Config, Credentials, credentials, keys, url};
use crate::{Error, Peer, Result};

/// The configuration in `text`, for the modem at `url` if that is given. The URL's query
/// overrides the file's keys.
pub(super) fn build(text: &str, url: Option<&str>, folder: Option<&Path>) -> Result<Config> {
    let folder = folder.unwrap_or(Path::new(""));
    let mut entries = entries(syntax(text)?)?;
    let own_url = entries.remove("modem");
    let query_folder = if url.is_some() { Path::new("") } else { folder };
    let (modem, query) = match (url, &own_url) {
        (Some(url), _) => url::parse(url)?,
        (None, Some(value)) => url::parse(&plain("modem", value)?)?,
        (None, None) => return Err(no_modem(&entries)),
    };
    let mut config = Config::defaults(modem);
    for (key, value) in entries {
        match (&*key, value) {
            ("credentials", Value::Table(table)) => config.credentials = read_credentials(table)?,
            ("credentials", _) => {
                return Err(Error::config("write credentials as a table: [credentials]"));
            }
            ("attributes", Value::Table(table)) => config.attributes = Attributes::read(table)?,
            ("attributes", _) => {
                return Err(Error::config("write attributes as a table: [attributes]"));
            }
            ("peers", value) => config.peers = read_peers(value)?,
            (_, Value::Table(_) | Value::Array(_)) if !keys::ALL.contains(&&*key) => {
                return Err(keys::unknown(&key, keys::ALL.iter().copied()));
            }
            (_, value) => keys::set(&mut config, &key, &plain(&key, &value)?, folder)?,
        }
    }
    for (key, text) in query {
        keys::set(&mut config, &keys::normal(&key), &text, query_folder)?;
    }
    Ok(config)
}

/// Parses TOML. The parser's own error text is not used, since it quotes the line, which may hold a key.
fn syntax(text: &str) -> Result<Table> {
    let text = zeroize::Zeroizing::new(
        text.trim_end_matches('\u{1a}')
            .replace("\r\n", "\n")
            .replace('\r', "\n"),
    );
    text.parse().map_err(|error: toml::de::Error| {
        let at = error.span().map_or(0, |span| span.start);
        let number = text.bytes().take(at).filter(|&byte| byte == b'\n').count();
        let line = text.lines().nth(number).unwrap_or_default();
        let hint = if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) {
            "; use straight quotes"
        } else if line.contains(['\u{a0}', '\u{3000}', '\u{200b}']) {
            "; it has a no-break, wide or zero-width space, so type its spaces again"
        } else if line.contains('\\') {
            "; put a path with backslashes in single quotes"
        } else if !line.contains(['"', '\'', '[']) {
            "; write key = \"value\", with text and secrets in quotes"
        } else {
            ""
        };
        Error::config(format!(
            "line {}: {}{hint}",
            number + 1,
            error.message().trim()
        ))
    })
}

fn entries(table: Table) -> Result<BTreeMap<String, Value>> {
    let mut entries = BTreeMap::new();
    for (key, value) in table {
        if entries.insert(keys::normal(&key), value).is_some() {
            return Err(Error::config(format!("{key:?} is given twice")));
        }
    }
    Ok(entries)
}

fn no_modem(entries: &BTreeMap<String, Value>) -> Error {
    let misspelt = |key: &&String| !crate::input::suggestion(key, ["modem"]).is_empty();
    match entries.keys().find(misspelt) {
        Some(key) => keys::unknown(key, ["modem"]),
        None => Error::config(
            "no modem is named: start the file with a line like modem = \"cpx3:///dev/ttyUSB0\"",
        ),
    }
}

fn plain(key: &str, value: &Value) -> Result<String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(_) if key == "eui64" => Err(Error::config("eui64: put it in quotes")),
        Value::Integer(_) | Value::Float(_) | Value::Boolean(_) => Ok(value.to_string()),
        _ => Err(Error::config(format!(
            "{key}: give a single value, not a {}",
            value.type_str()
        ))),
    }
}

/// A number would lose its leading zeros, so a secret must be text.
fn secret<'a>(key: &str, value: &'a Value) -> Result<&'a str> {
    match value.as_str() {
        None if credentials::KEYS.contains(&key) => {
            Err(Error::config(format!("{key}: put it in quotes")))
        }
        text => Ok(text.unwrap_or_default()),
    }
}

fn read_credentials(table: Table) -> Result<Credentials> {
    let mut credentials = Credentials::default();
    for (key, value) in entries(table)? {
        credentials.set(&key, secret(&key, &value)?)?;
    }
    Ok(credentials)
}

fn read_peers(value: Value) -> Result<Vec<Peer>> {
    let Value::Array(list) = value else {
        return Err(Error::config(
            "write each peer under a line [[peers]], with two brackets",
        ));
    };
    let (mut peers, mut seen) = (Vec::new(), BTreeSet::new());
    for (at, value) in list.into_iter().enumerate() {
        let peer =
            read_peer(value).map_err(|error| error.context(format_args!("peer {}", at + 1)))?;
        if !seen.insert(peer.eui64) {
            return Err(Error::config(format!(
                "peer {} is listed twice",
                peer.eui64
            )));
        }
        peers.push(peer);
    }
    Ok(peers)
}

fn read_peer(value: Value) -> Result<Peer> {
    let Value::Table(table) = value else {
        return Err(Error::config(
            "write it as [[peers]] and then eui64 = \"...\"",
        ));
    };
    let (mut eui64, mut name, mut own) = (None, None, Credentials::default());
    for (key, value) in entries(table)? {
        match &*key {
            "name" => name = Some(plain(&key, &value)?),
            "eui64" => {
                eui64 =
                    Some(keys::eui64(&plain(&key, &value)?).map_err(|error| error.context(key))?)
            }
            "psk" | "password" => own.set(&key, secret(&key, &value)?)?,
            _ if keys::ALL.contains(&&*key) => {
                return Err(credentials::misplaced(&key, "[[peers]]"));
            }
            _ => return Err(keys::unknown(&key, ["eui64", "name", "psk", "password"])),
        }
    }
    let mut peer = Peer {
        eui64: eui64.ok_or_else(|| Error::config("eui64 is missing"))?,
        psk: own.psk,
        password: own.password,
        name: None,
    };
    peer.set("name", &name.unwrap_or_default())?;
    Ok(peer)
}

//! `VENDOR[+TRANSPORT]:PLACE[?QUERY]`.

use std::fmt;
use std::path::Path;

use percent_encoding::percent_decode_str;

use super::path;
use crate::{Error, Result};

const FORMS: &str =
    "write VENDOR:///dev/ttyUSB0, VENDOR:COM3, VENDOR+tcp://host:4000 or VENDOR+sim:";

/// How a modem is reached.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transport {
    /// A serial port, by its path or name.
    Serial(String),
    /// A raw TCP bridge such as ser2net, as `host:port`.
    Tcp(String),
    /// An emulated modem in this process.
    Sim,
}

/// A vendor and the way to its modem.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ModemUrl {
    /// The driver's name, in lower case.
    pub vendor: String,
    /// How the modem is reached.
    pub transport: Transport,
}

/// Splits a URL into the modem and the keys of its query. No error repeats the query.
pub(super) fn parse(url: &str) -> Result<(ModemUrl, Vec<(String, String)>)> {
    let (url, query) = url.trim().split_once('?').unwrap_or((url.trim(), ""));
    if url.contains('@') {
        return Err(Error::config(
            "a modem URL holds no user or password: put secrets under [credentials]",
        ));
    }
    let bad = |cause: &str| Error::config(format!("the modem URL {url:?} {cause}: {FORMS}"));
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme
                .chars()
                .all(|each| each.is_ascii_alphanumeric() || "+-_".contains(each))
    };
    let (scheme, place) = (url.split_once(':').filter(|(scheme, _)| is_scheme(scheme)))
        .ok_or_else(|| bad("names no vendor"))?;
    let scheme = scheme.to_ascii_lowercase();
    let (vendor, transport) = scheme.split_once('+').unwrap_or((&scheme, "serial"));
    let place = percent_decode_str(place.strip_prefix("//").unwrap_or(place)).decode_utf8_lossy();
    let transport = match transport {
        "serial" if place.is_empty() => return Err(bad("names no port")),
        "serial" => {
            let port =
                path::resolve(&place, Path::new("")).map_err(|error| error.context("the port"))?;
            Transport::Serial(port.to_string_lossy().into_owned())
        }
        "sim" if place.is_empty() => Transport::Sim,
        "sim" => return Err(bad("names a port, which +sim does not have")),
        "tcp" => {
            let address = place.trim_end_matches('/');
            match address
                .rsplit_once(':')
                .map(|(host, port)| (host, port.parse::<u16>()))
            {
                Some((host, Ok(1..))) if !host.is_empty() => Transport::Tcp(address.to_owned()),
                _ => return Err(bad("needs a host and a port number")),
            }
        }
        _ => return Err(bad("has an unknown transport")),
    };
    let modem = ModemUrl {
        vendor: vendor.to_owned(),
        transport,
    };
    Ok((
        modem,
        form_urlencoded::parse(query.as_bytes())
            .into_owned()
            .collect(),
    ))
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(place) | Self::Tcp(place) => f.write_str(place),
            Self::Sim => f.write_str("the emulator"),
        }
    }
}

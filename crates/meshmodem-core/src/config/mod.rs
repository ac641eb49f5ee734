//! Everything that differs between modems and installations.
//!
//! ```
//! use meshmodem_core::{Config, Role};
//!
//! let config = Config::parse(r#"
//!     modem = "cpx3:///dev/ttyUSB0?band=fcc"
//!     role = "coordinator"
//!     credentials.psk = "000102030405060708090a0b0c0d0e0f"
//!     peers = [{ eui64 = "02:00:00:00:00:00:00:02" }]
//! "#)?;
//! assert_eq!(config.role, Role::Coordinator);
//! # Ok::<(), meshmodem_core::Error>(())
//! ```

mod attributes;
mod credentials;
mod file;
mod keys;
mod options;
mod path;
mod peers_file;
mod url;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use attributes::Attributes;
pub use credentials::{Credentials, RouteB};
pub use options::DriverOptions;
#[doc(hidden)]
pub use peers_file::parse as parse_peers_file;
pub use url::{ModemUrl, Transport};

use crate::{Channel, Error, Eui64, PanId, Peer, Result, Role, input};

/// The largest configuration file, enough for as many peers as a network can have.
const MAX_FILE: u64 = 8 << 20;

/// The frequency band of a power line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Band {
    /// 36 to 91 kHz, for European utilities.
    CenelecA,
    /// 98 to 122 kHz, for European consumers.
    CenelecB,
    /// 155 to 488 kHz.
    Fcc,
    /// 155 to 403 kHz, for Japan.
    Arib,
}

/// Whom a coordinator admits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Admit {
    /// Only the configuration's peers, and those that the application admits.
    #[default]
    Listed,
    /// Any device that has the key and has not been kicked.
    Any,
}

/// Settings of the serial line.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// `baud`: the rate, if not the vendor's usual one.
    pub baud: Option<u32>,
    /// `flow_control`: RTS/CTS.
    pub flow_control: bool,
    /// `dtr`: the state of DTR, for boards that wire it to reset.
    pub dtr: Option<bool>,
    /// `rts`: the state of RTS, likewise.
    pub rts: Option<bool>,
}

/// How to reach a modem and what to do with it. Each field has the name of its key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// The vendor and the port.
    pub modem: ModemUrl,
    /// The part that the modem plays.
    pub role: Role,
    /// The address, for modems that take it from the host. One is generated if it is needed.
    pub eui64: Option<Eui64>,
    /// The G3 band; see [`Config::effective_band`].
    pub band: Option<Band>,
    /// The Wi-SUN channel.
    pub channel: Option<Channel>,
    /// The network that a coordinator starts, and the only one that a device connects to.
    pub pan_id: Option<PanId>,
    /// The state file, if not the default one.
    pub state: Option<PathBuf>,
    /// The service's socket, if not the default one.
    pub control: Option<PathBuf>,
    /// Keys and passwords.
    pub credentials: Credentials,
    /// Whom a coordinator admits.
    pub admit: Admit,
    /// The devices that a coordinator admits.
    pub peers: Vec<Peer>,
    /// A table of further devices, as a spreadsheet saves it. It is read when a coordinator is opened.
    pub peers_file: Option<PathBuf>,
    /// What is written to the modem whenever its stack has started.
    pub attributes: Attributes,
    /// The serial line.
    pub line: Line,
    /// Time added to each request's documented limit, for slow lines and busy hosts.
    pub timeout: Duration,
    /// About how long a scan takes, if not the driver's choice.
    pub scan_time: Option<Duration>,
    /// Whether to reopen, set up and rejoin without the application's help.
    pub recovery: bool,
    /// How often recovery asks the modem whether it is alive. Zero is never.
    pub watchdog: Duration,
    /// After how much silence a device pings its coordinator. Zero is never.
    pub keepalive: Duration,
    /// Whether frames that the modem marks as unencrypted reach the application.
    pub allow_unsecured: bool,
    /// Keys that belong to a driver.
    pub options: DriverOptions,
    /// The file that named the modem.
    source: Option<PathBuf>,
}

impl Config {
    /// The defaults for the modem at `url`, with the keys of its query. It reads nothing else.
    pub fn new(url: &str) -> Result<Self> {
        file::build("", Some(url), None)
    }

    /// The configuration in this TOML text. It reads nothing else.
    pub fn parse(text: &str) -> Result<Self> {
        file::build(text, None, None)
    }

    /// The configuration in this file, with the secrets of [`Credentials::read_environment`].
    ///
    /// Relative paths in it, except the port's, start at its folder, and `~` is the home folder.
    /// It may be up to 8 MiB long.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(path.as_ref(), None)
    }

    /// As [`Config::load`], for the modem at `url` instead of the file's own. The default state
    /// file is then named after that modem's port.
    pub fn load_for(path: impl AsRef<Path>, url: &str) -> Result<Self> {
        Self::read(path.as_ref(), Some(url))
    }

    fn read(path: &Path, url: Option<&str>) -> Result<Self> {
        let mut config = input::read_file(path, MAX_FILE)
            .map_err(|error| format!("cannot read the configuration: {error}"))
            .and_then(|bytes| input::decode_text(&zeroize::Zeroizing::new(bytes)))
            .map_err(Error::config)
            .and_then(|text| file::build(&zeroize::Zeroizing::new(text), url, path.parent()))
            .map_err(|error| error.context(path.display()))?;
        if url.is_none() {
            config.source = path.canonicalize().ok();
        }
        config.credentials.read_environment()?;
        Ok(config)
    }

    /// A copy in which a coordinator's `peers_file` has been read and added to `peers`.
    #[doc(hidden)]
    pub fn with_peers_file_read(&self) -> Result<Self> {
        let mut config = self.clone();
        let is_coordinator = self.role == Role::Coordinator;
        if let Some(path) = config.peers_file.take_if(|_| is_coordinator) {
            let listed = input::read_file(&path, MAX_FILE)
                .map_err(|error| Error::config(format!("cannot read the peers: {error}")))
                .and_then(|bytes| peers_file::parse(&zeroize::Zeroizing::new(bytes), &self.peers));
            let listed = listed.map_err(|error| error.context(path.display()))?;
            config.peers.extend(listed);
        }
        Ok(config)
    }

    /// The band in use: the configured one, or else ARIB for Route B and CENELEC A otherwise.
    pub fn effective_band(&self) -> Band {
        match self.band {
            Some(band) => band,
            None if matches!(self.route_b(), Ok(Some(_))) => Band::Arib,
            None => Band::CenelecA,
        }
    }

    /// The smart meter to join, if this is not a coordinator and has Route-B credentials.
    pub fn route_b(&self) -> Result<Option<RouteB<'_>>> {
        match self.role {
            Role::Coordinator => Ok(None),
            Role::Device | Role::Router => self.credentials.route_b(),
        }
    }

    /// Refuses a key that is neither one of this type's nor one of `driver_keys`.
    #[doc(hidden)]
    pub fn check_keys(&self, driver_keys: &[&str]) -> Result<()> {
        match self.options.keys().find(|key| !driver_keys.contains(key)) {
            Some(key) => Err(keys::unknown(
                key,
                keys::ALL.iter().chain(driver_keys).copied(),
            )),
            None => Ok(()),
        }
    }

    /// The file that named the modem, after which the default state file is named.
    pub(crate) fn source(&self) -> Option<&Path> {
        self.source.as_deref()
    }

    fn defaults(modem: ModemUrl) -> Self {
        Self {
            modem,
            role: Role::default(),
            eui64: None,
            band: None,
            channel: None,
            pan_id: None,
            state: None,
            control: None,
            credentials: Credentials::default(),
            admit: Admit::default(),
            peers: Vec::new(),
            peers_file: None,
            attributes: Attributes::default(),
            line: Line::default(),
            timeout: Duration::from_secs(2),
            scan_time: None,
            recovery: true,
            watchdog: Duration::from_secs(30),
            keepalive: Duration::from_secs(600),
            allow_unsecured: false,
            options: DriverOptions::default(),
            source: None,
        }
    }
}

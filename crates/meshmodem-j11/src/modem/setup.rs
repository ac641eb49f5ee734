//! What the configuration means for the module.

use std::time::Duration;

use meshmodem_core::config::Admit;
use meshmodem_core::{Config, Error, ErrorKind, Eui64, Password, Peer, Result, Role};

use crate::wire::limits::{INDIRECT_QUEUE_LIFETIME, MAX_DEVICES};
use crate::wire::{
    Block, Channel, Credential, HanPassword, InitialSettings, OperationMode,
    SetRouteBCredentialsRequest,
};

const COORDINATOR: &str = "coordinator";
const SLEEP: &str = "sleep";
const POLL_INTERVAL: &str = "poll_interval";
/// This is often enough to answer a ping within its ten seconds, and PANA before it gives up.
const DEFAULT_POLL_INTERVAL: Duration = Duration::from_secs(3);
const LEAST_POLL_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(crate) struct Setup {
    pub(super) mode: OperationMode,
    pub(super) han_sleep: bool,
    /// The only channel to use.
    pub(super) channel: Option<Channel>,
    /// The only coordinator to ask for in a HAN.
    pub(super) coordinator: Option<Eui64>,
    /// How often to poll, if this is a sleeping device.
    pub(super) poll_interval: Option<Duration>,
    pub(super) route_b: Option<SetRouteBCredentialsRequest>,
}

fn invalid(message: String) -> Error {
    Error::new(ErrorKind::InvalidConfig, message)
}

impl Setup {
    pub(crate) const KEYS: &[&str] = &[COORDINATOR, SLEEP, POLL_INTERVAL];

    pub(crate) fn new(config: &Config) -> Result<Self> {
        let route_b = route_b(config)?;
        let mode = match config.role {
            _ if route_b.is_some() => OperationMode::DUAL,
            Role::Coordinator => {
                check_admission(config).map(|()| OperationMode::PAN_COORDINATOR)?
            }
            Role::Router => OperationMode::COORDINATOR,
            _ => OperationMode::END_DEVICE,
        };
        // With the sleep function, a PAN coordinator takes both kinds of device (section 2.9.1.1.1).
        let han_sleep =
            (config.options.switch(SLEEP)?).unwrap_or(mode == OperationMode::PAN_COORDINATOR);
        let poll_interval = config.options.seconds(POLL_INTERVAL)?;
        let poll_interval = poll_interval.unwrap_or(DEFAULT_POLL_INTERVAL);
        if !(LEAST_POLL_INTERVAL..INDIRECT_QUEUE_LIFETIME).contains(&poll_interval) {
            return Err(invalid(format!(
                "{POLL_INTERVAL}: use from {LEAST_POLL_INTERVAL:?} to less than \
                 {INDIRECT_QUEUE_LIFETIME:?}, after which queued data is dropped"
            )));
        }
        let channel = config.channel.map(radio_channel).transpose();
        Ok(Self {
            mode,
            han_sleep,
            channel: channel.map_err(|error| invalid(error.to_string()))?,
            coordinator: config.options.eui64(COORDINATOR)?,
            poll_interval: (han_sleep && mode == OperationMode::END_DEVICE)
                .then_some(poll_interval),
            route_b,
        })
    }

    pub(super) fn is_coordinator(&self) -> bool {
        self.mode == OperationMode::PAN_COORDINATOR
    }

    /// The network that the trait's calls are about.
    pub(super) fn block(&self) -> Block {
        match self.route_b {
            Some(_) => Block::ROUTE_B,
            None => Block::HAN,
        }
    }

    /// Whether a module with these settings has the configured role.
    pub(super) fn is_met_by(&self, settings: InitialSettings) -> bool {
        (settings.operation_mode, settings.han_sleep) == (self.mode, self.han_sleep)
    }
}

fn check_admission(config: &Config) -> Result<()> {
    if config.admit != Admit::Listed {
        let error =
            Error::unsupported("admit devices that it does not know: list them as [[peers]]");
        return Err(error.context("admit"));
    }
    match config.peers.len() {
        ..=MAX_DEVICES => Ok(()),
        listed => Err(invalid(format!(
            "peers: {listed} are listed, but this modem holds {MAX_DEVICES} at most"
        ))),
    }
}

fn route_b(config: &Config) -> Result<Option<SetRouteBCredentialsRequest>> {
    let Some(route_b) = config.route_b()? else {
        return Ok(None);
    };
    // Table 32.
    route_b.require_hex_id()?;
    Ok(Some(SetRouteBCredentialsRequest {
        authentication_id: credential("route_b_id", route_b.id)?,
        password: credential("route_b_password", route_b.password)?,
    }))
}

fn credential<const N: usize>(key: &str, password: &Password) -> Result<Credential<N>> {
    let characters = password.expose().as_bytes().try_into();
    characters
        .map(Credential::new)
        .map_err(|_| invalid(format!("{key}: it needs {N} letters and digits")))
}

/// The password of a peer, or with `None` the network's.
pub(super) fn han_password(config: &Config, peer: Option<&Peer>) -> Result<HanPassword> {
    match peer.and_then(|peer| peer.password.as_ref()) {
        Some(own) => credential("password", own),
        None => credential("password", config.credentials.require_password()?),
    }
}

pub(super) fn radio_channel(channel: meshmodem_core::Channel) -> Result<Channel> {
    let own = channel.numbered_from_4().map(|own| Channel(own.0));
    own.ok_or_else(|| {
        let message = format!(
            "this modem has no channel {channel}: use 4 to 17, or an odd one of SKSTACK's 33 to 59"
        );
        Error::new(ErrorKind::InvalidArgument, message)
    })
}

impl From<Channel> for meshmodem_core::Channel {
    fn from(channel: Channel) -> Self {
        Self(channel.0)
    }
}

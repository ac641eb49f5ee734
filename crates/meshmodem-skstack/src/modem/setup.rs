//! What the configuration means for the dongle.

use meshmodem_core::{Config, Error, ErrorKind, Peer, Result, Role};

use crate::wire::{Channel, PAIR_ID};

#[derive(Debug)]
pub(crate) struct Setup {
    pub(super) is_coordinator: bool,
    /// This is a device that joins a smart meter.
    pub(super) is_route_b: bool,
    /// The only channel to use.
    pub(super) channel: Option<Channel>,
}

impl Setup {
    pub(crate) fn new(config: &Config) -> Result<Self> {
        let is_coordinator = config.role == Role::Coordinator;
        if config.role == Role::Router {
            return Err(
                Error::unsupported("relay for others: set role = \"device\"").context("role"),
            );
        }
        for peer in config.peers.iter().filter(|_| is_coordinator) {
            require_network_password(config, peer).map_err(|error| error.context("peers"))?;
        }
        let route_b = config.route_b()?;
        route_b.iter().try_for_each(|it| it.require_hex_id())?;
        let channel = config.channel.map(radio_channel).transpose();
        Ok(Self {
            is_coordinator,
            is_route_b: route_b.is_some(),
            channel: channel.map_err(|error| error.with_kind(ErrorKind::InvalidConfig))?,
        })
    }
}

/// The id to scan and authenticate with: the meter's, or else the one of a pair of dongles.
pub(super) fn route_b_id(config: &Config) -> Result<&str> {
    Ok(config
        .route_b()?
        .map_or(PAIR_ID, |route_b| route_b.id.expose()))
}

/// The meter's password, or else the network's.
pub(super) fn password(config: &Config) -> Result<&str> {
    Ok(match config.route_b()? {
        Some(route_b) => route_b.password.expose(),
        None => config.credentials.require_password()?.expose(),
    })
}

/// Refuses a peer with a password of its own, which would otherwise get in with the network's.
pub(super) fn require_network_password(config: &Config, peer: &Peer) -> Result<()> {
    if peer.password.is_some() && peer.password != config.credentials.password {
        return Err(Error::unsupported("hold a password for each peer"));
    }
    Ok(())
}

pub(super) fn radio_channel(channel: meshmodem_core::Channel) -> Result<Channel> {
    let own = channel.numbered_from_33().map(|own| Channel(own.0));
    own.ok_or_else(|| {
        let message =
            format!("this modem has no channel {channel}: use 33 to 60, or a J11's 4 to 17");
        Error::new(ErrorKind::InvalidArgument, message)
    })
}

impl From<Channel> for meshmodem_core::Channel {
    fn from(channel: Channel) -> Self {
        Self(channel.0)
    }
}

//! The devices of a coordinator.

use std::net::Ipv6Addr;
use std::time::SystemTime;

use crate::config::Credentials;
use crate::{Error, Eui64, Key, LinkQuality, Password, Result};

/// A device that a coordinator admits.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Peer {
    /// Its extended address.
    pub eui64: Eui64,
    /// Its own G3 key, instead of the network's.
    pub psk: Option<Key>,
    /// Its own Wi-SUN password, instead of the network's.
    pub password: Option<Password>,
    /// What people call it, such as a meter's serial number.
    pub name: Option<String>,
}

/// The most characters in a peer's name.
const MAX_NAME: usize = 200;

impl Peer {
    /// A device that has the network's key.
    pub fn new(eui64: Eui64) -> Self {
        Self {
            eui64,
            psk: None,
            password: None,
            name: None,
        }
    }

    /// Sets a field as a user has written it: `name`, `psk` or `password`. Empty text sets nothing.
    #[doc(hidden)]
    pub fn set(&mut self, key: &str, text: &str) -> Result<()> {
        let (text, mut own) = (text.trim(), Credentials::default());
        match key {
            _ if text.is_empty() => {}
            "name" if text.chars().count() > MAX_NAME => {
                let message = format!("name: it is longer than the limit of {MAX_NAME} characters");
                return Err(Error::config(message));
            }
            "name" => self.name = Some(text.to_owned()),
            _ => own.set(key, text)?,
        }
        self.psk = own.psk.or(self.psk.take());
        self.password = own.password.or(self.password.take());
        Ok(())
    }

    /// This entry, with whatever it lacks taken from `other`.
    pub(crate) fn or(self, other: Option<Self>) -> Self {
        let other = other.unwrap_or(Self::new(self.eui64));
        Self {
            eui64: self.eui64,
            psk: self.psk.or(other.psk),
            password: self.password.or(other.password),
            name: self.name.or(other.name),
        }
    }
}

/// A device that has joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct PeerInfo {
    /// Its extended address.
    pub eui64: Eui64,
    /// Its link-local address.
    pub address: Ipv6Addr,
    /// How well its last frame was received, on the last hop.
    pub link: Option<LinkQuality>,
    /// When it last joined or sent a packet, if it has since the modem was opened.
    pub last_heard: Option<SystemTime>,
    /// The relay that it joined through, where the modem tells.
    pub parent: Option<Ipv6Addr>,
}

impl PeerInfo {
    /// A device of which only the addresses are known.
    pub fn new(eui64: Eui64, address: Ipv6Addr) -> Self {
        Self {
            eui64,
            address,
            link: None,
            last_heard: None,
            parent: None,
        }
    }
}

/// Whether a device that a coordinator knows of is in its network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PeerState {
    /// It has joined, and has not been seen to leave.
    Joined,
    /// It is listed, and has never joined or has left.
    Absent,
    /// It is refused until it is admitted again.
    Kicked,
}

/// A device that is listed, has joined or has been kicked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KnownPeer {
    /// Its extended address.
    pub eui64: Eui64,
    /// The name that it is listed under.
    pub name: Option<String>,
    /// Whether it is in the network.
    pub state: PeerState,
    /// Its link-local address, while it is joined.
    pub address: Option<Ipv6Addr>,
    /// How well its last frame was received, on the last hop.
    pub link: Option<LinkQuality>,
    /// When it last joined or sent a packet, if it has since the modem was opened.
    pub last_heard: Option<SystemTime>,
}

impl KnownPeer {
    /// A device of which nothing else is known.
    pub fn new(eui64: Eui64, state: PeerState) -> Self {
        Self {
            eui64,
            name: None,
            state,
            address: None,
            link: None,
            last_heard: None,
        }
    }
}

impl From<PeerInfo> for KnownPeer {
    fn from(peer: PeerInfo) -> Self {
        Self {
            address: Some(peer.address),
            link: peer.link,
            last_heard: peer.last_heard,
            ..Self::new(peer.eui64, PeerState::Joined)
        }
    }
}

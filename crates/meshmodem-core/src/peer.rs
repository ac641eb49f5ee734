//! The devices of a coordinator.

use std::net::Ipv6Addr;
use std::time::SystemTime;

use crate::{Eui64, Key, LinkQuality, Password};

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
}

impl Peer {
    /// A device that has the network's key.
    pub fn new(eui64: Eui64) -> Self {
        Self {
            eui64,
            psk: None,
            password: None,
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

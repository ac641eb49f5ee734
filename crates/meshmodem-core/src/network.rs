//! Finding, joining and probing networks.

use std::fmt;
use std::net::Ipv6Addr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Eui64, Lqi, PanId, ShortAddress};

/// A radio channel.
///
/// Wi-SUN modules number Japan's band in two ways from 922.5 MHz: as 4 to 17 in steps of 0.4 MHz, or as
/// 33 to 60 in steps of 0.2 MHz. A modem takes either number for a frequency that it has, and reports its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Channel(pub u8);

impl Channel {
    /// The same frequency as a number from 4 to 17, if it has one.
    pub const fn numbered_from_4(self) -> Option<Self> {
        match self.0 {
            4..=17 => Some(self),
            number @ 33..=60 if number % 2 == 1 => Some(Self((number - 25) / 2)),
            _ => None,
        }
    }

    /// The same frequency as a number from 33 to 60, if it has one.
    pub const fn numbered_from_33(self) -> Option<Self> {
        match self.0 {
            number @ 4..=17 => Some(Self(2 * number + 25)),
            33..=60 => Some(self),
            _ => None,
        }
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Whether a modem can be reached, and whether it is in a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum State {
    /// It cannot be reached, has restarted and is not set up again yet, or is closed.
    Down,
    /// It answers, and is in no network.
    Idle,
    /// It is joining or starting a network.
    Joining,
    /// It is in a network.
    Joined(Membership),
}

/// A modem's place in a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Membership {
    /// The network's id.
    pub pan_id: PanId,
    /// The modem's own link-local address.
    pub address: Ipv6Addr,
    /// The coordinator's link-local address.
    pub coordinator: Ipv6Addr,
    /// The channel, on a radio.
    pub channel: Option<Channel>,
}

impl Membership {
    /// A membership without a channel.
    pub fn new(pan_id: PanId, address: Ipv6Addr, coordinator: Ipv6Addr) -> Self {
        Self {
            pan_id,
            address,
            coordinator,
            channel: None,
        }
    }
}

/// How well a frame was received on its last hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct LinkQuality {
    /// From 0, the weakest signal that the medium reports, to 100, some 65 to 70 dB above it.
    pub percent: u8,
    /// The raw value of a G3 modem: a quarter of a dB a step, from a signal-to-noise ratio of -10 dB.
    pub lqi: Option<Lqi>,
    /// The raw value of a radio, in dBm.
    pub rssi: Option<i8>,
}

impl LinkQuality {
    /// From a medium that has neither raw value. More than 100 counts as 100.
    pub fn from_percent(percent: u8) -> Self {
        Self {
            percent: percent.min(100),
            lqi: None,
            rssi: None,
        }
    }

    /// From a G3 link quality indicator.
    pub fn from_lqi(lqi: Lqi) -> Self {
        Self {
            percent: percent(lqi.0.into(), 0, 255),
            lqi: Some(lqi),
            rssi: None,
        }
    }

    /// From a signal strength in dBm.
    pub fn from_rssi(rssi: i8) -> Self {
        Self {
            percent: percent(rssi.into(), -104, -34),
            lqi: None,
            rssi: Some(rssi),
        }
    }
}

fn percent(value: i32, worst: i32, best: i32) -> u8 {
    u8::try_from((value.clamp(worst, best) - worst) * 100 / (best - worst)).unwrap_or(100)
}

impl fmt::Display for LinkQuality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}%", self.percent)?;
        self.lqi
            .iter()
            .try_for_each(|lqi| write!(f, " (LQI {lqi})"))?;
        self.rssi
            .iter()
            .try_for_each(|rssi| write!(f, " ({rssi} dBm)"))
    }
}

/// How hard a scan looks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Effort {
    /// It may look only where the last network was, and stop at the first find.
    Quick,
    /// It looks everywhere that the configuration allows.
    #[default]
    Normal,
    /// It listens longer, for weak networks.
    Thorough,
}

/// How to look for networks.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scan {
    /// How hard to look.
    pub effort: Effort,
    /// About how long to take, instead of the configuration's `scan_time` or the driver's choice.
    pub time: Option<Duration>,
    /// Fail if the modem can scan only after a setting in its flash has been changed.
    #[doc(hidden)]
    pub keeps_flash: bool,
}

impl Scan {
    /// A scan with this effort.
    pub fn new(effort: Effort) -> Self {
        Self {
            effort,
            ..Self::default()
        }
    }
}

/// A network that a scan found, with what its driver needs to join it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Network {
    /// Its id.
    pub pan_id: PanId,
    /// How well its beacon was received.
    pub link: LinkQuality,
    /// Its channel, on a radio.
    pub channel: Option<Channel>,
    /// The extended address of the node that answered, where beacons carry one.
    pub eui64: Option<Eui64>,
    /// The short address of the node that answered, through which a G3 device joins.
    pub agent: Option<ShortAddress>,
    /// The cost of that node's route to the coordinator.
    pub route_cost: Option<u16>,
    /// Whatever else the driver needs. Its meaning is the driver's alone.
    pub token: Vec<u8>,
}

impl Network {
    /// A network of which only the id and the link are known.
    pub fn new(pan_id: PanId, link: LinkQuality) -> Self {
        Self {
            pan_id,
            link,
            channel: None,
            eui64: None,
            agent: None,
            route_cost: None,
            token: Vec::new(),
        }
    }
}

/// How to start a network. What is not given comes from the configuration, then from the stored
/// state, and is chosen otherwise.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Start {
    /// Its id. G3 clears the bits 0x0300.
    pub pan_id: Option<PanId>,
    /// Its channel, on a radio.
    pub channel: Option<Channel>,
}

impl Start {
    /// A network with this id.
    pub fn with_pan_id(pan_id: PanId) -> Self {
        Self {
            pan_id: Some(pan_id),
            channel: None,
        }
    }
}

/// An ICMPv6 echo request.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ping {
    /// Whom to ask.
    pub to: Ipv6Addr,
    /// The payload's length, from 1.
    pub size: usize,
    /// How long to wait for the reply once the request is sent.
    pub timeout: Duration,
}

impl Ping {
    /// A ping of 16 bytes that waits 15 seconds.
    pub fn new(to: Ipv6Addr) -> Self {
        Self {
            to,
            size: 16,
            timeout: Duration::from_secs(15),
        }
    }
}

/// The reply to a [`Ping`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pong {
    /// Who answered.
    pub from: Ipv6Addr,
    /// The time from the call to the reply, the serial line's share included.
    pub round_trip: Duration,
    /// How well the reply was received.
    pub link: Option<LinkQuality>,
}

impl Pong {
    /// A reply.
    pub fn new(from: Ipv6Addr, round_trip: Duration, link: Option<LinkQuality>) -> Self {
        Self {
            from,
            round_trip,
            link,
        }
    }
}

/// A node on the path to a destination.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Hop {
    /// Its address.
    pub address: Ipv6Addr,
    /// The cost of the link that leads to it, where the modem reports one.
    pub cost: Option<u8>,
}

impl Hop {
    /// A hop.
    pub fn new(address: Ipv6Addr, cost: Option<u8>) -> Self {
        Self { address, cost }
    }
}

/// The energy that a radio measured on one channel.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChannelEnergy {
    /// The channel.
    pub channel: Channel,
    /// Its level.
    pub dbm: f32,
}

impl ChannelEnergy {
    /// A measurement.
    pub fn new(channel: Channel, dbm: f32) -> Self {
        Self { channel, dbm }
    }
}

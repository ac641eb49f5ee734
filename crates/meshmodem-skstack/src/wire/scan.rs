//! Channels, scans and what they find.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use meshmodem_wire::{ByteOrder, Eui64, PanId, codes, from_bytes, message, numbers, record};

use super::words::{Word, hex_words, number, optional, word};
use super::{Done, Keyword, Side, Text};

numbers! {
    /// A channel of the 920 MHz band, from 33 at 922.5 MHz in steps of 0.2 MHz.
    pub struct Channel(u8);
    /// How long a scan stays on each channel, as an exponent.
    pub struct ScanTime(u8);
    /// The strength of a signal, or the energy on a channel.
    pub struct Level(u8);
}

codes! {
    /// What a scan looks for.
    pub struct ScanMode(u8) {
        /// The energy on each channel.
        ENERGY = 0,
        /// The coordinators that have the dongle's pairing id.
        PAIRED = 2,
        /// Coordinators, without naming a pairing id.
        UNPAIRED = 3,
    }

    /// A set of channels, in which bit 0 stands for channel 33.
    pub struct Channels(u32) {
        /// Every channel, as hosts write that.
        ALL = 0xffff_ffff,
    }
}

hex_words!(Channel: 2, ScanTime: 1, Level: 2, ScanMode: 1);

impl Word for Channels {
    const WIDTH: Option<usize> = None;

    fn parse(text: &str) -> Option<Self> {
        number(text).map(Self)
    }

    fn format(&self) -> String {
        format!("{:08X}", self.0)
    }
}

impl Channel {
    /// The lowest channel.
    pub const MIN: Self = Self(33);
    /// The highest channel.
    pub const MAX: Self = Self(60);
}

impl Channels {
    /// The channels in ascending order.
    pub fn iter(self) -> impl Iterator<Item = Channel> {
        let all = (Channel::MIN.0..=Channel::MAX.0).map(Channel);
        all.filter(move |&channel| self.0 & Self::from(channel).0 != 0)
    }
}

/// A channel outside the band gives the empty set.
impl From<Channel> for Channels {
    fn from(channel: Channel) -> Self {
        let is_in_band = (Channel::MIN..=Channel::MAX).contains(&channel);
        Self(if is_in_band {
            1 << (channel.0 - Channel::MIN.0)
        } else {
            0
        })
    }
}

impl ScanTime {
    /// The longest, about 157 s.
    pub const MAX: Self = Self(14);

    /// The shortest scan time that stays on a channel for `duration`, or else the longest.
    pub fn at_least(duration: Duration) -> Self {
        let mut times = (0..Self::MAX.0).map(Self);
        (times.find(|time| time.per_channel() >= duration)).unwrap_or(Self::MAX)
    }

    /// The time on each channel: 9.6 ms times one more than two to this power.
    pub fn per_channel(self) -> Duration {
        Duration::from_micros(9_600 * ((1 << self.min(Self::MAX).0) + 1))
    }
}

impl Level {
    /// The level in dBm, from about -104 to -34.
    pub fn dbm(self) -> f32 {
        0.275 * f32::from(self.0) - 104.27
    }

    /// The same in whole dBm.
    pub fn rssi(self) -> i8 {
        let rounded = (275 * i32::from(self.0) - 104_270 + 500).div_euclid(1000);
        i8::try_from(rounded).unwrap_or(i8::MIN)
    }
}

/// Begins a scan. `OK` comes at once, and no other command may follow until the scan is done.
#[message(name = "SKSCAN", section = "Commands", id = Keyword("SKSCAN"), reply = Done)]
pub struct Scan {
    /// What to look for.
    #[wire(with = word)]
    pub mode: ScanMode,
    /// Where.
    #[wire(with = word)]
    pub channels: Channels,
    /// For how long on each channel.
    #[wire(with = word)]
    pub time: ScanTime,
    /// The side, which only a dual stack has.
    #[wire(with = optional)]
    pub side: Option<Side>,
}

/// The heading of a beacon's description. Its rows follow, and nothing marks their end.
#[message(name = "EPANDESC", section = "Events", id = Keyword("EPANDESC"))]
pub struct PanDescription;

/// A row of a beacon's description.
#[message(name = "EPANDESC Channel", section = "Events", id = Keyword("Channel:"))]
pub struct PanChannel {
    /// The channel.
    #[wire(with = word)]
    pub channel: Channel,
}

/// A row of a beacon's description.
#[message(name = "EPANDESC Channel Page", section = "Events", id = Keyword("Channel Page:"))]
pub struct PanChannelPage {
    /// The channel page, which is 9.
    #[wire(with = word)]
    pub page: u8,
}

/// A row of a beacon's description.
#[message(name = "EPANDESC Pan ID", section = "Events", id = Keyword("Pan ID:"))]
pub struct PanIdentifier {
    /// The PAN id.
    #[wire(with = word)]
    pub pan_id: PanId,
}

/// A row of a beacon's description.
#[message(name = "EPANDESC Addr", section = "Events", id = Keyword("Addr:"))]
pub struct PanAddress {
    /// The coordinator's extended address.
    #[wire(with = word)]
    pub eui64: Eui64,
}

/// A row of a beacon's description.
#[message(name = "EPANDESC LQI", section = "Events", id = Keyword("LQI:"))]
pub struct PanLevel {
    /// The beacon's strength.
    #[wire(with = word)]
    pub level: Level,
}

/// A row of a beacon's description, which only a dual stack has.
#[message(name = "EPANDESC Side", section = "Events", id = Keyword("Side:"))]
pub struct PanSide {
    /// The side.
    #[wire(with = word)]
    pub side: Side,
}

/// A row of a beacon's description, if the beacon has a pairing id.
#[message(name = "EPANDESC PairID", section = "Events", id = Keyword("PairID:"))]
pub struct PanPairingId {
    /// The last eight characters of the Route-B id.
    #[wire(with = word, secret)]
    pub pairing_id: Text,
}

/// The heading of an energy scan's result. One line follows, and no `OK`.
#[message(name = "EEDSCAN", section = "Events", id = Keyword("EEDSCAN"))]
pub struct EnergyScan;

/// The energy on one channel.
#[record(dialect = ())]
pub struct ChannelLevel {
    /// The channel.
    #[wire(with = word)]
    pub channel: Channel,
    /// Its energy.
    #[wire(with = word)]
    pub level: Level,
}

/// Whether a line without a keyword is a list of levels.
fn is_levels(line: &[u8]) -> bool {
    from_bytes::<EnergyLevels, _>(line, ByteOrder::Big, &()).is_ok_and(|it| !it.levels.is_empty())
}

/// An energy scan's result.
#[message(name = "EEDSCAN levels", section = "Events", id = Keyword::NONE, when = is_levels(payload))]
pub struct EnergyLevels {
    /// The side, which only a dual stack has.
    #[wire(with = optional)]
    pub side: Option<Side>,
    /// Each channel that was scanned.
    pub levels: Vec<ChannelLevel>,
}

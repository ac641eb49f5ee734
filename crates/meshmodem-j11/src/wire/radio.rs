//! Channels, scan times and signal strengths, with what their numbers mean.

use core::time::Duration;

use meshmodem_wire::{codes, numbers};

numbers! {
    /// A channel of the 920 MHz band (Table 21). It reads 255 before the initial settings are made.
    pub struct Channel(u8);
    /// How long a scan stays on each channel, as an exponent (section 3.2.3.4).
    pub struct ScanTime(u8);
    /// A signal strength in dBm, from -104 to -34.
    pub struct Rssi(i8);
    /// The energy found on a channel (section 3.2.3.6).
    pub struct EdValue(u8);
}

codes! {
    /// A set of channels, in which bit n stands for channel n.
    pub struct Channels(u32) {
        /// Channels 4 to 17.
        ALL = 0x0003_fff0,
    }

    /// The transmitter's power (Table 20).
    pub struct TransmissionPower(u8) {
        /// 20 mW.
        MW_20 = 0x00,
        /// 10 mW.
        MW_10 = 0x01,
        /// 1 mW.
        MW_1 = 0x02,
    }
}

impl Channel {
    /// The lowest channel.
    pub const MIN: Self = Self(4);
    /// The highest channel.
    pub const MAX: Self = Self(17);

    /// The centre frequency in kHz, if there is such a channel.
    pub fn centre_khz(self) -> Option<u32> {
        let step = self.0.checked_sub(Self::MIN.0)?;
        (self <= Self::MAX).then(|| 922_500 + 400 * u32::from(step))
    }

    fn bit(self) -> u32 {
        1_u32.checked_shl(self.0.into()).unwrap_or(0)
    }
}

impl Channels {
    /// Whether the channel is in the set.
    pub fn contains(self, channel: Channel) -> bool {
        self.0 & channel.bit() != 0
    }

    /// How many channels are in the set.
    pub const fn count(self) -> u32 {
        self.0.count_ones()
    }

    /// The channels in ascending order, in which a scan takes them.
    pub fn iter(self) -> impl Iterator<Item = Channel> {
        (0..32)
            .map(Channel)
            .filter(move |&each| self.contains(each))
    }
}

/// A channel above 31 has no bit, and gives the empty set.
impl From<Channel> for Channels {
    fn from(channel: Channel) -> Self {
        Self(channel.bit())
    }
}

impl FromIterator<Channel> for Channels {
    fn from_iter<I: IntoIterator<Item = Channel>>(channels: I) -> Self {
        Self(channels.into_iter().fold(0, |bits, each| bits | each.bit()))
    }
}

impl ScanTime {
    /// The shortest, about 19 ms.
    pub const MIN: Self = Self(1);
    /// The longest, about 158 s.
    pub const MAX: Self = Self(14);

    /// The shortest scan time that stays on a channel for `duration`, or else the longest.
    pub fn at_least(duration: Duration) -> Self {
        let mut times = (Self::MIN.0..Self::MAX.0).map(Self);
        (times.find(|time| time.per_channel() >= duration)).unwrap_or(Self::MAX)
    }

    /// The time on each channel: 9.64 ms times two to this power, up to [`ScanTime::MAX`].
    pub fn per_channel(self) -> Duration {
        Duration::from_micros(9_640 << self.min(Self::MAX).0)
    }
}

impl EdValue {
    /// The same energy in dBm.
    pub fn dbm(self) -> f32 {
        (275.0 * f32::from(self.0) - 104_270.0) / 1000.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn channels_have_the_frequencies_of_table_21() {
        let khz = [3, 4, 12, 17, 18, 255].map(|number| Channel(number).centre_khz());
        assert_eq!(
            khz,
            [
                None,
                Some(922_500),
                Some(925_700),
                Some(927_700),
                None,
                None
            ]
        );
    }

    #[test]
    fn the_documents_example_mask_leaves_out_channel_6() {
        let mask: Channels = Channels::ALL.iter().filter(|each| each.0 != 6).collect();
        assert_eq!((mask, mask.count()), (Channels(0x0003_ffb0), 13));
        assert_eq!(Channels::from(Channel(4)), Channels(0x10));
        assert_eq!(Channels::from(Channel(255)), Channels(0));
    }

    #[test]
    fn scan_time_10_is_nearly_ten_seconds() {
        assert_eq!(ScanTime(10).per_channel().as_millis(), 9_871);
        assert_eq!(ScanTime(255).per_channel(), ScanTime::MAX.per_channel());
        let times =
            [0, 9, 10, 1000].map(|seconds| ScanTime::at_least(Duration::from_secs(seconds)));
        assert_eq!(times, [1, 10, 11, 14].map(ScanTime));
    }

    #[test]
    fn ed_values_span_the_range_of_the_rssi() {
        assert_eq!(
            [0, 255].map(|value| EdValue(value).dbm().round()),
            [-104.0, -34.0]
        );
    }
}

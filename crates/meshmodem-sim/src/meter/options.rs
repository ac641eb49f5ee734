//! How one meter differs from another.

use std::collections::BTreeSet;
use std::fmt;
use std::time::Duration;

use meshmodem_core::config::Credentials;
use meshmodem_core::{Channel, Eui64, PanId, Password, Result};
use sha2::{Digest, Sha256};

use crate::hostless::THINKING;

const LONGEST_DELAY: Duration = Duration::from_secs(24 * 3600);

/// The credentials and the make of a [`Meter`](crate::Meter).
///
/// Unless changed, it is on channel 9, has three wires, imports 500 W and counts in 0.1 kWh
/// with eight digits.
#[derive(Clone, PartialEq, Eq)]
#[must_use]
pub struct MeterOptions {
    pub(super) id: Vec<u8>,
    pub(super) password: Vec<u8>,
    pub(super) channel: Channel,
    pub(super) shortest_scan: Duration,
    pub(super) answers_pings: bool,
    pub(super) refused: BTreeSet<u8>,
    pub(super) no_data: BTreeSet<u8>,
    pub(super) power_w: i32,
    pub(super) has_two_wires: bool,
    pub(super) unit_exponent: i8,
    pub(super) coefficient: u32,
    pub(super) digits: u8,
    /// The imported total when it is added, in 0.1 Wh.
    pub(super) first_import: i64,
    pub(super) reply_time: Duration,
    pub(super) announcement_delay: Duration,
    pub(super) wants_confirmation: bool,
    pub(super) mute_sessions: u32,
    pub(super) failed_authentications: u32,
}

impl MeterOptions {
    /// A meter with this Route-B id of 32 digits and password of 12 characters, which are read and
    /// checked as a configuration's are.
    pub fn new(route_b_id: &str, password: &str) -> Result<Self> {
        let mut read = Credentials::default();
        read.set("route_b_id", route_b_id)?;
        read.set("route_b_password", password)?;
        let bytes = |text: Option<Password>| text.map_or(Vec::new(), |text| text.expose().into());
        Ok(Self {
            id: bytes(read.route_b_id),
            password: bytes(read.route_b_password),
            channel: Channel(9),
            shortest_scan: Duration::ZERO,
            answers_pings: true,
            refused: BTreeSet::new(),
            no_data: BTreeSet::new(),
            power_w: 500,
            has_two_wires: false,
            unit_exponent: -1,
            coefficient: 1,
            digits: 8,
            first_import: 43_215_678,
            reply_time: THINKING,
            announcement_delay: THINKING,
            wants_confirmation: false,
            mute_sessions: 0,
            failed_authentications: 0,
        })
    }

    /// Its radio channel. A J11 reaches 4 to 17.
    pub const fn channel(mut self, channel: Channel) -> Self {
        self.channel = channel;
        self
    }

    /// A radio scan that stays on its channel for less than this misses it.
    pub const fn shortest_scan(mut self, time: Duration) -> Self {
        self.shortest_scan = time;
        self
    }

    /// It answers no ping, on either medium. Whether real meters do is not known.
    pub const fn ignore_pings(mut self) -> Self {
        self.answers_pings = false;
        self
    }

    /// It refuses the property with this code, such as `0xe3`. Without `0xd3` its coefficient is 1.
    pub fn refuse(mut self, property: u8) -> Self {
        self.refused.insert(property);
        self
    }

    /// It gives the value for "no data" in place of this measurement, such as `0xe7`.
    pub fn no_data(mut self, property: u8) -> Self {
        self.no_data.insert(property);
        self
    }

    /// The house draws this many watts.
    pub fn importing(mut self, watts: u16) -> Self {
        self.power_w = watts.into();
        self
    }

    /// The house feeds this many watts into the grid.
    pub fn exporting(mut self, watts: u16) -> Self {
        self.power_w = -i32::from(watts);
        self
    }

    /// It has two wires, and so no current in phase T.
    pub const fn two_wires(mut self) -> Self {
        self.has_two_wires = true;
        self
    }

    /// It counts in kWh times ten to this power, which is kept within -4 to 4.
    pub fn unit_exponent(mut self, exponent: i8) -> Self {
        self.unit_exponent = exponent.clamp(-4, 4);
        self
    }

    /// Its counts must be multiplied by this, which is kept within 1 to 999,999.
    pub fn coefficient(mut self, coefficient: u32) -> Self {
        self.coefficient = coefficient.clamp(1, 999_999);
        self
    }

    /// Its totals go back to zero when they outgrow this many digits, which is kept within 1 to 8.
    pub fn digits(mut self, digits: u8) -> Self {
        self.digits = digits.clamp(1, 8);
        self
    }

    /// The house has drawn this many watt-hours when the meter is added.
    pub fn imported_wh(mut self, watt_hours: u32) -> Self {
        self.first_import = i64::from(watt_hours) * 10;
        self
    }

    /// It takes this long over each request, up to a day. Requests that come meanwhile wait their turn.
    pub fn reply_time(mut self, time: Duration) -> Self {
        self.reply_time = time.min(LONGEST_DELAY);
        self
    }

    /// It announces its instance list this long after a session has started, up to a day.
    pub fn announce_after(mut self, time: Duration) -> Self {
        self.announcement_delay = time.min(LONGEST_DELAY);
        self
    }

    /// It sends its half-hour totals as INFC, which asks for a confirmation, and not as INF.
    pub const fn infc(mut self) -> Self {
        self.wants_confirmation = true;
        self
    }

    /// It is [mute](crate::Meter::mute) in this many sessions, from its first.
    pub const fn mute_sessions(mut self, count: u32) -> Self {
        self.mute_sessions = count;
        self
    }

    /// Each time that it starts, this many authentications on the radio fail despite the right password.
    pub const fn fail_authentications(mut self, count: u32) -> Self {
        self.failed_authentications = count;
        self
    }

    /// The same in every run, as programs remember a meter's address.
    pub(super) fn eui64(&self) -> Eui64 {
        let [a, b, c, d, ..]: [u8; 32] = Sha256::digest(&self.id).into();
        Eui64([0x02, 0xfe, 0, 0, a, b, c, d])
    }

    /// One that G3's mask leaves as it is, and that is not the broadcast id.
    pub(super) fn pan_id(&self) -> PanId {
        let [.., high, low] = self.eui64().0;
        crate::g3::masked(PanId(u16::from_be_bytes([high, low])))
    }
}

/// The credentials are not shown.
impl fmt::Debug for MeterOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MeterOptions")
            .field("channel", &self.channel)
            .field("shortest_scan", &self.shortest_scan)
            .field("answers_pings", &self.answers_pings)
            .field("refused", &self.refused)
            .field("no_data", &self.no_data)
            .field("power_w", &self.power_w)
            .field("has_two_wires", &self.has_two_wires)
            .field("unit_exponent", &self.unit_exponent)
            .field("coefficient", &self.coefficient)
            .field("digits", &self.digits)
            .field("first_import", &self.first_import)
            .field("reply_time", &self.reply_time)
            .field("announcement_delay", &self.announcement_delay)
            .field("wants_confirmation", &self.wants_confirmation)
            .field("mute_sessions", &self.mute_sessions)
            .field("failed_authentications", &self.failed_authentications)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::MeterOptions;

    #[test]
    fn credentials_are_read_as_a_configuration_reads_them() {
        let id = "00112233445566778899AABBCCDDEEFF";
        let spaced = "0011 2233 4455 6677 8899 aabb ccdd eeff";
        let clean = MeterOptions::new(id, "0123456789AB").unwrap();
        assert_eq!(MeterOptions::new(spaced, "0123-4567-89ab"), Ok(clean));
        let short = MeterOptions::new("0011", "0123456789AB").unwrap_err();
        assert_eq!(
            short.to_string(),
            "route_b_id: it has 4 letters and digits, but needs 32"
        );
    }
}

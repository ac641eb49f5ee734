//! How long a request waits for its response: the times of Table 35.

use core::time::Duration;

use super::{Channels, ScanTime};

/// A time of the table, and the second that section 5.21 adds to each.
pub(crate) const fn listed(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds.saturating_add(1000))
}

pub(crate) const UNLISTED: Duration = Duration::from_secs(2);
pub(super) const HAN_OPERATION: Duration = listed(2_500);
pub(super) const ROUTE_B_OPERATION: Duration = listed(2_600);
/// The longest transmission, which neighbour discovery may precede.
pub(super) const TRANSMISSION: Duration = listed(7_000 + 2_700);
/// Assumed: the module starts, and wakes, within this. The document gives no time for either, so
/// it is far longer than any command takes.
pub(crate) const START_UP: Duration = Duration::from_secs(30);

/// The table's 2.6 s for one channel are 0.13 s or 5% above the nominal time. It does not say
/// which of the two holds for other scan times, so this allows for both.
pub(super) fn active_scan(time: ScanTime, channels: Channels) -> Duration {
    let nominal = time.per_channel();
    listed(0) + (nominal + nominal / 16 + Duration::from_millis(140)) * channels.count()
}

pub(super) fn ed_scan(channels: Channels) -> Duration {
    listed(400 * u64::from(channels.count()))
}

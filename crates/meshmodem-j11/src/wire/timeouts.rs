//! How long to wait: the times of Table 35, and the second that section 5.21 adds to each.
//!
//! A request knows the wait for its response. The constants here are the waits for the
//! notification that ends a longer sequence.

use core::time::Duration;

use super::{Channels, ScanTime};

const fn listed(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds.saturating_add(1000))
}

/// From Initiate HAN PANA to its result, with the default of four retransmissions.
pub(crate) const HAN_PANA: Duration = listed(311_300);
/// From Re-authenticate HAN PANA to its result.
pub(crate) const HAN_REAUTHENTICATION: Duration = listed(310_200);
/// From distributing or checking the group key, or setting a sleeping device's intervals, to its
/// result, with the default of one retransmission.
pub(crate) const GROUP_KEY: Duration = listed(10_200);
/// From Transmit To Ping to its result.
pub(crate) const PING: Duration = listed(10_900);
/// From Initiate Route-B PANA to its result.
pub(crate) const ROUTE_B_PANA: Duration = listed(706_000);
/// From Initiate Route-B PANA Re-authentication to its result.
pub(crate) const ROUTE_B_REAUTHENTICATION: Duration = listed(302_700);

pub(super) const UNLISTED: Duration = Duration::from_secs(2);
pub(super) const HAN_OPERATION: Duration = listed(2_500);
pub(super) const ROUTE_B_OPERATION: Duration = listed(2_600);
/// The longest transmission, which neighbour discovery may precede.
pub(super) const TRANSMISSION: Duration = listed(7_000 + 2_700);
/// Assumed: starting may take longer than an unlisted command; the document gives no time.
pub(super) const START_UP: Duration = Duration::from_secs(5);

/// The table's 2.6 s for one channel are 0.13 s or 5% above the nominal time. It does not say
/// which of the two holds for other scan times, so this allows for both.
pub(super) fn active_scan(time: ScanTime, channels: Channels) -> Duration {
    let nominal = time.per_channel();
    listed(0) + (nominal + nominal / 16 + Duration::from_millis(140)) * channels.count()
}

pub(super) fn ed_scan(channels: Channels) -> Duration {
    listed(400 * u64::from(channels.count()))
}

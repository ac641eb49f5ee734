//! How long to wait for the notification that ends a longer sequence: the times of Table 35.

use std::time::Duration;

use crate::wire::timeouts::listed;

/// From Initiate HAN PANA to its result, with the default of four retransmissions.
pub(super) const HAN_PANA: Duration = listed(311_300);
/// From Re-authenticate HAN PANA to its result.
pub(super) const HAN_REAUTHENTICATION: Duration = listed(310_200);
/// Assumed: ending a session, for which the table has no time, takes no longer than starting one
/// in a HAN.
pub(super) const SESSION_END: Duration = HAN_PANA;
/// From distributing or checking the group key, or setting a sleeping device's intervals, to its
/// result, with the default of one retransmission.
pub(super) const GROUP_KEY: Duration = listed(10_200);
/// From Transmit To Ping to its result.
pub(super) const PING: Duration = listed(10_900);
/// From Initiate Route-B PANA to its result.
pub(super) const ROUTE_B_PANA: Duration = listed(706_000);
/// From Initiate Route-B PANA Re-authentication to its result.
pub(super) const ROUTE_B_REAUTHENTICATION: Duration = listed(302_700);

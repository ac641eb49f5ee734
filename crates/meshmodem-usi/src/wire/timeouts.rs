//! How long the modem may take.
//!
//! The vendor states none, so they follow from G.9903's default timers. No timer of Microchip's
//! stack was seen to run over 66 seconds. The time to start is assumed.

use core::time::Duration;

/// Starting or resetting the stack, which loads the transceiver's firmware.
pub(super) const START_UP: Duration = Duration::from_secs(10);
/// One exchange with a neighbour, with every back-off and retry.
pub(super) const ONE_HOP: Duration = Duration::from_secs(30);
/// Anything that may wait for route requests to cross the network and for their retries.
pub(super) const ROUTED: Duration = Duration::from_secs(120);
/// Joining, with room beyond the 90 s that the vendor's example gives to adpMaxJoinWaitTime.
pub(super) const JOIN: Duration = Duration::from_secs(120);

/// A scan of this many seconds, after its beacon request has got onto the line.
pub(super) fn scan(seconds: impl Into<u64>) -> Duration {
    Duration::from_secs(seconds.into()).saturating_add(Duration::from_secs(5))
}

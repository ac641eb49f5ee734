//! How long a modem may take. Assumed: all of them, since the document gives no times.

use core::time::Duration;

/// The modem writes its non-volatile memory, or restarts a layer.
pub(super) const STORE: Duration = Duration::from_secs(10);

/// The modem erases its flash, which holds up a packet of an image.
pub(super) const ERASE: Duration = Duration::from_secs(120);

/// A scan ends, beyond the duration that was asked for.
pub(super) const SCAN_MARGIN: Duration = Duration::from_secs(30);

/// A frame crosses the network, with route discovery and retries.
pub(super) const DELIVERY: Duration = Duration::from_secs(120);

/// The modem finds the coordinator or base node and is admitted.
pub(super) const JOIN: Duration = Duration::from_secs(300);

/// A coordinator scans and starts its network. A capture shows an answer after 271 seconds.
pub(super) const START: Duration = Duration::from_secs(360);

//! How long the modem may take. The document gives no times, so these are assumed: each outlasts
//! the modem's own timers at their default settings, so that its verdict arrives first.

use core::time::Duration;

/// Building or resetting a stack.
pub(super) const SETUP: Duration = Duration::from_secs(5);

/// One MAC frame, which the modem gives up after 30 s (macUnicastDataTxTimeout and its kin).
pub(super) const FRAME: Duration = Duration::from_secs(45);

/// An exchange across the mesh: adpRREQWait (30 s), twice adpNetTraversalTime (40 s), then frames.
pub(super) const MESH: Duration = Duration::from_secs(180);

/// An EAP-PSK exchange, which a coordinator gives up after 180 s (Table 7-19).
pub(super) const BOOTSTRAP: Duration = Duration::from_secs(240);

/// A beacon request, then `seconds` of listening.
pub(super) fn scan(seconds: u8) -> Duration {
    FRAME.saturating_add(Duration::from_secs(seconds.into()))
}

/// Waiting up to `milliseconds` for the trigger, then recording.
pub(super) fn dump(milliseconds: u32) -> Duration {
    SETUP.saturating_add(Duration::from_millis(milliseconds.into()))
}

//! What the SKSTACK driver assumes, and what the dongle does instead when that is contradicted.

crate::assumption::assumptions! {
    /// A port that `SKUDPPORT` sets is open only once it has been saved and loaded.
    PORTS_APPLY_AT_ONCE = "ports-apply-at-once";
    /// A coordinator prints no event when a device has authenticated.
    JOIN_EVENT = "join-event";
    /// Commands are ignored while a scan runs.
    ANSWERS_DURING_SCAN = "answers-during-scan";
    /// A scan leaves the registers on its last channel, and with no PAN id.
    SCAN_KEEPS_NETWORK = "scan-keeps-network";
    /// The event about a datagram follows its `OK`.
    EVENT_BEFORE_OK = "event-before-ok";
    /// A dual stack's `SKPING` takes no side.
    PING_SIDE = "ping-side";
    /// The dongle hears nothing for three seconds after `SKRESET`.
    PROMPT_RESET = "prompt-reset";
}

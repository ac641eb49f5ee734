//! What the J11 driver assumes, and what the modem does instead when that is contradicted.

use std::time::Duration;

crate::assumption::assumptions! {
    /// The beacon of a root or relay takes [`SLOW_BEACON`].
    PROMPT_BEACON = "prompt-beacon";
    /// Starting takes [`SLOW_START`].
    PROMPT_START = "prompt-start";
    /// Waking from deep sleep takes [`SLOW_START`].
    PROMPT_WAKING = "prompt-waking";
    /// The status stays "authentication" for [`SLOW_SESSION_END`] after Terminate PANA.
    PROMPT_SESSION_END = "prompt-session-end";
    /// With a minimum validity of 0, the root replaces its group key after [`SHORT_KEY_LIFETIME`].
    KEY_OUTLASTS_MINIMUM = "key-outlasts-minimum";
    /// The root hands the key that replaces an expired one to no device.
    EXPIRED_KEY_DISTRIBUTED = "expired-key-distributed";
    /// The responses 0xFFFF and 0x2FFF have no data.
    ERROR_RESPONSE_RESULT = "error-response-result";
    /// A root that holds no password refuses to list them.
    EMPTY_PASSWORD_LIST = "empty-password-list";
}

/// Initiate HAN Operation waits for a beacon, and Table 35 gives it 2.5 s in all.
pub(super) const SLOW_BEACON: Duration = Duration::from_secs(2);
pub(super) const SLOW_START: Duration = Duration::from_secs(20);
pub(super) const SLOW_SESSION_END: Duration = Duration::from_secs(120);
pub(super) const SHORT_KEY_LIFETIME: Duration = Duration::from_secs(7 * 60);

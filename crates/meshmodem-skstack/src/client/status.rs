//! What the dongle's error codes mean to a caller.

use meshmodem_core::{Error, ErrorKind, VendorStatus};

use crate::wire::ErrorCode;

/// The error for `FAIL` in answer to this command.
pub(super) fn refusal(command: &str, code: ErrorCode) -> Error {
    let (kind, message) = match code {
        ErrorCode::UNKNOWN_COMMAND => (ErrorKind::Unsupported, "the firmware lacks this command"),
        ErrorCode::ARGUMENT_COUNT => (ErrorKind::Unsupported, "the firmware wants other arguments"),
        ErrorCode::INVALID_ARGUMENT => (
            ErrorKind::InvalidArgument,
            "the dongle does not take this value",
        ),
        // The command has had no effect, so trying again is right.
        ErrorCode::UART_INPUT => (
            ErrorKind::Busy,
            "the command was damaged on the serial line",
        ),
        _ => (
            ErrorKind::Refused,
            "the dongle cannot do this in its present state",
        ),
    };
    Error::new(kind, message)
        .with_status(VendorStatus::of(code))
        .context(command)
}

/// Whether the dongle has answered with this code.
pub(crate) fn has_code(error: &Error, code: ErrorCode) -> bool {
    error.status() == Some(&VendorStatus::of(code))
}

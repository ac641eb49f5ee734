//! What the modem's statuses mean to a caller.

use meshmodem_core::{Error, ErrorKind, Result, VendorStatus};
use meshmodem_wire::{Inspect, MessageSet};

use crate::wire::{LbpStatus, Message, SerialStatus, Status};

/// The error, if `reply` reports a failure.
pub(super) fn check(reply: &Message) -> Result<()> {
    macro_rules! status_of {
        ($($confirm:ident),+) => {
            match reply {
                $(Message::$confirm(confirm) => confirm.status,)+
                Message::LbpSetConfirm(confirm) if confirm.status != LbpStatus::OK => {
                    return Err(failure(reply, lbp_meaning(confirm.status), confirm.status));
                }
                _ => return Ok(()),
            }
        };
    }
    let status = status_of!(
        AdpDataConfirm,
        AdpRouteDiscoveryConfirm,
        AdpPathDiscoveryConfirm,
        AdpResetConfirm,
        AdpDiscoveryConfirm,
        AdpNetworkStartConfirm,
        AdpJoinConfirm,
        AdpLeaveConfirm,
        AdpSetConfirm,
        AdpGetConfirm,
        AdpMacSetConfirm,
        AdpMacGetConfirm,
        MacDataConfirm,
        MacSetConfirm,
        MacGetConfirm,
        MacResetConfirm,
        MacScanConfirm,
        MacStartConfirm
    );
    match status {
        Status::SUCCESS => Ok(()),
        _ => Err(failure(reply, meaning(reply, status), status)),
    }
}

type Meaning = (ErrorKind, &'static str);

fn failure(reply: &Message, (kind, cause): Meaning, status: impl Inspect) -> Error {
    Error::new(kind, cause)
        .with_status(VendorStatus::of(status))
        .context(reply.declaration().name)
}

fn meaning(reply: &Message, status: Status) -> Meaning {
    use ErrorKind as Kind;
    use Message as M;
    match (reply, status) {
        // G.9903, ADPM-NETWORK-JOIN.confirm: this is the coordinator's DECLINE.
        (M::AdpJoinConfirm(_), Status::NOT_PERMITTED) => (
            Kind::AuthenticationFailed,
            "the key is wrong, or the coordinator does not admit this device",
        ),
        (M::AdpDataConfirm(_), Status::TIMEOUT) => (
            Kind::Busy,
            "the packet waited too long behind another one's route discovery, and was not sent",
        ),
        (_, Status::NO_BEACON)
        | (M::AdpJoinConfirm(_), Status::TIMEOUT | Status::NO_ACK | Status::ROUTE_ERROR) => {
            (Kind::NoNetwork, "no network answered")
        }
        (_, Status::NO_SHORT_ADDRESS)
        | (
            M::AdpDataConfirm(_)
            | M::AdpLeaveConfirm(_)
            | M::AdpRouteDiscoveryConfirm(_)
            | M::AdpPathDiscoveryConfirm(_),
            Status::INVALID_REQUEST,
        ) => (Kind::NotJoined, "the modem is in no network"),
        (_, Status::ROUTE_ERROR | Status::INCOMPLETE_PATH)
        | (M::AdpRouteDiscoveryConfirm(_) | M::AdpPathDiscoveryConfirm(_), Status::TIMEOUT) => {
            (Kind::NoRoute, "no route leads to the destination")
        }
        (_, Status::NO_ACK) => (Kind::NotDelivered, "the next hop did not acknowledge"),
        (_, Status::CHANNEL_ACCESS_FAILURE) => (Kind::NotDelivered, "the line stayed busy"),
        (_, Status::TIMEOUT) => (Kind::Timeout, "the modem got no answer in time"),
        (
            _,
            Status::BUSY
            | Status::NO_BUFFERS
            | Status::QUEUE_FULL
            | Status::TRANSACTION_OVERFLOW
            | Status::LIMIT_REACHED,
        ) => (Kind::Busy, "the modem has no room for this yet"),
        (_, Status::FRAME_TOO_LONG) => (Kind::TooLarge, "the frame is too long"),
        (_, Status::UNSUPPORTED_ATTRIBUTE | Status::MAC_UNSUPPORTED_ATTRIBUTE) => {
            (Kind::Unsupported, "the firmware has no such attribute")
        }
        (_, Status::INVALID_INDEX | Status::MAC_INVALID_INDEX) => NO_ENTRY,
        (_, Status::READ_ONLY | Status::MAC_READ_ONLY) => {
            (Kind::InvalidArgument, "the attribute is read-only")
        }
        (
            _,
            Status::INVALID_PARAMETER | Status::MAC_INVALID_PARAMETER | Status::INVALID_IPV6_FRAME,
        ) => BAD_VALUE,
        _ => REFUSED,
    }
}

const NO_ENTRY: Meaning = (ErrorKind::InvalidArgument, "there is no such entry");
const BAD_VALUE: Meaning = (ErrorKind::InvalidArgument, "the modem rejects the value");
const REFUSED: Meaning = (ErrorKind::Refused, "the modem refused");

fn lbp_meaning(status: LbpStatus) -> Meaning {
    match status {
        LbpStatus::UNSUPPORTED => (
            ErrorKind::Unsupported,
            "the modem has no such attribute in its role",
        ),
        LbpStatus::BAD_INDEX => NO_ENTRY,
        LbpStatus::BAD_LENGTH | LbpStatus::BAD_VALUE => BAD_VALUE,
        _ => REFUSED,
    }
}

/// The error for a STATUS that stands in for the confirm of the request called `name`.
///
/// Only "not allowed" is [`ErrorKind::Refused`]; the client goes on to find out why.
pub(super) fn refusal(name: &str, status: SerialStatus) -> Error {
    let (kind, cause) = match status {
        SerialStatus::NOT_ALLOWED => (
            ErrorKind::Refused,
            "that layer is not initialised, or has the other role",
        ),
        SerialStatus::UNKNOWN_COMMAND => (ErrorKind::Unsupported, "the firmware does not know it"),
        SerialStatus::INVALID_PARAMETER => BAD_VALUE,
        _ => (ErrorKind::Protocol, "refused for an unknown reason"),
    };
    Error::new(kind, cause)
        .with_status(VendorStatus::of(status))
        .context(name)
}

/// The error for a stack that is not running, which is all that a reset leaves to be seen.
pub(super) fn stopped() -> Error {
    let cause = "the modem has restarted, or has not been initialised";
    Error::new(ErrorKind::ModemReset, cause)
        .with_status(VendorStatus::of(SerialStatus::NOT_ALLOWED))
}

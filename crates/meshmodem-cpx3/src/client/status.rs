//! What each status means to the caller.

use meshmodem_core::{Error, ErrorKind, Result, VendorStatus};
use meshmodem_wire::Declared;

use crate::wire::{
    AdpdDataRequest, AdpmNetworkJoinRequest, AdpmNetworkLeaveRequest, EventCode, Id, Status, Wire,
};

const DATA: Id = AdpdDataRequest::DECLARATION.id;
const JOIN: Id = AdpmNetworkJoinRequest::DECLARATION.id;
const LEAVE: Id = AdpmNetworkLeaveRequest::DECLARATION.id;

/// The error for a confirm of `R`, unless its status is success.
pub(super) fn check<R: Declared<Protocol = Wire>>(status: Status) -> Result<()> {
    if status == Status::SUCCESS {
        return Ok(());
    }
    let (kind, why) = meaning_for(R::DECLARATION.id, status);
    let message = format!("{} failed: {why}", R::DECLARATION.name);
    Err(Error::new(kind, message).with_status(VendorStatus::of(status)))
}

/// Tables 6-3, 6-12 and 6-14 give some statuses a narrower meaning.
fn meaning_for(request: Id, status: Status) -> (ErrorKind, &'static str) {
    use ErrorKind::*;
    let usual = meaning(status);
    match (request, status, usual.0) {
        (DATA | LEAVE, Status::INVALID_REQUEST, _) => (NotJoined, "the modem is in no network"),
        (DATA, Status::ADP_TIMEOUT, _) => (NotDelivered, "the modem gave the packet up"),
        (JOIN, Status::FAILED, _) => (
            AuthenticationFailed,
            "the coordinator is not the expected one; on Route B, check route_b_id",
        ),
        (JOIN, _, NotDelivered | NoRoute) => (NoNetwork, "the network did not answer"),
        _ => usual,
    }
}

fn meaning(status: Status) -> (ErrorKind, &'static str) {
    use ErrorKind::*;
    match status {
        Status::ROUTE_ERROR | Status::INCOMPLETE_PATH => (NoRoute, "no route leads there"),
        Status::NO_ACK | Status::LML_NO_ACK => (NotDelivered, "no acknowledgement came"),
        Status::CHANNEL_ACCESS_FAILURE | Status::LML_CSMA_FAILURE | Status::LML_ABORTED => {
            (NotDelivered, "the power line stayed busy")
        }
        Status::NO_BEACON => (NoNetwork, "no beacon was heard"),
        Status::NOT_PERMITTED | Status::BLACKLISTED_DEVICE | Status::EAP_PSK_FAILURE => (
            AuthenticationFailed,
            "the key is wrong, or the coordinator does not admit the device",
        ),
        Status::ADP_TIMEOUT | Status::EAP_TIMEOUT | Status::IF_TIMEOUT => {
            (Timeout, "the modem got no answer in time")
        }
        Status::ADP_REQ_QUEUE_FULL
        | Status::EAP_REQ_QUEUE_FULL
        | Status::IF_QUEUE_FULL
        | Status::LML_BUFFER_FULL
        | Status::OUT_OF_CAP => (Busy, "the modem's queue is full"),
        Status::INSUFFICIENT_MEMSIZE => (Busy, "the modem lacks the memory"),
        Status::ALREADY_IN_PROGRESS | Status::EAP_PSK_IN_PROGRESS | Status::SCAN_IN_PROGRESS => {
            (Busy, "another is under way")
        }
        Status::FRAME_TOO_LONG => (TooLarge, "the frame is too long"),
        Status::UNSUPPORTED_ATTRIBUTE | Status::UNSUPPORTED_SECURITY => {
            (Unsupported, "this firmware does not support that")
        }
        Status::INVALID_INDEX => (InvalidArgument, "the index is outside the table"),
        Status::READ_ONLY => (InvalidArgument, "the attribute is read-only"),
        Status::INVALID_PARAMETER | Status::INVALID_IPV6_FRAME | Status::INVALID_ADDRESS => {
            (InvalidArgument, "the modem does not take that value")
        }
        Status::UNINITIALIZED_STATE => (Refused, "the channel is not set up"),
        Status::INVALID_REQUEST | Status::INVALID_STATE => {
            (Refused, "the modem's state does not allow it")
        }
        _ => (Refused, "the modem could not carry it out"),
    }
}

/// The error for a request that G3-EVENT reports as dropped (section 4.9.1).
pub(super) fn discarded(request: &str) -> Error {
    let message = format!("{request} was discarded: the channel's state or mode does not allow it");
    Error::new(ErrorKind::Refused, message).with_status(VendorStatus::of(EventCode::DISCARDED))
}

/// Whether the modem failed the call with this status.
pub(crate) fn is(error: &Error, status: Status) -> bool {
    error.status() == Some(&VendorStatus::of(status))
}

/// Whether the call failed because the channel is not set up for it.
pub(crate) fn is_not_set_up(error: &Error) -> bool {
    is(error, Status::UNINITIALIZED_STATE)
        || error.status() == Some(&VendorStatus::of(EventCode::DISCARDED))
}

//! What the statuses mean for a caller.

use meshmodem_core::{Error, ErrorKind, Result, VendorStatus};
use meshmodem_wire::{Member, MessageSet};

use crate::wire::{BlobStatus, FlashStatus, Id, Message, Status, Wire};

/// The reply, unless it reports a failure.
pub(super) fn check<M: Member<Protocol = Wire>>(reply: M) -> Result<M> {
    let reply = reply.into();
    failure(&reply).map_or(Ok(()), Err)?;
    M::take(reply).ok_or_else(|| super::lacks::<M>("content"))
}

fn failure(reply: &Message) -> Option<Error> {
    macro_rules! statuses {
        ($($confirm:ident),+) => {
            match reply {
                $(Message::$confirm(confirm) => confirm.status,)+
                Message::FirmwareFlashConfirm(confirm) => return flash_failure(confirm.status),
                Message::UploadFirmwareImageConfirm(confirm) => return flash_failure(confirm.status),
                Message::WriteBlobConfirm(confirm) => return blob_failure(confirm.status),
                _ => return None,
            }
        };
    }
    let status = statuses! {
        DataConfirm, LlcDataConfirm, MacDataConfirm, ShutDownConfirm, SetInfoConfirm,
        GetInfoConfirm, GetPhyPibConfirm, ClearPhyPibConfirm, GetMacPibConfirm,
        PrimeGetMacPibConfirm, SetMacPibConfirm, ClearMacPibConfirm, LoadSystemConfigConfirm,
        SetupAlarmConfirm, NetworkStartConfirm, AttachConfirm, DetachConfirm,
        NetworkRegisterConfirm, NetworkUnregisterConfirm, PrimeAttachConfirm, PrimeDetachConfirm,
        ConnectConfirm, DisconnectConfirm, DiscoverConfirm
    };
    if status.is_success() {
        return None;
    }
    let declaration = reply.declaration();
    let name = declaration.name.trim_end_matches(".confirm");
    let failure = match (reply, status.normalized()) {
        // 2.3.1.1 gives this value another meaning than Table 4.
        (Message::DataConfirm(_), Status::MAC_UNAVAILABLE_KEY) => {
            let status = VendorStatus::new(status.0.into(), Some("MAC_UNAVAILABLE_KEY"));
            Error::new(ErrorKind::NotJoined, "the modem has no group key").with_status(status)
        }
        _ => error(declaration.id, status),
    };
    Some(failure.context(name))
}

/// The error for a request of this type that has ended with `status`.
pub(super) fn error(request: Id, status: Status) -> Error {
    use ErrorKind::*;
    let (kind, cause) = match (request, status.normalized()) {
        (Id::DATA_TRANSFER, Status::INVALID_REQUEST | Status::NO_KEY) => {
            (NotJoined, "the modem is in no network")
        }
        // Assumed: 2.3.17 has no status for a network that does not answer, so any of these is.
        (Id::ATTACH, Status::ERR_FAILURE | Status::MAC_NO_ACK | Status::ROUTE_ERROR)
        | (_, Status::NO_BEACON) => (NoNetwork, "no network has answered"),
        (_, Status::NOT_PERMITTED) => (
            AuthenticationFailed,
            "the coordinator has refused this device: check the key, and that it is admitted",
        ),
        (_, Status::ROUTE_ERROR) => (NoRoute, "no route leads to the destination"),
        (_, Status::MAC_NO_ACK) => (NotDelivered, "the next hop did not acknowledge"),
        (_, Status::MAC_CHANNEL_ACCESS_FAILURE) => (NotDelivered, "the power line stayed busy"),
        (_, Status::MAC_FRAME_TOO_LONG) => (TooLarge, "the frame is too long"),
        (_, Status::ERR_TIMEOUT) => (Timeout, "the modem has given up waiting"),
        (_, Status::BT_TABLE_FULL | Status::FRAME_NOT_BUFFERED | Status::ERR_NO_MEMORY) => {
            (Busy, "the modem has no room at present")
        }
        (_, Status::PENDING) => (Busy, "the modem is still at work"),
        (_, Status::PAYLOAD_CRC_ERROR | Status::HEADER_CRC_ERROR) => {
            (Busy, "the serial line has damaged the request: try again")
        }
        (_, Status::FEATURE_UNSUPPORTED | Status::ERR_NO_HANDLER) => {
            (Unsupported, "this firmware or mode lacks the feature")
        }
        (_, Status::UNSUPPORTED_ATTRIBUTE) => (Unsupported, "the modem has no such attribute"),
        (_, Status::NO_EEPROM) => (Unsupported, "the board has no EEPROM"),
        (
            _,
            Status::INVALID_PARAMETER
            | Status::INVALID_HANDLE
            | Status::INVALID_FORMAT
            | Status::INVALID_MESSAGE_LENGTH
            | Status::INVALID_IPV6_FRAME
            | Status::INVALID_INDEX
            | Status::READ_ONLY
            | Status::UNKNOWN_DEVICE
            | Status::MAC_INVALID_PARAMETER
            | Status::MAC_INVALID_ADDRESS,
        ) => (InvalidArgument, "the modem does not take these arguments"),
        _ => (Refused, "the modem has refused"),
    };
    Error::new(kind, cause).with_status(vendor_status(status))
}

/// The code as it came, under the name that it has without firmware 7's mark.
pub(super) fn vendor_status(status: Status) -> VendorStatus {
    VendorStatus::new(status.0.into(), status.normalized().name())
}

/// The error, unless the status of a step of flashing or uploading is a good one.
pub(super) fn flash_failure(status: FlashStatus) -> Option<Error> {
    use ErrorKind::{Busy, Refused, Unsupported};
    let (kind, cause) = match status {
        FlashStatus::SUCCESS | FlashStatus::LAST_PLC_RECORD => return None,
        FlashStatus::BADCRC | FlashStatus::MISSING => (Busy, "the serial line loses packets"),
        FlashStatus::UTILITY_MISSING => (Unsupported, "this modem cannot flash itself"),
        FlashStatus::NOT_SUPPORTED_MSG => (
            Unsupported,
            "the modem is in its boot loader (DFU mode): flash a firmware, or restart it",
        ),
        FlashStatus::ERASE_ERROR => (Refused, "the modem could not erase its flash"),
        FlashStatus::NO_PLC_IN_FLASH => (Refused, "the modem holds no firmware"),
        _ => (Refused, "the modem has ended the transfer"),
    };
    Some(Error::new(kind, cause).with_status(VendorStatus::of(status)))
}

fn blob_failure(status: BlobStatus) -> Option<Error> {
    let kind = match status {
        BlobStatus::OK => return None,
        BlobStatus::ERR_HOST_MEM_FULL => ErrorKind::TooLarge,
        _ => ErrorKind::Refused,
    };
    let error = Error::new(kind, "the modem has not stored the blob");
    Some(error.with_status(VendorStatus::of(status)))
}

//! What the module's codes mean to a caller.

use meshmodem_core::{Delivery, Error, ErrorKind, Result, VendorStatus};
use meshmodem_wire::Inspect;

use crate::wire::{self, Failure, Outcome, PanaResult, Queuing, Response, ResultCode};

pub(super) fn failure(kind: ErrorKind, message: &'static str, code: impl Inspect) -> Error {
    Error::new(kind, message).with_status(VendorStatus::of(code))
}

/// The error for a result other than success (Table 34 and appendix F).
pub(super) fn refusal(result: ResultCode) -> Error {
    use ErrorKind::*;
    use ResultCode as Code;
    let (kind, message) = match result {
        Code::UNKNOWN_DEVICE | Code::INVALID_ADDRESS => {
            (NoRoute, "the module is not connected to that device")
        }
        Code::INVALID_COMMAND => (Unsupported, "the firmware lacks this command"),
        Code::WRONG_OPERATION_MODE | Code::NO_ACCEPTANCE_MODE => {
            (Unsupported, "the module cannot do this in its role")
        }
        Code::INVALID_PARAMETER | Code::INVALID_LENGTH | Code::INVALID_PAN_ID => {
            (InvalidArgument, "the module does not take this value")
        }
        Code::PORT_ALREADY_OPEN => (PortInUse, "the port is open already"),
        Code::MAC_CONNECTION_FAILED => (
            NoNetwork,
            "the network did not answer: check the channel, and that it expects this device",
        ),
        Code::NOT_STARTED => (NotJoined, "the module takes this only in a network"),
        Code::HAN_OPERATING
        | Code::HAN_AUTHENTICATED
        | Code::ROUTE_B_OPERATING
        | Code::ROUTE_B_AUTHENTICATED => (
            Refused,
            "the module does not take this at the present stage of its network",
        ),
        Code::NO_INITIAL_SETTINGS => (
            ModemReset,
            "the module has had no initial settings since it last started",
        ),
        Code::TOO_MANY_PORTS | Code::TOO_MANY_CREDENTIALS => (Busy, "the module's table is full"),
        Code::BUSY | Code::PING_IN_PROGRESS | Code::PANA_IN_PROGRESS | Code::DEEP_SLEEP_FAILED => {
            (Busy, "the module is busy")
        }
        Code::POLL_FAILED => (NotDelivered, "the poll was not acknowledged"),
        // The request has had no effect, so trying again is right.
        Code::RECEPTION_TIMEOUT
        | Code::HEADER_CHECKSUM
        | Code::DATA_CHECKSUM
        | Code::MESSAGE_TOO_SHORT
        | Code::MESSAGE_TOO_LONG => (Busy, "the request was damaged on the serial line"),
        _ => (Refused, "the module refused"),
    };
    failure(kind, message, result)
}

pub(super) fn parameters<R: Response>(response: R) -> Result<R::Parameters> {
    response.into_parameters().map_err(|failure| {
        let error = match failure {
            Failure::Refused(result) => refusal(result),
            Failure::Incomplete => Error::new(ErrorKind::Protocol, failure.to_string()),
        };
        error.context(R::DECLARATION.name.trim_end_matches(".response"))
    })
}

/// Whether the module answered with one of these results.
pub(crate) fn is_one_of(error: &Error, results: &[ResultCode]) -> bool {
    let is = |&result| error.status() == Some(&VendorStatus::of(result));
    results.iter().any(is)
}

/// Takes these results as success, since they say that there was nothing to do.
pub(crate) fn tolerate<T>(outcome: Result<T>, results: &[ResultCode]) -> Result<()> {
    match outcome {
        Err(error) if !is_one_of(&error, results) => Err(error),
        _ => Ok(()),
    }
}

/// Reads the two nibbles of Transmit Data's response (section 3.2.3.3).
pub(super) fn delivery(outcome: Outcome, multicast: bool) -> Result<Delivery> {
    use ErrorKind::{Busy, NotDelivered};
    use wire::Delivery as Air;
    let (kind, message) = match (outcome.queuing, outcome.delivery) {
        (Queuing::NOT_QUEUED, Air::SUCCEEDED) => return Ok(Delivery::Confirmed),
        (Queuing::QUEUED, Air::SUCCEEDED | Air::NOT_TRANSMITTED) => return Ok(Delivery::Queued),
        // The multicast is on the air, and only the copy for sleeping devices is missing.
        (Queuing::FAILED, Air::SUCCEEDED) if multicast => return Ok(Delivery::Confirmed),
        (Queuing::FAILED, _) => (Busy, "the queue for sleeping devices is full"),
        (_, Air::AMOUNT_LIMITED) => (Busy, "the module has sent all that it may in an hour"),
        (_, Air::CCA_FAILED) => (Busy, "the channel stayed busy"),
        (_, Air::NO_ACK) => (NotDelivered, "the next hop did not acknowledge"),
        _ => (NotDelivered, "the module could not send the datagram"),
    };
    Err(match outcome.queuing {
        Queuing::FAILED => failure(kind, message, outcome.queuing),
        _ => failure(kind, message, outcome.delivery),
    })
}

pub(super) fn authentication(result: PanaResult) -> Result<()> {
    let (kind, message) = match result {
        PanaResult::SUCCEEDED => return Ok(()),
        PanaResult::NO_RESPONSE => (ErrorKind::Timeout, "the other side did not answer PANA"),
        _ => (
            ErrorKind::AuthenticationFailed,
            "authentication failed: check the password, and that this device is admitted",
        ),
    };
    Err(failure(kind, message, result))
}

#[cfg(test)]
mod tests {
    use meshmodem_wire::{ByteOrder, from_bytes};

    use super::*;

    fn read(byte: u8, multicast: bool) -> Result<Delivery, ErrorKind> {
        let outcome = from_bytes(&[byte], ByteOrder::Big, &()).unwrap();
        delivery(outcome, multicast).map_err(|error| error.kind())
    }

    #[test]
    fn only_a_transmission_or_a_place_in_the_queue_is_success() {
        use ErrorKind::{Busy, NotDelivered};
        let expected = [
            (0x00, Ok(Delivery::Confirmed)),
            (0x1f, Ok(Delivery::Queued)),
            (0x10, Ok(Delivery::Queued)),
            (0x02, Err(Busy)),
            (0x03, Err(Busy)),
            (0x05, Err(NotDelivered)),
            (0x08, Err(NotDelivered)),
            (0x0f, Err(NotDelivered)),
            (0x15, Err(NotDelivered)),
            (0x20, Err(Busy)),
            (0x2f, Err(Busy)),
            (0x70, Err(NotDelivered)),
        ];
        for (byte, outcome) in expected {
            assert_eq!(read(byte, false), outcome, "{byte:#04x}");
        }
        assert_eq!(read(0x20, true), Ok(Delivery::Confirmed));
    }
}

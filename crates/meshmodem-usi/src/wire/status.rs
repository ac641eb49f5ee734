//! Every status, and the messages with which the serial layer refuses a request.

use meshmodem_wire::{codes, message};

use super::{Id, Message};

codes! {
    /// How an ADP or MAC request ended. The two share one range, as ADP passes the MAC's codes on.
    pub struct Status(u8) {
        /// It worked.
        SUCCESS = 0x00,
        /// MAC: a frame of another PAN was heard.
        ALTERNATE_PAN_SEEN = 0x80,
        /// ADP: the request does not suit the modem's state.
        INVALID_REQUEST = 0xa1,
        /// ADP: it failed, for no stated reason.
        FAILED = 0xa2,
        /// ADP: the packet is not valid IPv6.
        INVALID_IPV6_FRAME = 0xa3,
        /// ADP: it is not permitted.
        NOT_PERMITTED = 0xa4,
        /// ADP: there is no route to the destination.
        ROUTE_ERROR = 0xa5,
        /// ADP: no answer came in time.
        TIMEOUT = 0xa6,
        /// ADP: the table has no such entry.
        INVALID_INDEX = 0xa7,
        /// ADP: a parameter is out of range.
        INVALID_PARAMETER = 0xa8,
        /// ADP: the scan heard no network.
        NO_BEACON = 0xa9,
        /// ADP: the attribute cannot be set.
        READ_ONLY = 0xb0,
        /// ADP: there is no such attribute.
        UNSUPPORTED_ATTRIBUTE = 0xb1,
        /// ADP: only part of the path was found.
        INCOMPLETE_PATH = 0xb2,
        /// ADP: another request is in progress.
        BUSY = 0xb3,
        /// ADP: no buffer is free.
        NO_BUFFERS = 0xb4,
        /// ADP: the Trickle algorithm found the transmission redundant.
        TRICKLE_REDUNDANT = 0xb5,
        /// MAC: the queue is full.
        QUEUE_FULL = 0xd0,
        /// MAC: the frame counter is not valid.
        COUNTER_ERROR = 0xdb,
        /// MAC: the security level is not supported.
        UNSUPPORTED_SECURITY = 0xdf,
        /// MAC: the channel stayed busy.
        CHANNEL_ACCESS_FAILURE = 0xe1,
        /// MAC: the request was denied.
        DENIED = 0xe2,
        /// MAC: a secured frame could not be processed.
        SECURITY_ERROR = 0xe4,
        /// MAC: the frame is too long.
        FRAME_TOO_LONG = 0xe5,
        /// MAC: there is no such handle.
        INVALID_HANDLE = 0xe7,
        /// MAC: a parameter is out of range.
        MAC_INVALID_PARAMETER = 0xe8,
        /// MAC: no acknowledgement came.
        NO_ACK = 0xe9,
        /// MAC: the modem has no short address.
        NO_SHORT_ADDRESS = 0xec,
        /// MAC: there is no room for another transaction.
        TRANSACTION_OVERFLOW = 0xf1,
        /// MAC: the key slot is empty.
        KEY_UNAVAILABLE = 0xf3,
        /// MAC: there is no such attribute.
        MAC_UNSUPPORTED_ATTRIBUTE = 0xf4,
        /// MAC: the table has no such entry.
        MAC_INVALID_INDEX = 0xf9,
        /// MAC: a limit was reached.
        LIMIT_REACHED = 0xfa,
        /// MAC: the attribute cannot be set.
        MAC_READ_ONLY = 0xfb,
        /// ADP: an error inside the stack.
        INTERNAL = 0xff,
    }

    /// How setting a bootstrapping attribute ended.
    pub struct LbpStatus(u8) {
        /// It worked.
        OK = 0,
        /// It failed, for no stated reason.
        FAILED = 1,
        /// There is no such attribute, or not in this role.
        UNSUPPORTED = 2,
        /// There is no such index.
        BAD_INDEX = 3,
        /// The value has the wrong length.
        BAD_LENGTH = 4,
        /// The value is out of range.
        BAD_VALUE = 5,
    }

    /// What the serial layer made of a request.
    pub struct SerialStatus(u8) {
        /// The stack is ready. Only Initialize gets this.
        SUCCESS = 0,
        /// The stack is not initialised, or has the other role.
        NOT_ALLOWED = 1,
        /// There is no such request.
        UNKNOWN_COMMAND = 2,
        /// A parameter is out of range. Only the MAC protocol sends this.
        INVALID_PARAMETER = 3,
    }
}

/// Answers Initialize, or replaces the confirm of an ADP or LBP request that is refused.
#[message(name = "ADP Status.indication", section = "ADP 0", id = Id::adp(0))]
pub struct AdpStatusIndication {
    /// The verdict.
    pub serial_status: SerialStatus,
    /// The request's message id.
    pub request_id: u8,
}

/// Answers Initialize, or replaces the confirm of a MAC request that is refused.
#[message(name = "MAC Status.indication", section = "MAC 0", id = Id::mac(0))]
pub struct MacStatusIndication {
    /// The verdict.
    pub serial_status: SerialStatus,
    /// The request's message id.
    pub request_id: u8,
}

impl Message {
    /// The id of the request that this message refuses, and why. No confirm follows.
    pub fn refusal(&self) -> Option<(Id, SerialStatus)> {
        let (id, status) = match self {
            Self::AdpStatusIndication(adp) => (Id::adp(adp.request_id), adp.serial_status),
            Self::MacStatusIndication(mac) => (Id::mac(mac.request_id), mac.serial_status),
            _ => return None,
        };
        (status != SerialStatus::SUCCESS).then_some((id, status))
    }
}

//! Every result code, and the responses to a request that the module could not read.

use meshmodem_wire::{codes, message};

use super::{Id, Message};

codes! {
    /// How a request ended (Table 34).
    pub struct ResultCode(u8) {
        /// It worked.
        SUCCESS = 0x01,
        /// The address is not in the device list.
        UNKNOWN_DEVICE = 0x02,
        /// There is no such command.
        INVALID_COMMAND = 0x03,
        /// A parameter is out of range.
        INVALID_PARAMETER = 0x04,
        /// Nothing can be sent to that address.
        INVALID_ADDRESS = 0x06,
        /// The port is open already.
        PORT_ALREADY_OPEN = 0x0a,
        /// The port is not open.
        PORT_NOT_OPEN = 0x0b,
        /// No beacon answered, so there is no MAC connection.
        MAC_CONNECTION_FAILED = 0x0e,
        /// Not while the HAN is operating, or not in this operation mode.
        HAN_OPERATING = 0x0f,
        /// Not before Route B or the HAN has started, or not in this operation mode.
        NOT_STARTED = 0x10,
        /// The parameters are too long or too short.
        INVALID_LENGTH = 0x11,
        /// No more ports can be opened.
        TOO_MANY_PORTS = 0x12,
        /// The rest of the request did not come within a second.
        RECEPTION_TIMEOUT = 0x13,
        /// Not in this operation mode.
        WRONG_OPERATION_MODE = 0x14,
        /// That acceptance mode is in force already.
        SAME_ACCEPTANCE_MODE = 0x20,
        /// This operation mode has no acceptance mode.
        NO_ACCEPTANCE_MODE = 0x21,
        /// Not while the HAN is authenticated, or not in this operation mode.
        HAN_AUTHENTICATED = 0x33,
        /// Not while Route B is operating.
        ROUTE_B_OPERATING = 0x34,
        /// Not while Route B is authenticated.
        ROUTE_B_AUTHENTICATED = 0x35,
        /// Not before the initial settings are made.
        NO_INITIAL_SETTINGS = 0x37,
        /// The last ping has not ended.
        PING_IN_PROGRESS = 0x3c,
        /// Another request, or the module's own work, is in progress.
        BUSY = 0x3d,
        /// The PAN id is Route B's, or 0xffff.
        INVALID_PAN_ID = 0x3e,
        /// The module cannot go into deep sleep at present.
        DEEP_SLEEP_FAILED = 0x3f,
        /// The poll was not sent or not acknowledged.
        POLL_FAILED = 0x46,
        /// PANA lacks a setting or a key.
        PANA_NOT_READY = 0x51,
        /// A PANA exchange is in progress.
        PANA_IN_PROGRESS = 0x52,
        /// There are no credentials for that address.
        NO_CREDENTIALS = 0x53,
        /// The credentials are set already.
        CREDENTIALS_ALREADY_SET = 0x58,
        /// There is no room for more credentials.
        TOO_MANY_CREDENTIALS = 0x59,
        /// The OTA client is not in a state for that.
        INVALID_OTA_STATE = 0x61,
        /// The request's header checksum is wrong.
        HEADER_CHECKSUM = 0xf0,
        /// The request's data checksum is wrong.
        DATA_CHECKSUM = 0xf1,
        /// The request's header states too short a length.
        MESSAGE_TOO_SHORT = 0xf2,
        /// The request's header states too long a length.
        MESSAGE_TOO_LONG = 0xf3,
    }
}

/// Replaces the response to a command that the module does not know.
// Assumed: this and the next hold a result like any response; the document has no table for them.
#[message(name = "Invalid command code.response", section = "2.10.7", id = Id(0xffff))]
pub struct InvalidCommandResponse {
    /// What was wrong.
    pub result: ResultCode,
}

/// Replaces the response to a request whose command code cannot be trusted.
#[message(name = "Invalid header block checksum.response", section = "2.10.8", id = Id(0x2fff))]
pub struct InvalidHeaderResponse {
    /// What was wrong.
    pub result: ResultCode,
}

impl Message {
    /// Why the pending request was refused, if this message stands in for its response.
    pub fn refusal(&self) -> Option<ResultCode> {
        match *self {
            Self::InvalidCommandResponse(InvalidCommandResponse { result })
            | Self::InvalidHeaderResponse(InvalidHeaderResponse { result }) => Some(result),
            _ => None,
        }
    }
}

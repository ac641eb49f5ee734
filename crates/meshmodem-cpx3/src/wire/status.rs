//! How requests end.

use meshmodem_wire::codes;

codes! {
    /// A status of the G3 Block (Tables 4-23, 5-22, 6-38 and 7-18).
    ///
    /// A layer passes on the codes of those below it, and no value has two meanings, so one type
    /// serves all. Where layers give one name to different values, the layer leads the name.
    pub struct Status(u8) {
        /// It worked.
        SUCCESS = 0x00,
        /// The request is not allowed in this state.
        INVALID_REQUEST = 0x80,
        /// The packet's IPv6 header is malformed.
        INVALID_IPV6_FRAME = 0x82,
        /// There is no route.
        ROUTE_ERROR = 0x83,
        /// The coordinator declined the join.
        NOT_PERMITTED = 0x84,
        /// The adaptation layer ran out of time.
        ADP_TIMEOUT = 0x86,
        /// A path discovery is running already.
        ALREADY_IN_PROGRESS = 0x87,
        /// The path ends before the destination.
        INCOMPLETE_PATH = 0x88,
        /// The adaptation layer's queue is full.
        ADP_REQ_QUEUE_FULL = 0x92,
        /// The adaptation or EAP layer failed for another reason.
        FAILED = 0x93,
        /// What G3-SETCONFIG gave cannot be used.
        CONFIG_ERROR = 0x95,
        /// An exchange with that device is running already.
        EAP_PSK_IN_PROGRESS = 0x98,
        /// The device is on the blacklist.
        BLACKLISTED_DEVICE = 0x99,
        /// Authentication failed.
        EAP_PSK_FAILURE = 0x9a,
        /// The EAP layer's queue is full.
        EAP_REQ_QUEUE_FULL = 0x9b,
        /// The EAP layer ran out of time.
        EAP_TIMEOUT = 0x9c,
        /// Joining is disabled, or clashed with a kick or a rekeying.
        JOIN_DISCARD = 0x9d,
        /// The modem lacks the memory.
        INSUFFICIENT_MEMSIZE = 0xa0,
        /// The layer below the MAC layer did not answer.
        MAC_IF_NO_RESPONSE = 0xa1,
        /// The layer below the adaptation layer did not answer.
        ADP_IF_NO_RESPONSE = 0xa2,
        /// The layer below the EAP layer did not answer.
        EAP_IF_NO_RESPONSE = 0xa3,
        /// The channel did not answer the controller.
        G3_NO_RESPONSE = 0xa4,
        /// The channel has had no G3-INIT.
        UNINITIALIZED_STATE = 0xa5,
        /// The controller could not carry out the request.
        REQUEST_FAILED = 0xa6,
        // Section 4.8.2 names the first of these; their values are from Renesas's host library.
        /// The modem's operating system or signal processor failed.
        IF_FATAL_ERROR = 0xb0,
        /// The controller's interface ran out of time.
        IF_TIMEOUT = 0xb1,
        /// The interface's queue is full.
        IF_QUEUE_FULL = 0xb2,
        /// The interface is in the wrong state.
        IF_INVALID_STATE = 0xb3,
        /// The interface refused a parameter.
        IF_INVALID_PARAMETER = 0xb4,
        /// The interface got a malformed response.
        IF_INVALID_RESPONSE = 0xb5,
        /// The interface got no response.
        G3_IF_NO_RESPONSE = 0xb6,
        /// The transmission ran out of time and was aborted.
        LML_ABORTED = 0xc0,
        /// The lower MAC got no acknowledgement.
        LML_NO_ACK = 0xc1,
        /// The lower MAC backed off too often.
        LML_CSMA_FAILURE = 0xc2,
        /// The lower MAC's transmit buffer is full.
        LML_BUFFER_FULL = 0xc4,
        /// The lower MAC refused the request.
        LML_INVALID_REQ = 0xc5,
        /// Too few subcarriers are left to transmit on.
        LML_TOO_FEW_SC = 0xc6,
        /// The transmission ran out of time, and aborting it failed.
        LML_ABORT_ERROR = 0xcd,
        /// The lower MAC did not answer.
        LML_NO_RESPONSE = 0xce,
        /// The lower MAC failed for another reason.
        LML_FAILURE = 0xcf,
        /// A received frame counter has fallen, or the own one is used up.
        COUNTER_ERROR = 0xdb,
        /// The key may not be used for this kind of frame.
        IMPROPER_KEY_TYPE = 0xdc,
        /// The frame is less protected than required.
        IMPROPER_SECURITY_LEVEL = 0xdd,
        /// The frame is secured as in IEEE 802.15.4-2003.
        UNSUPPORTED_LEGACY = 0xde,
        /// The security level is not supported.
        UNSUPPORTED_SECURITY = 0xdf,
        /// The medium stayed busy.
        CHANNEL_ACCESS_FAILURE = 0xe1,
        /// Encryption or decryption failed, or a key was to be read.
        SECURITY_ERROR = 0xe4,
        /// The frame is too long to send.
        FRAME_TOO_LONG = 0xe5,
        /// No queued frame has that handle.
        INVALID_HANDLE = 0xe7,
        /// A parameter is out of range or not supported.
        INVALID_PARAMETER = 0xe8,
        /// No acknowledgement came, after all retries.
        NO_ACK = 0xe9,
        /// The scan heard no beacon.
        NO_BEACON = 0xea,
        /// No data came in response.
        NO_DATA = 0xeb,
        /// There is no short address, or no table entry for it.
        NO_SHORT_ADDRESS = 0xec,
        /// The MAC layer's buffer is full.
        OUT_OF_CAP = 0xed,
        /// A frame of another PAN was heard.
        ALTERNATE_PANID_DETECTION = 0xee,
        /// The key with that index is not set.
        UNAVAILABLE_KEY = 0xf3,
        /// The layer has no such attribute.
        UNSUPPORTED_ATTRIBUTE = 0xf4,
        /// The frame has neither a source nor a destination.
        INVALID_ADDRESS = 0xf5,
        /// The index lies outside the table.
        INVALID_INDEX = 0xf9,
        /// The scan ended early, with its list full.
        LIMIT_REACHED = 0xfa,
        /// The attribute cannot be written.
        READ_ONLY = 0xfb,
        /// A scan is running already.
        SCAN_IN_PROGRESS = 0xfc,
        /// The channel or its MAC layer is in the wrong state.
        INVALID_STATE = 0xfd,
        /// The MAC layer did not answer.
        MAC_NO_RESPONSE = 0xff,
    }

    /// A status of the System Block, whose codes are in a document of their own.
    pub struct SystemStatus(u8) {
        /// It worked.
        SUCCESS = 0x00,
    }
}

/// A confirm of the G3 Block. Each has a status, though not always as its first field.
pub trait Confirm {
    /// How the request ended.
    fn status(&self) -> Status;
}

macro_rules! confirms {
    ($($confirm:ty),+ $(,)?) => {$(
        impl $crate::wire::Confirm for $confirm {
            fn status(&self) -> $crate::wire::Status {
                self.status
            }
        }
    )+};
}

pub(super) use confirms;

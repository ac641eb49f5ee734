//! How a request ended.

use meshmodem_wire::codes;

codes! {
    /// A status from Table 4, or from the tables of the G3 messages.
    ///
    /// Compare [`Status::normalized`] with the constants, not the value as it came.
    pub struct Status(u16) {
        /// The request succeeded.
        SUCCESS = 0x0000,
        /// A parameter of the message is invalid.
        INVALID_PARAMETER = 0x0002,
        /// The device lacks the feature.
        FEATURE_UNSUPPORTED = 0x0003,
        /// The payload CRC was wrong.
        PAYLOAD_CRC_ERROR = 0x0004,
        /// The device has no EEPROM.
        NO_EEPROM = 0x0005,
        /// The header CRC was wrong.
        HEADER_CRC_ERROR = 0x0006,
        /// No connection has the handle.
        INVALID_HANDLE = 0x0007,
        /// The message has the wrong format.
        INVALID_FORMAT = 0x0008,
        /// An acknowledgement came when none was due.
        RPY_NOT_BLOCKED = 0x000a,
        /// The message has the wrong length.
        INVALID_MESSAGE_LENGTH = 0x000b,
        /// The G3 stack failed internally.
        ERR_FAILURE = 0x0081,
        /// The data is not an IPv6 packet.
        INVALID_IPV6_FRAME = 0x0084,
        /// The request is not valid, or not in this state.
        INVALID_REQUEST = 0x0085,
        /// There is no key to secure the data with.
        NO_KEY = 0x0086,
        /// Encryption failed.
        BAD_CCM_OUTPUT = 0x0087,
        /// No route was found.
        ROUTE_ERROR = 0x0088,
        /// The broadcast table is full.
        BT_TABLE_FULL = 0x0089,
        /// There was no room to hold the frame.
        FRAME_NOT_BUFFERED = 0x008a,
        /// The scan heard no network.
        NO_BEACON = 0x008b,
        /// The coordinator refused the device.
        NOT_PERMITTED = 0x008d,
        /// The coordinator does not know the device.
        UNKNOWN_DEVICE = 0x008e,
        /// There is no such attribute.
        UNSUPPORTED_ATTRIBUTE = 0x0090,
        /// The table has no such entry.
        INVALID_INDEX = 0x0091,
        /// The attribute cannot be written.
        READ_ONLY = 0x0092,
        /// The frame counter is used up or was replayed.
        MAC_COUNTER_ERROR = 0x00db,
        /// The MAC lacks the security level.
        MAC_UNSUPPORTED_SECURITY = 0x00df,
        /// The medium stayed busy.
        MAC_CHANNEL_ACCESS_FAILURE = 0x00e1,
        /// The frame is too long for the MAC.
        MAC_FRAME_TOO_LONG = 0x00e5,
        /// The MAC refused a parameter.
        MAC_INVALID_PARAMETER = 0x00e8,
        /// The next hop did not acknowledge.
        MAC_NO_ACK = 0x00e9,
        /// Another network has the same id. Assumed: the value is that of IEEE 802.15.4.
        PAN_ID_CONFLICT = 0x00ee,
        /// The device does not handle the message type; but see [`Status::MAC_UNAVAILABLE_KEY`].
        ERR_NO_HANDLER = 0x00f3,
        /// The MAC refused an address.
        MAC_INVALID_ADDRESS = 0x00f5,
        /// The operation goes on.
        PENDING = 0x00fc,
        /// The operation timed out.
        ERR_TIMEOUT = 0x00fd,
        /// The device is out of memory.
        ERR_NO_MEMORY = 0x00fe,
        /// Any other failure.
        GENERAL_FAILURE = 0x00ff,
    }

    /// The part of the firmware that a status comes from (Table 4).
    pub struct StatusOrigin(u16) {
        /// Message handling, or the G3 stack.
        GENERAL = 0x0000,
        /// The physical layer.
        PHY = 0x1000,
        /// Medium access.
        MAC = 0x2000,
        /// The convergence layer.
        CL = 0x3000,
        /// What the document calls ECA.
        ECA = 0x4000,
    }
}

impl Status {
    /// The MAC lacks the key. In a G3 data confirm, the value has this meaning (2.3.1.1).
    pub const MAC_UNAVAILABLE_KEY: Self = Self::ERR_NO_HANDLER;

    /// The status without the 0x50 that G3 firmware may put in its high octet.
    ///
    /// Assumed: this holds for every status, as a capture shows it for `NO_BEACON`.
    #[must_use]
    pub const fn normalized(self) -> Self {
        match self.0.to_be_bytes() {
            [0x50, low] => Self(low as u16),
            _ => self,
        }
    }

    /// Whether the request succeeded.
    pub const fn is_success(self) -> bool {
        matches!(self.normalized(), Self::SUCCESS)
    }

    /// Where the status comes from, which is all that is documented of some.
    pub const fn origin(self) -> StatusOrigin {
        StatusOrigin(self.normalized().0 & 0xf000)
    }

    /// Whether a confirm with this status repeats `sent`, unless it leaves that out, or has
    /// failed and leaves it zero.
    pub(super) fn repeats<T: Default + PartialEq>(self, sent: &T, got: Option<&T>) -> bool {
        got.is_none_or(|got| got == sent || (!self.is_success() && *got == T::default()))
    }
}

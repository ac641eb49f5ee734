//! What the plcSUITE driver assumes, and what the modem does instead when that is contradicted.

crate::assumption::assumptions! {
    /// It has no MAC attribute 0x1f.
    PSK_ATTRIBUTE = "psk-attribute";
    /// It drops GET_INFO without an answer.
    GET_INFO = "get-info";
    /// It drops SETUP_ALARM without an answer.
    SETUP_ALARM = "setup-alarm";
    /// It drops GET_MAC_PIB without an answer.
    GET_MAC_PIB = "get-mac-pib";
    /// It has no PHY attributes, and no MAC attributes with the ids of G.9903.
    ATTRIBUTE_IDS = "attribute-ids";
    /// macPANId and macShortAddress stay 0xffff in a network.
    ADDRESSES_IN_NETWORK = "addresses-in-network";
    /// macPANId and macShortAddress are zero outside a network.
    ADDRESSES_WHEN_IDLE = "addresses-when-idle";
    /// macShortAddress is big-endian.
    ADDRESS_ORDER = "address-order";
    /// Under automatic control it reports the live gain, which changes at every other reading.
    STORED_GAIN = "stored-gain";
    /// A reset keeps the TX and RX parameters.
    RESET_CLEARS_GAIN = "reset-clears-gain";
    /// It refuses SET_INFO in a network.
    TONE_MASK_IN_NETWORK = "tone-mask-in-network";
    /// It refuses a mask of 54 tones.
    ARIB_TONE_MASK = "arib-tone-mask";
    /// Its system information has the TMR flag at 0x10.
    TMR_FLAG = "tmr-flag";
    /// It takes 20 seconds to answer SET_INFO.
    TIMEOUTS = "timeouts";
    /// It goes on answering for two seconds after it has confirmed a restart.
    PROMPT_RESTART = "prompt-restart";
    /// It drops every request while it scans or joins.
    OVERLAPPING_REQUESTS = "overlapping-requests";
    /// It answers a needless acknowledgement with a bare status under the type of data.
    NEEDLESS_ACK = "needless-ack";
    /// A packet that may not discover its route fails with MAC_NO_ACK if there is none.
    NO_ROUTE_STATUS = "no-route-status";
    /// ATTACH ends with ERR_FAILURE for a wrong key, and with ERR_TIMEOUT for silence.
    ATTACH_FAILURE = "attach-failure";
    /// Firmware 7 marks every failure but NO_BEACON with 0x51 in the high octet.
    STATUS_PREFIX = "status-prefix";
    /// A reset sets its frame counter to zero.
    FRAME_COUNTER = "frame-counter";
    /// As a coordinator it remembers the frame counter of a device that joins again.
    COUNTER_AT_JOIN = "counter-at-join";
    /// A device that is removed is told another address than its own.
    DETACH_ADDRESS = "detach-address";
    /// Firmware 7 answers NETWORK_START as in a capture: after 271 seconds, with the confirm of a
    /// scan that has heard nothing. Its network then runs.
    START_CONFIRM = "start-confirm";
    /// As with `START_CONFIRM`, but no network runs afterwards.
    START_AFTER_SCAN = "start-after-scan";
}

//! The MAC layer's attributes.

use alloc::vec::Vec;

use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{Eui64, Key, PanId, ShortAddress, Value, attributes};

// From IEEE 802.15.4.
attributes! { Layer::Mac;
    /// How long a sender waits for an acknowledgement.
    MAC_ACK_WAIT_DURATION: u8 = "macAckWaitDuration", unit("symbols");
    /// The largest back-off exponent; keep it above macMinBE.
    MAC_MAX_BE: u8 = "macMaxBE", range(0, 20);
    /// The sequence number of the next beacon.
    MAC_BSN: u8 = "macBSN", volatile();
    /// The sequence number of the next data or command frame.
    MAC_DSN: u8 = "macDSN", volatile();
    /// How often a sender backs off from a busy line before it gives up.
    MAC_MAX_CSMA_BACKOFFS: u8 = "macMaxCSMABackoffs";
    /// The smallest back-off exponent.
    MAC_MIN_BE: u8 = "macMinBE", range(0, 20);
    /// The network that the modem is in; 0xffff for none.
    MAC_PAN_ID: PanId = "macPanId", volatile();
    /// Whether frames for other nodes are passed up too.
    MAC_PROMISCUOUS_MODE: bool = "macPromiscuousMode";
    /// The modem's address in its network; 0xffff for none.
    MAC_SHORT_ADDRESS: ShortAddress = "macShortAddress", volatile();
    /// How often an unacknowledged frame is sent again.
    MAC_MAX_FRAME_RETRIES: u8 = "macMaxFrameRetries", range(0, 10);
    /// Whether the modem can stamp frames with the time.
    MAC_TIMESTAMP_SUPPORTED: bool = "macTimestampSupported", read_only();
    /// Whether frames can be encrypted.
    MAC_SECURITY_ENABLED: bool = "macSecurityEnabled";
    /// The group keys that encrypt frames, by key index.
    MAC_KEY_TABLE: Key = "macKeyTable", table(2), write_only(), secret(), volatile();
    /// The last frame counter seen from each sender, which guards against replay.
    ///
    /// Fields: `address` and `frame_counter`; on some modems `pan_id`, or `updated_at` on the
    /// modem's own clock.
    MAC_DEVICE_TABLE: Value = "macDeviceTable", volatile();
    /// The counter of outgoing encrypted frames. Receivers drop frames if it falls.
    MAC_FRAME_COUNTER: u32 = "macFrameCounter", volatile();
    /// The modem's EUI-64, in written order.
    MAC_EXTENDED_ADDRESS: Eui64 = "macExtendedAddress", volatile();
}

// From G.9903.
attributes! { Layer::Mac;
    /// How long a received frame is remembered, so that a repeat of it is dropped.
    MAC_DUPLICATE_DETECTION_TTL: u8 = "macDuplicateDetectionTTL", unit("s");
    /// The length of the contention window for high-priority frames.
    MAC_HIGH_PRIORITY_WINDOW_SIZE: u8 = "macHighPriorityWindowSize", unit("slots"), range(1, 7);
    /// Unicast data frames sent.
    MAC_TX_DATA_PACKET_COUNT: u32 = "macTxDataPacketCount", volatile();
    /// Unicast data frames received.
    MAC_RX_DATA_PACKET_COUNT: u32 = "macRxDataPacketCount", volatile();
    /// Command frames sent.
    MAC_TX_CMD_PACKET_COUNT: u32 = "macTxCmdPacketCount", volatile();
    /// Command frames received.
    MAC_RX_CMD_PACKET_COUNT: u32 = "macRxCmdPacketCount", volatile();
    /// Frames given up because the line stayed busy.
    MAC_CSMA_FAIL_COUNT: u32 = "macCSMAFailCount", volatile();
    /// Unicast transmissions that got no acknowledgement.
    MAC_CSMA_NO_ACK_COUNT: u32 = "macCSMAnoACKCount", volatile();
    /// Broadcast frames received.
    MAC_RX_DATA_BROADCAST_COUNT: u32 = "macRxDataBroadcastCount", volatile();
    /// Broadcast frames sent.
    MAC_TX_DATA_BROADCAST_COUNT: u32 = "macTxDataBroadcastCount", volatile();
    /// Frames that arrived damaged.
    MAC_BAD_CRC_COUNT: u32 = "macBadCRCCount", volatile();
    /// How each neighbour has asked to be sent to.
    ///
    /// Fields: `address`, `tone_map` (3 bytes), `modulation` (0 robust, 1 BPSK, 2 QPSK, 3 8PSK),
    /// `coherent`, `phase_difference` (steps of 60°), `gain` (steps), `fine_gain` (a step is 3 dB
    /// rather than 6), `coefficients` (6 bytes), `lqi` (as the neighbour hears this modem) and
    /// `valid_time` (minutes); on some modems `forward_lqi` (as this modem hears the neighbour).
    MAC_NEIGHBOUR_TABLE: Value = "macNeighbourTable", volatile();
    /// After how many failed back-offs the exponent returns to macMinBE.
    MAC_CSMA_FAIRNESS_LIMIT: u8 = "macCSMAFairnessLimit";
    /// How long a neighbour's tone map is trusted.
    MAC_TMR_TTL: u8 = "macTMRTTL", unit("min"), range(0, 255);
    /// How long a silent node stays in macPOSTable.
    MAC_POS_TABLE_ENTRY_TTL: u8 = "macPOSTableEntryTTL", unit("min"), range(0, 255);
    /// The route cost to the coordinator that this modem's beacons state.
    MAC_RC_COORD: u16 = "macRCCoord", volatile();
    /// The carriers in use, a bit each in 9 bytes; bit 0 of the first byte is the lowest carrier.
    MAC_TONE_MASK: Vec<u8> = "macToneMask";
    /// The time over which answers to a beacon request are spread.
    MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH: u8 = "macBeaconRandomizationWindowLength", unit("s");
    /// How fast the contention window shrinks after a success.
    MAC_A: u8 = "macA", range(3, 20);
    /// How often the window is cut once past macCSMAFairnessLimit, which it must not exceed.
    MAC_K: u8 = "macK", range(1, 255);
    /// How many times in a row the smallest contention window may be used.
    MAC_MIN_CW_ATTEMPTS: u8 = "macMinCWAttempts";
    /// Which generation of the CENELEC physical layer the modem has.
    MAC_CENELEC_LEGACY_MODE: u8 = "macCENELECLegacyMode", read_only();
    /// Which generation of the FCC physical layer the modem has.
    MAC_FCC_LEGACY_MODE: u8 = "macFCCLegacyMode", read_only();
    /// Whether broadcasts contend with the largest window.
    MAC_BROADCAST_MAX_CW_ENABLE: bool = "macBroadcastMaxCWEnable";
    /// How far the transmitter is turned down.
    MAC_TRANSMIT_ATTEN: u8 = "macTransmitAtten", unit("dB"), range(0, 25);
    /// The nodes that this modem has heard directly.
    ///
    /// Fields: `address`, `lqi` and `valid_time` (minutes).
    MAC_POS_TABLE: Value = "macPOSTable", volatile();
    /// The age up to which an entry of macPOSTable counts as recent.
    MAC_POS_RECENT_ENTRY_THRESHOLD: u8 = "macPOSRecentEntryThreshold", unit("min");
    /// How many entries of macPOSTable are recent and have a good link.
    MAC_POS_RECENT_ENTRIES: u16 = "macPOSRecentEntries", volatile();
}

// In no standard, but on more than one vendor's modem.
attributes! { Layer::Mac;
    /// How many entries of macNeighbourTable are in use.
    MAC_NEIGHBOUR_TABLE_COUNT: u16 = "macNeighbourTableCount", volatile();
    /// The entry of macNeighbourTable for the short address given as the index.
    MAC_NEIGHBOUR_TABLE_BY_SHORT_ADDR: Value = "macNeighbourTableByShortAddr", keyed(), volatile();
    /// How many entries of macPOSTable are in use.
    MAC_POS_TABLE_COUNT: u16 = "macPOSTableCount", volatile();
    /// The entry of macPOSTable for the short address given as the index.
    MAC_POS_TABLE_BY_SHORT_ADDR: Value = "macPOSTableByShortAddr", keyed(), volatile();
}

//! The MAC and PHY attributes (section 5.13), all of which MLME-GET and MLME-SET reach.

use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::{Layer, Layout::*};
use meshmodem_wire::{Value, catalogue};

use super::entries::{DEVICE, MAC_VERSION, NEIGHBOUR, POS};

/// The largest neighbour or device table that G3-INIT can ask for.
const NODES: u16 = 1536;

// Assumed: an unused entry has no time left, so zeros erase it.
catalogue! {
    /// The MAC attributes of G.9903 (Table 5-23).
    pub(super) static MAC_STANDARD: Layer::Mac = [
        0x0040 => MAC_ACK_WAIT_DURATION, U8, default(0);
        0x0047 => MAC_MAX_BE, U8, default(8);
        0x0049 => MAC_BSN, U8;
        0x004c => MAC_DSN, U8;
        0x004e => MAC_MAX_CSMA_BACKOFFS, U8, default(50);
        0x004f => MAC_MIN_BE, U8, default(3);
        0x0050 => MAC_PAN_ID, U16, default(0xffff);
        0x0051 => MAC_PROMISCUOUS_MODE, Bool, default(0);
        0x0053 => MAC_SHORT_ADDRESS, U16, default(0xffff);
        0x0059 => MAC_MAX_FRAME_RETRIES, U8, default(5);
        0x005c => MAC_TIMESTAMP_SUPPORTED, Bool, default(1);
        0x005d => MAC_SECURITY_ENABLED, Bool, default(1);
        0x0071 => MAC_KEY_TABLE, Bytes(16);
        // Any write erases the entry, and one at the table's size erases them all.
        0x0073 => MAC_DEVICE_TABLE, DEVICE, table(NODES), erased_by(&[0; 10]),
            writable_if(|_| false, "a CPX3 can only erase an entry");
        0x0077 => MAC_FRAME_COUNTER, U32, default(0);
        0x0100 => MAC_HIGH_PRIORITY_WINDOW_SIZE, U8, default(7);
        0x0101 => MAC_TX_DATA_PACKET_COUNT, U32, read_only(), default(0);
        0x0102 => MAC_RX_DATA_PACKET_COUNT, U32, read_only(), default(0);
        0x0103 => MAC_TX_CMD_PACKET_COUNT, U32, read_only(), default(0);
        0x0104 => MAC_RX_CMD_PACKET_COUNT, U32, read_only(), default(0);
        0x0105 => MAC_CSMA_FAIL_COUNT, U32, read_only(), default(0);
        0x0106 => MAC_CSMA_NO_ACK_COUNT, U32, read_only(), default(0);
        0x0107 => MAC_RX_DATA_BROADCAST_COUNT, U32, read_only(), default(0);
        0x0108 => MAC_TX_DATA_BROADCAST_COUNT, U32, read_only(), default(0);
        0x0109 => MAC_BAD_CRC_COUNT, U32, read_only(), default(0);
        0x010a => MAC_NEIGHBOUR_TABLE, NEIGHBOUR, table(NODES), unused_if("valid_time", 0), erased_by(&[0; 19]);
        0x010c => MAC_CSMA_FAIRNESS_LIMIT, U8, default(25);
        0x010d => MAC_TMR_TTL, U32, default(10);
        0x010e => MAC_POS_TABLE_ENTRY_TTL, U32, default(255);
        0x010f => MAC_RC_COORD, U16, default(0x7fff);
        0x0110 => MAC_TONE_MASK, Reversed(9);
        0x0111 => MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH, U8, default(12);
        0x0112 => MAC_A, U8, default(8);
        0x0113 => MAC_K, U8, default(5);
        0x0114 => MAC_MIN_CW_ATTEMPTS, U8, default(10);
        0x0115 => MAC_CENELEC_LEGACY_MODE, U8, default(1);
        0x0116 => MAC_FCC_LEGACY_MODE, U8, default(1);
        0x011e => MAC_BROADCAST_MAX_CW_ENABLE, Bool, default(0);
        0x011f => MAC_TRANSMIT_ATTEN, U8, default(0);
        0x0120 => MAC_POS_TABLE, POS, table(NODES), unused_if("valid_time", 0), erased_by(&[0; 7]);
    ];
}

catalogue! {
    /// Renesas's own MAC attributes (Table 5-24). A default that depends on the band is left out.
    pub(super) static MAC_RENESAS: Layer::Mac = [
        /// The scheme that neighbours are asked to use: 0 differential, 1 coherent, 2 either. ARIB needs 0.
        0x0800 => MAC_COHERENT_TRANSMISSION: u8 = "macCoherentTransmission", U8, range(0, 2), default(0);
        /// The room that macNeighbourTable and macPOSTable share.
        0x0801 => MAC_NEIGHBOUR_TABLE_SIZE: u16 = "macNeighbourTableSize", U16, range(0, 1536), read_only();
        /// The room in macDeviceTable.
        0x0802 => MAC_DEVICE_TABLE_SIZE: u16 = "macDeviceTableSize", U16, range(0, 1536), read_only();
        // Renesas's macValidNeiTableEntries.
        0x0804 => MAC_NEIGHBOUR_TABLE_COUNT, U16, range(0, 1536), read_only(), default(0);
        /// How many entries of macDeviceTable are in use.
        0x0805 => MAC_VALID_DEV_TABLE_ENTRIES: u16 = "macValidDevTableEntries",
            U16, range(0, 1536), read_only(), default(0), volatile();
        0x0806 => MAC_NEIGHBOUR_TABLE_BY_SHORT_ADDR, NEIGHBOUR;
        /// Whether each key of macKeyTable may be used.
        0x0807 => MAC_KEY_VALIDATE: bool = "macKeyValidate", Bool, table(2), default(0), volatile();
        // Renesas's macExtAddress. Assumed: the modem's own, though the table says the coordinator's.
        0x0808 => MAC_EXTENDED_ADDRESS, Bytes(8), read_only();
        /// The versions of the firmware's parts: `mac` and `dsp`.
        0x0809 => MAC_SOFT_VERSION: Value = "macSoftVersion", MAC_VERSION, read_only();
        /// How long the modem tries to send a unicast frame.
        0x080a => MAC_UNICAST_DATA_TX_TIMEOUT: u8 = "macUnicastDataTxTimeout",
            U8, unit("s"), range(1, 255), default(30);
        /// How long the modem tries to send a broadcast frame.
        0x080b => MAC_BROADCAST_DATA_TX_TIMEOUT: u8 = "macBroadcastDataTxTimeout",
            U8, unit("s"), range(1, 255), default(30);
        /// How long the modem tries to send a beacon request.
        0x080c => MAC_BEACON_REQUEST_TX_TIMEOUT: u8 = "macBeaconRequestTxTimeout",
            U8, unit("s"), range(1, 255), default(30);
        /// How far below full power frames are sent.
        0x080d => MAC_TX_GAIN: u8 = "macTxGain", U8, unit("dB"), range(0, 21), default(0);
        /// The host is told whenever macFrameCounter reaches a multiple of this; 0 for never.
        0x080e => MAC_FRAME_COUNT_INDICATION_INTERVAL: u32 = "macFrameCountIndicationInterval",
            U32, unit("frames"), default(0), volatile();
        /// The entry of macDeviceTable for the short address given as the index.
        0x080f => MAC_DEVICE_TABLE_BY_SHORT_ADDR: Value = "macDeviceTableByShortAddr",
            DEVICE, keyed(), read_only(), volatile();
        /// Where in macNeighbourTable the short address given as the index is.
        0x0810 => MAC_NEIGHBOUR_INDEX_BY_SHORT_ADDR: u16 = "macNeighbourIndexByShortAddr",
            U16, keyed(), read_only(), volatile();
        /// Where in macDeviceTable the short address given as the index is.
        0x0811 => MAC_DEVICE_INDEX_BY_SHORT_ADDR: u16 = "macDeviceIndexByShortAddr",
            U16, keyed(), read_only(), volatile();
        // Renesas's macValidPosTableEntries.
        0x0812 => MAC_POS_TABLE_COUNT, U16, range(0, 1536), read_only(), default(0);
        0x0813 => MAC_POS_TABLE_BY_SHORT_ADDR, POS;
        /// Whether the host is told of tone map responses, sent and received.
        0x0814 => MAC_TMR_IND_ENABLE: bool = "macTmrIndEnable", Bool, default(0);
        /// The retry from which the modulation steps down; 0 for never.
        0x0815 => MAC_KEEP_MOD_RETRY_NUM: u8 = "macKeepModRetryNum", U8, default(4);
        /// Whether the modulation of a successful retry is kept for that neighbour.
        0x0816 => MAC_NEI_UPDATE_AFTER_RETRANSMIT: bool = "macNeiUpdateAfterRetransmit", Bool, default(1);
        /// Reports to silence, from bit 0: counter error, security error, another PAN, missing key.
        0x0817 => MAC_COMM_STATUS_IND_MASK: u8 = "macCommStatusIndMask", U8, default(0);
        /// How long before a tone map expires a new one is asked for; keep it below macTMRTTL.
        0x0818 => MAC_TMR_REQ_LEAD_TIME_BEF_TTL: u8 = "macTMRReqLeadTimeBefTTL",
            U32, unit("min"), range(0, 255), default(0);
        /// How much of macNeighbourTableSize is kept for neighbours when POS entries want the room.
        0x0819 => MAC_MIN_NEI_TABLE_ENTRIES: u16 = "macMinNeiTableEntries", U16, range(0, 1536);
        /// What is added to each carrier's SNR when a tone map is worked out.
        0x081a => MAC_OFFSET_SNR: i8 = "macOffsetSnr", I8, unit("dB");
        /// The threshold on the number of carriers when a tone map is worked out.
        0x081b => MAC_THRESH_CARRIER_NUM: u8 = "macThreshCarrierNum", U8;
        /// How many good carriers make a group of the tone map usable; 0 keeps every group.
        0x081c => MAC_THRESH_TONE_NUM_PER_MAP: u8 = "macThreshToneNumPerMap", U8;
        /// The SNR that each differential modulation needs, by index: robust, DBPSK, DQPSK, D8PSK.
        0x081d => MAC_THRESH_SNR_DIFFERENTIAL: i8 = "macThreshSnrDifferential", I8, unit("dB/4"), table(4);
        /// The SNR that each coherent modulation needs, by index: robust, BPSK, QPSK, 8PSK.
        0x081e => MAC_THRESH_SNR_COHERENT: i8 = "macThreshSnrCoherent", I8, unit("dB/4"), table(4);
        /// Whether beacon requests go unanswered.
        0x0821 => MAC_DISABLE_BEACON: bool = "macDisableBeacon", Bool, default(0);
        /// Whether tone map requests go unanswered.
        0x0822 => MAC_DISABLE_TM_RES: bool = "macDisableTmRes", Bool, default(0);
        /// The signal strength at which the chip receives best.
        0x0823 => MAC_REF_RSSI_DB: u8 = "macRefRSSIdB", U8, default(160);
        /// Whether tone map responses leave the sender's gain alone.
        0x0824 => MAC_DISABLE_TX_GAIN_TMR: bool = "macDisableTxGainTmr", Bool, default(1);
        /// The MAC layer's counters, indexed as in Table 5-31.
        0x0850 => MAC_STATISTICS: u32 = "macStatistics", U32, table(83), read_only(), default(0), volatile();
    ];
}

catalogue! {
    /// The PHY attributes (the end of Table 5-24). A default that depends on the band is left out.
    pub(super) static PHY: Layer::Mac = [
        /// The board's base transmit power, which keeps its spectrum within the regulations.
        0x8340 => PL_TX_POWER: u8 = "plTxPower", U8, range(0, 21);
        /// The scale of the transmit filter; it goes with plTxPower.
        0x8341 => PL_TX_FILTER_SCALE: u16 = "plTxFilterScale", U16;
        /// The digital gain of the preamble; it goes with plTxPower.
        0x8342 => PL_TX_DIGITAL_PREAMBLE_GAIN: i8 = "plTxDigitalPreambleGain", I8, range(-18, 30);
        /// The digital gain of the rest of the frame; it goes with plTxPower.
        0x8343 => PL_TX_DIGITAL_GAIN: i8 = "plTxDigitalGain", I8, range(-18, 30);
        /// The polarity of the pin that enables the line driver (GPIO14).
        0x8344 => PL_TX_ENB_POLARITY: u8 = "plTxEnbPolarity", U8, range(0, 1), default(0);
        /// The pause between enabling the line driver and sending.
        0x8345 => PL_TX_WAIT_TIME: u8 = "plTxWaitTime", U8, unit("µs"), range(0, 100), default(0);
        /// The GPIO that stops transmission when low: 7, or 255 for none.
        0x8346 => PL_TX_BREAK: u8 = "plTxBreak", U8, range(7, 255), default(255),
            writable_if(|pin| matches!(pin.as_integer(), Some(7 | 255)), "7 or 255 is needed");
        /// How far below full power acknowledgements are sent, in steps of 3.
        0x8347 => PL_TX_ACK_GAIN: u8 = "plTxAckGain", U8, unit("dB"), range(0, 21), default(0),
            writable_if(|gain| gain.as_integer().is_some_and(|gain| gain % 3 == 0), "a multiple of 3 is needed");
        /// Whether the step attenuator goes unused.
        0x8348 => PL_SATT_CTRL_DISABLE: bool = "plSATTCtrlDisable", Bool, default(0);
        /// The correction from the zero-cross detector's edge to the true crossing.
        0x8349 => PL_AC_PHASE_OFFSET: i16 = "plAcPhaseOffset",
            I16, unit("µs"), range(-10000, 10000), default(0);
        /// The physical layer's counters, indexed as in Table 5-24.
        0x834a => PL_STATISTICS: u32 = "plStatistics", U32, table(12), default(0), volatile();
        /// Whether sending and receiving are both switched off.
        0x834b => PL_TX_RX_DISABLE: bool = "plTxRxDisable", Bool, default(0);
        /// 1 if the signal from the zero-cross detector, on GPIO2, is inverted.
        0x834d => PL_ZCD_IN_POLARITY: u8 = "plZcdInPolarity", U8, range(0, 1), default(0);
        /// The current of the chip's own transmit amplifier, for boards without an external one.
        0x834f => PL_T_PGA_C_AJ: u8 = "plTPgaCAj", U8, range(0, 7), default(0);
        /// The level that switches the step attenuator on: 0 low, 1 high.
        0x8350 => PL_SATT_POLARITY: u8 = "plSATTPolarity", U8, range(0, 1), default(1);
    ];
}

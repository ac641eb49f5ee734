//! What a G3 device has.

use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::{Layer, Layout::*};
use meshmodem_wire::catalogue;

// Assumed: widths are the least that hold each range, and defaults are G.9903's.
catalogue! {
    /// The MAC attributes with ids from Table 86 of IEEE 802.15.4-2006, as section 2.3.4 has it.
    pub(super) static MAC: Layer::Mac = [
        0x47 => MAC_MAX_BE, U8, default(8);
        0x49 => MAC_BSN, U8;
        0x4c => MAC_DSN, U8;
        0x4e => MAC_MAX_CSMA_BACKOFFS, U8, default(50);
        0x4f => MAC_MIN_BE, U8, default(3);
        0x50 => MAC_PAN_ID, U16, default(0xffff);
        0x51 => MAC_PROMISCUOUS_MODE, Bool, default(0);
        0x53 => MAC_SHORT_ADDRESS, U16, default(0xffff);
        0x59 => MAC_MAX_FRAME_RETRIES, U8, default(5);
        0x5c => MAC_TIMESTAMP_SUPPORTED, Bool, default(1);
        0x5d => MAC_SECURITY_ENABLED, Bool, default(1);
    ];
}

catalogue! {
    /// The MAC attributes whose ids are assumed.
    ///
    /// The neighbour table is left to its raw id: one host reads it at 0x6e rather than G.9903's
    /// 0x10a, and its layout is unknown.
    pub(super) static MAC_ASSUMED: Layer::Mac = [
        // Assumed: the id that two other hosts have for it, though neither runs that step.
        0x1f => EAP_PSK, Bytes(16);
        // Assumed: the id, width and default of the standard, from here on.
        0x77 => MAC_FRAME_COUNTER, U32, default(0);
        0x100 => MAC_HIGH_PRIORITY_WINDOW_SIZE, U8, default(7);
        0x101 => MAC_TX_DATA_PACKET_COUNT, U32, read_only(), default(0);
        0x102 => MAC_RX_DATA_PACKET_COUNT, U32, read_only(), default(0);
        0x103 => MAC_TX_CMD_PACKET_COUNT, U32, read_only(), default(0);
        0x104 => MAC_RX_CMD_PACKET_COUNT, U32, read_only(), default(0);
        0x105 => MAC_CSMA_FAIL_COUNT, U32, read_only(), default(0);
        0x106 => MAC_CSMA_NO_ACK_COUNT, U32, read_only(), default(0);
        0x107 => MAC_RX_DATA_BROADCAST_COUNT, U32, read_only(), default(0);
        0x108 => MAC_TX_DATA_BROADCAST_COUNT, U32, read_only(), default(0);
        0x109 => MAC_BAD_CRC_COUNT, U32, read_only(), default(0);
        0x10c => MAC_CSMA_FAIRNESS_LIMIT, U8, default(25);
        0x10d => MAC_TMR_TTL, U8, default(10);
        0x10e => MAC_POS_TABLE_ENTRY_TTL, U8, default(255);
        0x10f => MAC_RC_COORD, U16, default(0xffff);
        0x111 => MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH, U8, default(12);
        0x112 => MAC_A, U8, default(8);
        0x113 => MAC_K, U8, default(5);
        0x114 => MAC_MIN_CW_ATTEMPTS, U8, default(10);
    ];
}

catalogue! {
    /// The MAC attributes that travel in the TX and RX parameters (2.3.5), under G.9903's ids.
    pub(super) static MAC_IN_INFO: Layer::Mac = [
        0x110 => MAC_TONE_MASK, Bytes(9);
    ];
}

// Assumed: section 2.3.3 names PRIME 1.3E's tables for G3 too, so these are their ids and widths.
catalogue! {
    /// The counters of the physical layer. No message sets them; CLEAR_PHY_PIB zeroes them.
    pub(super) static PHY: Layer::Phy = [
        /// Frames whose header had a wrong checksum.
        0xa0 => PHY_STATS_CRC_INCORRECT_COUNT: u16 = "phyStatsCRCIncorrectCount",
            U16, read_only(), default(0), volatile();
        /// Frames whose header had a right checksum but made no sense.
        0xa1 => PHY_STATS_CRC_FAIL_COUNT: u16 = "phyStatsCRCFailCount",
            U16, read_only(), default(0), volatile();
        /// Frames lost because the transmit queue was full.
        0xa2 => PHY_STATS_TX_DROP_COUNT: u16 = "phyStatsTxDropCount",
            U16, read_only(), default(0), volatile();
        /// Frames lost because the receive queue was full.
        0xa3 => PHY_STATS_RX_DROP_COUNT: u16 = "phyStatsRxDropCount",
            U16, read_only(), default(0), volatile();
        /// Frames received whole.
        0xa4 => PHY_STATS_RX_TOTAL_COUNT: u32 = "phyStatsRxTotalCount",
            U32, read_only(), default(0), volatile();
    ];
}

//! The MAC attributes: the list "G3 MAC RT IBs", and the standard's that the layer above it adds.

use alloc::vec::Vec;

use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::{Layer, Layout::*};
use meshmodem_wire::{Value, catalogue};

use super::BUILD_SIZED;
use super::entries::{BAND, DEVICE, NEIGHBOUR, POS, VERSION};

catalogue! {
    /// The 60 attributes of Microchip's list "G3 MAC RT IBs".
    ///
    /// That list describes a driver one layer below the serial protocol, which cannot reach
    /// 0x11f, 0x08000025, 0x08000026, 0x08000029 to 0x0800002b, 0x0800002e and 0x08000100; see
    /// [`is_serialised`](super::is_serialised). Where the whole stack allows less access than the
    /// list, the row follows the stack.
    pub(super) static MAC_RT: Layer::Mac = [
        0x47 => MAC_MAX_BE, U8, default(8);
        0x49 => MAC_BSN, U8;
        0x4c => MAC_DSN, U8;
        0x4e => MAC_MAX_CSMA_BACKOFFS, U8, default(50);
        0x4f => MAC_MIN_BE, U8, default(3);
        0x50 => MAC_PAN_ID, U16, default(0xffff);
        0x51 => MAC_PROMISCUOUS_MODE, Bool, default(0);
        0x53 => MAC_SHORT_ADDRESS, U16, default(0xffff);
        0x59 => MAC_MAX_FRAME_RETRIES, U8, default(5);
        0x78 => MAC_DUPLICATE_DETECTION_TTL, U8, default(3);
        0x100 => MAC_HIGH_PRIORITY_WINDOW_SIZE, U8, default(7);
        0x106 => MAC_CSMA_NO_ACK_COUNT, U32, default(0);
        0x109 => MAC_BAD_CRC_COUNT, U32, default(0);
        0x10a => MAC_NEIGHBOUR_TABLE, NEIGHBOUR, table(BUILD_SIZED), unused_if("valid_time", 0);
        0x10c => MAC_CSMA_FAIRNESS_LIMIT, U8, default(25);
        0x10d => MAC_TMR_TTL, U8, default(10);
        0x10e => MAC_POS_TABLE_ENTRY_TTL, U8, default(255);
        0x10f => MAC_RC_COORD, U16, default(0xffff);
        0x110 => MAC_TONE_MASK, Bytes(9);
        0x111 => MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH, U8, default(12);
        0x112 => MAC_A, U8, default(8);
        0x113 => MAC_K, U8, default(5);
        0x114 => MAC_MIN_CW_ATTEMPTS, U8, default(255);
        0x115 => MAC_CENELEC_LEGACY_MODE, U8, default(1);
        0x116 => MAC_FCC_LEGACY_MODE, U8, default(1);
        0x11e => MAC_BROADCAST_MAX_CW_ENABLE, Bool, default(0);
        0x11f => MAC_TRANSMIT_ATTEN, U8, default(0);
        0x120 => MAC_POS_TABLE, POS, table(BUILD_SIZED), unused_if("valid_time", 0);
        0x121 => MAC_POS_RECENT_ENTRY_THRESHOLD, U8, default(120);
        0x122 => MAC_POS_RECENT_ENTRIES, U16, read_only(), default(0);
        0x0800_0001 => MAC_EXTENDED_ADDRESS, Reversed(8);
        0x0800_0002 => MAC_NEIGHBOUR_TABLE_BY_SHORT_ADDR, NEIGHBOUR, read_only();
        /// The stack's constants for the band: `max_frame_length` and `parameters`.
        0x0800_0003 => MAC_BAND_INFORMATION: Value = "macBandInformation", BAND, read_only();
        /// For tests, the scheme of every frame sent: 0 free, 1 differential, 2 coherent.
        0x0800_0007 => MAC_FORCED_MOD_SCHEME: u8 = "macForcedModScheme", U8, range(0, 2), default(0);
        /// For tests, the modulation of every frame sent: 0 free, 1 robust, 2 BPSK, 3 QPSK, 4 8PSK.
        0x0800_0008 => MAC_FORCED_MOD_TYPE: u8 = "macForcedModType", U8, range(0, 4), default(0);
        /// For tests, the tone map of every frame sent; zeros leave it free.
        0x0800_0009 => MAC_FORCED_TONE_MAP: Vec<u8> = "macForcedToneMap", Bytes(3);
        /// For tests, the scheme that neighbours are asked to use, as in macForcedModScheme.
        0x0800_000a => MAC_FORCED_MOD_SCHEME_ON_TM_RESPONSE: u8 = "macForcedModSchemeOnTMResponse",
            U8, range(0, 2), default(0);
        /// For tests, the modulation that neighbours are asked to use, as in macForcedModType.
        0x0800_000b => MAC_FORCED_MOD_TYPE_ON_TM_RESPONSE: u8 = "macForcedModTypeOnTMResponse",
            U8, range(0, 4), default(0);
        /// For tests, the tone map that neighbours are asked to use; zeros leave it free.
        0x0800_000c => MAC_FORCED_TONE_MAP_ON_TM_RESPONSE: Vec<u8> = "macForcedToneMapOnTMResponse",
            Bytes(3);
        /// Whether another node's bootstrapping has been overheard.
        0x0800_000f => MAC_LBP_FRAME_RECEIVED: bool = "macLBPFrameReceived", Bool, default(0), volatile();
        /// Whether a routing frame for another node has been overheard.
        0x0800_0010 => MAC_LNG_FRAME_RECEIVED: bool = "macLNGFrameReceived", Bool, default(0), volatile();
        0x0800_0012 => MAC_NEIGHBOUR_TABLE_COUNT, U16, read_only(), default(0);
        /// Frames dropped because they were for another node.
        0x0800_0013 => MAC_RX_OTHER_DESTINATION_COUNT: u32 = "macRxOtherDestinationCount",
            U32, default(0), volatile();
        /// Frames dropped as repeats.
        0x0800_0015 => MAC_RX_REPETITION_COUNT: u32 = "macRxMacRepetitionCount",
            U32, default(0), volatile();
        /// Frames dropped because a segment could not be decoded.
        0x0800_001c => MAC_RX_SEGMENT_DECODE_ERROR_COUNT: u32 = "macRxSegmentDecodeErrorCount",
            U32, default(0), volatile();
        /// Whether every frame heard is reported to the host.
        0x0800_001d => MAC_ENABLE_SNIFFER: bool = "macEnableMacSniffer", Bool, default(0);
        0x0800_001e => MAC_POS_TABLE_COUNT, U16, read_only(), default(0);
        /// With this many retries left, a frame falls back to robust mode.
        0x0800_001f => MAC_RETRIES_LEFT_TO_FORCE_ROBO: u8 = "macRetriesLeftToForceRobo", U8, default(0);
        /// The parameter of the physical layer whose id is the index: 1, 2 or 4 bytes.
        0x0800_0020 => MAC_PHY_PARAM: Vec<u8> = "macPhyParam", Rest, keyed();
        /// The MAC driver's version: `major`, `minor`, `revision`, `year` (from 2000), `month`, `day`.
        0x0800_0022 => MAC_RT_INTERNAL_VERSION: Value = "macRtInternalVersion", VERSION, volatile();
        /// Whether the power-line chip sleeps.
        0x0800_0024 => MAC_SLEEP_MODE: bool = "macSleepMode", Bool, default(0);
        /// Chooses the chip's memory that macDebugRead shows.
        0x0800_0025 => MAC_DEBUG_SET: Vec<u8> = "macDebugSet", Bytes(7), volatile();
        /// A piece of the chip's memory, which may hold anything.
        0x0800_0026 => MAC_DEBUG_READ: Vec<u8> = "macDebugRead", Bytes(144), read_only(), secret();
        0x0800_0027 => MAC_POS_TABLE_BY_SHORT_ADDR, POS;
        /// The least LQI at which a neighbour counts for the Trickle algorithm.
        0x0800_0028 => MAC_TRICKLE_MIN_LQI: u8 = "macTrickleMinLQI", U8, write_only(), default(60);
        /// The LQI of the neighbour whose short address is the index.
        0x0800_0029 => MAC_NEIGHBOUR_LQI: u8 = "macNeighbourLQI",
            U8, keyed(), read_only(), default(0), volatile();
        /// The highest LQI of any neighbour.
        0x0800_002a => MAC_BEST_LQI: u8 = "macBestLQI", U8, read_only(), default(0), volatile();
        /// Whether the next frame contends with high priority.
        0x0800_002b => MAC_TX_HIGH_PRIORITY: bool = "macTxHighPriority", Bool, default(0), volatile();
        /// Resets the lifetime of the tone map of the neighbour whose short address is the index.
        0x0800_002e => MAC_RESET_TMR_TTL: u8 = "macResetTMRTTL", U8, keyed(), write_only(), volatile();
        /// All the MAC driver's attributes as one block.
        0x0800_0100 => MAC_ALL_MIB: Vec<u8> = "macAllMIB", Rest, secret(), volatile();
    ];
}

catalogue! {
    /// The MAC attributes that the firmware holds above the MAC RT driver.
    pub(super) static MAC_WRAPPER: Layer::Mac = [
        0x5c => MAC_TIMESTAMP_SUPPORTED, Bool, default(1);
        0x5d => MAC_SECURITY_ENABLED, Bool, read_only(), default(1);
        0x71 => MAC_KEY_TABLE, Bytes(16), erased_by(&[]);
        0x77 => MAC_FRAME_COUNTER, U32, default(0);
        0x101 => MAC_TX_DATA_PACKET_COUNT, U32, default(0);
        0x102 => MAC_RX_DATA_PACKET_COUNT, U32, default(0);
        0x103 => MAC_TX_CMD_PACKET_COUNT, U32, default(0);
        0x104 => MAC_RX_CMD_PACKET_COUNT, U32, default(0);
        0x105 => MAC_CSMA_FAIL_COUNT, U32, default(0);
        0x107 => MAC_RX_DATA_BROADCAST_COUNT, U32, default(0);
        0x108 => MAC_TX_DATA_BROADCAST_COUNT, U32, default(0);
        0x0800_0000 => MAC_DEVICE_TABLE, DEVICE, table(BUILD_SIZED), read_only(), unused_if("address", 0xffff);
        /// Writing no bytes to it empties macDeviceTable, whose entries cannot be erased singly.
        0x0800_0006 => MAC_SECURITY_RESET: Vec<u8> = "macSecurityReset", Bytes(0), write_only(), volatile();
        /// Whether the power line is in use. A hybrid build switches it off in a band that it lacks.
        0x0800_002c => MAC_PLC_AVAILABLE: bool = "macPLCInterfaceAvailable", Bool, read_only();
    ];
}

//! The attributes of the adaptation layer and of bootstrapping.

use alloc::vec::Vec;

use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::{Layer, Layout::*};
use meshmodem_wire::{Key, catalogue};

use super::BUILD_SIZED;
use super::entries::{ADDRESS, BLACKLISTED, BROADCAST, CONTEXT, GROUP, PREFIX, ROUTE};

// Defaults, ranges and erasing are as Microchip's stack showed them. It also keeps adpLowLQIValue
// below adpHighLQIValue, and adpRREPWait below adpNetTraversalTime.
catalogue! {
    /// The ADP attributes that other vendors have too. Microchip's others are reached by raw id.
    pub(super) static ADP: Layer::Adp = [
        0x00 => ADP_SECURITY_LEVEL, U8, range(0, 5), default(5),
            writable_if(|level| matches!(level.as_integer(), Some(0 | 5)), "use 0 or 5");
        0x01 => ADP_PREFIX_TABLE, PREFIX, table(BUILD_SIZED), unused_if("prefix_length", 0), erased_by(&[]);
        0x02 => ADP_BROADCAST_LOG_TABLE_ENTRY_TTL, U16, range(1, 65535), default(2);
        0x03 => ADP_METRIC_TYPE, U8, default(15),
            writable_if(|metric| matches!(metric.as_integer(), Some(0 | 14 | 15)), "use 0, 14 or 15");
        0x04 => ADP_LOW_LQI_VALUE, U8, range(0, 254), default(40);
        0x05 => ADP_HIGH_LQI_VALUE, U8, range(1, 255), default(120);
        0x06 => ADP_RREP_WAIT, U8, range(0, 254), default(4);
        0x07 => ADP_CONTEXT_INFORMATION_TABLE, CONTEXT, unused_if("context_length", 0), erased_by(&[]);
        0x08 => ADP_COORD_SHORT_ADDRESS, U16, default(0);
        0x09 => ADP_RLC_ENABLED, Bool, default(0);
        0x0a => ADP_ADD_REV_LINK_COST, U8, range(0, 127), default(0);
        0x0b => ADP_BROADCAST_LOG_TABLE, BROADCAST, table(BUILD_SIZED), unused_if("valid_time", 0);
        0x0c => ADP_ROUTING_TABLE, ROUTE, table(BUILD_SIZED), unused_if("valid_time", 0), erased_by(&[]);
        0x0d => ADP_UNICAST_RREQ_GEN_ENABLE, Bool, default(1);
        0x0e => ADP_GROUP_TABLE, GROUP, table(BUILD_SIZED), erased_by(&[]);
        0x0f => ADP_MAX_HOPS, U8, default(8);
        0x10 => ADP_DEVICE_TYPE, U8, default(2);
        0x11 => ADP_NET_TRAVERSAL_TIME, U8, range(1, 255), default(20);
        0x12 => ADP_ROUTING_TABLE_ENTRY_TTL, U16, range(1, 65535), default(360);
        0x13 => ADP_KR, U8, default(0);
        0x14 => ADP_KM, U8, default(0);
        0x15 => ADP_KC, U8, default(0);
        0x16 => ADP_KQ, U8, default(10);
        0x17 => ADP_KH, U8, default(4);
        0x18 => ADP_RREQ_RETRIES, U8, range(0, 10), default(0);
        0x19 => ADP_RREQ_WAIT, U8, default(30);
        0x1a => ADP_WEAK_LQI_VALUE, U8, default(52);
        0x1b => ADP_KRT, U8, range(0, 31), default(0);
        0x1c => ADP_SOFT_VERSION, Bytes(6);
        // The firmware does not serialise this one.
        0x1d => ADP_SNIFFER_MODE, Bool, default(0);
        0x1e => ADP_BLACKLIST_TABLE, BLACKLISTED, table(BUILD_SIZED), unused_if("valid_time", 0), erased_by(&[]);
        0x1f => ADP_BLACKLIST_TABLE_ENTRY_TTL, U16, default(10);
        0x20 => ADP_MAX_JOIN_WAIT_TIME, U16, range(1, 1023), default(20);
        0x21 => ADP_PATH_DISCOVERY_TIME, U8, range(1, 255), default(40);
        0x22 => ADP_ACTIVE_KEY_INDEX, U8, default(0);
        0x23 => ADP_DESTINATION_ADDRESS_SET, ADDRESS, table(BUILD_SIZED), unused_if("address", 0xffff);
        0x24 => ADP_DEFAULT_COORD_ROUTE_ENABLED, Bool, default(0);
        0xf0 => ADP_DISABLE_DEFAULT_ROUTING, Bool, default(0);
        0x0800_00c4 => ADP_BROADCAST_SEQ_NUMBER, U8;
        0x0800_00c8 => ADP_ROUTING_TABLE_COUNT, U32, default(0);
        // Microchip's "discover sequence number".
        0x0800_00c9 => ADP_LOAD_SEQ_NUMBER, U16;
        /// How many entries of adpBlacklistTable are in use.
        0x0800_00df => ADP_BLACKLIST_TABLE_COUNT: u16 = "adpBlacklistTableCount",
            U16, read_only(), default(0), volatile();
        0x0800_00e3 => ADP_ROUTING_TABLE_BY_SHORT_ADDR, ROUTE;
    ];
}

catalogue! {
    /// The attributes of LBP set. No message reads them.
    ///
    /// The identities are secret because on Route B they hold the subscriber's id.
    pub(super) static LBP: Layer::Security = [
        /// A coordinator's EAP identity: 8 bytes, or 34 on ARIB.
        0 => LBP_SERVER_IDENTITY: Vec<u8> = "lbpServerIdentity", Rest, write_only(), secret();
        /// A device's EAP identity: 8 bytes, 36 on ARIB, or none to use its EUI-64.
        1 => LBP_PEER_IDENTITY: Vec<u8> = "lbpPeerIdentity", Rest, write_only(), secret();
        2 => EAP_PSK, Bytes(16);
        3 => EAP_GMK, Bytes(16);
        /// The group key that a coordinator hands out when it rekeys.
        4 => LBP_REKEY_GMK: Key = "lbpRekeyGMK", Bytes(16), write_only(), secret(), volatile();
        /// A device's random challenge in EAP-PSK.
        5 => LBP_RAND_P: Vec<u8> = "lbpRandP", Bytes(16), write_only(), secret(), volatile();
        /// How long a coordinator waits for a joining device's next message.
        6 => LBP_MESSAGE_TIMEOUT: u16 = "lbpMessageTimeout", U16, unit("s"), write_only(), default(300);
    ];
}

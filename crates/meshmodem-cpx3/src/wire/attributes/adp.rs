//! The attributes of the adaptation layer (section 6.22).

use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::{Layer, Layout::*};
use meshmodem_wire::catalogue;

use super::entries::{ADDRESS, BLACKLISTED, BROADCAST, CONTEXT, PREFIX, ROUTE};

// Assumed: an entry without a flag is unused when its time or length is zero, so zeros erase it.
catalogue! {
    /// The ADP attributes of G.9903 (Table 6-39), as the firmware of 2018 has them.
    pub(super) static ADP_STANDARD: Layer::Adp = [
        0x00 => ADP_SECURITY_LEVEL, U8, default(5);
        0x01 => ADP_PREFIX_TABLE, PREFIX, table(4), unused_if("prefix_length", 0), erased_by(&[0; 27]);
        0x02 => ADP_BROADCAST_LOG_TABLE_ENTRY_TTL, U16, range(1, 65535), default(2);
        0x03 => ADP_METRIC_TYPE, U8, default(15);
        0x04 => ADP_LOW_LQI_VALUE, U8, default(0);
        0x05 => ADP_HIGH_LQI_VALUE, U8, default(255);
        0x06 => ADP_RREP_WAIT, U8, default(4);
        0x07 => ADP_CONTEXT_INFORMATION_TABLE, CONTEXT, unused_if("context_length", 0), erased_by(&[0; 20]);
        0x08 => ADP_COORD_SHORT_ADDRESS, U16, default(0);
        0x09 => ADP_RLC_ENABLED, Bool, default(0);
        0x0a => ADP_ADD_REV_LINK_COST, U8, default(0);
        0x0b => ADP_BROADCAST_LOG_TABLE, BROADCAST, table(128), unused_if("valid_time", 0);
        0x0c => ADP_ROUTING_TABLE, ROUTE, table(2048), unused_if("valid_time", 0), erased_by(&[0; 10]);
        0x0d => ADP_UNICAST_RREQ_GEN_ENABLE, Bool, default(1);
        0x0e => ADP_GROUP_TABLE, ADDRESS, table(16), erased_by(&[0; 3]);
        0x0f => ADP_MAX_HOPS, U8, default(8);
        0x10 => ADP_DEVICE_TYPE, U8, default(2),
            writable_if(|role| role.as_integer() != Some(2), "0 or 1 is needed; only a reset gives 2");
        0x11 => ADP_NET_TRAVERSAL_TIME, U16, range(1, 255), default(20);
        0x12 => ADP_ROUTING_TABLE_ENTRY_TTL, U16, range(1, 65535), default(360);
        0x13 => ADP_KR, U8, default(0);
        0x14 => ADP_KM, U8, default(0);
        0x15 => ADP_KC, U8, default(0);
        0x16 => ADP_KQ, U8, default(10);
        0x17 => ADP_KH, U8, default(4);
        0x18 => ADP_RREQ_RETRIES, U8, default(0);
        0x19 => ADP_RREQ_WAIT, U8, default(30);
        0x1a => ADP_WEAK_LQI_VALUE, U8, default(52);
        0x1b => ADP_KRT, U8, default(0);
        // Table 6-48: two bytes each for ADP, MAC and DSP.
        0x1c => ADP_SOFT_VERSION, Bytes(6);
        // Listed as writable, but also as not supported.
        0x1d => ADP_SNIFFER_MODE, Bool, default(0);
        0x1e => ADP_BLACKLIST_TABLE, BLACKLISTED, table(16), unused_if("valid_time", 0), erased_by(&[0; 4]);
        0x1f => ADP_BLACKLIST_TABLE_ENTRY_TTL, U16, default(10);
        0x20 => ADP_MAX_JOIN_WAIT_TIME, U16, range(1, 1023), default(20);
        0x21 => ADP_PATH_DISCOVERY_TIME, U16, range(1, 255), default(40);
        0x22 => ADP_ACTIVE_KEY_INDEX, U8, default(0);
        0x23 => ADP_DESTINATION_ADDRESS_SET, ADDRESS, table(10), erased_by(&[0; 3]);
        0x24 => ADP_DEFAULT_COORD_ROUTE_ENABLED, Bool, default(0);
        0xf0 => ADP_DISABLE_DEFAULT_ROUTING, Bool, default(0);
    ];
}

catalogue! {
    /// Renesas's own ADP attributes (Table 6-40), under the ids of the firmware of 2018.
    pub(super) static ADP_RENESAS: Layer::Adp = [
        0x30 => ADP_LOAD_SEQ_NUMBER, U16, default(0);
        // Renesas's adpRouteTableByAddr.
        0x31 => ADP_ROUTING_TABLE_BY_SHORT_ADDR, ROUTE;
        /// The room in adpRoutingTable.
        0x32 => ADP_ROUTE_TABLE_SIZE: u16 = "adpRouteTableSize", U16, read_only();
        // Renesas's adpValidRtableEntries.
        0x33 => ADP_ROUTING_TABLE_COUNT, U16, default(0);
        /// Where in adpRoutingTable the destination given as the index is.
        0x34 => ADP_ROUTE_INDEX_BY_ADDR: u16 = "adpRouteIndexByAddr", U16, keyed(), read_only(), volatile();
        /// Whether the host is told when a route changes.
        0x35 => ADP_ROUTE_IND_ENABLE: bool = "adpRouteIndEnable", Bool, default(0);
        /// The host is told whenever adpLoadSeqNumber reaches a multiple of this; 0 for never.
        0x36 => ADP_LOAD_SEQ_NUM_INDICATION_INTERVAL: u16 = "adpLoadSeqNumIndicationInterval",
            U16, default(0), volatile();
        /// Whether the host is told of each beacon.
        0x37 => ADP_BEACON_IND_ENABLE: bool = "adpBeaconIndEnable", Bool, default(0);
        /// Whether ADPM-BUFFER indications are withheld.
        0x38 => ADP_BUFF_IND_DISABLE: bool = "adpBuffIndDisable", Bool, default(0);
        /// Whether the host is told of route replies.
        0x3a => ADP_RREP_IND_ENABLE: bool = "adpRrepIndEnable", Bool, default(0);
        /// How IPv6 headers are sent: 0 whole, 1 compressed by RFC 6282.
        0x40 => ADP_DATA_TYPE: u8 = "adpDataType", U8, range(0, 1), default(1);
        /// Whether the adaptation layer may send at all.
        0x41 => ADP_ENABLE_DATA_TRANS: bool = "adpEnableDataTrans", Bool, default(1);
        /// Whether the modem declines to forward other nodes' packets and route requests.
        0x42 => ADP_DISABLE_RELAY: bool = "adpDisableRelay", Bool, default(0);
        /// The adaptation layer's counters, indexed as in Table 6-49.
        0x50 => ADP_STATISTICS: u32 = "adpStatistics", U32, table(79), read_only(), default(0), volatile();
    ];
}

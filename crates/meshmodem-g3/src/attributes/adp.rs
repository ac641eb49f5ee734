//! The adaptation layer's attributes.

use alloc::vec::Vec;

use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{ShortAddress, Value, attributes};

// From G.9903.
attributes! { Layer::Adp;
    /// The least protection that frames must have: 0 for none, 5 for encrypted and authenticated.
    ADP_SECURITY_LEVEL: u8 = "adpSecurityLevel", range(0, 7);
    /// The network's IPv6 prefixes, besides the link-local one.
    ///
    /// Fields: `prefix` (16 bytes), `prefix_length` (bits), `on_link`, `autonomous`,
    /// `valid_lifetime` and `preferred_lifetime` (both in seconds).
    ADP_PREFIX_TABLE: Value = "adpPrefixTable";
    /// How long a broadcast is remembered, so that it is not relayed twice.
    ADP_BROADCAST_LOG_TABLE_ENTRY_TTL: u16 = "adpBroadcastLogTableEntryTTL", unit("min");
    /// The measure by which routes are compared.
    ADP_METRIC_TYPE: u8 = "adpMetricType", range(0, 15);
    /// The LQI below which a link costs the most; keep it below adpHighLQIValue.
    ADP_LOW_LQI_VALUE: u8 = "adpLowLQIValue";
    /// The LQI above which a link costs the least.
    ADP_HIGH_LQI_VALUE: u8 = "adpHighLQIValue";
    /// How long route requests are collected before the best is answered.
    ADP_RREP_WAIT: u8 = "adpRREPWait", unit("s");
    /// The contexts of IPv6 header compression, by context id.
    ///
    /// Fields: `context` (16 bytes), `context_length` (bits), `compress` and `valid_time` (minutes).
    ADP_CONTEXT_INFORMATION_TABLE: Value = "adpContextInformationTable", table(16);
    /// The coordinator's short address.
    ADP_COORD_SHORT_ADDRESS: ShortAddress = "adpCoordShortAddress", range(0, 0x7fff), volatile();
    /// Whether neighbours are asked for the cost of the link in reverse.
    ADP_RLC_ENABLED: bool = "adpRLCEnabled";
    /// The cost added to a link whose reverse direction is unknown.
    ADP_ADD_REV_LINK_COST: u8 = "adpAddRevLinkCost";
    /// The broadcasts seen lately.
    ///
    /// Fields: `source`, `sequence_number` and `valid_time` (minutes).
    ADP_BROADCAST_LOG_TABLE: Value = "adpBroadcastLogTable", read_only(), volatile();
    /// The known routes.
    ///
    /// Fields: `destination`, `next_hop`, `cost`, `hops`, `weak_links` and `valid_time` (minutes);
    /// on some modems `media` (0 power line, 1 radio).
    ADP_ROUTING_TABLE: Value = "adpRoutingTable", volatile();
    /// Whether route requests ask to be forwarded along known routes rather than flooded.
    ADP_UNICAST_RREQ_GEN_ENABLE: bool = "adpUnicastRREQGenEnable";
    /// The multicast groups that the modem receives.
    ///
    /// Field: `address`, the group's 16-bit address.
    ADP_GROUP_TABLE: Value = "adpGroupTable", volatile();
    /// The most hops that a route may have.
    ADP_MAX_HOPS: u8 = "adpMaxHops", range(1, 14);
    /// The modem's role: 0 device, 1 coordinator, 2 not chosen yet.
    ADP_DEVICE_TYPE: u8 = "adpDeviceType", range(0, 2), volatile();
    /// The longest that a packet should take across the network.
    ADP_NET_TRAVERSAL_TIME: u8 = "adpNetTraversalTime", unit("s"), range(0, 255);
    /// How long an idle route is kept.
    ADP_ROUTING_TABLE_ENTRY_TTL: u16 = "adpRoutingTableEntryTTL", unit("min");
    /// What robust mode adds to a link's cost.
    ADP_KR: u8 = "adpKr", range(0, 31);
    /// The weight of the modulation in a link's cost.
    ADP_KM: u8 = "adpKm", range(0, 31);
    /// The weight of unused tones in a link's cost.
    ADP_KC: u8 = "adpKc", range(0, 31);
    /// The weight of the LQI in a link's cost.
    ADP_KQ: u8 = "adpKq", range(0, 50);
    /// What each hop adds to a route's cost.
    ADP_KH: u8 = "adpKh", range(0, 31);
    /// How often an unanswered route request is sent again.
    ADP_RREQ_RETRIES: u8 = "adpRREQRetries";
    /// The least time between two route requests.
    ADP_RREQ_WAIT: u8 = "adpRREQWait", unit("s");
    /// The LQI below which a link counts as weak.
    ADP_WEAK_LQI_VALUE: u8 = "adpWeakLQIValue";
    /// The weight of a full routing table in a link's cost.
    ADP_KRT: u8 = "adpKrt";
    /// The version of the stack, in the vendor's own form.
    ADP_SOFT_VERSION: Vec<u8> = "adpSoftVersion", read_only();
    /// Whether the adaptation layer passes up packets for other nodes.
    ADP_SNIFFER_MODE: bool = "adpSnifferMode";
    /// The neighbours that routing avoids because they do not hear this modem.
    ///
    /// Fields: `address` and `valid_time` (minutes); on some modems `media` (0 power line, 1 radio).
    ADP_BLACKLIST_TABLE: Value = "adpBlacklistTable", volatile();
    /// How long a neighbour stays in adpBlacklistTable.
    ADP_BLACKLIST_TABLE_ENTRY_TTL: u16 = "adpBlacklistTableEntryTTL", unit("min");
    /// How long a device waits for its join to finish.
    ADP_MAX_JOIN_WAIT_TIME: u16 = "adpMaxJoinWaitTime", unit("s"), range(0, 1023);
    /// How long a path discovery waits for its answer.
    ADP_PATH_DISCOVERY_TIME: u8 = "adpPathDiscoveryTime", unit("s"), range(0, 255);
    /// Which of the two group keys encrypts outgoing frames.
    ADP_ACTIVE_KEY_INDEX: u8 = "adpActiveKeyIndex", range(0, 1), volatile();
    /// Further short addresses for which this modem answers route requests.
    ///
    /// Field: `address`.
    ADP_DESTINATION_ADDRESS_SET: Value = "adpDestinationAddressSet";
    /// Whether joining leaves a route to the coordinator in place.
    ADP_DEFAULT_COORD_ROUTE_ENABLED: bool = "adpDefaultCoordRouteEnabled";
    /// Whether LOADng routing is switched off.
    ADP_DISABLE_DEFAULT_ROUTING: bool = "adpDisableDefaultRouting";
}

// In no standard, but on more than one vendor's modem.
attributes! { Layer::Adp;
    /// The sequence number of LOADng messages, which should survive a restart.
    ADP_LOAD_SEQ_NUMBER: u16 = "adpLoadSeqNumber", volatile();
    /// The sequence number of the next multicast. Receivers drop one whose number they saw lately.
    ADP_BROADCAST_SEQ_NUMBER: u8 = "adpBroadcastSeqNumber", volatile();
    /// How many entries of adpRoutingTable are in use.
    ADP_ROUTING_TABLE_COUNT: u32 = "adpRoutingTableCount", read_only(), volatile();
    /// The entry of adpRoutingTable for the destination given as the index.
    ADP_ROUTING_TABLE_BY_SHORT_ADDR: Value = "adpRoutingTableByShortAddr", keyed(), read_only(), volatile();
}

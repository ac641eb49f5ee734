//! The adaptation layer: IPv6, joining and routing (section 6).

use alloc::vec::Vec;

use meshmodem_wire::{Lqi, PanId, ShortAddress, codes, flags, message, record};

use super::fields::Padded;
use super::frame::ADP;
use super::status::confirms;
use super::{
    Address, AdpAttributeId, DerivedKey, Handle, KeyIndex, MediaType, PanDescriptor,
    QualityOfService, Security, Status, timeouts,
};

codes! {
    /// What the coordinator did with a group key.
    pub struct KeyState(u8) {
        /// It sent the key.
        RECEIVED = 0,
        /// It put the key to use.
        ACTIVATED = 1,
        /// It withdrew the key.
        REMOVED = 2,
    }
}

flags! {
    /// The `mns` byte of a hop. The firmware of 2022 uses more of its bits.
    pub struct HopFlags: u8 {
        /// The node cannot compute the metric that was asked for.
        const METRIC_NOT_SUPPORTED = 0x80;
    }
}

/// A hop of a discovered path (Table 6-24).
#[record]
#[derive(Copy)]
pub struct PathEntry {
    /// The node.
    pub path_address: ShortAddress,
    /// Whether its cost means anything.
    pub mns: HopFlags,
    /// The cost of the link to it.
    pub link_cost: u8,
}

/// Sends an IPv6 packet. Up to adpdBuffNum of these may await their confirms.
#[message(
    name = "ADPD-DATA.request",
    section = "6.1.1",
    id = ADP.request(0x00),
    reply = AdpdDataConfirm,
    timeout = timeouts::MESH,
    echoes = [nsdu_handle]
)]
pub struct AdpdDataRequest {
    /// The packet, from 40 to 1,280 bytes.
    #[wire(prefix = u16)]
    pub nsdu: Vec<u8>,
    /// Repeated in the confirm.
    pub nsdu_handle: Handle,
    /// Whether to look for a route if none is known.
    pub discover_route: bool,
    /// The priority.
    pub quality_of_service: QualityOfService,
}

/// Whether a packet was sent.
#[message(name = "ADPD-DATA.confirm", section = "6.1.2", id = ADP.confirm(0x00))]
pub struct AdpdDataConfirm {
    /// How it ended.
    pub status: Status,
    /// The request's handle.
    pub nsdu_handle: Handle,
}

/// An IPv6 packet has arrived.
#[message(name = "ADPD-DATA.indication", section = "6.1.3", id = ADP.indication(0x00))]
pub struct AdpdDataIndication {
    /// The packet.
    #[wire(prefix = u16)]
    pub nsdu: Vec<u8>,
    /// How well it was heard.
    pub link_quality_indicator: Lqi,
}

/// Resets the adaptation layer and those below.
#[message(
    name = "ADPM-RESET.request",
    section = "6.2.1",
    id = ADP.request(0x01),
    reply = AdpmResetConfirm,
    timeout = timeouts::SETUP
)]
pub struct AdpmResetRequest;

/// Whether they were reset.
#[message(name = "ADPM-RESET.confirm", section = "6.2.2", id = ADP.confirm(0x01))]
pub struct AdpmResetConfirm {
    /// How it ended.
    pub status: Status,
}

/// Looks for networks.
#[message(
    name = "ADPM-DISCOVERY.request",
    section = "6.3.1",
    id = ADP.request(0x02),
    reply = AdpmDiscoveryConfirm,
    timeout = timeouts::scan(*duration)
)]
pub struct AdpmDiscoveryRequest {
    /// Seconds to listen, from 1. Beacons are spread over 12 s by default.
    pub duration: u8,
}

/// The networks that were found.
#[message(name = "ADPM-DISCOVERY.confirm", section = "6.3.2", id = ADP.confirm(0x02))]
pub struct AdpmDiscoveryConfirm {
    /// How it ended.
    pub status: Status,
    /// The beacons.
    #[wire(prefix = u8)]
    pub pan_descriptor: Vec<PanDescriptor>,
}

/// Starts a network. adpDeviceType must say coordinator.
#[message(
    name = "ADPM-NETWORK-START.request",
    section = "6.4.1",
    id = ADP.request(0x03),
    reply = AdpmNetworkStartConfirm,
    timeout = timeouts::FRAME
)]
pub struct AdpmNetworkStartRequest {
    /// Its id. The modem ANDs it with 0xFCFF.
    pub pan_id: PanId,
}

/// Whether the network was started.
#[message(name = "ADPM-NETWORK-START.confirm", section = "6.4.2", id = ADP.confirm(0x03))]
pub struct AdpmNetworkStartConfirm {
    /// How it ended.
    pub status: Status,
}

/// Joins a network. adpDeviceType must say device.
#[message(
    name = "ADPM-NETWORK-JOIN.request",
    section = "6.5.1",
    id = ADP.request(0x04),
    reply = AdpmNetworkJoinConfirm,
    timeout = timeouts::BOOTSTRAP
)]
pub struct AdpmNetworkJoinRequest {
    /// The network.
    pub pan_id: PanId,
    /// The neighbour that relays the exchange.
    pub lba_address: ShortAddress,
    /// The medium to it, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub media_type: Option<MediaType>,
}

// The PAN id is not matched with the request's: it is the network joined, and a failure has none.
/// Whether the device has joined.
#[message(name = "ADPM-NETWORK-JOIN.confirm", section = "6.5.2", id = ADP.confirm(0x04))]
pub struct AdpmNetworkJoinConfirm {
    /// How it ended.
    pub status: Status,
    /// The address that it was given, or `BROADCAST` on failure.
    pub network_address: ShortAddress,
    /// The network.
    pub pan_id: PanId,
    /// The medium, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub media_type: Option<MediaType>,
}

/// Tells the coordinator, and leaves the network.
#[message(
    name = "ADPM-NETWORK-LEAVE.request",
    section = "6.6.1",
    id = ADP.request(0x05),
    reply = AdpmNetworkLeaveConfirm,
    timeout = timeouts::MESH
)]
pub struct AdpmNetworkLeaveRequest;

/// Whether the device has left.
#[message(name = "ADPM-NETWORK-LEAVE.confirm", section = "6.6.2", id = ADP.confirm(0x05))]
pub struct AdpmNetworkLeaveConfirm {
    /// How it ended.
    pub status: Status,
}

/// The coordinator has removed this device.
#[message(name = "ADPM-NETWORK-LEAVE.indication", section = "6.6.3", id = ADP.indication(0x05))]
pub struct AdpmNetworkLeaveIndication;

/// Reads an attribute of the adaptation layer.
#[message(
    name = "ADPM-GET.request",
    section = "6.7.1",
    id = ADP.request(0x06),
    reply = AdpmGetConfirm,
    echoes = [aib_attribute_id, aib_attribute_index]
)]
pub struct AdpmGetRequest {
    /// The attribute.
    pub aib_attribute_id: AdpAttributeId,
    /// The entry, if the attribute is a table.
    pub aib_attribute_index: u16,
}

/// The value of an attribute of the adaptation layer.
#[message(name = "ADPM-GET.confirm", section = "6.7.2", id = ADP.confirm(0x06))]
pub struct AdpmGetConfirm {
    /// How it ended.
    pub status: Status,
    /// The attribute.
    pub aib_attribute_id: AdpAttributeId,
    /// The entry, if the attribute is a table.
    pub aib_attribute_index: u16,
    /// The value, padded with zeros to 37 bytes.
    #[wire(size = 37, secret = aib_attribute_id.is_secret())]
    pub aib_attribute_value: Vec<u8>,
}

/// Writes an attribute of the adaptation layer.
#[message(
    name = "ADPM-SET.request",
    section = "6.8.1",
    id = ADP.request(0x07),
    reply = AdpmSetConfirm,
    echoes = [aib_attribute_id, aib_attribute_index]
)]
pub struct AdpmSetRequest {
    /// The attribute.
    pub aib_attribute_id: AdpAttributeId,
    /// The entry, if the attribute is a table.
    pub aib_attribute_index: u16,
    /// The value. Encoding and decoding both pad it with zeros to 37 bytes.
    #[wire(with = Padded::<37>, secret = aib_attribute_id.is_secret())]
    pub aib_attribute_value: Vec<u8>,
}

/// Whether an attribute of the adaptation layer was written.
#[message(name = "ADPM-SET.confirm", section = "6.8.2", id = ADP.confirm(0x07))]
pub struct AdpmSetConfirm {
    /// How it ended.
    pub status: Status,
    /// The attribute.
    pub aib_attribute_id: AdpAttributeId,
    /// The entry, if the attribute is a table.
    pub aib_attribute_index: u16,
}

/// Looks for a route.
#[message(
    name = "ADPM-ROUTE-DISCOVERY.request",
    section = "6.9.1",
    id = ADP.request(0x08),
    reply = AdpmRouteDiscoveryConfirm,
    timeout = timeouts::MESH,
    echoes = [dst_addr]
)]
pub struct AdpmRouteDiscoveryRequest {
    /// The destination.
    pub dst_addr: ShortAddress,
    /// From 1 to 14.
    pub max_hops: u8,
}

/// Whether a route was found.
#[message(name = "ADPM-ROUTE-DISCOVERY.confirm", section = "6.9.2", id = ADP.confirm(0x08))]
pub struct AdpmRouteDiscoveryConfirm {
    /// How it ended.
    pub status: Status,
    /// The destination.
    pub dst_addr: ShortAddress,
}

// Only the destination is matched: the metric type is that of the path's reply, which a failure
// lacks.
/// Traces the path to a node and back.
#[message(
    name = "ADPM-PATH-DISCOVERY.request",
    section = "6.10.1",
    id = ADP.request(0x09),
    reply = AdpmPathDiscoveryConfirm,
    timeout = timeouts::MESH,
    echoes = [dst_addr]
)]
pub struct AdpmPathDiscoveryRequest {
    /// The destination.
    pub dst_addr: ShortAddress,
    /// How costs are computed, as in adpMetricType.
    pub path_metric_type: u8,
}

/// The path to a node and back.
#[message(name = "ADPM-PATH-DISCOVERY.confirm", section = "6.10.2", id = ADP.confirm(0x09))]
pub struct AdpmPathDiscoveryConfirm {
    /// The destination.
    pub dst_addr: ShortAddress,
    /// How it ended.
    pub status: Status,
    /// How costs were computed.
    pub path_metric_type: u8,
    /// Where the path starts.
    pub orig_addr: ShortAddress,
    /// The hops there, then the hops back.
    #[wire(prefix = u8)]
    pub path_table: Vec<PathEntry>,
}

/// Another node has traced the path to this one.
#[message(name = "ADPM-PATH-DISCOVERY.indication", section = "6.10.3", id = ADP.indication(0x09))]
pub struct AdpmPathDiscoveryIndication {
    /// That node.
    pub orig_addr: ShortAddress,
}

/// Sends a bootstrap message, for a host that is its own bootstrap server. Not in EAP mode.
#[message(
    name = "ADPM-LBP.request",
    section = "6.11.1",
    id = ADP.request(0x0a),
    reply = AdpmLbpConfirm,
    timeout = timeouts::MESH,
    echoes = [nsdu_handle]
)]
pub struct AdpmLbpRequest {
    /// A relay's or server's short address, or a joining device's extended one.
    pub dst_addr: Address,
    /// The message.
    #[wire(prefix = u16)]
    pub nsdu: Vec<u8>,
    /// Repeated in the confirm.
    pub nsdu_handle: Handle,
    /// From 1 to 14.
    pub max_hops: u8,
    /// Whether to look for a route if none is known.
    pub discover_route: bool,
    /// The priority.
    pub quality_of_service: QualityOfService,
    /// Whether the MAC layer protects it.
    pub security_enabled: bool,
    /// The medium, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub media_type: Option<MediaType>,
}

/// Whether a bootstrap message was sent.
#[message(name = "ADPM-LBP.confirm", section = "6.11.2", id = ADP.confirm(0x0a))]
pub struct AdpmLbpConfirm {
    /// How it ended.
    pub status: Status,
    /// The request's handle.
    pub nsdu_handle: Handle,
    /// The medium, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub media_type: Option<MediaType>,
}

/// A bootstrap message has arrived.
#[message(name = "ADPM-LBP.indication", section = "6.11.3", id = ADP.indication(0x0a))]
pub struct AdpmLbpIndication {
    /// The relay, or `BROADCAST` if it came straight from the joining device.
    pub src_addr: ShortAddress,
    /// The message.
    #[wire(prefix = u16)]
    pub nsdu: Vec<u8>,
    /// How well it was heard.
    pub link_quality_indicator: Lqi,
    /// Whether it was protected as adpSecurityLevel requires.
    pub security_enabled: bool,
    /// The medium, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub media_type: Option<MediaType>,
}

/// The MAC layer reports a frame that failed a check of its security or network.
#[message(name = "ADPM-NETWORK-STATUS.indication", section = "6.12.1", id = ADP.indication(0x0b))]
pub struct AdpmNetworkStatusIndication {
    /// What was wrong.
    pub status: Status,
    /// Its network.
    pub pan_id: PanId,
    /// Its sender.
    pub src_addr: Address,
    /// Its receiver.
    pub dst_addr: Address,
    /// Its protection.
    pub security: Security,
    /// The medium, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub media_type: Option<MediaType>,
}

/// The transmit buffers have filled up, or have room again.
#[message(name = "ADPM-BUFFER.indication", section = "6.13.1", id = ADP.indication(0x0c))]
pub struct AdpmBufferIndication {
    /// Whether more data may be sent.
    pub buffer_ready: bool,
}

/// The coordinator has changed a group key.
#[message(name = "ADPM-KEY-STATE.indication", section = "6.14.1", id = ADP.indication(0x0d))]
pub struct AdpmKeyStateIndication {
    /// The key.
    pub key_index: KeyIndex,
    /// The change.
    pub key_state: KeyState,
}

/// Another node reports a broken route.
#[message(name = "ADPM-ROUTE-ERROR.indication", section = "6.15.1", id = ADP.indication(0x0e))]
pub struct AdpmRouteErrorIndication {
    /// The route's destination.
    pub unreachable_address: ShortAddress,
}

/// Joining has derived a key.
#[message(name = "ADPM-EAP-KEY.indication", section = "6.16.1", id = ADP.indication(0x0f))]
pub struct AdpmEapKeyIndication {
    /// The key.
    pub derived: DerivedKey,
}

/// The frame counter has reached a multiple of macFrameCountIndicationInterval.
#[message(name = "ADPM-FRAME-COUNTER.indication", section = "6.17.1", id = ADP.indication(0x10))]
pub struct AdpmFrameCounterIndication {
    /// The value of macFrameCounter.
    pub frame_counter: u32,
    /// Whose counter it is, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub media_type: Option<MediaType>,
}

/// A route has changed. It needs adpRouteIndEnable.
#[message(name = "ADPM-ROUTE-UPDATE.indication", section = "6.18.1", id = ADP.indication(0x11))]
pub struct AdpmRouteUpdateIndication {
    /// The route's destination.
    pub dst_addr: ShortAddress,
}

/// The routing sequence number has reached a multiple of adpLoadSeqNumIndicationInterval.
#[message(name = "ADPM-LOAD-SEQ-NUM.indication", section = "6.19.1", id = ADP.indication(0x12))]
pub struct AdpmLoadSeqNumIndication {
    /// The value of adpLoadSeqNumber.
    pub adp_load_seq_number: u16,
}

/// A route reply was received or originated. It needs adpRrepIndEnable.
#[message(name = "ADPM-RREP.indication", section = "6.20.1", id = ADP.indication(0x13))]
pub struct AdpmRrepIndication {
    /// Who made it.
    pub rrep_originator: ShortAddress,
    /// Whom it is for.
    pub rrep_destination: ShortAddress,
}

/// A beacon has arrived, in the firmware of 2022. Renesas's host library gives it the MAC's layout.
#[message(
    name = "ADPM-BEACON-NOTIFY.indication",
    section = "5.7.1",
    id = ADP.indication(0x14),
    when = dialect.is_2022()
)]
pub struct AdpmBeaconNotifyIndication {
    /// The difference between the two nodes' mains phases, from 0 to 5.
    pub phase_diff: u8,
    /// The beacon.
    pub pan_descriptor: PanDescriptor,
}

confirms! {
    AdpdDataConfirm,
    AdpmResetConfirm,
    AdpmDiscoveryConfirm,
    AdpmNetworkStartConfirm,
    AdpmNetworkJoinConfirm,
    AdpmNetworkLeaveConfirm,
    AdpmGetConfirm,
    AdpmSetConfirm,
    AdpmRouteDiscoveryConfirm,
    AdpmPathDiscoveryConfirm,
    AdpmLbpConfirm,
}

//! ADP: carrying packets, and finding routes for them.

use alloc::vec::Vec;
use core::time::Duration;

use meshmodem_wire::{Lqi, ShortAddress, flags, message, numbers, record};

use super::{Handle, Id, Media, Qos, RouteCost, Status, timeouts};

flags! {
    /// The sizes of transmit buffer of which one is free.
    pub struct Buffers: u8 {
        /// A large one.
        const LARGE = 1;
        /// A medium one.
        const MEDIUM = 1 << 1;
        /// A small one.
        const SMALL = 1 << 2;
    }
}

numbers! {
    /// The way of reckoning link costs, as in adpMetricType.
    pub struct MetricType(u8);
}

fn sending_time(discover_route: bool) -> Duration {
    if discover_route {
        timeouts::ROUTED
    } else {
        timeouts::ONE_HOP
    }
}

/// Sends an IPv6 packet.
#[message(name = "ADP Data.request", section = "ADP 11", id = Id::adp(11),
    reply = AdpDataConfirm, echoes = [handle], timeout = sending_time(*discover_route))]
pub struct AdpDataRequest {
    /// Names this transmission.
    pub handle: Handle,
    /// Whether to look for a route if none is known.
    pub discover_route: bool,
    /// Its priority.
    pub qos: Qos,
    /// The packet, with its IPv6 header.
    #[wire(prefix = u16)]
    pub packet: Vec<u8>,
}

/// Sends bytes that are not an IPv6 packet.
#[message(name = "ADP Non-IP data.request", section = "ADP 24", id = Id::adp(24),
    reply = AdpDataConfirm, echoes = [handle], timeout = sending_time(*discover_route))]
pub struct AdpNonIpDataRequest {
    /// The addressee.
    pub destination: ShortAddress,
    /// Names this transmission.
    pub handle: Handle,
    /// Whether to look for a route if none is known.
    pub discover_route: bool,
    /// Its priority.
    pub qos: Qos,
    /// The bytes.
    #[wire(prefix = u16)]
    pub data: Vec<u8>,
}

/// A transmission is over.
#[message(name = "ADP Data.confirm", section = "ADP 30", id = Id::adp(30))]
pub struct AdpDataConfirm {
    /// How it ended.
    pub status: Status,
    /// Which one it was.
    pub handle: Handle,
}

/// A packet has arrived.
#[message(name = "ADP Data.indication", section = "ADP 31", id = Id::adp(31))]
pub struct AdpDataIndication {
    /// The quality of its last hop.
    pub lqi: Lqi,
    /// The packet.
    #[wire(prefix = u16)]
    pub packet: Vec<u8>,
}

/// The room for further packets has changed.
#[message(name = "ADP Buffer.indication", section = "ADP 47", id = Id::adp(47))]
pub struct AdpBufferIndication {
    /// What is free.
    pub available: Buffers,
}

/// Looks for a route.
#[message(name = "ADP Route discovery.request", section = "ADP 20", id = Id::adp(20),
    reply = AdpRouteDiscoveryConfirm, timeout = timeouts::ROUTED)]
pub struct AdpRouteDiscoveryRequest {
    /// Where to.
    pub destination: ShortAddress,
    /// The most hops that it may have.
    pub max_hops: u8,
}

/// The search for a route is over.
#[message(name = "ADP Route discovery.confirm", section = "ADP 43", id = Id::adp(43))]
pub struct AdpRouteDiscoveryConfirm {
    /// How it ended.
    pub status: Status,
}

/// Traces the route to a node and back.
///
/// Without a route to that node, or during another path discovery, the firmware overruns a buffer
/// and never answers again.
#[message(name = "ADP Path discovery.request", section = "ADP 21", id = Id::adp(21),
    reply = AdpPathDiscoveryConfirm, timeout = timeouts::ROUTED,
    answered = reply.status != Status::SUCCESS || reply.destination == *destination)]
pub struct AdpPathDiscoveryRequest {
    /// The node.
    pub destination: ShortAddress,
    /// How to reckon each link's cost.
    pub metric_type: MetricType,
}

/// The traced path, or as much of it as answered.
#[message(name = "ADP Path discovery.confirm", section = "ADP 44", id = Id::adp(44))]
pub struct AdpPathDiscoveryConfirm {
    /// How it ended.
    pub status: Status,
    /// The far end.
    pub destination: ShortAddress,
    /// The near end.
    pub originator: ShortAddress,
    /// How the costs are reckoned.
    pub metric_type: MetricType,
    #[wire(length_of = forward_hops)]
    _forward_count: u8,
    #[wire(length_of = reverse_hops)]
    _reverse_count: u8,
    /// The way there.
    pub forward_hops: Vec<Hop>,
    /// The way back.
    pub reverse_hops: Vec<Hop>,
}

/// One node on a path.
#[record]
#[derive(Copy)]
pub struct Hop {
    /// The node.
    pub address: ShortAddress,
    /// It does not know the metric that was asked for.
    pub metric_not_supported: bool,
    /// The cost of the link to it.
    pub link_cost: u8,
    /// The mains phase difference across the link, in steps of 60 degrees.
    pub phase_difference: u8,
    /// The medium on which it received.
    pub mrx: Media,
    /// The medium on which it sent.
    pub mtx: Media,
}

/// Another node has traced a path to this one.
#[message(name = "ADP PREQ.indication", section = "ADP 49", id = Id::adp(49))]
pub struct AdpPreqIndication;

/// A packet has no route. Its own sender reports this too, at the start of each route discovery.
#[message(name = "ADP Route not found.indication", section = "ADP 51", id = Id::adp(51))]
pub struct AdpRouteNotFoundIndication {
    /// Where the packet came from.
    pub source: ShortAddress,
    /// Where it was going.
    pub destination: ShortAddress,
    /// The route's next hop.
    pub next_hop: ShortAddress,
    /// The neighbour that handed it over.
    pub previous_hop: ShortAddress,
    /// The route's cost.
    pub cost: RouteCost,
    /// How many hops the route has.
    pub hop_count: u8,
    /// How many of them are weak.
    pub weak_links: u8,
    /// The route broke with this packet.
    pub just_broken: bool,
    /// The packet's header is compressed.
    pub compressed: bool,
    /// The packet.
    #[wire(prefix = u16, secret = super::lbp::is_bootstrapping(packet))]
    pub packet: Vec<u8>,
}

//! ADP: starting the stack, and finding, forming, joining and leaving a network.

use meshmodem_wire::{Declared, Lqi, PanId, ShortAddress, message};

use super::{
    Address, AdpStatusIndication, Band, Id, KeyIndex, Media, RouteCost, SecurityLevel, Status,
    timeouts,
};

/// Starts the stack and loads its stored frame counters. Every other request is refused before it.
#[message(name = "ADP Initialize.request", section = "ADP 10", id = Id::adp(10),
    reply = AdpStatusIndication, timeout = timeouts::START_UP,
    answered = Id::adp(reply.request_id) == Self::DECLARATION.id)]
pub struct AdpInitializeRequest {
    /// The band to work in.
    pub band: Band,
    /// Whether the modem is the coordinator, or else a device.
    pub coordinator: bool,
}

/// Resets the adaptation layer and the MAC.
#[message(name = "ADP Reset.request", section = "ADP 16", id = Id::adp(16),
    reply = AdpResetConfirm, timeout = timeouts::START_UP)]
pub struct AdpResetRequest;

/// The reset is over.
#[message(name = "ADP Reset.confirm", section = "ADP 38", id = Id::adp(38))]
pub struct AdpResetConfirm {
    /// How it ended.
    pub status: Status,
}

/// Scans for networks. Each beacon comes as an [`AdpDiscoveryIndication`] before the confirm.
#[message(name = "ADP Discovery.request", section = "ADP 12", id = Id::adp(12),
    reply = AdpDiscoveryConfirm, timeout = timeouts::scan(*duration))]
pub struct AdpDiscoveryRequest {
    /// How long to listen, in seconds.
    pub duration: u8,
}

/// A neighbour through which a network can be joined.
#[message(name = "ADP Discovery.indication", section = "ADP 48", id = Id::adp(48))]
pub struct AdpDiscoveryIndication {
    /// The network.
    pub pan_id: PanId,
    /// How well the beacon was heard.
    pub lqi: Lqi,
    /// The neighbour, as bootstrapping agent.
    pub lba: ShortAddress,
    /// The cost of its route to the coordinator.
    pub route_cost: RouteCost,
    /// Where it was heard.
    pub media: Media,
}

/// The scan is over.
#[message(name = "ADP Discovery.confirm", section = "ADP 33", id = Id::adp(33))]
pub struct AdpDiscoveryConfirm {
    /// How it ended.
    pub status: Status,
}

/// Forms a network. Only a coordinator may.
#[message(name = "ADP Network start.request", section = "ADP 13", id = Id::adp(13),
    reply = AdpNetworkStartConfirm, timeout = timeouts::ONE_HOP)]
pub struct AdpNetworkStartRequest {
    /// The new network's id.
    pub pan_id: PanId,
}

/// The network is formed, or could not be.
#[message(name = "ADP Network start.confirm", section = "ADP 34", id = Id::adp(34))]
pub struct AdpNetworkStartConfirm {
    /// How it ended.
    pub status: Status,
}

/// Joins a network. Only a device may, and one that has joined already gets no confirm.
#[message(name = "ADP Join.request", section = "ADP 14", id = Id::adp(14),
    reply = AdpJoinConfirm, timeout = timeouts::JOIN, answered = reply.is_about(*pan_id))]
pub struct AdpJoinRequest {
    /// The network.
    pub pan_id: PanId,
    /// The neighbour to join through.
    pub lba: ShortAddress,
    /// Where to reach it. Firmware for one medium ignores this.
    pub media: Media,
}

/// The join is over.
#[message(name = "ADP Join.confirm", section = "ADP 35", id = Id::adp(35))]
pub struct AdpJoinConfirm {
    /// How it ended.
    pub status: Status,
    /// The address that the device was given.
    pub short_address: ShortAddress,
    /// The network that it joined.
    pub pan_id: PanId,
}

impl AdpJoinConfirm {
    /// A failed join need not name its network.
    pub(super) fn is_about(&self, pan_id: PanId) -> bool {
        self.status != Status::SUCCESS || self.pan_id == pan_id
    }
}

/// Leaves the network. Only a device may.
#[message(name = "ADP Leave.request", section = "ADP 15", id = Id::adp(15),
    reply = AdpLeaveConfirm, timeout = timeouts::ROUTED)]
pub struct AdpLeaveRequest;

/// The device has left, or could not.
#[message(name = "ADP Leave.confirm", section = "ADP 36", id = Id::adp(36))]
pub struct AdpLeaveConfirm {
    /// How it ended; [`Status::INVALID_REQUEST`] if it had not joined.
    pub status: Status,
}

/// The coordinator has removed this device.
#[message(name = "ADP Leave.indication", section = "ADP 37", id = Id::adp(37))]
pub struct AdpLeaveIndication;

/// The MAC reports a frame that it did not accept.
#[message(name = "ADP Network status.indication", section = "ADP 32", id = Id::adp(32))]
pub struct AdpNetworkStatusIndication {
    /// The frame's network.
    pub pan_id: PanId,
    /// Its sender.
    pub source: Address,
    /// Its addressee.
    pub destination: Address,
    /// What was wrong.
    pub status: Status,
    /// How it was protected.
    pub security_level: SecurityLevel,
    /// With which key.
    pub key_index: KeyIndex,
    /// Where it was heard.
    pub media: Media,
}

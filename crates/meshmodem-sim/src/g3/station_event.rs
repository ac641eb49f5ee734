//! What the power line tells a firmware.

use meshmodem_wire::{Eui64, Lqi, PanId, ShortAddress};

use super::{Frame, KeySlot};

/// The firmware's own name for something that it sends, such as the host's handle.
pub(crate) type Tag = u32;

/// The outcome of a station's call, or something that another station did.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum StationEvent {
    /// `scan` is over. The best beacons come first.
    Scanned(Vec<Beacon>),
    /// `join` is over.
    Joined(Result<(PanId, ShortAddress), JoinError>),
    /// `leave` is over.
    Left,
    /// The coordinator has removed this device, which is in no network any more.
    Kicked,
    /// The coordinator has given this device a further group key.
    KeyInstalled(KeySlot),
    /// The coordinator has made this device send with that key, on joining or later.
    KeyActivated(KeySlot),
    /// The coordinator has made this device forget that key.
    KeyRemoved(KeySlot),

    /// A device asks this coordinator to join. Call `admit` or `refuse`, at any time or never.
    JoinRequest(Eui64),
    /// A join that this coordinator had admitted or left unanswered is over.
    JoinEnded {
        eui64: Eui64,
        agent: ShortAddress,
        result: Result<ShortAddress, JoinError>,
    },
    /// A device has told this coordinator that it leaves.
    PeerLeft { eui64: Eui64, short: ShortAddress },
    /// `command` is over.
    Commanded {
        tag: Tag,
        eui64: Eui64,
        result: Result<(), SendError>,
    },

    /// `send_packet` or `send_to` is over. Success means only that the first hop has acknowledged.
    Sent {
        tag: Tag,
        result: Result<(), SendError>,
    },
    /// A packet has arrived. Dropping an unsecured one is up to the firmware.
    Packet {
        packet: Vec<u8>,
        lqi: Lqi,
        secured: bool,
    },
    /// A frame for this station failed its security check. Its sender does not learn of that.
    Dropped { frame: Frame, why: DropReason },
    /// The frame counter has reached a multiple of `Settings::counter_interval`.
    FrameCounter(u32),

    /// A packet of this station's own waits for a route discovery.
    RouteWanted {
        destination: ShortAddress,
        packet: Vec<u8>,
    },
    /// `discover_route` is over.
    RouteDiscovered(Result<(), SendError>),
    /// `discover_path` is over.
    PathDiscovered {
        destination: ShortAddress,
        result: Result<Path, SendError>,
    },
    /// Another station has discovered its path to this one.
    PathRequested { originator: ShortAddress },
    /// A route was added, by this station's own discovery or by the other end's.
    RouteAdded {
        destination: ShortAddress,
        own: bool,
    },
    /// A relay could not pass on what was sent to this address.
    RouteBroken(ShortAddress),
    /// This station is that relay.
    NotRelayed(UnrelayedPacket),

    /// `send_frame` is over.
    FrameSent {
        tag: Tag,
        result: Result<(), SendError>,
    },
    /// A frame for this station, which is in MAC mode.
    Frame { frame: Frame, lqi: Lqi },
    /// Any frame that this promiscuous station can hear, even one for itself. Without the key, it is gibberish.
    Overheard { frame: Frame, lqi: Lqi },
}

/// A packet that a relay could not pass on.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct UnrelayedPacket {
    pub(crate) source: ShortAddress,
    pub(crate) destination: ShortAddress,
    pub(crate) previous_hop: ShortAddress,
    pub(crate) next_hop: ShortAddress,
    /// How many hops were still ahead of it.
    pub(crate) hops: u8,
    pub(crate) packet: Vec<u8>,
}

/// A network, as one of its members announces it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Beacon {
    pub(crate) pan_id: PanId,
    /// The member, through which a device can join.
    pub(crate) agent: ShortAddress,
    pub(crate) lqi: Lqi,
    /// From the agent to the coordinator, or 0x7FFF if it has no route there.
    pub(crate) route_cost: u16,
}

/// Why a join failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JoinError {
    /// The device was refused, or its key or identity is wrong. It cannot tell which.
    Declined,
    /// `Settings::join_timeout` has passed.
    Timeout,
}

/// Why something was not sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SendError {
    /// The station is in no network.
    NotJoined,
    /// It is not an IPv6 packet of its stated length and 1,280 bytes at most.
    InvalidPacket,
    NoRoute,
    NoAck,
    /// A command got no answer from its device, or a packet waited too long for its route discovery.
    NoAnswer,
    /// The key slot is empty.
    NoKey,
    /// The frame counter is at its end.
    CounterExhausted,
}

/// Why a secured frame was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DropReason {
    FallenCounter,
    WrongKey,
    NoKey,
}

/// Each list has the stations in the order reached, ending with the far end.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Path {
    pub(crate) forward: Vec<Hop>,
    pub(crate) reverse: Vec<Hop>,
}

/// A station on a path, and the cost of the link into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hop {
    pub(crate) address: ShortAddress,
    pub(crate) cost: u8,
}

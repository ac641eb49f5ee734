//! What a modem reports without being asked.

use std::borrow::Cow;
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_core::Stream;
use meshmodem_wire::{Inspect, Packet, Protocol};
use tokio::sync::broadcast;
use tokio_stream::wrappers::BroadcastStream;
use tokio_stream::wrappers::errors::BroadcastStreamRecvError;

use crate::{Error, Eui64, Membership, PeerInfo, Value};

/// Something that happened. Every subscriber sees events in the same order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// This modem has joined or started a network.
    Joined(Membership),
    /// This modem is out of its network.
    Left(Departure),
    /// A device has joined this coordinator.
    PeerJoined(PeerInfo),
    /// A device is out of this coordinator's network.
    PeerLeft(Eui64, Departure),
    /// This coordinator has turned a device away.
    JoinRefused(Eui64, Rejection),
    /// The modem has restarted, and is out of its network.
    ModemReset,
    /// The modem cannot be reached, and counts as out of its network.
    LinkDown(Error),
    /// The modem can be reached again.
    LinkUp,
    /// An attempt to get back into the network has failed. Another will follow.
    RejoinFailed(Error),
    /// This subscriber was too slow, and this many events before the next are lost.
    Missed(u64),
    /// A notification that only this vendor has.
    Vendor(Notification),
}

/// Why a modem is out of a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Departure {
    /// It left of its own accord.
    Voluntary,
    /// The coordinator removed it.
    Kicked,
    /// The other side stopped answering, or authentication could not be renewed.
    Lost,
}

/// Why a coordinator turned a device away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rejection {
    /// It is not listed, or has been kicked.
    NotAdmitted,
    /// It did not prove that it has the key.
    AuthenticationFailed,
    /// There is no address or table entry left for it.
    Full,
}

/// A vendor's message, with secrets hidden.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notification {
    /// Its name in the vendor's document.
    pub name: Cow<'static, str>,
    /// Its fields.
    pub fields: Value,
}

impl Notification {
    /// A notification with this name and these fields.
    pub fn new(name: impl Into<Cow<'static, str>>, fields: Value) -> Self {
        Self {
            name: name.into(),
            fields,
        }
    }
}

impl<P: Protocol> From<&Packet<P>> for Notification {
    fn from(packet: &Packet<P>) -> Self {
        Self::new(packet.declaration().name, packet.inspect())
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Joined(net) => write!(f, "joined PAN {} as {}", net.pan_id, net.address),
            Self::Left(why) => write!(f, "left the network: {why}"),
            Self::PeerJoined(peer) => write!(f, "peer {} joined as {}", peer.eui64, peer.address),
            Self::PeerLeft(peer, why) => write!(f, "peer {peer} left: {why}"),
            Self::JoinRefused(peer, why) => write!(f, "refused {peer}: {why}"),
            Self::ModemReset => f.write_str("modem reset"),
            Self::LinkDown(why) => write!(f, "link down: {why}"),
            Self::LinkUp => f.write_str("link up"),
            Self::RejoinFailed(why) => write!(f, "rejoining failed: {why}"),
            Self::Missed(count) => write!(f, "missed {count} events"),
            Self::Vendor(Notification { name, fields }) => write!(f, "{name} {fields}"),
        }
    }
}

impl fmt::Display for Departure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Voluntary => "voluntary",
            Self::Kicked => "kicked",
            Self::Lost => "lost",
        })
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NotAdmitted => "not admitted",
            Self::AuthenticationFailed => "authentication failed",
            Self::Full => "network full",
        })
    }
}

/// The events from the moment of subscribing. It is also a `Stream`.
///
/// It holds 512 events; a slower subscriber loses the oldest and gets [`Event::Missed`].
#[derive(Debug)]
pub struct Events(BroadcastStream<Event>);

impl Events {
    pub(crate) const CAPACITY: usize = 512;

    pub(crate) fn new(receiver: broadcast::Receiver<Event>) -> Self {
        Self(BroadcastStream::new(receiver))
    }

    /// The next event, or `None` once the modem is closed. It is cancel-safe.
    pub async fn recv(&mut self) -> Option<Event> {
        poll_fn(|context| Pin::new(&mut *self).poll_next(context)).await
    }
}

impl Stream for Events {
    type Item = Event;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Event>> {
        let missed = |BroadcastStreamRecvError::Lagged(count)| Event::Missed(count);
        let next = Pin::new(&mut self.0).poll_next(context);
        next.map(|next| next.map(|event| event.unwrap_or_else(missed)))
    }
}

//! Sockets: UDP on every modem, and whole IPv6 packets on some.

use std::net::{Ipv6Addr, SocketAddr, SocketAddrV6};
use std::sync::Arc;

use crate::driver::Hub;
use crate::queue::Queue;
use crate::{Capabilities, Error, ErrorKind, Eui64, LinkQuality, Result};

/// The largest UDP payload of any modem: an IPv6 packet of 1,280 bytes without its headers.
pub const MAX_PAYLOAD: usize = 1232;

/// The multicast address of every node in the network. Every socket receives it, except
/// those of the sender's own modem.
pub const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);

/// What the modem says of a datagram that it took. Neither proves that an application has read it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Delivery {
    /// It was transmitted, and if unicast, the next hop acknowledged it.
    Confirmed,
    /// It waits in the modem, for example until a sleeping device asks for it.
    Queued,
}

/// A received UDP datagram.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Datagram {
    /// The sender's address and port.
    pub from: SocketAddrV6,
    /// At a coordinator, the peer that sent it. Some modems give a device's address to another once
    /// the first is gone, so this is what tells who it was.
    pub eui64: Option<Eui64>,
    /// The address and port that it was sent to, which may be a multicast group.
    pub to: SocketAddrV6,
    /// Its bytes.
    pub payload: Vec<u8>,
    /// How well it was received.
    pub link: Option<LinkQuality>,
    /// How many datagrams before it were lost because the socket was not read in time.
    pub missed: u64,
}

impl Datagram {
    /// A datagram.
    pub fn new(
        from: SocketAddrV6,
        to: SocketAddrV6,
        payload: Vec<u8>,
        link: Option<LinkQuality>,
    ) -> Self {
        Self {
            from,
            eui64: None,
            to,
            payload,
            link,
            missed: 0,
        }
    }
}

/// A bound UDP port. Dropping it frees the port.
///
/// It holds 256 unread datagrams; beyond that the oldest are lost, and [`Datagram::missed`] says so.
#[derive(Debug)]
pub struct UdpSocket {
    pub(crate) hub: Hub,
    pub(crate) port: u16,
    pub(crate) queue: Arc<Queue<Datagram>>,
}

impl UdpSocket {
    /// The local port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Sends a datagram to an IPv6 address and port, and returns when the modem has confirmed it.
    pub async fn send_to(&self, payload: &[u8], to: impl Into<SocketAddr>) -> Result<Delivery> {
        let to = match to.into() {
            SocketAddr::V6(to) if to.port() != 0 && !to.ip().is_unspecified() => to,
            to => {
                return Err(Error::argument(format!(
                    "{to} is not an IPv6 address with a port"
                )));
            }
        };
        let (carrier, limits) = self.hub.carrier()?;
        check_size("payload", payload.len(), limits.max_payload)?;
        let from = SocketAddrV6::new(self.hub.membership()?.address, self.port, 0, 0);
        self.hub.note_sending(carrier.send(from, to, payload).await)
    }

    /// The next datagram. It waits through resets and rejoins, and fails once the modem is closed.
    pub async fn recv_from(&self) -> Result<Datagram> {
        let next = self.queue.pop().await.ok_or_else(Error::closed);
        let (datagram, missed) = self.hub.explain(next)?;
        let missed = missed.saturating_add(datagram.missed);
        Ok(Datagram { missed, ..datagram })
    }

    /// Receives what is sent to a group as well. Any but [`ALL_NODES`] needs
    /// [`MULTICAST_GROUPS`](crate::Capabilities::MULTICAST_GROUPS).
    pub async fn join_multicast(&self, group: Ipv6Addr) -> Result<()> {
        if !group.is_multicast() {
            return Err(Error::argument(format!(
                "{group} is not a multicast address"
            )));
        }
        if group == ALL_NODES {
            return Ok(());
        }
        let (carrier, limits) = self.hub.carrier()?;
        if !limits.capabilities.contains(Capabilities::MULTICAST_GROUPS) {
            return Err(Error::unsupported("join multicast groups besides ff02::1"));
        }
        let mut undo = MembershipRollback(
            self.hub
                .sockets()
                .set_member(self.port, group, true)
                .then_some((self, group)),
        );
        carrier.rebind().await?;
        undo.0 = None;
        Ok(())
    }

    /// Stops receiving what is sent to a group.
    pub async fn leave_multicast(&self, group: Ipv6Addr) -> Result<()> {
        if self.hub.sockets().set_member(self.port, group, false) {
            self.hub.carrier()?.0.rebind().await?;
        }
        Ok(())
    }
}

/// When dropped, removes a group membership that the modem did not accept.
struct MembershipRollback<'a>(Option<(&'a UdpSocket, Ipv6Addr)>);

impl Drop for MembershipRollback<'_> {
    fn drop(&mut self) {
        if let Some((socket, group)) = self.0 {
            socket.hub.sockets().set_member(socket.port, group, false);
        }
    }
}

impl Drop for UdpSocket {
    fn drop(&mut self) {
        self.hub.unbind(self.port);
    }
}

/// The socket for whole IPv6 packets, of which a modem has one at a time.
///
/// It receives every packet that no [`UdpSocket`] or pending ping takes. While it is open,
/// answering echo requests is up to its owner.
#[derive(Debug)]
pub struct RawSocket {
    pub(crate) hub: Hub,
    pub(crate) queue: Arc<Queue<Vec<u8>>>,
}

impl RawSocket {
    /// The bytes of the IPv6 and UDP headers, by which a packet may exceed the largest payload.
    pub const HEADERS: usize = 48;

    /// Sends a packet, and returns when the modem has confirmed it.
    pub async fn send(&self, packet: &[u8]) -> Result<Delivery> {
        let (carrier, limits) = self.hub.carrier()?;
        check_size(
            "packet",
            packet.len(),
            limits.max_payload.saturating_add(Self::HEADERS),
        )?;
        self.hub.membership()?;
        self.hub.note_sending(carrier.send_raw(packet).await)
    }

    /// The next packet. It waits through resets and rejoins, and fails once the modem is closed.
    pub async fn recv(&self) -> Result<Vec<u8>> {
        let next = self.queue.pop().await.ok_or_else(Error::closed);
        Ok(self.hub.explain(next)?.0)
    }
}

impl Drop for RawSocket {
    fn drop(&mut self) {
        self.hub.sockets().unbind_raw();
        self.hub.rebind_soon();
    }
}

pub(crate) fn check_size(what: &str, size: usize, limit: usize) -> Result<()> {
    if size > limit {
        let message = format!("the {what} has {size} bytes, but this modem takes {limit} at most");
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    Ok(())
}

//! IPv6 packets on their way to and from the modem.

use std::net::{Ipv6Addr, SocketAddrV6};
use std::sync::Arc;

use meshmodem_core::driver::{Carrier, Direction, DropReason};
use meshmodem_core::{
    Datagram, Delivery, Error, ErrorKind, Eui64, LinkQuality, Ping, Pong, Result, ShortAddress,
    State, async_trait,
};
use parking_lot::Mutex;
use tokio::time::Instant;

use super::Backend;
use super::counters::FrameCounters;
use super::groups::Groups;
use super::leases::Leases;
use super::pings::{ECHO_ID, Pings};
use super::send_queue::SendQueue;
use super::stack::Stack;
use super::task_queue::TaskQueue;
use crate::address::short_address;
use crate::ipv6::{Content, Echo, Packet, destination};

#[derive(Debug)]
pub(super) struct DataPath<B> {
    stack: Arc<Stack<B>>,
    pub(super) counters: Arc<FrameCounters<B>>,
    pub(super) groups: Groups,
    pub(super) queue: SendQueue<B>,
    pings: Pings,
    /// A device has none.
    leases: Option<Arc<Mutex<Leases>>>,
}

impl<B: Backend> DataPath<B> {
    pub(super) fn new(stack: Arc<Stack<B>>, leases: Option<Arc<Mutex<Leases>>>) -> Self {
        let counters = Arc::new(FrameCounters::new(stack.clone()));
        Self {
            queue: SendQueue::new(stack.clone(), counters.clone()),
            counters,
            stack,
            groups: Groups::default(),
            pings: Pings::default(),
            leases,
        }
    }

    async fn transmit(&self, packet: Vec<u8>) -> Result<()> {
        let to = self.prepare(&packet)?;
        self.conclude(self.queue.send(to, packet).await).await
    }

    /// Sends an echo reply ahead of any data. One that needs a route discovery goes on to `unrouted`,
    /// where it does not hold up the replies to other peers.
    pub(super) async fn reply(
        self: Arc<Self>,
        packet: Vec<u8>,
        unrouted: &TaskQueue,
    ) -> Result<()> {
        let to = self.prepare(&packet)?;
        let outcome = self.queue.send_reply(to, packet).await;
        if let Some(packet) = self.conclude(outcome).await? {
            let data = self.clone();
            let send = async move { data.conclude(data.queue.send(to, packet).await).await };
            if !unrouted.push(send) {
                self.stack
                    .hub()
                    .tally()
                    .drop_packet(DropReason::Overflow, None);
            }
        }
        Ok(())
    }

    /// Checks and records a packet. Returns the peer that it needs a route to, or `BROADCAST`.
    fn prepare(&self, packet: &[u8]) -> Result<ShortAddress> {
        let stack = &*self.stack;
        let to = destination(packet);
        self.refuse_if_evicted(to)?;
        if let Some(tap) = &stack.context.tap {
            tap.packet(Direction::Host, packet);
        }
        // Route B has no routes, since the meter is the only other node.
        let routed = short_address(to).filter(|_| stack.profile.setup.route_b.is_none());
        Ok(routed.unwrap_or(ShortAddress::BROADCAST))
    }

    /// Finds out whether a send has failed because the modem has restarted.
    async fn conclude<T>(&self, outcome: Result<T>) -> Result<T> {
        let stack = &*self.stack;
        if outcome
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::NotJoined)
        {
            // The modem disagrees with us about being in a network.
            stack.report_reset(Box::pin(stack.check()).await)?;
        }
        stack.report_reset(outcome)
    }

    /// A device that has missed its kick would still take the packet.
    fn refuse_if_evicted(&self, to: Ipv6Addr) -> Result<()> {
        let holder = || self.leases.as_ref()?.lock().holder(short_address(to)?);
        holder().map_or(Ok(()), |device| {
            self.stack.peers().check_destination(device)
        })
    }

    async fn send_packet(&self, packet: Packet<'_>) -> Result<()> {
        let bytes = packet
            .build()
            .ok_or_else(|| Error::new(ErrorKind::TooLarge, "the packet is too long"))?;
        self.transmit(bytes).await
    }

    /// Parses a packet from the modem, or drops it.
    pub(super) fn inspect<'a>(&self, bytes: &'a [u8], secured: bool) -> Option<Packet<'a>> {
        let (context, packet) = (&self.stack.context, Packet::parse(bytes));
        if let Some(tap) = &context.tap {
            tap.packet(Direction::Modem, bytes);
        }
        let reason = match packet {
            _ if !secured && !context.config.allow_unsecured => DropReason::Unsecured,
            None => DropReason::Malformed,
            Some(_) => return packet,
        };
        (context.hub.tally()).drop_packet(reason, packet.map(|packet| packet.source));
        None
    }

    /// Hands a packet to whoever wants it. Returns the reply to send, if it is a ping.
    pub(super) fn deliver(
        &self,
        packet: Packet<'_>,
        bytes: &[u8],
        link: LinkQuality,
        sender: Option<Eui64>,
    ) -> Option<Vec<u8>> {
        let (
            hub,
            Packet {
                source,
                destination,
                content,
            },
        ) = (self.stack.hub(), packet);
        let drop_unbound = || hub.tally().drop_packet(DropReason::Unbound, Some(source));
        let own = match hub.state() {
            State::Joined(membership) => Some(membership.address),
            // Data can follow the confirmation of a join before that is noted.
            State::Joining => None,
            _ => {
                drop_unbound();
                return None;
            }
        };
        if let Some(source) = short_address(source) {
            self.queue.schedule.note_heard(source);
        }
        let for_us = destination.is_multicast()
            || own.is_none_or(|own| short_address(own) == short_address(destination));
        let socket = |address, port| SocketAddrV6::new(address, port, 0, 0);
        match (content, own) {
            (Content::Udp(from, to, payload), _)
                if for_us && hub.wants(socket(destination, to)) =>
            {
                let mut datagram = Datagram::new(
                    socket(source, from),
                    socket(destination, to),
                    payload.to_vec(),
                    Some(link),
                );
                datagram.eui64 = sender;
                hub.deliver(datagram);
            }
            (Content::EchoReply(echo), _) if self.pings.deliver(source, echo, link) => {}
            (Content::EchoRequest(echo), Some(own)) if for_us => {
                // A raw socket takes over answering pings. A coordinator still answers those of
                // its devices' keepalives, or they would leave.
                let is_keepalive = echo.id == ECHO_ID && self.stack.profile.setup.coordinator;
                if !hub.deliver_raw(bytes) || is_keepalive {
                    let reply = Packet {
                        source: if destination.is_multicast() {
                            own
                        } else {
                            destination
                        },
                        destination: source,
                        content: Content::EchoReply(echo),
                    };
                    return reply.build();
                }
            }
            _ if hub.deliver_raw(bytes) => {}
            _ => drop_unbound(),
        }
        None
    }

    pub(super) async fn ping(&self, ping: &Ping) -> Result<Pong> {
        let hub = self.stack.hub();
        let source = hub.check_ping(ping)?.address;
        let payload: Vec<u8> = (b'a'..=b'z').cycle().take(ping.size).collect();
        let (mut pending, start) = (self.pings.expect_reply_from(ping.to), Instant::now());
        let content = Content::EchoRequest(Echo {
            id: ECHO_ID,
            sequence: pending.sequence,
            payload: &payload,
        });
        self.send_packet(Packet {
            source,
            destination: ping.to,
            content,
        })
        .await?;
        let (from, link) = hub.await_pong(ping, &mut pending.reply).await?;
        Ok(Pong::new(from, start.elapsed(), Some(link)))
    }
}

#[async_trait]
impl<B: Backend> Carrier for DataPath<B> {
    async fn send(&self, from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) -> Result<Delivery> {
        self.send_packet(Packet::udp(from, to, payload)).await?;
        Ok(Delivery::Confirmed)
    }

    async fn send_raw(&self, packet: &[u8]) -> Result<Delivery> {
        if Packet::parse(packet).is_none() {
            let message = "this is not an IPv6 packet with the right lengths and checksums";
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
        self.transmit(packet.to_vec()).await?;
        Ok(Delivery::Confirmed)
    }

    async fn rebind(&self) -> Result<()> {
        let stack = &*self.stack;
        match stack.hub().state() {
            State::Joining | State::Joined(_) => stack.report_reset(self.groups.write(stack).await),
            _ => Groups::wanted(stack).map(drop),
        }
    }
}

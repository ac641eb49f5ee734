//! Datagrams, pings and multicast groups.

use std::collections::{BTreeSet, HashMap};
use std::net::{Ipv6Addr, SocketAddrV6};
use std::sync::atomic::{AtomicU16, AtomicU32, Ordering};

use meshmodem_core::driver::{Carrier, Direction, DropReason, optional};
use meshmodem_core::{
    ALL_NODES, Capabilities, Datagram, Delivery, Error, ErrorKind, LinkQuality, Lqi, Ping, Pong,
    Result, ShortAddress, State, Value, async_trait,
};
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::Backend;
use super::chores::Chore;
use super::node::Node;
use super::send_queue::SendQueue;
use crate::address::{group_address, short_address};
use crate::attributes::{ADP_GROUP_TABLE, ADP_ROUTING_TABLE_BY_SHORT_ADDR};
use crate::ipv6::{Content, Echo, Packet};

/// The entries of adpGroupTable that every modem with one has.
const MAX_GROUPS: usize = 16;
/// The counters are read after this many packets, which cannot use up their stored lead.
const PACKETS_PER_POLL: u32 = 128;
/// A multicast counts as this many packets, since its sequence number has a far shorter lead.
const PACKETS_PER_MULTICAST: u32 = 16;
/// Where an IPv6 header has its destination address.
const DESTINATION: usize = 24;
/// The identifier of our echo requests.
const ECHO_ID: u16 = 0x6d6d;

type PongWaiter = oneshot::Sender<(Ipv6Addr, LinkQuality)>;

#[derive(Debug, Default)]
pub(super) struct DataPath {
    /// What adpGroupTable holds, by index.
    groups: tokio::sync::Mutex<[Option<ShortAddress>; MAX_GROUPS]>,
    /// By sequence number: whom we asked, and who waits for the reply.
    pings: Mutex<HashMap<u16, (Ipv6Addr, PongWaiter)>>,
    next_ping: AtomicU16,
    unpolled_packets: AtomicU32,
    pub(super) queue: SendQueue,
}

/// Forgets a ping, however its call ends.
struct PendingPing<'a>(&'a DataPath, u16);

impl Drop for PendingPing<'_> {
    fn drop(&mut self) {
        self.0.pings.lock().remove(&self.1);
    }
}

impl<B: Backend> Node<B> {
    pub(super) async fn transmit(&self, packet: Vec<u8>) -> Result<()> {
        let to = packet
            .get(DESTINATION..)
            .and_then(<[u8]>::first_chunk::<16>);
        let to = to.map_or(Ipv6Addr::UNSPECIFIED, |to| (*to).into());
        let weight = if to.is_multicast() {
            PACKETS_PER_MULTICAST
        } else {
            1
        };
        if self
            .data
            .unpolled_packets
            .fetch_add(weight, Ordering::Relaxed)
            >= PACKETS_PER_POLL
        {
            self.watch(self.follow_counters().await)?;
            self.data.unpolled_packets.store(0, Ordering::Relaxed);
        }
        if let Some(tap) = &self.context.tap {
            tap.packet(Direction::Host, &packet);
        }
        let outcome = match short_address(to).filter(|_| self.profile.setup.route_b.is_none()) {
            Some(to) => self.send_in_turn(to, packet).await,
            None => self.backend.send(packet).await,
        };
        if outcome
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::NotJoined)
        {
            // The modem disagrees with us about being in a network.
            self.watch(Box::pin(self.check()).await)?;
        }
        self.watch(outcome)
    }

    async fn send_in_turn(&self, to: ShortAddress, packet: Vec<u8>) -> Result<()> {
        let destination = self.data.queue.destination(to);
        let turn = destination.turn.lock().await;
        let mut held = None;
        if destination.has_route() || Box::pin(self.finds_route_in_table(to)).await? {
            destination.set_has_route(true);
            drop(turn);
        } else {
            let discovery = self.data.queue.discovery.lock().await;
            self.hub().membership()?;
            if !self.profile.discovers_before_sending {
                held = Some(discovery);
            } else if !Box::pin(self.finds_route_in_table(to)).await? {
                Box::pin(self.backend.discover_route(to)).await?;
            }
        }
        let outcome = self.backend.send(packet).await;
        destination.set_has_route(outcome.is_ok());
        drop(held);
        outcome
    }

    async fn finds_route_in_table(&self, to: ShortAddress) -> Result<bool> {
        match optional(self.read(ADP_ROUTING_TABLE_BY_SHORT_ADDR.at(to.0)).await) {
            // The packet itself shows whether the modem is silent or has restarted.
            Err(error) if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Busy) => Ok(false),
            route => Ok(route?.is_some_and(|route| route != Value::Absent)),
        }
    }

    async fn send_packet(&self, packet: Packet<'_>) -> Result<()> {
        let bytes = packet
            .build()
            .ok_or_else(|| Error::new(ErrorKind::TooLarge, "the packet is too long"))?;
        self.transmit(bytes).await
    }

    pub(super) fn receive(&self, bytes: &[u8], lqi: Lqi, secured: bool) {
        let (hub, link) = (self.hub(), LinkQuality::from_lqi(lqi));
        if let Some(tap) = &self.context.tap {
            tap.packet(Direction::Modem, bytes);
        }
        let packet = Packet::parse(bytes);
        let source = packet.as_ref().map(|packet| packet.source);
        let drop_as = |reason| hub.tally().drop_packet(reason, source);
        if !secured && !self.context.config.allow_unsecured {
            return drop_as(DropReason::Unsecured);
        }
        let Some(packet) = packet else {
            return drop_as(DropReason::Malformed);
        };
        if self.profile.setup.coordinator && !self.accepts(packet.source, link) {
            return drop_as(DropReason::Unadmitted);
        }
        let own = match hub.state() {
            State::Joined(membership) => Some(membership.address),
            // Data can follow the confirmation of a join before that is noted.
            State::Joining => None,
            _ => return drop_as(DropReason::Unbound),
        };
        let Packet {
            source,
            destination,
            content,
        } = packet;
        let for_us = destination.is_multicast()
            || own.is_none_or(|own| short_address(own) == short_address(destination));
        let socket = |address, port| SocketAddrV6::new(address, port, 0, 0);
        match (content, own) {
            (Content::Udp(from, to, payload), _)
                if for_us && hub.wants(socket(destination, to)) =>
            {
                hub.deliver(Datagram::new(
                    socket(source, from),
                    socket(destination, to),
                    payload.to_vec(),
                    Some(link),
                ));
            }
            (Content::EchoReply(echo), _) if self.take_pong(source, echo, link) => {}
            _ if hub.deliver_raw(bytes) => {}
            (Content::EchoRequest(echo), Some(own)) if for_us => {
                let reply = Packet {
                    source: if destination.is_multicast() {
                        own
                    } else {
                        destination
                    },
                    destination: source,
                    content: Content::EchoReply(echo),
                };
                if !reply
                    .build()
                    .is_some_and(|reply| self.chores.push(Chore::Send(reply)))
                {
                    drop_as(DropReason::Overflow);
                }
            }
            _ => drop_as(DropReason::Unbound),
        }
    }

    fn take_pong(&self, from: Ipv6Addr, echo: Echo<'_>, link: LinkQuality) -> bool {
        let mut pings = self.data.pings.lock();
        let asked = pings
            .get(&echo.sequence)
            .is_some_and(|(to, _)| *to == from || to.is_multicast());
        let waiter = (asked && echo.id == ECHO_ID)
            .then(|| pings.remove(&echo.sequence))
            .flatten();
        waiter
            .map(|(_, waiter)| waiter.send((from, link)))
            .is_some()
    }

    pub(super) async fn ping(&self, ping: &Ping) -> Result<Pong> {
        let source = self.hub().check_ping(ping)?.address;
        let payload: Vec<u8> = (b'a'..=b'z').cycle().take(ping.size).collect();
        let sequence = self.data.next_ping.fetch_add(1, Ordering::Relaxed);
        let (waiter, pong) = oneshot::channel();
        self.data.pings.lock().insert(sequence, (ping.to, waiter));
        let (_pending, start) = (PendingPing(&self.data, sequence), Instant::now());
        let content = Content::EchoRequest(Echo {
            id: ECHO_ID,
            sequence,
            payload: &payload,
        });
        self.send_packet(Packet {
            source,
            destination: ping.to,
            content,
        })
        .await?;
        let (from, link) = self.hub().await_pong(ping, pong).await?;
        Ok(Pong::new(from, start.elapsed(), Some(link)))
    }

    /// The groups that the modem is to receive.
    fn wanted_groups(&self) -> Result<BTreeSet<ShortAddress>> {
        let groups = self.hub().groups();
        if !self
            .profile
            .info
            .capabilities
            .contains(Capabilities::MULTICAST_GROUPS)
        {
            return Ok(BTreeSet::new());
        }
        let wanted: BTreeSet<_> = groups
            .into_iter()
            .chain([ALL_NODES])
            .map(group_address)
            .collect();
        if wanted.len() > MAX_GROUPS {
            return Err(Error::new(
                ErrorKind::Busy,
                format!("the modem holds {MAX_GROUPS} multicast groups at most"),
            ));
        }
        Ok(wanted)
    }

    /// Writes the group table, which a restart may have emptied.
    pub(super) async fn restore_groups(&self) -> Result<()> {
        *self.data.groups.lock().await = Default::default();
        self.write_groups().await
    }

    async fn write_groups(&self) -> Result<()> {
        let mut table = self.data.groups.lock().await;
        let wanted = self.wanted_groups()?;
        let mut missing: Vec<_> = wanted
            .iter()
            .rev()
            .copied()
            .filter(|&group| !table.contains(&Some(group)))
            .collect();
        for (index, entry) in (0..).zip(table.iter_mut()) {
            let next = entry
                .filter(|group| wanted.contains(group))
                .or_else(|| missing.pop());
            if next != *entry {
                let value = next.map_or(Value::Absent, |group| {
                    Value::record([("address", group.into())])
                });
                // Until the write is confirmed, the entry's content is unknown.
                *entry = None;
                self.write(ADP_GROUP_TABLE.at(index), value).await?;
                *entry = next;
            }
        }
        Ok(())
    }
}

#[async_trait]
impl<B: Backend> Carrier for Node<B> {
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
        match self.hub().state() {
            State::Joining | State::Joined(_) => self.watch(self.write_groups().await),
            _ => self.wanted_groups().map(drop),
        }
    }
}

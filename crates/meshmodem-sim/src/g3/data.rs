//! Packets through the mesh. Each hop is a frame of its own, with its own sender's counter and key.

use std::collections::BTreeMap;
use std::time::Duration;

use etherparse::Ipv6HeaderSlice;
use meshmodem_wire::{Lqi, ShortAddress};

use super::mac::Signal;
use super::routing::{PATIENCE, links};
use super::station::StationId;
use super::station_event::UnrelayedPacket;
use super::{Address, SendError, Station, StationEvent, Tag};
use crate::engine::{Env, NodeId, Topology};

const MTU: usize = 1280;
/// The same for every length, so that packets on one route keep their order.
const RELAYING: Duration = Duration::from_millis(15);
/// Marks a short address as a group's (RFC 4944, section 9).
const GROUP: u16 = 0x8000;
const GROUP_BITS: u16 = 0x1fff;
/// G.9903's default of adpBroadcastLogTableEntryTTL.
const BROADCAST_LOG_TIME: Duration = Duration::from_secs(120);
/// The size of a CPX3's adpBroadcastLogTable.
const BROADCAST_LOG_SIZE: usize = 128;

/// Where, how well and how long from now something arrives.
pub(super) struct Arrival {
    pub(super) station: StationId,
    pub(super) delay: Duration,
    lqi: Lqi,
}

/// The short address that stands for a packet's destination (RFC 4944, sections 6 and 9).
fn destination(packet: &[u8]) -> Result<ShortAddress, SendError> {
    let header = Ipv6HeaderSlice::from_slice(packet).map_err(|_| SendError::InvalidPacket)?;
    if packet.len() > MTU
        || packet.len() != header.header_len() + usize::from(header.payload_length())
    {
        return Err(SendError::InvalidPacket);
    }
    match header.destination_addr().segments() {
        [0xff00..=0xffff, .., last] => Ok(ShortAddress(GROUP | last & GROUP_BITS)),
        [.., 0x00ff, 0xfe00, short @ 0..GROUP] => Ok(ShortAddress(short)),
        _ => Err(SendError::NoRoute),
    }
}

impl Station<'_> {
    /// Sends an IPv6 packet. Without `discover_route`, only a known route will do.
    ///
    /// The queue has no end: the firmware limits it to its own buffers.
    pub(crate) fn send_packet(&mut self, tag: Tag, packet: Vec<u8>, discover_route: bool) {
        match destination(&packet) {
            Ok(destination) => self.send_to(tag, destination, packet, discover_route),
            Err(error) => self.tell(StationEvent::Sent {
                tag,
                result: Err(error),
            }),
        }
    }

    /// Sends any bytes to a station or a group.
    pub(crate) fn send_to(
        &mut self,
        tag: Tag,
        destination: ShortAddress,
        packet: Vec<u8>,
        discover_route: bool,
    ) {
        self.queue(packet.len(), move |station| {
            if destination.0 & GROUP != 0 {
                let arrivals = station.multicast(destination, &packet);
                return station.end_sending(tag, &packet, arrivals);
            }
            if discover_route && station.needs_discovery(destination) {
                let packet = packet.clone();
                station.tell(StationEvent::RouteWanted {
                    destination,
                    packet,
                });
            }
            let send = move |station: &mut Station<'_>, found: Result<(), SendError>| {
                let arrival = found.and_then(|()| station.unicast(destination, &packet, false));
                station.end_sending(tag, &packet, arrival.map(Vec::from_iter));
            };
            match discover_route {
                true => station.with_route(destination, send),
                false => send(station, Ok(())),
            }
        });
    }

    fn end_sending(&mut self, tag: Tag, packet: &[u8], arrivals: Result<Vec<Arrival>, SendError>) {
        let secured = self.settings().secured;
        let result = arrivals.map(|arrivals| {
            for Arrival {
                station,
                delay,
                lqi,
            } in arrivals
            {
                let packet = packet.to_vec();
                self.other(station).tell_after(
                    delay,
                    StationEvent::Packet {
                        packet,
                        lqi,
                        secured,
                    },
                );
            }
        });
        self.tell(StationEvent::Sent { tag, result });
    }

    fn emit_payload(
        &mut self,
        to: ShortAddress,
        payload: &[u8],
        secured: bool,
    ) -> Result<Signal, SendError> {
        let mut frame = self.frame(Address::Short(to));
        frame.key = secured.then_some(self.settings().active_key);
        frame.payload = payload.to_vec();
        self.emit(frame)
    }

    /// Carries a payload hop by hop. Only a failure of the first hop is the sender's error.
    pub(super) fn unicast(
        &mut self,
        destination: ShortAddress,
        payload: &[u8],
        discover_route: bool,
    ) -> Result<Option<Arrival>, SendError> {
        let route = self.route(destination, discover_route)?;
        let secured = self.settings().secured;
        let mut arrival = None;
        let source = self.presence().short;
        let mut previous_hop = source;
        for (hop, (from, to)) in (0..).zip(links(self.id, &route)) {
            let short = self.env.power_line.presence(to).short;
            let is_there = self.mesh_link(from, to).is_some()
                && (route.last() != Some(&to) || short == destination);
            let mut sender = self.other(from);
            let signal = sender
                .emit_payload(short, payload, secured)
                .and_then(|signal| {
                    if is_there && !signal.lost {
                        Ok(signal)
                    } else {
                        Err(sender.miss_ack())
                    }
                });
            if !is_there {
                if hop == 0 && route.len() == 1 {
                    self.blacklist(destination);
                }
                self.state().routes.swap_remove(&destination);
            }
            let lqi = match signal {
                Ok(signal) => self.other(to).receive(&signal),
                Err(error) if hop == 0 => return Err(error),
                Err(_) => {
                    self.tell_after(PATIENCE, StationEvent::RouteBroken(destination));
                    let ahead = route.iter().skip_while(|id| **id != to).count();
                    self.other(from)
                        .tell(StationEvent::NotRelayed(UnrelayedPacket {
                            source,
                            destination,
                            previous_hop,
                            next_hop: short,
                            hops: ahead.try_into().unwrap_or(u8::MAX),
                            packet: payload.to_vec(),
                        }));
                    None
                }
            };
            let Some(lqi) = lqi else {
                return Ok(None);
            };
            previous_hop = self.env.power_line.presence(from).short;
            arrival = Some(Arrival {
                station: to,
                delay: RELAYING * hop,
                lqi,
            });
        }
        Ok(arrival)
    }

    /// Floods a payload. Every member passes it on, and those in the group keep it.
    fn multicast(
        &mut self,
        group: ShortAddress,
        payload: &[u8],
    ) -> Result<Vec<Arrival>, SendError> {
        if !self.presence().role.is_member() {
            return Err(SendError::NotJoined);
        }
        let (secured, max_hops) = (self.settings().secured, self.settings().max_hops);
        let first = self.emit_payload(ShortAddress::BROADCAST, payload, secured)?;
        let (source, sequence) = (self.presence().short, self.settings().broadcast_sequence);
        self.settings().broadcast_sequence = sequence.map(|number| number.wrapping_add(1));
        // Those who have it, and the frame in which they pass it on once somebody needs that.
        let mut holders = BTreeMap::from([(self.id, Some(Ok(first)))]);
        let mut arrivals = Vec::new();
        for (id, (sender, hops)) in self.flood(self.id, None, Lqi(0), max_hops) {
            let pass_on = || {
                self.other(sender)
                    .emit_payload(ShortAddress::BROADCAST, payload, secured)
            };
            let Some(Ok(signal)) = holders
                .get_mut(&sender)
                .map(|signal| signal.get_or_insert_with(pass_on))
            else {
                continue;
            };
            let mut receiver = self.other(id);
            if let Some(lqi) = receiver.receive(signal)
                && sequence.is_none_or(|number| receiver.log_broadcast(source, number))
            {
                holders.insert(id, None);
                let settings = receiver.settings();
                if settings.all_groups
                    || group == ShortAddress::BROADCAST
                    || settings.groups.values().any(|own| *own == group)
                {
                    arrivals.push(Arrival {
                        station: id,
                        delay: RELAYING * hops.saturating_sub(1).into(),
                        lqi,
                    });
                }
            }
        }
        Ok(arrivals)
    }

    /// Notes a multicast, and says whether it is new.
    fn log_broadcast(&mut self, source: ShortAddress, number: u8) -> bool {
        let now = self.env.now();
        let log = &mut self.state().broadcast_log;
        log.retain(|entry| now < entry.2);
        if log
            .iter()
            .any(|entry| (entry.0, entry.1) == (source, number))
        {
            return false;
        }
        if log.len() == BROADCAST_LOG_SIZE {
            log.pop_front();
        }
        log.push_back((source, number, now + BROADCAST_LOG_TIME));
        true
    }
}

pub(super) fn inject(env: &mut Env, node: NodeId, packet: Vec<u8>, secured: bool) -> bool {
    let event = StationEvent::Packet {
        packet,
        lqi: Topology::CLEAR,
        secured,
    };
    let member = env.power_line.member_of_node(node);
    member.map(|id| Station { env, id }.tell(event)).is_some()
}

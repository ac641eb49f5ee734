//! The ADP protocol: networks, packets and routes.

use meshmodem_usi::wire::*;
use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{PanId, ShortAddress};

use super::buffers::PacketBuffers;
use super::{Cx, Usi, handle, indicate, lbp, mac, reply, reply_with_value, status};
use crate::g3::{self, Beacon, JoinError, Role, Station, StationEvent};

/// The confirm that ends a request with nothing but a status, if the request has such a confirm.
fn confirm(request: &Message, status: Status) -> Option<Message> {
    let value = Reading::Missing(0);
    Some(match *request {
        Message::AdpDataRequest(AdpDataRequest { handle, .. })
        | Message::AdpNonIpDataRequest(AdpNonIpDataRequest { handle, .. }) => {
            AdpDataConfirm { status, handle }.into()
        }
        Message::AdpDiscoveryRequest(_) => AdpDiscoveryConfirm { status }.into(),
        Message::AdpNetworkStartRequest(_) => AdpNetworkStartConfirm { status }.into(),
        Message::AdpJoinRequest(_) => join_failure(status).into(),
        Message::AdpLeaveRequest(_) => AdpLeaveConfirm { status }.into(),
        Message::AdpRouteDiscoveryRequest(_) => AdpRouteDiscoveryConfirm { status }.into(),
        Message::AdpGetRequest(AdpGetRequest { attribute, index }) => AdpGetConfirm {
            status,
            attribute,
            index,
            value,
        }
        .into(),
        Message::AdpMacGetRequest(AdpMacGetRequest { attribute, index }) => AdpMacGetConfirm {
            status,
            attribute,
            index,
            value,
        }
        .into(),
        Message::AdpSetRequest(AdpSetRequest {
            attribute, index, ..
        }) => AdpSetConfirm {
            status,
            attribute,
            index,
        }
        .into(),
        Message::AdpMacSetRequest(AdpMacSetRequest {
            attribute, index, ..
        }) => AdpMacSetConfirm {
            status,
            attribute,
            index,
        }
        .into(),
        _ => return None,
    })
}

pub(super) const fn join_success(pan_id: PanId, short_address: ShortAddress) -> AdpJoinConfirm {
    AdpJoinConfirm {
        status: Status::SUCCESS,
        short_address,
        pan_id,
    }
}

pub(super) const fn join_failure(status: Status) -> AdpJoinConfirm {
    AdpJoinConfirm {
        status,
        short_address: ShortAddress::BROADCAST,
        pan_id: PanId::BROADCAST,
    }
}

fn hops(hops: &[g3::Hop]) -> Vec<Hop> {
    let hop = |hop: &g3::Hop| Hop {
        address: hop.address,
        metric_not_supported: false,
        link_cost: hop.cost,
        phase_difference: 0,
        mrx: Media::PLC,
        mtx: Media::PLC,
    };
    hops.iter().map(hop).collect()
}

impl Usi {
    pub(super) fn adp_request(&mut self, cx: &mut Cx<'_>, request: Message) {
        let is_busy = confirm(&request, Status::BUSY).is_some() && cx.is_busy();
        let status = if is_busy {
            Some(Status::BUSY)
        } else {
            self.begin(cx, &request)
        };
        if let Some(confirm) = status.and_then(|status| confirm(&request, status)) {
            reply(cx, confirm);
        }
    }

    /// Carries out a request, and gives a status if that is all of its answer and is known at once.
    fn begin(&mut self, cx: &mut Cx<'_>, request: &Message) -> Option<Status> {
        let mut station = cx.station(0);
        let is_member = station.presence().role.is_member();
        match *request {
            Message::AdpDataRequest(_)
            | Message::AdpNonIpDataRequest(_)
            | Message::AdpLeaveRequest(_)
                if !is_member =>
            {
                return Some(Status::INVALID_REQUEST);
            }
            Message::AdpDataRequest(AdpDataRequest {
                handle,
                discover_route,
                qos,
                ref packet,
            }) => {
                return self.send_data(cx, handle, qos, packet.len(), |station| {
                    station.send_packet(handle.0.into(), packet.clone(), discover_route)
                });
            }
            Message::AdpNonIpDataRequest(AdpNonIpDataRequest {
                destination,
                handle,
                discover_route,
                qos,
                ref data,
            }) => {
                return self.send_data(cx, handle, qos, data.len(), |station| {
                    station.send_to(handle.0.into(), destination, data.clone(), discover_route)
                });
            }
            Message::AdpDiscoveryRequest(AdpDiscoveryRequest { duration }) => {
                return (!self.scan(cx, ProtocolId::ADP, duration.into())).then_some(Status::BUSY);
            }
            Message::AdpNetworkStartRequest(_) if is_member => {
                return Some(Status::INVALID_REQUEST);
            }
            Message::AdpNetworkStartRequest(AdpNetworkStartRequest { pan_id }) => {
                return Some(match pan_id {
                    PanId::BROADCAST => Status::INVALID_PARAMETER,
                    _ => station
                        .start_network(pan_id)
                        .map_or(Status::ALTERNATE_PAN_SEEN, |()| Status::SUCCESS),
                });
            }
            // Assumed: a join during a join goes unanswered, as one after a join does.
            Message::AdpJoinRequest(_) if is_member || station.is_joining() => {}
            Message::AdpJoinRequest(AdpJoinRequest { pan_id, lba, .. }) => {
                self.join(cx, pan_id, lba)
            }
            Message::AdpLeaveRequest(_) => station.leave(),
            Message::AdpRouteDiscoveryRequest(AdpRouteDiscoveryRequest {
                destination,
                max_hops,
            }) => {
                station.discover_route(destination, max_hops);
            }
            Message::AdpPathDiscoveryRequest(AdpPathDiscoveryRequest {
                destination,
                metric_type,
            }) => {
                // Without a route, or during another path discovery, the stack overruns a buffer.
                if is_member && (self.tracing || station.next_hop(destination).is_none()) {
                    self.hang(cx);
                    return None;
                }
                (self.metric_type, self.tracing) = (metric_type, true);
                station.discover_path(destination);
            }
            Message::AdpSetRequest(AdpSetRequest {
                attribute,
                index,
                ref value,
            }) => {
                return Some(self.set(cx, Layer::Adp, attribute, index, value));
            }
            Message::AdpMacSetRequest(AdpMacSetRequest {
                attribute,
                index,
                ref value,
            }) => {
                return Some(self.set(cx, Layer::Mac, attribute, index, value));
            }
            Message::AdpGetRequest(AdpGetRequest { attribute, index }) => {
                let (status, value, rest) = self.get(cx, Layer::Adp, attribute, index);
                reply_with_value(
                    cx,
                    AdpGetConfirm {
                        status,
                        attribute,
                        index,
                        value,
                    },
                    rest,
                );
            }
            Message::AdpMacGetRequest(AdpMacGetRequest { attribute, index }) => {
                let (status, value, rest) = self.get(cx, Layer::Mac, attribute, index);
                reply_with_value(
                    cx,
                    AdpMacGetConfirm {
                        status,
                        attribute,
                        index,
                        value,
                    },
                    rest,
                );
            }
            _ => self.lbp_request(cx, request),
        }
        None
    }

    fn send_data(
        &mut self,
        cx: &mut Cx<'_>,
        handle: Handle,
        qos: Qos,
        length: usize,
        send: impl FnOnce(&mut Station<'_>),
    ) -> Option<Status> {
        if qos.name().is_none() {
            return Some(Status::INVALID_PARAMETER);
        }
        if cx.forgets_data() {
            return None;
        }
        if !self.change_buffers(cx, |buffers| buffers.take(handle.0.into(), length)) {
            return Some(Status::NO_BUFFERS);
        }
        send(&mut cx.station(0));
        None
    }

    /// Tells the host when a size of buffer runs out or is free again.
    fn change_buffers<T>(
        &mut self,
        cx: &mut Cx<'_>,
        change: impl FnOnce(&mut PacketBuffers) -> T,
    ) -> T {
        let before = self.buffers.available();
        let outcome = change(&mut self.buffers);
        let available = self.buffers.available();
        if available != before {
            indicate(cx, AdpBufferIndication { available });
        }
        outcome
    }

    pub(super) fn adp_scanned(cx: &mut Cx<'_>, beacons: &[Beacon]) {
        for beacon in beacons {
            Self::indicate_beacon(cx, beacon);
            let indication = AdpDiscoveryIndication {
                pan_id: beacon.pan_id,
                lqi: beacon.lqi,
                lba: beacon.agent,
                route_cost: RouteCost(beacon.route_cost),
                media: Media::PLC,
            };
            indicate(cx, indication);
        }
        let status = if beacons.is_empty() {
            Status::NO_BEACON
        } else {
            Status::SUCCESS
        };
        reply(cx, AdpDiscoveryConfirm { status });
    }

    pub(super) fn adp_event(&mut self, cx: &mut Cx<'_>, event: StationEvent) {
        let own = cx.station(0).presence();
        match event {
            StationEvent::Sent { tag, result } => {
                if result.is_ok() {
                    cx.count_confirmed();
                }
                reply(
                    cx,
                    AdpDataConfirm {
                        status: status(result),
                        handle: handle(tag),
                    },
                );
                self.change_buffers(cx, |buffers| buffers.release(tag));
            }
            // adpSecurityLevel is also the least that incoming frames must have.
            StationEvent::Packet {
                packet,
                lqi,
                secured,
            } if secured || !cx.station(0).settings().secured => {
                // The MAC reports every data frame too. Its source and compression are not emulated.
                let mut frame = cx.station(0).frame(g3::Address::Short(own.short));
                frame.payload = packet.iter().copied().take(g3::MAX_MSDU.into()).collect();
                Self::indicate_frame(cx, frame, lqi);
                indicate(cx, AdpDataIndication { lqi, packet });
            }
            StationEvent::RouteWanted {
                destination,
                packet,
            } => indicate(
                cx,
                AdpRouteNotFoundIndication {
                    source: own.short,
                    destination,
                    next_hop: ShortAddress::BROADCAST,
                    previous_hop: own.short,
                    cost: RouteCost(u16::MAX),
                    hop_count: u8::MAX,
                    weak_links: u8::MAX,
                    just_broken: false,
                    compressed: false,
                    packet,
                },
            ),
            StationEvent::Dropped { frame, why } => {
                indicate(cx, mac::communication_status(&frame, why));
                let MacCommunicationStatusIndication {
                    pan_id,
                    source,
                    destination,
                    status,
                    security_level,
                    key_index,
                    media,
                } = mac::communication_status(&frame, why);
                indicate(
                    cx,
                    AdpNetworkStatusIndication {
                        pan_id,
                        source,
                        destination,
                        status,
                        security_level,
                        key_index,
                        media,
                    },
                );
            }
            StationEvent::Joined(Ok((pan_id, short_address))) => {
                reply(cx, join_success(pan_id, short_address));
            }
            StationEvent::Joined(Err(JoinError::Declined)) => {
                reply(cx, join_failure(Status::NOT_PERMITTED))
            }
            StationEvent::Joined(Err(JoinError::Timeout)) => {
                reply(cx, join_failure(Status::TIMEOUT))
            }
            StationEvent::Left => reply(
                cx,
                AdpLeaveConfirm {
                    status: Status::SUCCESS,
                },
            ),
            StationEvent::Kicked => indicate(cx, AdpLeaveIndication),
            StationEvent::JoinRequest(eui64) if own.role == Role::Coordinator => {
                indicate(cx, LbpJoinRequestIndication { eui64 })
            }
            StationEvent::JoinEnded {
                eui64,
                result: Ok(short_address),
                ..
            } => {
                self.lbp.slot = (eui64, short_address);
                indicate(
                    cx,
                    LbpJoinCompleteIndication {
                        eui64,
                        short_address,
                    },
                );
            }
            // A step of rekeying ends in the join's indication, with whatever its slot last held.
            StationEvent::Commanded {
                tag: lbp::REKEYING,
                result: Ok(()),
                ..
            } => {
                let (eui64, short_address) = self.lbp.slot;
                indicate(
                    cx,
                    LbpJoinCompleteIndication {
                        eui64,
                        short_address,
                    },
                );
            }
            StationEvent::PeerLeft { short, .. } => indicate(
                cx,
                LbpDeviceLeftIndication {
                    short_address: short,
                },
            ),
            StationEvent::RouteDiscovered(result) => reply(
                cx,
                AdpRouteDiscoveryConfirm {
                    status: status(result),
                },
            ),
            // A relay sends this when its next hop fails. The broken route's cost is not emulated.
            StationEvent::NotRelayed(stranded) => indicate(
                cx,
                AdpRouteNotFoundIndication {
                    source: stranded.source,
                    destination: stranded.destination,
                    next_hop: stranded.next_hop,
                    previous_hop: stranded.previous_hop,
                    cost: RouteCost(0),
                    hop_count: stranded.hops,
                    weak_links: 0,
                    just_broken: true,
                    compressed: false,
                    packet: stranded.packet,
                },
            ),
            StationEvent::PathRequested { .. } => indicate(cx, AdpPreqIndication),
            StationEvent::PathDiscovered {
                destination,
                result,
            } => {
                self.tracing = false;
                let status = status(result.as_ref().map(drop).map_err(|error| *error));
                let path = result.unwrap_or_default();
                let confirm = AdpPathDiscoveryConfirm {
                    status,
                    destination,
                    originator: own.short,
                    metric_type: self.metric_type,
                    forward_hops: hops(&path.forward),
                    reverse_hops: hops(&path.reverse),
                };
                reply(cx, confirm);
            }
            _ => {}
        }
    }
}

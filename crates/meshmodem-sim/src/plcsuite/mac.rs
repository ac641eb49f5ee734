//! Connections and their data in MAC mode, under G3 and PRIME (2.3.1.2, 2.3.11, 2.3.12).

use std::collections::BTreeMap;

use meshmodem_plcsuite::wire::*;
use meshmodem_wire::ShortAddress;

use super::prime::{BASE_NODE, Step};
use super::{Cx, PlcSuite, status_of};
use crate::g3::{self, Frame, KeySlot, MAX_MSDU};

/// Assumed: how many connections it can hold.
const MAX_CONNECTIONS: u16 = 16;

pub(super) enum Link {
    Mapping(VirtualMapping),
    Base,
    /// The base node has asked for it, and the host has not answered.
    Offered,
}

#[derive(Default)]
pub(super) struct Connections(pub(super) BTreeMap<ConnectionHandle, Link>);

impl Connections {
    pub(super) fn add(&mut self, link: Link) -> Result<ConnectionHandle, Status> {
        let mut handles = (1..=MAX_CONNECTIONS).map(ConnectionHandle);
        let free = handles.find(|handle| !self.0.contains_key(handle));
        let handle = free.ok_or(Status::ERR_NO_MEMORY)?;
        self.0.insert(handle, link);
        Ok(handle)
    }

    fn mapping_to(&self, address: g3::Address) -> Option<ConnectionHandle> {
        self.0.iter().find_map(|(handle, link)| {
            matches!(link, Link::Mapping(mapping) if destination(mapping) == address)
                .then_some(*handle)
        })
    }
}

const fn destination(mapping: &VirtualMapping) -> g3::Address {
    match mapping.destination_address {
        Address::Short(short) => g3::Address::Short(short),
        Address::Extended(eui64) => g3::Address::Extended(eui64),
    }
}

/// Whether the address is of the stated kind, and IEEE 802.15.4 and G.9903 have the rest.
fn is_valid(mapping: &VirtualMapping) -> bool {
    mapping.addr_mode == mapping.destination_address.mode()
        && mapping.security_level <= 7
        && mapping.qos <= 1
        && KeySlot::new(mapping.key_index).is_some()
}

impl PlcSuite {
    const fn connection_type(&self) -> ConnectionType {
        match self.is_g3() {
            true => ConnectionType::G3_VIRTUAL_MAPPING,
            false => ConnectionType::PRIME_MAC,
        }
    }

    pub(super) fn connect(&mut self, cx: &mut Cx<'_>, connection: Connection) {
        let link = match connection {
            _ if !self.dialect().is_mac() => Err(Status::FEATURE_UNSUPPORTED),
            _ if connection.connection_type() != self.connection_type() => {
                Err(Status::INVALID_PARAMETER)
            }
            Connection::G3VirtualMapping(mapping) if is_valid(&mapping) => {
                Ok(Link::Mapping(mapping))
            }
            Connection::PrimeMac(_) if !self.ram.node.is_registered => Err(Status::GENERAL_FAILURE),
            Connection::PrimeMac(wanted) => {
                return self.later(cx, Step::Connect(wanted.destination_address == BASE_NODE));
            }
            _ => Err(Status::INVALID_PARAMETER),
        };
        self.confirm_connect(cx, link);
    }

    pub(super) fn confirm_connect(&mut self, cx: &mut Cx<'_>, link: Result<Link, Status>) {
        let added = link.and_then(|link| self.ram.connections.add(link));
        let connection = added.ok().map(|hct_connection_handle| OpenConnection {
            hct_connection_handle,
            hct_connection_type: self.connection_type(),
            connection_data: (!self.is_g3()).then(|| Negotiation {
                node_address: self.eui48(cx),
                connection_negotiation_data: Vec::new(),
            }),
        });
        let status = status_of(added.map(drop));
        self.reply(cx, ConnectConfirm { status, connection });
    }

    /// No message tells a host the MAC's own handle, so any value of that is taken.
    pub(super) fn disconnect(&mut self, cx: &mut Cx<'_>, connection: Disconnection) {
        let status = if !self.dialect().is_mac() {
            Status::FEATURE_UNSUPPORTED
        } else if connection.hct_connection_type != self.connection_type() {
            Status::INVALID_PARAMETER
        } else {
            let removed = self
                .ram
                .connections
                .0
                .remove(&connection.hct_connection_handle);
            removed.map_or(Status::INVALID_HANDLE, |_| Status::SUCCESS)
        };
        let connection = Some(connection);
        self.reply(cx, DisconnectConfirm { status, connection });
    }

    pub(super) fn send_on_connection(&mut self, cx: &mut Cx<'_>, request: MacDataRequest) {
        let length = request.data_payload.len();
        let refusal = match self.ram.connections.0.get(&request.hct_connection_handle) {
            None | Some(Link::Offered) => Status::INVALID_HANDLE,
            // The receiving host could not tell its indication from a confirm.
            _ if length == 0 => Status::INVALID_PARAMETER,
            Some(Link::Mapping(_)) if length > usize::from(MAX_MSDU) => Status::MAC_FRAME_TOO_LONG,
            _ if self.has_no_buffer(cx) => Status::ERR_NO_MEMORY,
            _ if cx.forgets_data() => return,
            Some(link) => {
                match link {
                    Link::Mapping(mapping) => send_frame(cx, mapping, request.data_payload),
                    _ => self.later(cx, Step::MacData(request)),
                }
                self.ram.queues.frames += 1;
                return;
            }
        };
        self.reply(
            cx,
            MacDataConfirm {
                status: self.marked(refusal),
            },
        );
    }

    pub(super) fn frame_sent(&mut self, cx: &mut Cx<'_>, status: Status) {
        self.ram.queues.frames = self.ram.queues.frames.saturating_sub(1);
        let status = self.confirming(cx, status);
        self.reply(cx, MacDataConfirm { status });
    }

    /// Assumed: a frame comes under the mapping to its sender, or else under one to everybody.
    /// Without either there is no handle to give it, and it is dropped.
    pub(super) fn frame_arrived(&mut self, cx: &mut Cx<'_>, frame: Frame) {
        let senders = [frame.source, g3::Address::Short(ShortAddress::BROADCAST)];
        let handle = senders
            .into_iter()
            .find_map(|sender| self.ram.connections.mapping_to(sender));
        if let Some(hct_connection_handle) = handle.filter(|_| !frame.payload.is_empty()) {
            let data_payload = frame.payload;
            self.deliver(
                cx,
                MacDataIndication {
                    hct_connection_handle,
                    data_payload,
                },
            );
        }
    }
}

/// Assumed: it names itself by its short address only if it has one and the destination is short.
fn send_frame(cx: &mut Cx<'_>, mapping: &VirtualMapping, payload: Vec<u8>) {
    let mut station = cx.station(0);
    let own = station.presence();
    let mut frame = station.frame(destination(mapping));
    if own.short == ShortAddress::BROADCAST || mapping.addr_mode == AddressMode::EXTENDED {
        frame.source = g3::Address::Extended(own.eui64);
    }
    frame.destination_pan = mapping.pan_id;
    frame.key = KeySlot::new(mapping.key_index).filter(|_| mapping.security_level != 0);
    frame.high_priority = mapping.qos != 0;
    frame.payload = payload;
    station.send_frame(0, frame);
}

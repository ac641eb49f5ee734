//! Finding, starting, joining and leaving a G3 network (2.3.9, 2.3.17 to 2.3.19).

use std::collections::BTreeMap;
use std::time::Duration;

use meshmodem_g3::attributes::EAP_PSK;
use meshmodem_plcsuite::wire::*;
use meshmodem_wire::{Eui64, Key, PanId, ShortAddress};

use super::{Build, Cx, PlcSuite, Timer, assumed, status_of};
use crate::g3::{
    Admission, Beacon, Command, Hop, Join, JoinError, KeySlot, Role, SendError, StationEvent,
    link_local,
};

/// The last short address that is not a group's.
const LAST_ADDRESS: u16 = 0x7fff;
// The limits of 2.3.19.
const MAX_HOPS: u8 = 7;
const LAST_PATH_DESTINATION: ShortAddress = ShortAddress(1199);
/// As many descriptors as fit one message, each with a route cost.
const MAX_BEACONS: usize = (MAX_PAYLOAD - 6) / 8;

/// How long the captured modem took to answer NETWORK_START.
const START_SCAN: Duration = Duration::from_secs(271);

struct Lease {
    short: ShortAddress,
    /// The device has proved its key at least once.
    is_attached: bool,
}

#[derive(Default)]
pub(super) struct Network {
    leases: BTreeMap<Eui64, Lease>,
    last_assigned: u16,
    discovery: Option<DiscoverType>,
    is_leaving: bool,
}

impl Network {
    /// Assumed: a device keeps its address until it is detached, and free ones are given in turn.
    fn lease(&mut self, eui64: Eui64) -> Option<ShortAddress> {
        if let Some(lease) = self.leases.get(&eui64) {
            return Some(lease.short);
        }
        let turns = (self.last_assigned + 1..=LAST_ADDRESS).chain(1..=self.last_assigned);
        let is_free =
            |short: &ShortAddress| self.leases.values().all(|lease| lease.short != *short);
        let short = turns.map(ShortAddress).find(is_free)?;
        self.last_assigned = short.0;
        self.leases.insert(
            eui64,
            Lease {
                short,
                is_attached: false,
            },
        );
        Some(short)
    }
}

impl PlcSuite {
    /// Whether it is in a network or on its way into one.
    pub(super) fn is_engaged(&self, cx: &mut Cx<'_>) -> bool {
        let mut station = cx.station(0);
        station.is_joining() || !matches!(station.presence().role, Role::Idle | Role::Mac)
    }

    /// Whether it is scanning or joining.
    pub(super) fn is_searching(&self, cx: &mut Cx<'_>) -> bool {
        self.ram.network.discovery == Some(DiscoverType::NETWORK)
            || (self.is_g3() && cx.station(0).is_joining())
    }

    pub(super) fn g3_request(&mut self, cx: &mut Cx<'_>, message: Message) -> Result<(), Status> {
        match message {
            Message::DataRequest(request) => self.send_packet(cx, request),
            Message::NetworkStartRequest(request) if self.scans_before_start(cx) => {
                if self.begin_discovery(cx, DiscoverType::NETWORK, true) {
                    cx.set_timer(START_SCAN, Timer::StartScanned(request.pan_id));
                }
            }
            Message::NetworkStartRequest(request) => {
                let status = status_of(self.start_network(cx, request.pan_id));
                self.reply(
                    cx,
                    NetworkStartConfirm {
                        status: self.marked(status),
                    },
                );
            }
            Message::AttachRequest(request) => self.attach(cx, &request),
            Message::DetachRequest(request) => self.detach(cx, request.extended_address),
            Message::DiscoverNetworkRequest(request) => {
                if self.begin_discovery(cx, DiscoverType::NETWORK, self.has_stack()) {
                    cx.station(0)
                        .scan(Duration::from_secs(request.duration.into()));
                }
            }
            Message::DiscoverRouteRequest(request) => {
                let is_valid = request.max_hops <= MAX_HOPS && request.dst_addr.0 <= LAST_ADDRESS;
                if self.begin_discovery(cx, DiscoverType::ROUTE, is_valid) {
                    cx.station(0)
                        .discover_route(request.dst_addr, request.max_hops);
                }
            }
            Message::DiscoverPathRequest(request) => {
                let is_valid = request.dst_addr <= LAST_PATH_DESTINATION;
                if self.begin_discovery(cx, DiscoverType::PATH, is_valid) {
                    cx.station(0).discover_path(request.dst_addr);
                }
            }
            _ => return Err(Status::ERR_NO_HANDLER),
        }
        Ok(())
    }

    /// In the test modes, and under the meter emulation, the network is not the host's to steer.
    fn has_stack(&self) -> bool {
        self.ram.config.mode == DeviceMode::NORMAL || self.dialect().is_mac()
    }

    fn psk(&self) -> Key {
        self.ram
            .attributes
            .value(EAP_PSK)
            .unwrap_or(Key::new([0; 16]))
    }

    fn scans_before_start(&self, cx: &mut Cx<'_>) -> bool {
        self.build == Build::G3Seven
            && (cx.contradicts(assumed::START_CONFIRM) || cx.contradicts(assumed::START_AFTER_SCAN))
            && !self.is_engaged(cx)
    }

    /// The scan's confirm is all that the host hears, whether or not the network starts.
    pub(super) fn start_after_scan(&mut self, cx: &mut Cx<'_>, pan_id: PanId) {
        if !cx.contradicts(assumed::START_AFTER_SCAN) {
            _ = self.start_network(cx, pan_id);
        }
        self.network_event(cx, StationEvent::Scanned(Vec::new()));
    }

    fn start_network(&mut self, cx: &mut Cx<'_>, pan_id: PanId) -> Result<(), Status> {
        if !self.has_stack() || self.is_engaged(cx) {
            return Err(Status::INVALID_REQUEST);
        }
        // Assumed: the broadcast id is refused, as IEEE 802.15.4 has it.
        if pan_id == PanId::BROADCAST {
            return Err(Status::MAC_INVALID_PARAMETER);
        }
        if cx.station(0).start_network(pan_id).is_err() {
            self.report_network_status(cx, Status::PAN_ID_CONFLICT);
            return Err(Status::PAN_ID_CONFLICT);
        }
        let group_key = cx.env.random_key();
        let mut station = cx.station(0);
        if self.dialect().is_mac() {
            station.tune(|presence| presence.role = Role::MacCoordinator);
        } else {
            station.settings().active_key = KeySlot::default();
            station.set_key(KeySlot::default(), Some(group_key));
        }
        Ok(())
    }

    fn attach(&self, cx: &mut Cx<'_>, request: &AttachRequest) {
        if self.ram.config.mode != DeviceMode::NORMAL || self.is_engaged(cx) {
            return self.confirm_attach(cx, Err(Status::INVALID_REQUEST));
        }
        cx.station(0).join(Join {
            pan_id: request.pan_id,
            agent: request.lba_address,
            psk: Some(self.psk()),
            server_identity: None,
        });
    }

    fn confirm_attach(&self, cx: &mut Cx<'_>, result: Result<(PanId, ShortAddress), Status>) {
        let (pan_id, short) = result.unwrap_or((PanId::BROADCAST, ShortAddress::BROADCAST));
        let confirm = AttachConfirm {
            status: self.marked(status_of(result.map(drop))),
            network_address: Some(short),
            pan_id: Some(pan_id),
        };
        self.reply(cx, confirm);
    }

    /// A device can only remove itself, and a coordinator only others.
    fn detach(&mut self, cx: &mut Cx<'_>, eui64: Eui64) {
        let (network, mut station) = (&mut self.ram.network, cx.station(0));
        let refusal = match (station.presence().role, eui64 == Eui64::default()) {
            (Role::Device, true) if !network.is_leaving => {
                network.is_leaving = true;
                return station.leave();
            }
            (Role::Coordinator, false) => match network.leases.get(&eui64) {
                Some(&Lease {
                    short,
                    is_attached: true,
                }) => {
                    return station.command(0, eui64, short, Command::Kick);
                }
                _ => Status::UNKNOWN_DEVICE,
            },
            _ => Status::INVALID_REQUEST,
        };
        self.confirm_detach(cx, eui64, refusal);
    }

    fn confirm_detach(&self, cx: &mut Cx<'_>, eui64: Eui64, status: Status) {
        let (status, extended_address) = (self.marked(status), Some(eui64));
        self.reply(
            cx,
            DetachConfirm {
                status,
                extended_address,
            },
        );
    }

    /// Refuses a discovery that is not valid, or that would run beside another.
    fn begin_discovery(&mut self, cx: &mut Cx<'_>, kind: DiscoverType, is_valid: bool) -> bool {
        let may_begin = is_valid && self.ram.network.discovery.is_none();
        if may_begin {
            self.ram.network.discovery = Some(kind);
        } else if kind == DiscoverType::NETWORK {
            self.confirm_discovery(
                cx,
                kind,
                Status::ERR_FAILURE,
                Some(networks(&[], self.build)),
            );
        } else {
            self.confirm_discovery(cx, kind, Status::INVALID_REQUEST, None);
        }
        may_begin
    }

    fn end_discovery(
        &mut self,
        cx: &mut Cx<'_>,
        kind: DiscoverType,
        status: Status,
        found: Option<Found>,
    ) {
        self.ram.network.discovery = None;
        self.confirm_discovery(cx, kind, status, found);
    }

    fn confirm_discovery(
        &self,
        cx: &mut Cx<'_>,
        kind: DiscoverType,
        status: Status,
        found: Option<Found>,
    ) {
        let confirm = DiscoverConfirm {
            discover_type: self.dialect().repeats_discover_type().then_some(kind),
            status: self.marked(status),
            found,
        };
        self.reply(cx, confirm);
    }

    pub(super) fn network_event(&mut self, cx: &mut Cx<'_>, event: StationEvent) {
        match event {
            StationEvent::Scanned(beacons) => {
                let status = beacons
                    .first()
                    .map_or(Status::NO_BEACON, |_| Status::SUCCESS);
                self.end_discovery(
                    cx,
                    DiscoverType::NETWORK,
                    status,
                    Some(networks(&beacons, self.build)),
                );
            }
            StationEvent::RouteDiscovered(result) => {
                self.end_discovery(cx, DiscoverType::ROUTE, route_status(result), None);
            }
            StationEvent::PathDiscovered {
                destination,
                result,
            } => {
                let status = route_status(result.clone().map(drop));
                let hops = result.unwrap_or_default().forward;
                let path = path(destination, &hops, self.build);
                self.end_discovery(cx, DiscoverType::PATH, status, Some(path));
            }
            StationEvent::Joined(result) => {
                let has_other_statuses = cx.contradicts(assumed::ATTACH_FAILURE);
                let result = result.map_err(|error| match error {
                    JoinError::Declined if has_other_statuses => Status::ERR_FAILURE,
                    JoinError::Timeout if has_other_statuses => Status::ERR_TIMEOUT,
                    JoinError::Declined => Status::NOT_PERMITTED,
                    JoinError::Timeout => Status::ERR_FAILURE,
                });
                self.confirm_attach(cx, result);
            }
            StationEvent::Left => {
                self.ram.network.is_leaving = false;
                self.confirm_detach(cx, Eui64::default(), Status::SUCCESS);
            }
            StationEvent::Kicked => {
                let extended_address = match cx.contradicts(assumed::DETACH_ADDRESS) {
                    true => Eui64([0xff; 8]),
                    false => self.long_address(cx),
                };
                self.indicate(cx, DetachIndication { extended_address });
            }
            StationEvent::JoinRequest(eui64) => self.admit(cx, eui64),
            StationEvent::JoinEnded { eui64, result, .. } => {
                self.join_ended(cx, eui64, result.ok())
            }
            StationEvent::PeerLeft {
                eui64: extended_address,
                ..
            } => {
                self.ram.network.leases.remove(&extended_address);
                self.indicate(cx, DetachIndication { extended_address });
            }
            // Assumed: a device that the order cannot be sent to stays attached.
            StationEvent::Commanded {
                eui64,
                result: Err(_),
                ..
            } => {
                self.confirm_detach(cx, eui64, Status::ERR_FAILURE);
            }
            StationEvent::Commanded { eui64, .. } => {
                self.ram.network.leases.remove(&eui64);
                self.confirm_detach(cx, eui64, Status::SUCCESS);
            }
            _ => {}
        }
    }

    /// The host has no say: whoever has the PSK gets in.
    fn admit(&mut self, cx: &mut Cx<'_>, eui64: Eui64) {
        let Some(short) = self.ram.network.lease(eui64) else {
            cx.station(0).refuse(eui64);
            return;
        };
        let admission = Admission {
            short,
            psk: self.psk(),
            peer_identity: None,
            keys: vec![KeySlot::default()],
        };
        cx.station(0).admit(eui64, admission);
    }

    /// The host hears only of joins that succeed.
    fn join_ended(&mut self, cx: &mut Cx<'_>, eui64: Eui64, short: Option<ShortAddress>) {
        let leases = &mut self.ram.network.leases;
        let Some(short) = short else {
            if leases.get(&eui64).is_some_and(|lease| !lease.is_attached) {
                leases.remove(&eui64);
            }
            return;
        };
        leases.insert(
            eui64,
            Lease {
                short,
                is_attached: true,
            },
        );
        let indication = AttachIndication {
            network_address: link_local(cx.station(0).presence().pan_id, short),
            extended_address: eui64,
            capability_info: CapabilityInfo::all() - CapabilityInfo::ALTERNATE_PAN_COORDINATOR,
        };
        self.indicate(cx, indication);
    }
}

/// Assumed: this firmware 7 is among the builds that add a route cost.
fn networks(beacons: &[Beacon], build: Build) -> Found {
    let descriptors = beacons
        .iter()
        .take(MAX_BEACONS)
        .map(|beacon| PanDescriptor {
            lqi: beacon.lqi,
            coord_pan_id: beacon.pan_id,
            coord_address: Address::Short(beacon.agent),
            route_cost: (build == Build::G3Seven).then_some(beacon.route_cost),
        });
    Found::Networks(Networks {
        pan_descriptors: descriptors.collect(),
    })
}

/// Assumed: the path lists the devices behind this one, ending with the destination.
fn path(dst_addr: ShortAddress, hops: &[Hop], build: Build) -> Found {
    if build != Build::G3Seven {
        return Found::Path(Path {
            dst_addr,
            dev_addrs: Some(hops.iter().map(|hop| hop.address).collect()),
        });
    }
    let hops = hops.iter().map(|hop| PathHop {
        address: hop.address,
        mns: 0,
        link_cost: hop.cost,
    });
    Found::PathTable(PathTable {
        dst_addr,
        destination: dst_addr,
        expected_originator: dst_addr,
        metric_type: 0,
        originator: dst_addr,
        hops: hops.collect(),
    })
}

const fn route_status(result: Result<(), SendError>) -> Status {
    match result {
        Ok(()) => Status::SUCCESS,
        Err(SendError::NotJoined) => Status::INVALID_REQUEST,
        Err(_) => Status::ROUTE_ERROR,
    }
}

//! The adaptation layer: packets, joining and routes (section 6).

use etherparse::Ipv6HeaderSlice;
use meshmodem_cpx3::wire::attributes::*;
use meshmodem_cpx3::wire::*;
use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{Lqi, PanId, ShortAddress};

use super::assumed;
use super::clients::{identities, session_key};
use super::confirm::{PLC, for_sending, require};
use super::stack::{Job, Outcome, Step};
use super::umac::Way;
use crate::g3::{Hop, Join, JoinError, KeySlot, Path, Role, StationEvent, Tag, is_unicast, masked};

/// The values of adpDeviceType.
const PAN_DEVICE: u8 = 0;
pub(super) const PAN_COORDINATOR: u8 = 1;
pub(super) const MTU: usize = 1280;
pub(super) const MAX_HOPS: u8 = 14;

/// The short addresses in a unicast packet's source and destination.
fn ends(packet: &[u8]) -> Option<[ShortAddress; 2]> {
    let header = Ipv6HeaderSlice::from_slice(packet).ok()?;
    let addresses = [header.source_addr(), header.destination_addr()];
    let short = |[.., last]: [u16; 8]| ShortAddress(last);
    (!header.destination_addr().is_multicast()).then(|| addresses.map(|end| short(end.segments())))
}

impl Job<'_, '_> {
    pub(super) fn adp_request(&mut self, request: &Message) -> Outcome {
        match *request {
            Message::AdpdDataRequest(ref data) => return self.send_packet(data),
            Message::AdpmResetRequest(_) => {
                let config = self
                    .layers
                    .config
                    .clone()
                    .filter(|_| self.layers.is_configured(self.port.dialect));
                let to_defaults = self.layers.active.is_none()
                    || !self.cx.contradicts(assumed::RESET_RESTORES_DEFAULTS);
                self.reset(config.ok_or(Status::CONFIG_ERROR)?, to_defaults);
            }
            Message::AdpmDiscoveryRequest(AdpmDiscoveryRequest { duration }) => {
                return self.scan(duration);
            }
            // Table 6-10 has no status for a PAN id in use: looking for one is the host's job.
            Message::AdpmNetworkStartRequest(AdpmNetworkStartRequest { pan_id }) => {
                self.prepare_as(PAN_COORDINATOR)?;
                let mut station = self.station();
                station.enter(Role::Coordinator, masked(pan_id), ShortAddress::COORDINATOR);
            }
            Message::AdpmNetworkJoinRequest(ref join) => return self.join(join),
            Message::AdpmNetworkLeaveRequest(_) => {
                let mut station = self.station();
                require(
                    station.presence().role == Role::Device,
                    Status::INVALID_REQUEST,
                )?;
                station.leave();
                return Ok(Step::Later);
            }
            Message::AdpmGetRequest(AdpmGetRequest {
                aib_attribute_id,
                aib_attribute_index,
            }) => {
                let value = self.get(Layer::Adp, aib_attribute_id.0.into(), aib_attribute_index)?;
                self.send(AdpmGetConfirm {
                    status: Status::SUCCESS,
                    aib_attribute_id,
                    aib_attribute_index,
                    aib_attribute_value: value,
                });
                return Ok(Step::Handled);
            }
            Message::AdpmSetRequest(ref set) => {
                let (id, index) = (set.aib_attribute_id.0.into(), set.aib_attribute_index);
                self.set(Layer::Adp, id, index, &set.aib_attribute_value)?;
            }
            Message::AdpmRouteDiscoveryRequest(AdpmRouteDiscoveryRequest {
                dst_addr,
                max_hops,
            }) => {
                require(
                    (1..=MAX_HOPS).contains(&max_hops),
                    Status::INVALID_PARAMETER,
                )?;
                self.may_look_for(dst_addr)?;
                self.station().discover_route(dst_addr, max_hops);
                return Ok(Step::Later);
            }
            Message::AdpmPathDiscoveryRequest(AdpmPathDiscoveryRequest { dst_addr, .. }) => {
                self.may_look_for(dst_addr)?;
                self.count_loadng_sent("lowpan_out_loadng_requests_preq");
                self.station().discover_path(dst_addr);
                return Ok(Step::Later);
            }
            Message::AdpmLbpRequest(ref lbp) => return self.send_lbp(lbp),
            _ => return Err(Status::INVALID_REQUEST),
        }
        Ok(Step::Done)
    }

    /// Assumed: without a route table, as on Route B, LOADng is off and packets go straight to a neighbour.
    pub(super) fn has_route_table(&self) -> bool {
        self.layers.sizes.adp.route_table_size > 0
    }

    fn has_loadng(&self) -> bool {
        self.has_route_table() && !self.setting(ADP_DISABLE_DEFAULT_ROUTING)
    }

    /// Whether the station may look for a route that it lacks.
    pub(super) fn discovers(&self, discover_route: bool) -> bool {
        !self.has_route_table() || discover_route && self.has_loadng()
    }

    fn may_look_for(&self, destination: ShortAddress) -> Result<(), Status> {
        require(is_unicast(destination), Status::INVALID_PARAMETER)?;
        require(self.has_loadng(), Status::INVALID_REQUEST)
    }

    pub(super) fn credentials(&self) -> Option<&Credentials> {
        self.layers.active.as_ref()?.credentials.as_ref()
    }

    /// Checks the state for starting or joining a network, and takes the identity for that part.
    fn prepare_as(&mut self, device_type: u8) -> Result<(), Status> {
        let is_free = self.setting(ADP_DEVICE_TYPE) == device_type
            && self.running::<AdpmDiscoveryRequest>().next().is_none()
            && !self.station().presence().role.is_member();
        require(is_free, Status::INVALID_REQUEST)?;
        let (device, coordinator) = self.credentials().and_then(identities).unwrap_or_default();
        self.station().settings().identity = match device_type {
            PAN_DEVICE => device,
            _ => coordinator,
        };
        Ok(())
    }

    fn join(&mut self, request: &AdpmNetworkJoinRequest) -> Outcome {
        let is_valid = is_unicast(request.lba_address) && request.media_type.or(PLC) == PLC;
        require(is_valid, Status::INVALID_PARAMETER)?;
        self.prepare_as(PAN_DEVICE)?;
        let credentials = self.credentials().ok_or(Status::CONFIG_ERROR)?;
        let join = Join {
            pan_id: masked(request.pan_id),
            agent: request.lba_address,
            psk: Some(credentials.psk.clone()),
            server_identity: identities(credentials).map(|both| both.1),
        };
        self.station().join(join);
        self.statistics.count(
            InfoLayer::ADP,
            &["lowpan_out_lbp_requests", "lowpan_out_lbp_transmits"],
        );
        Ok(Step::Later)
    }

    fn free_buffers(&self) -> usize {
        let used = self.running::<AdpdDataRequest>().count();
        usize::from(self.layers.sizes.adp.adpd_buff_num).saturating_sub(used)
    }

    fn report_buffers(&mut self, buffer_ready: bool) {
        if !self.setting(ADP_BUFF_IND_DISABLE) {
            self.send(AdpmBufferIndication { buffer_ready });
        }
    }

    fn send_packet(&mut self, request: &AdpdDataRequest) -> Outcome {
        self.statistics
            .count(InfoLayer::ADP, &["lowpan_out_requests"]);
        let is_valid =
            (40..=MTU).contains(&request.nsdu.len()) && request.quality_of_service.name().is_some();
        require(is_valid, Status::INVALID_PARAMETER)?;
        // Assumed: adpEnableDataTrans gives the same status.
        let is_member = self.station().presence().role.is_member();
        require(
            is_member && self.setting(ADP_ENABLE_DATA_TRANS),
            Status::INVALID_REQUEST,
        )?;
        let free = self.free_buffers();
        if free == 0 {
            self.statistics
                .count(InfoLayer::ADP, &["lowpan_out_discards"]);
            return Err(Status::ADP_REQ_QUEUE_FULL);
        }
        if self.cx.forgets_data() {
            return Ok(Step::Handled);
        }
        let (tag, discovers) = (
            request.nsdu_handle.0.into(),
            self.discovers(request.discover_route),
        );
        self.station()
            .send_packet(tag, request.nsdu.clone(), discovers);
        if free == 1 {
            self.report_buffers(false);
        }
        Ok(Step::Later)
    }

    fn confirm_packet(&mut self, tag: Tag, status: Status) {
        let is_it = |request: &AdpdDataRequest| Tag::from(request.nsdu_handle.0) == tag;
        let Some(request) = self.take(is_it) else {
            return;
        };
        let mut count = |names| self.statistics.count(InfoLayer::ADP, names);
        count(match status {
            Status::ROUTE_ERROR => &["lowpan_out_mesh_no_routes"],
            Status::INVALID_IPV6_FRAME => &["lowpan_out_discards"],
            _ => &["lowpan_out_transmits", "lowpan_out_ipv6_transmits"],
        });
        count(match status {
            Status::SUCCESS => &["lowpan_out_success", "lowpan_out_ipv6_success"],
            Status::ROUTE_ERROR | Status::INVALID_IPV6_FRAME => &[],
            Status::NO_ACK => &[
                "lowpan_out_failure",
                "lowpan_out_ipv6_failure",
                "lowpan_out_failure_no_ack",
            ],
            _ => &["lowpan_out_failure", "lowpan_out_ipv6_failure"],
        });
        if status == Status::SUCCESS {
            self.cx.count_confirmed();
            if let Some([_, destination]) = ends(&request.nsdu) {
                self.refresh_link(Way::Received, destination);
            }
        }
        self.conclude(&request.into(), status);
        if self.free_buffers() == 1 {
            self.report_buffers(true);
        }
    }

    fn refresh_link(&mut self, way: Way, far_end: ShortAddress) {
        if let Some(neighbour) = self.station().next_hop(far_end) {
            self.exchange_tone_map(way, neighbour);
        }
    }

    fn deliver(&mut self, nsdu: Vec<u8>, link_quality_indicator: Lqi, secured: bool) {
        self.statistics
            .count(InfoLayer::ADP, &["lowpan_in_receives"]);
        // adpSecurityLevel is also the least that incoming frames must have.
        if !secured && self.station().settings().secured {
            let names = ["lowpan_in_discards", "lowpan_in_discards_security"];
            return self.statistics.count(InfoLayer::ADP, &names);
        }
        if nsdu.len() > MTU {
            return self
                .statistics
                .count(InfoLayer::ADP, &["lowpan_in_discards"]);
        }
        let kind = match ends(&nsdu) {
            Some([source, _]) => {
                self.refresh_link(Way::Transmitted, source);
                "lowpan_in_delivers_unicast"
            }
            None => "lowpan_in_delivers_multicast",
        };
        self.statistics
            .count(InfoLayer::ADP, &["lowpan_in_delivers", kind]);
        self.send(AdpdDataIndication {
            nsdu,
            link_quality_indicator,
        });
    }

    fn count_loadng_sent(&mut self, kind: &str) {
        let names = [
            kind,
            "lowpan_out_loadng_transmits",
            "lowpan_out_loadng_success",
        ];
        self.statistics.count(InfoLayer::ADP, &names);
    }

    fn count_loadng_received(&mut self, kind: &str) {
        let names = [kind, "lowpan_in_receives", "lowpan_in_loadng_receives"];
        self.statistics.count(InfoLayer::ADP, &names);
    }

    /// Section 6.19, for each route request since the last time.
    pub(super) fn report_route_sequence(&mut self) {
        let latest = self.station().settings().route_sequence;
        while self.layers.route_sequence != latest && self.has_route_table() {
            let adp_load_seq_number = self.layers.route_sequence.wrapping_add(1);
            self.layers.route_sequence = adp_load_seq_number;
            self.count_loadng_sent("lowpan_out_loadng_requests_rreq");
            let interval = self.setting(ADP_LOAD_SEQ_NUM_INDICATION_INTERVAL);
            if adp_load_seq_number.checked_rem(interval) == Some(0) {
                self.send(AdpmLoadSeqNumIndication {
                    adp_load_seq_number,
                });
            }
        }
    }

    fn report_route(&mut self, far_end: ShortAddress, was_asked_for: bool) {
        let own = self.station().presence().short;
        let (kind, rrep_originator, rrep_destination) = if was_asked_for {
            ("lowpan_in_loadng_receives_rrep", far_end, own)
        } else {
            ("lowpan_in_loadng_receives_rreq", own, far_end)
        };
        self.count_loadng_received(kind);
        if self.setting(ADP_RREP_IND_ENABLE) {
            self.send(AdpmRrepIndication {
                rrep_originator,
                rrep_destination,
            });
        }
        if self.setting(ADP_ROUTE_IND_ENABLE) {
            self.send(AdpmRouteUpdateIndication { dst_addr: far_end });
        }
    }

    fn confirm_path(&mut self, path: &Path) {
        let Some(request) = self.take::<AdpmPathDiscoveryRequest>(|_| true) else {
            return;
        };
        let entry = |hop: &Hop| PathEntry {
            path_address: hop.address,
            mns: HopFlags::empty(),
            link_cost: hop.cost,
        };
        self.count_loadng_received("lowpan_in_loadng_receives_prep");
        let orig_addr = self.station().presence().short;
        let omits_destination = self.cx.contradicts(assumed::PATH_LISTS_DESTINATION);
        self.send(AdpmPathDiscoveryConfirm {
            dst_addr: request.dst_addr,
            status: Status::SUCCESS,
            path_metric_type: request.path_metric_type,
            orig_addr,
            path_table: path
                .forward
                .iter()
                .chain(&path.reverse)
                .filter(|hop| !omits_destination || hop.address != request.dst_addr)
                .map(entry)
                .collect(),
        });
    }

    /// Section 8.3. EAP-PSK runs to join and to receive a key, but not to activate or remove one.
    fn report_key(&mut self, slot: KeySlot, key_state: KeyState) {
        let is_joining = self.running::<AdpmNetworkJoinRequest>().next().is_some();
        let eui64 = self.station().presence().eui64;
        if let Some(credentials) = self.credentials()
            && (is_joining || key_state == KeyState::RECEIVED)
        {
            let derived = session_key(&credentials.psk, eui64);
            self.statistics.count(InfoLayer::ADP, &["eappsk_success"]);
            self.send(AdpmEapKeyIndication { derived });
        }
        self.statistics.count(
            InfoLayer::ADP,
            &["lowpan_in_receives", "lowpan_in_lbp_receives"],
        );
        let key_index = KeyIndex(slot.index());
        self.send(AdpmKeyStateIndication {
            key_index,
            key_state,
        });
    }

    fn confirm_join(&mut self, result: Result<(PanId, ShortAddress), JoinError>) {
        match result {
            Ok((pan_id, network_address)) => {
                self.take::<AdpmNetworkJoinRequest>(|_| true);
                let (status, media_type) = (Status::SUCCESS, PLC);
                self.send(AdpmNetworkJoinConfirm {
                    status,
                    network_address,
                    pan_id,
                    media_type,
                });
            }
            Err(JoinError::Declined) => {
                self.finish::<AdpmNetworkJoinRequest>(Status::NOT_PERMITTED)
            }
            Err(JoinError::Timeout) => self.finish::<AdpmNetworkJoinRequest>(Status::ADP_TIMEOUT),
        }
    }

    pub(super) fn adp_event(&mut self, event: StationEvent) {
        match event {
            StationEvent::Sent { tag, result } => self.confirm_packet(tag, for_sending(result)),
            StationEvent::Packet {
                packet,
                lqi,
                secured,
            } => self.deliver(packet, lqi, secured),
            StationEvent::Joined(result) => self.confirm_join(result),
            StationEvent::Left => self.finish::<AdpmNetworkLeaveRequest>(Status::SUCCESS),
            StationEvent::Kicked => self.send(AdpmNetworkLeaveIndication),
            StationEvent::KeyInstalled(slot) => self.report_key(slot, KeyState::RECEIVED),
            StationEvent::KeyActivated(slot) => self.report_key(slot, KeyState::ACTIVATED),
            StationEvent::KeyRemoved(slot) => self.report_key(slot, KeyState::REMOVED),
            StationEvent::FrameCounter(frame_counter) => {
                self.send(AdpmFrameCounterIndication {
                    frame_counter,
                    media_type: PLC,
                });
            }
            StationEvent::RouteDiscovered(result) => {
                self.finish::<AdpmRouteDiscoveryRequest>(for_sending(result));
            }
            StationEvent::PathDiscovered { result, .. } => match result {
                Ok(path) => self.confirm_path(&path),
                Err(error) => self.finish::<AdpmPathDiscoveryRequest>(for_sending(Err(error))),
            },
            StationEvent::PathRequested { originator } => {
                self.count_loadng_received("lowpan_in_loadng_receives_preq");
                self.send(AdpmPathDiscoveryIndication {
                    orig_addr: originator,
                });
            }
            StationEvent::RouteAdded { destination, own } if self.has_route_table() => {
                self.report_route(destination, own);
            }
            StationEvent::RouteBroken(unreachable_address) => {
                self.count_loadng_received("lowpan_in_loadng_receives_rerr");
                self.send(AdpmRouteErrorIndication {
                    unreachable_address,
                });
            }
            _ => {}
        }
    }
}

//! ADPM-LBP, for a coordinator in ADP mode whose host is its bootstrap server (section 6.11).
//!
//! The power line does not model EAP-PSK. So the host hears of joins and leaves, and can decline
//! and kick, but any other message is only carried: no device answers it.

use meshmodem_cpx3::wire::*;
use meshmodem_wire::{Eui64, Lqi, PanId, ShortAddress};

use super::adp::{MAX_HOPS, MTU};
use super::confirm::{PLC, for_sending, require};
use super::stack::{Job, Outcome, Step};
use crate::engine::Topology;
use crate::g3::{self, Command, Role, StationEvent, is_unicast};

/// The first four bits of a message (G.9903, annex E). A transaction id and the device's address follow.
const JOINING: u8 = 0x1;
const KICK_FROM_DEVICE: u8 = 0x4;
const DECLINE: u8 = 0xb;
const KICK_TO_DEVICE: u8 = 0xc;

fn header(nsdu: &[u8]) -> Option<(u8, Eui64)> {
    let [kind, _, device @ ..] = *nsdu.first_chunk::<10>()?;
    Some((kind >> 4, Eui64(device)))
}

impl Job<'_, '_> {
    pub(super) fn send_lbp(&mut self, request: &AdpmLbpRequest) -> Outcome {
        let is_valid = request.nsdu.len() <= MTU
            && (1..=MAX_HOPS).contains(&request.max_hops)
            && request.quality_of_service.name().is_some()
            && request.media_type.or(PLC) == PLC;
        require(is_valid, Status::INVALID_PARAMETER)?;
        let (tag, discovers) = (
            request.nsdu_handle.0.into(),
            self.discovers(request.discover_route),
        );
        let (header, mut station) = (header(&request.nsdu), self.station());
        require(
            station.presence().role == Role::Coordinator,
            Status::INVALID_REQUEST,
        )?;
        match (request.dst_addr, header) {
            (Address::Short(short), Some((KICK_TO_DEVICE, eui64))) if is_unicast(short) => {
                station.command(tag, eui64, short, Command::Kick);
            }
            (Address::Short(short), _) if is_unicast(short) => {
                station.carry(tag, short, request.nsdu.clone(), discovers);
            }
            (Address::Extended(eui64), _) => {
                let mut frame = station.frame(g3::Address::Extended(eui64));
                frame.key = frame.key.filter(|_| request.security_enabled);
                (frame.destination_pan, frame.payload) = (PanId::BROADCAST, request.nsdu.clone());
                station.send_frame(tag, frame);
            }
            _ => return Err(Status::INVALID_PARAMETER),
        }
        self.statistics.count(
            InfoLayer::ADP,
            &["lowpan_out_lbp_requests", "lowpan_out_lbp_transmits"],
        );
        Ok(Step::Later)
    }

    fn confirm_lbp(&mut self, status: Status) {
        let Some(request) = self.take::<AdpmLbpRequest>(|_| true) else {
            return;
        };
        if let (Status::SUCCESS, Some((DECLINE, eui64))) = (status, header(&request.nsdu)) {
            self.station().refuse(eui64);
        }
        let names = ["lowpan_out_lbp_success", "lowpan_out_lbp_failure"];
        self.statistics.count_result(InfoLayer::ADP, status, names);
        self.conclude(&request.into(), status);
    }

    /// A message straight from a joining device has no relay, and no security.
    fn report_lbp(&mut self, kind: u8, device: Eui64, relay: Option<ShortAddress>) {
        let lqi: Option<Lqi> = relay.and_then(|relay| self.station().neighbour_quality(relay));
        self.statistics.count(
            InfoLayer::ADP,
            &["lowpan_in_receives", "lowpan_in_lbp_receives"],
        );
        self.send(AdpmLbpIndication {
            src_addr: relay.unwrap_or(ShortAddress::BROADCAST),
            nsdu: [kind << 4, 0].into_iter().chain(device.0).collect(),
            link_quality_indicator: lqi.unwrap_or(Topology::CLEAR),
            security_enabled: relay.is_some(),
            media_type: PLC,
        });
    }

    pub(super) fn lbp_event(&mut self, event: StationEvent) {
        match event {
            StationEvent::JoinRequest(eui64) => {
                let agent = self.station().agent_of(eui64);
                let relay = agent.filter(|agent| *agent != ShortAddress::COORDINATOR);
                self.report_lbp(JOINING, eui64, relay);
            }
            StationEvent::PeerLeft { eui64, short } => {
                self.report_lbp(KICK_FROM_DEVICE, eui64, Some(short))
            }
            StationEvent::Commanded { result, .. } | StationEvent::FrameSent { result, .. } => {
                self.confirm_lbp(for_sending(result));
            }
            _ => {}
        }
    }
}

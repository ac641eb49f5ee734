//! The upper MAC layer (sections 5 and 10).

use std::time::Duration;

use meshmodem_cpx3::wire::attributes::*;
use meshmodem_cpx3::wire::*;
use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{Lqi, PanId, ShortAddress};

use super::confirm::{PLC, for_sending, require};
use super::stack::{Job, Outcome, Step};
use super::statistics::ticks;
use crate::g3::{
    self, Beacon, DropReason, Frame, KeySlot, MAX_MSDU, Role, StationEvent, TONE_MAP, masked,
};

/// An OFDM symbol in the CENELEC bands. Assumed: timestamps count these on every band.
const SYMBOL: Duration = Duration::from_micros(695);

/// Whether a tone map response came from the neighbour or went to it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Way {
    Received,
    Transmitted,
}

const fn shown(address: g3::Address) -> Address {
    match address {
        g3::Address::Short(short) => Address::Short(short),
        g3::Address::Extended(eui64) => Address::Extended(eui64),
    }
}

fn security(frame: &Frame) -> Security {
    match frame.key {
        Some(slot) => Security::new(SecurityLevel::ENC_MIC_32, KeyIndex(slot.index())),
        None => Security::new(SecurityLevel::NONE, KeyIndex(0)),
    }
}

impl Job<'_, '_> {
    pub(super) fn umac_request(&mut self, request: &Message) -> Outcome {
        match *request {
            Message::McpsDataRequest(ref data) => return self.send_frame(data),
            // Assumed: this is the status for a reset that comes too early, or is the wrong first one.
            Message::MlmeResetRequest(MlmeResetRequest { set_default_pib }) => {
                require(
                    set_default_pib || self.layers.active.is_some(),
                    Status::INVALID_STATE,
                )?;
                let config = self.layers.config.clone().ok_or(Status::INVALID_STATE)?;
                self.reset(config, set_default_pib);
            }
            Message::MlmeGetRequest(MlmeGetRequest {
                pib_attribute_id,
                pib_attribute_index,
            }) => {
                let value = self.get(Layer::Mac, pib_attribute_id.0, pib_attribute_index)?;
                self.send(MlmeGetConfirm {
                    status: Status::SUCCESS,
                    pib_attribute_id,
                    pib_attribute_index,
                    pib_attribute_value: value,
                });
                return Ok(Step::Handled);
            }
            Message::MlmeSetRequest(ref set) => {
                let (id, index) = (set.pib_attribute_id.0, set.pib_attribute_index);
                self.set(Layer::Mac, id, index, &set.pib_attribute_value)?;
            }
            Message::MlmeScanRequest(MlmeScanRequest { scan_duration }) => {
                return self.scan(scan_duration);
            }
            Message::MlmeStartRequest(MlmeStartRequest { pan_id }) => {
                let mut station = self.station();
                let short = station.presence().short;
                require(short != ShortAddress::BROADCAST, Status::NO_SHORT_ADDRESS)?;
                station.enter(Role::MacCoordinator, masked(pan_id), short);
            }
            _ => return Err(Status::INVALID_STATE),
        }
        Ok(Step::Done)
    }

    pub(super) fn scan(&mut self, seconds: u8) -> Outcome {
        require(seconds > 0, Status::INVALID_PARAMETER)?;
        let names = [
            "tx_cmd_packet_count",
            "cmd_out_bcnreq_transmits",
            "cmd_out_bcnreq_success",
        ];
        self.statistics.count(InfoLayer::UMAC, &names);
        self.station().scan(Duration::from_secs(seconds.into()));
        Ok(Step::Later)
    }

    fn send_frame(&mut self, request: &McpsDataRequest) -> Outcome {
        let destination = match (request.dst.addr, request.src_addr_mode) {
            (Address::Short(short), _) => g3::Address::Short(short),
            (Address::Extended(eui64), _) => g3::Address::Extended(eui64),
            (Address::Omitted, AddressMode::OMITTED) => return Err(Status::INVALID_ADDRESS),
            // IEEE 802.15.4: a frame without a destination is for the PAN's coordinator.
            (Address::Omitted, _) => g3::Address::Short(ShortAddress::COORDINATOR),
            _ => return Err(Status::INVALID_PARAMETER),
        };
        let is_valid = request.src_addr_mode.name().is_some()
            && request.quality_of_service.name().is_some()
            && TxOptions::all().contains(request.tx_options);
        require(is_valid, Status::INVALID_PARAMETER)?;
        let Security {
            level,
            key_id_mode,
            key_index,
            ..
        } = request.security;
        let key = match level {
            SecurityLevel::NONE => None,
            SecurityLevel::ENC_MIC_32 if self.setting(MAC_SECURITY_ENABLED) => {
                let slot =
                    KeySlot::new(key_index.0).filter(|_| matches!(key_id_mode, None | Some(1)));
                Some(slot.ok_or(Status::INVALID_PARAMETER)?)
            }
            _ => return Err(Status::UNSUPPORTED_SECURITY),
        };
        require(
            request.msdu.len() <= usize::from(MAX_MSDU),
            Status::FRAME_TOO_LONG,
        )?;
        if self.cx.forgets_data() {
            return Ok(Step::Handled);
        }
        let mut station = self.station();
        let mut frame = station.frame(destination);
        frame.destination_pan = match request.dst.pan_id {
            PanId::BROADCAST => PanId::BROADCAST,
            pan_id => masked(pan_id),
        };
        if request.src_addr_mode == AddressMode::EXTENDED {
            frame.source = g3::Address::Extended(station.presence().eui64);
        }
        frame.wants_ack = request.tx_options.contains(TxOptions::ACKNOWLEDGED);
        frame.high_priority = request.quality_of_service == QualityOfService::HIGH;
        (frame.key, frame.payload) = (key, request.msdu.clone());
        station.send_frame(request.msdu_handle.0.into(), frame);
        Ok(Step::Later)
    }

    pub(super) fn umac_event(&mut self, event: StationEvent) {
        let own = self.station().presence();
        match event {
            StationEvent::FrameSent { result: Ok(()), .. } => self.confirm_frame(),
            StationEvent::FrameSent { result, .. } => {
                self.finish::<McpsDataRequest>(for_sending(result))
            }
            StationEvent::Frame { frame, lqi } if !own.promiscuous => {
                let indication = self.indication(frame, lqi);
                let (source, destination) = (indication.src.addr, indication.dst.addr);
                self.send(indication);
                if let Address::Short(neighbour) = source
                    && destination != Address::Short(ShortAddress::BROADCAST)
                {
                    self.exchange_tone_map(Way::Transmitted, neighbour);
                }
            }
            StationEvent::Overheard { frame, lqi } => {
                let has_key = frame
                    .key
                    .and_then(|slot| self.station().key(slot))
                    .is_some();
                let indication = self.indication(frame, lqi);
                let (to, level) = (indication.dst.pan_id, indication.security.level);
                if is_overheard(own.pan_id, has_key, to, level) {
                    self.send(indication);
                }
            }
            StationEvent::FrameCounter(frame_counter) => {
                self.send(MlmeFrameCountIndication { frame_counter });
            }
            _ => {}
        }
    }

    fn confirm_frame(&mut self) {
        let Some(request) = self.take::<McpsDataRequest>(|_| true) else {
            return;
        };
        self.cx.count_confirmed();
        self.send(McpsDataConfirm {
            msdu_handle: request.msdu_handle,
            status: Status::SUCCESS,
            timestamp: Some(ticks(self.uptime(), SYMBOL)),
        });
        if let Address::Short(neighbour) = request.dst.addr
            && neighbour != ShortAddress::BROADCAST
            && request.tx_options.contains(TxOptions::ACKNOWLEDGED)
        {
            self.exchange_tone_map(Way::Received, neighbour);
        }
    }

    fn indication(&self, frame: Frame, lqi: Lqi) -> McpsDataIndication {
        let modulation = NeighborMod {
            modulation: Modulation::BPSK,
            ..NeighborMod::default()
        };
        McpsDataIndication {
            src: Endpoint {
                pan_id: frame.source_pan,
                addr: shown(frame.source),
            },
            dst: Endpoint {
                pan_id: frame.destination_pan,
                addr: shown(frame.destination),
            },
            msdu_link_quality: lqi,
            dsn: frame.sequence,
            timestamp: Some(ticks(self.uptime(), SYMBOL)),
            security: security(&frame),
            quality_of_service: QualityOfService(frame.high_priority.into()),
            estimated_mod: modulation,
            estimated_tonemap: TONE_MAP,
            received_mod: modulation,
            received_tonemap: TONE_MAP,
            // Assumed: a unit of LQI is a quarter of a dB above a steady noise.
            rssi_db: 100 + lqi.0 / 4,
            msdu: frame.payload,
        }
    }

    /// A unicast frame asks for a tone map response, unless the last one is still valid.
    pub(super) fn exchange_tone_map(&mut self, way: Way, neighbour: ShortAddress) {
        let now = self.cx.env.now();
        let lifetime = Duration::from_secs(60) * self.setting(MAC_TMR_TTL).into();
        let is_declined = way == Way::Transmitted && self.setting(MAC_DISABLE_TM_RES);
        let expiry = self.layers.tone_maps.entry((way, neighbour)).or_default();
        if is_declined || now < *expiry {
            return;
        }
        *expiry = now.saturating_add(lifetime);
        let (indication, names, indicated): (Message, &[_], _) = match way {
            Way::Received => (
                MlmeTmrReceiveIndication {
                    src_addr: neighbour,
                }
                .into(),
                &["rx_cmd_packet_count", "cmd_in_tmres"],
                "mcps_tmr_receive_ind",
            ),
            Way::Transmitted => (
                MlmeTmrTransmitIndication {
                    dst_addr: Address::Short(neighbour),
                    pms: ModulationScheme::DIFFERENTIAL,
                    modulation: Modulation::BPSK,
                }
                .into(),
                &[
                    "tx_cmd_packet_count",
                    "cmd_in_tmreq",
                    "cmd_out_tmres_transmits",
                    "cmd_out_tmres_success",
                ],
                "mcps_tmr_transmit_ind",
            ),
        };
        self.statistics.count(InfoLayer::UMAC, names);
        if self.setting(MAC_TMR_IND_ENABLE) {
            self.statistics.count(InfoLayer::UMAC, &[indicated]);
            self.send(indication);
        }
    }

    /// Ends MLME-SCAN or ADPM-DISCOVERY.
    pub(super) fn report_beacons(&mut self, beacons: &[Beacon]) {
        let is_mac = self.layers.mode == G3Mode::MAC;
        let is_wanted = is_mac || self.setting(ADP_BEACON_IND_ENABLE);
        let mut list = Vec::new();
        for beacon in beacons {
            self.statistics
                .count(InfoLayer::UMAC, &["rx_cmd_packet_count", "cmd_in_bcn"]);
            let (phase_diff, pan_descriptor) = (
                0,
                PanDescriptor {
                    pan_id: beacon.pan_id,
                    address: beacon.agent,
                    link_quality: beacon.lqi,
                    media_type: PLC,
                    rc_coord: beacon.route_cost,
                },
            );
            list.push(pan_descriptor);
            if is_wanted && !is_mac && self.port.dialect.is_2022() {
                self.send(AdpmBeaconNotifyIndication {
                    phase_diff,
                    pan_descriptor,
                });
            } else if is_wanted {
                self.send(MlmeBeaconNotifyIndication {
                    phase_diff,
                    pan_descriptor,
                });
            }
        }
        list.truncate(self.layers.sizes.adp.pan_descriptor_num.into());
        let status = match beacons {
            [] => Status::NO_BEACON,
            _ => Status::SUCCESS,
        };
        if self.take::<MlmeScanRequest>(|_| true).is_some() {
            self.send(MlmeScanConfirm {
                status,
                pan_list: Some(list),
            });
        } else if self.take::<AdpmDiscoveryRequest>(|_| true).is_some() {
            self.send(AdpmDiscoveryConfirm {
                status,
                pan_descriptor: list,
            });
        }
    }

    /// Tables 5-18 and 6-29, with the bits of macCommStatusIndMask.
    pub(super) fn report_dropped(&mut self, frame: &Frame, why: DropReason) {
        let (status, mask, name) = match why {
            DropReason::FallenCounter => {
                (Status::COUNTER_ERROR, 0x01, "data_in_discards_devicetable")
            }
            DropReason::WrongKey => (Status::SECURITY_ERROR, 0x02, "data_in_discards_security"),
            DropReason::NoKey => (Status::UNAVAILABLE_KEY, 0x08, "data_in_discards_security"),
        };
        self.statistics
            .count(InfoLayer::UMAC, &["all_in_receives", name]);
        if self.setting(MAC_COMM_STATUS_IND_MASK) & mask != 0 {
            return;
        }
        let (pan_id, security) = (frame.destination_pan, security(frame));
        let (src_addr, dst_addr) = (shown(frame.source), shown(frame.destination));
        match self.layers.mode {
            G3Mode::MAC => self.send(MlmeCommStatusIndication {
                pan_id,
                src_addr,
                dst_addr,
                status,
                security,
            }),
            _ => self.send(AdpmNetworkStatusIndication {
                status,
                pan_id,
                src_addr,
                dst_addr,
                security,
                media_type: PLC,
            }),
        }
    }

    /// Section 10: a sniffer takes the PAN id and the keys that the other channel has at this moment.
    pub(super) fn borrow_network(&mut self) {
        let mut other = self.cx.station(self.port.channel.0 ^ 1);
        let (theirs, first) = (other.presence(), KeySlot::default());
        if theirs.band.is_some() {
            let keys = [first, first.other()].map(|slot| (slot, other.key(slot)));
            let mut station = self.station();
            station.tune(|presence| presence.pan_id = theirs.pan_id);
            for (slot, key) in keys {
                station.set_key(slot, key);
            }
        }
    }
}

/// Whether a promiscuous channel in the network `own` passes on a frame for `to` (Table 10-1).
fn is_overheard(own: PanId, has_key: bool, to: PanId, level: SecurityLevel) -> bool {
    match level {
        SecurityLevel::NONE => to == own || own == PanId::BROADCAST,
        _ => to == own && has_key,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn promiscuous_mode_reports_the_frames_of_table_10_1() {
        let sniffers = [(0xffff, false), (0x000a, false), (0x000a, true)];
        for (to, level, reported) in [
            (0xb, SecurityLevel::NONE, [true, false, false]),
            (0xb, SecurityLevel::ENC_MIC_32, [false, false, false]),
            (0xa, SecurityLevel::NONE, [true, true, true]),
            (0xa, SecurityLevel::ENC_MIC_32, [false, false, true]),
        ] {
            let hears = |(own, has_key)| is_overheard(PanId(own), has_key, PanId(to), level);
            assert_eq!(sniffers.map(hears), reported);
        }
    }
}

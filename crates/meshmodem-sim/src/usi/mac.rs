//! The MAC protocol: single frames.

use meshmodem_g3::attributes::MAC_PROMISCUOUS_MODE;
use meshmodem_usi::wire::attributes::MAC_ENABLE_SNIFFER;
use meshmodem_usi::wire::*;
use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{Declared, Lqi, ShortAddress};

use super::{
    Cx, MAC_QUEUE, Mode, Usi, handle, indicate, reply, reply_with_value, serial_status, status,
};
use crate::g3::{self, Beacon, DropReason, Frame, KeySlot, MAX_MSDU, Role, StationEvent, TONE_MAP};

const fn address(address: g3::Address) -> Address {
    match address {
        g3::Address::Short(short) => Address::Short(short),
        g3::Address::Extended(eui64) => Address::Extended(eui64),
    }
}

fn security(frame: &Frame) -> (SecurityLevel, KeyIndex) {
    frame.key.map_or_else(Default::default, |slot| {
        (SecurityLevel::ENC_MIC_32, KeyIndex(slot.index()))
    })
}

/// Assumed: milliseconds.
fn timestamp(cx: &Cx<'_>) -> u32 {
    (cx.env.now().as_millis() % (1 << u32::BITS))
        .try_into()
        .unwrap_or_default()
}

fn reception(cx: &Cx<'_>, frame: &Frame, lqi: Lqi) -> Reception {
    let signal = Signal {
        modulation: Modulation::BPSK,
        scheme: Scheme::DIFFERENTIAL,
        tone_map: TONE_MAP,
    };
    let (security_level, key_index) = security(frame);
    Reception {
        source_pan_id: frame.source_pan,
        source: address(frame.source),
        destination_pan_id: frame.destination_pan,
        destination: address(frame.destination),
        lqi,
        dsn: frame.sequence,
        timestamp: timestamp(cx),
        security_level,
        key_index,
        qos: Qos(frame.high_priority.into()),
        received: signal,
        computed: signal,
    }
}

pub(super) fn communication_status(
    frame: &Frame,
    why: DropReason,
) -> MacCommunicationStatusIndication {
    let (security_level, key_index) = security(frame);
    MacCommunicationStatusIndication {
        pan_id: frame.source_pan,
        source: address(frame.source),
        destination: address(frame.destination),
        status: match why {
            DropReason::FallenCounter => Status::COUNTER_ERROR,
            DropReason::WrongKey => Status::SECURITY_ERROR,
            DropReason::NoKey => Status::KEY_UNAVAILABLE,
        },
        security_level,
        key_index,
        media: Media::PLC,
    }
}

impl Usi {
    pub(super) fn mac_request(&mut self, cx: &mut Cx<'_>, request: Message) {
        match request {
            Message::MacDataRequest(request) if request.source_size.name().is_none() => {
                reply(
                    cx,
                    serial_status(
                        MacDataRequest::DECLARATION.id,
                        SerialStatus::INVALID_PARAMETER,
                    ),
                );
            }
            Message::MacDataRequest(request) => {
                let handle = request.handle;
                if let Err(status) = self.send_frame(cx, request) {
                    Self::confirm_frame(cx, handle, status);
                }
            }
            Message::MacGetRequest(MacGetRequest { attribute, index }) => {
                let (status, value, rest) = self.get(cx, Layer::Mac, attribute, index);
                reply_with_value(
                    cx,
                    MacGetConfirm {
                        status,
                        attribute,
                        index,
                        value,
                    },
                    rest,
                );
            }
            Message::MacSetRequest(MacSetRequest {
                attribute,
                index,
                value,
            }) => {
                let status = self.set(cx, Layer::Mac, attribute, index, &value);
                reply(
                    cx,
                    MacSetConfirm {
                        status,
                        attribute,
                        index,
                    },
                );
            }
            Message::MacResetRequest(MacResetRequest { restore_defaults }) => {
                let confirm = MacResetConfirm {
                    status: Status::SUCCESS,
                };
                if restore_defaults {
                    self.open(cx, self.band, Mode::Mac, confirm.into());
                } else {
                    self.mode = Mode::Mac;
                    cx.station(0).tune(|presence| presence.role = Role::Mac);
                    reply(cx, confirm);
                }
            }
            Message::MacScanRequest(MacScanRequest { duration })
                if !self.scan(cx, ProtocolId::MAC, duration) =>
            {
                reply(
                    cx,
                    MacScanConfirm {
                        status: Status::DENIED,
                    },
                );
            }
            Message::MacStartRequest(MacStartRequest { pan_id }) => {
                let mut station = cx.station(0);
                let status = match station.presence().short {
                    ShortAddress::BROADCAST => Status::NO_SHORT_ADDRESS,
                    short => {
                        station.enter(Role::MacCoordinator, pan_id, short);
                        Status::SUCCESS
                    }
                };
                reply(cx, MacStartConfirm { status });
            }
            _ => {}
        }
    }

    fn send_frame(&mut self, cx: &mut Cx<'_>, request: MacDataRequest) -> Result<(), Status> {
        let destination = match request.destination {
            Address::Short(short) => g3::Address::Short(short),
            Address::Extended(eui64) => g3::Address::Extended(eui64),
            _ => return Err(Status::MAC_INVALID_PARAMETER),
        };
        let key = match request.security_level {
            SecurityLevel::NONE => None,
            SecurityLevel::ENC_MIC_32 => {
                Some(KeySlot::new(request.key_index.0).ok_or(Status::KEY_UNAVAILABLE)?)
            }
            _ => return Err(Status::UNSUPPORTED_SECURITY),
        };
        if request.data.len() > MAX_MSDU.into() {
            return Err(Status::FRAME_TOO_LONG);
        }
        if self.sending >= MAC_QUEUE || cx.is_busy() {
            return Err(Status::QUEUE_FULL);
        }
        if !cx.forgets_data() {
            let mut station = cx.station(0);
            let mut frame = Frame {
                destination_pan: request.destination_pan_id,
                key,
                wants_ack: request.options.contains(TxOptions::ACK),
                high_priority: request.qos == Qos::HIGH,
                payload: request.data,
                ..station.frame(destination)
            };
            if request.source_size == AddressSize::EXTENDED {
                frame.source = g3::Address::Extended(station.presence().eui64);
            }
            station.send_frame(request.handle.0.into(), frame);
            self.sending += 1;
        }
        Ok(())
    }

    fn confirm_frame(cx: &mut Cx<'_>, handle: Handle, status: Status) {
        if status == Status::SUCCESS {
            cx.count_confirmed();
        }
        let timestamp = timestamp(cx);
        reply(
            cx,
            MacDataConfirm {
                handle,
                status,
                timestamp,
                media: ConfirmMedia::PLC,
            },
        );
    }

    pub(super) fn indicate_beacon(cx: &mut Cx<'_>, beacon: &Beacon) {
        let indication = MacBeaconIndication {
            pan_id: beacon.pan_id,
            lqi: beacon.lqi,
            lba: beacon.agent,
            route_cost: RouteCost(beacon.route_cost),
            media: Media::PLC,
        };
        indicate(cx, indication);
    }

    pub(super) fn mac_scanned(cx: &mut Cx<'_>, beacons: &[Beacon]) {
        beacons
            .iter()
            .for_each(|beacon| Self::indicate_beacon(cx, beacon));
        // Assumed: the MAC has no status for an empty scan, since none is listed.
        reply(
            cx,
            MacScanConfirm {
                status: Status::SUCCESS,
            },
        );
    }

    pub(super) fn mac_event(&mut self, cx: &mut Cx<'_>, event: StationEvent) {
        let is_promiscuous = self.attributes.value(MAC_PROMISCUOUS_MODE) == Some(true);
        match event {
            StationEvent::FrameSent { tag, result } => {
                self.sending = self.sending.saturating_sub(1);
                Self::confirm_frame(cx, handle(tag), status(result));
            }
            StationEvent::Frame { frame, lqi } if !is_promiscuous => {
                Self::indicate_frame(cx, frame, lqi)
            }
            StationEvent::Overheard { frame, lqi } => {
                if self.attributes.value(MAC_ENABLE_SNIFFER) == Some(true) {
                    let (reception, data) = (reception(cx, &frame, lqi), frame.payload.clone());
                    indicate(
                        cx,
                        MacSnifferIndication {
                            frame_type: FrameType::DATA,
                            reception,
                            data,
                        },
                    );
                }
                if is_promiscuous && self.mode == Mode::Mac {
                    Self::indicate_frame(cx, frame, lqi);
                }
            }
            StationEvent::Dropped { frame, why } => indicate(cx, communication_status(&frame, why)),
            _ => {}
        }
    }

    pub(super) fn indicate_frame(cx: &mut Cx<'_>, frame: Frame, lqi: Lqi) {
        let reception = reception(cx, &frame, lqi);
        indicate(
            cx,
            MacDataIndication {
                reception,
                media: Media::PLC,
                data: frame.payload,
            },
        );
    }
}

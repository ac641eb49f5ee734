//! Microchip's G3 modem firmware, in a build for the power line only.

mod adp;
pub(crate) mod assumed;
mod lbp;
mod mac;
mod pib;
mod serial;

use std::time::Duration;

use meshmodem_g3::attributes::ADP_DEVICE_TYPE;
use meshmodem_usi::wire::attributes::MAC_BAND_INFORMATION;
use meshmodem_usi::wire::{
    self, AdpResetConfirm, AdpStatusIndication, Id, MacStatusIndication, Message, ProtocolId,
    SerialStatus, Status, Wire,
};
use meshmodem_wire::{Direction, MessageSet, Packet, Value};

use self::lbp::Lbp;
use self::serial::Serial;
use crate::ModemOptions;
use crate::attributes::Attributes;
use crate::engine::{Context, Firmware, Medium, Start};
use crate::g3::{self, Band, Happening, Role};

/// Assumed: how long the firmware takes to boot, and to open its stack.
const START_UP: Duration = Duration::from_millis(100);
/// Assumed: how many datagrams or frames it can hold for sending.
const BUFFERS: usize = 4;

type Cx<'a> = Context<'a, Usi>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    /// It hears nothing yet.
    Booting,
    /// It waits for Initialize, or for the stack that Initialize is opening.
    Closed,
    Device,
    Coordinator,
    Mac,
}

pub(crate) struct Timer {
    then: Mode,
    answer: Option<Message>,
}

pub(crate) struct Usi {
    serial: Serial,
    mode: Mode,
    band: wire::Band,
    attributes: Attributes,
    lbp: Lbp,
    /// The protocol that a scan under way is answered in.
    scanning: Option<ProtocolId>,
    sending: usize,
    /// What the latest path discovery asked for.
    metric_type: wire::MetricType,
    /// The frame counter in flash. Assumed: only the host's order stores it, which is the worst case.
    stored_counter: u32,
}

impl Usi {
    pub(crate) fn new(options: &ModemOptions) -> Self {
        Self {
            serial: Serial::new(options.serial_buffer),
            mode: Mode::Booting,
            band: wire::Band::CENELEC_A,
            attributes: pib::defaults(),
            lbp: Lbp::default(),
            scanning: None,
            sending: 0,
            metric_type: wire::MetricType::default(),
            stored_counter: 0,
        }
    }

    fn request(&mut self, cx: &mut Cx<'_>, message: Message) {
        let declaration = message.declaration();
        let id = declaration.id;
        if !matches!(id.protocol, ProtocolId::ADP | ProtocolId::MAC)
            || !cx.request(declaration.name)
        {
            return;
        }
        if declaration.from == Direction::Modem || matches!(message, Message::Unknown(_)) {
            return reply(cx, serial_status(id, SerialStatus::UNKNOWN_COMMAND));
        }
        if !self.allows(&message) {
            return reply(cx, serial_status(id, SerialStatus::NOT_ALLOWED));
        }
        let success = serial_status(id, SerialStatus::SUCCESS);
        match message {
            Message::AdpInitializeRequest(request) => {
                let mode = if request.coordinator {
                    Mode::Coordinator
                } else {
                    Mode::Device
                };
                self.open(cx, request.band, mode, success);
            }
            Message::MacInitializeRequest(request) if self.mode == Mode::Closed => {
                self.open(cx, request.band, Mode::Mac, success);
            }
            Message::MacInitializeRequest(_) => reply(cx, success),
            // Assumed: a reset keeps no more than Initialize does.
            Message::AdpResetRequest(_) => {
                self.open(
                    cx,
                    self.band,
                    self.mode,
                    AdpResetConfirm {
                        status: Status::SUCCESS,
                    }
                    .into(),
                );
            }
            _ if id.protocol == ProtocolId::MAC => self.mac_request(cx, message),
            _ => self.adp_request(cx, message),
        }
    }

    fn allows(&self, message: &Message) -> bool {
        use Message::*;
        match message {
            AdpInitializeRequest(_) | MacInitializeRequest(_) => true,
            AdpJoinRequest(_) | AdpLeaveRequest(_) | LbpForceRegisterRequest(_) => {
                self.mode == Mode::Device
            }
            AdpNetworkStartRequest(_)
            | LbpKickRequest(_)
            | LbpRekeyRequest(_)
            | LbpRekeyPhaseRequest(_)
            | LbpActivateNewKeyRequest(_)
            | LbpAssignAddressRequest(_) => self.mode == Mode::Coordinator,
            _ if message.declaration().id.protocol == ProtocolId::MAC => self.mode != Mode::Closed,
            _ => matches!(self.mode, Mode::Device | Mode::Coordinator),
        }
    }

    /// Starts the stack afresh, with the chip's own address, its stored counter and the public keys.
    fn open(&mut self, cx: &mut Cx<'_>, chosen: wire::Band, mode: Mode, answer: Message) {
        cx.clear();
        self.band = chosen;
        (self.attributes, self.lbp) = (pib::defaults(), Lbp::default());
        (self.mode, self.scanning, self.sending) = (Mode::Closed, None, 0);
        self.attributes
            .store(ADP_DEVICE_TYPE, u8::from(mode == Mode::Coordinator));
        // The band comes first. Assumed: it is numbered as in Initialize.
        let parameters = vec![chosen.0, 0, 0, 0, 0, 0, 0, 0];
        self.attributes.store(
            MAC_BAND_INFORMATION,
            Value::record([
                ("max_frame_length", 0u16.into()),
                ("parameters", parameters.into()),
            ]),
        );
        let eui64 = cx.eui64();
        let mut station = cx.station(0);
        station.open(band(chosen), eui64);
        station.settings().frame_counter = self.stored_counter;
        match mode {
            Mode::Coordinator => lbp::install_public_key(&mut station),
            Mode::Mac => station.tune(|presence| presence.role = Role::Mac),
            _ => {}
        }
        cx.set_timer(
            START_UP,
            Timer {
                then: mode,
                answer: Some(answer),
            },
        );
    }

    /// Starts a scan, unless one is under way.
    fn scan(&mut self, cx: &mut Cx<'_>, protocol: ProtocolId, seconds: u16) -> bool {
        let is_free = self.scanning.is_none();
        if is_free {
            self.scanning = Some(protocol);
            cx.station(0).scan(Duration::from_secs(seconds.into()));
        }
        is_free
    }
}

impl Firmware for Usi {
    type Timer = Timer;
    type Happening = (u8, Happening);
    const MEDIUM: Medium = g3::POWER_LINE;

    fn longest_frame(&self) -> usize {
        self.serial.longest_frame()
    }

    fn start(&mut self, cx: &mut Cx<'_>, start: Start) {
        self.serial.reset();
        if start == Start::Booted {
            self.mode = Mode::Closed;
        } else {
            self.mode = Mode::Booting;
            cx.set_timer(
                START_UP,
                Timer {
                    then: Mode::Closed,
                    answer: None,
                },
            );
        }
    }

    fn receive(&mut self, cx: &mut Cx<'_>, bytes: &[u8]) {
        if self.mode == Mode::Booting {
            return;
        }
        for byte in bytes {
            if let Some(message) = self.serial.push(*byte) {
                self.request(cx, message);
            }
        }
    }

    fn timer(&mut self, cx: &mut Cx<'_>, timer: Timer) {
        self.mode = timer.then;
        if let Some(answer) = timer.answer {
            reply(cx, answer);
        }
    }

    fn happening(&mut self, cx: &mut Cx<'_>, (_, happening): (u8, Happening)) {
        match happening {
            Happening::Scanned(beacons) => match self.scanning.take() {
                Some(ProtocolId::MAC) => Self::mac_scanned(cx, &beacons),
                _ => Self::adp_scanned(cx, &beacons),
            },
            Happening::FrameSent { .. } | Happening::Frame { .. } | Happening::Overheard { .. } => {
                self.mac_happening(cx, happening)
            }
            _ if self.mode == Mode::Mac => self.mac_happening(cx, happening),
            _ => self.adp_happening(cx, happening),
        }
    }
}

fn reply(cx: &mut Cx<'_>, message: impl Into<Message>) {
    cx.send(&Packet::<Wire>::new(message), &(), true);
}

fn indicate(cx: &mut Cx<'_>, message: impl Into<Message>) {
    cx.send(&Packet::<Wire>::new(message), &(), false);
}

/// This build has no radio, so on any other band it is deaf.
const fn band(band: wire::Band) -> Option<Band> {
    match band {
        wire::Band::CENELEC_A => Some(Band::CenelecA),
        wire::Band::CENELEC_B => Some(Band::CenelecB),
        wire::Band::FCC => Some(Band::Fcc),
        wire::Band::ARIB => Some(Band::Arib),
        _ => None,
    }
}

fn serial_status(request: Id, serial_status: SerialStatus) -> Message {
    let request_id = request.message;
    match request.protocol {
        ProtocolId::MAC => MacStatusIndication {
            serial_status,
            request_id,
        }
        .into(),
        _ => AdpStatusIndication {
            serial_status,
            request_id,
        }
        .into(),
    }
}

fn status(result: Result<(), g3::SendError>) -> Status {
    use g3::SendError::*;
    match result {
        Ok(()) => Status::SUCCESS,
        Err(NotJoined) => Status::INVALID_REQUEST,
        Err(InvalidPacket) => Status::INVALID_IPV6_FRAME,
        Err(NoRoute) => Status::ROUTE_ERROR,
        Err(NoAck) => Status::NO_ACK,
        Err(NoAnswer) => Status::TIMEOUT,
        Err(NoKey) => Status::KEY_UNAVAILABLE,
        Err(CounterExhausted) => Status::COUNTER_ERROR,
    }
}

fn handle(tag: g3::Tag) -> wire::Handle {
    wire::Handle(tag.try_into().unwrap_or_default())
}

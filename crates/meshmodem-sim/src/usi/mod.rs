//! Microchip's G3 modem firmware, as its own stack behaves under an ARM emulator. There is no radio.

mod adp;
pub(crate) mod assumed;
mod buffers;
mod lbp;
mod mac;
mod pib;
mod serial;

use std::time::Duration;

use meshmodem_g3::attributes::ADP_DEVICE_TYPE;
use meshmodem_usi::wire::attributes::{MAC_BAND_INFORMATION, MAC_PLC_AVAILABLE};
use meshmodem_usi::wire::{
    self, AdpResetConfirm, AdpStatusIndication, Id, MacStatusIndication, Message, ProtocolId,
    SerialStatus, Status, Wire,
};
use meshmodem_wire::{Direction, MessageSet, Packet, PanId, Value};

use self::buffers::PacketBuffers;
use self::lbp::Lbp;
use self::serial::Serial;
use crate::ModemOptions;
use crate::attributes::Attributes;
use crate::engine::{Context, Firmware, Medium, Start};
use crate::g3::{self, Band, Role, StationEvent};

/// Assumed: how long the firmware takes to boot, and to open its stack.
const START_UP: Duration = Duration::from_millis(100);
/// Longer than the driver's limit for Initialize.
const SLOW_START_UP: Duration = Duration::from_secs(15);
/// Assumed: how many frames the MAC protocol can hold for sending.
const MAC_QUEUE: usize = 4;
/// A packet that waits this long behind one that needs a route discovery ends in TIMEOUT.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(40);
/// The default of adpBlacklistTableEntryTTL.
const BLACKLIST_TIME: Duration = Duration::from_secs(600);
/// The default of LBP attribute 6.
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(300);

/// Which bands a firmware was built with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Build {
    AllBands,
    /// It never answers an Initialize for another band.
    FccOnly,
    /// FCC and CENELEC A. For another band it reports success, with the power line switched off.
    Hybrid,
}

type Cx<'a> = Context<'a, Usi>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    /// It hears nothing yet.
    Booting,
    /// It has overrun a buffer, and does nothing until it is reset.
    Hung,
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
    build: Build,
    serial: Serial,
    mode: Mode,
    band: wire::Band,
    attributes: Attributes,
    lbp: Lbp,
    /// The protocol that a scan under way is answered in.
    scanning: Option<ProtocolId>,
    buffers: PacketBuffers,
    /// How many frames of the MAC protocol are being sent.
    sending: usize,
    /// Whether a path discovery is under way.
    tracing: bool,
    /// What the latest path discovery asked for.
    metric_type: wire::MetricType,
    /// The frame counter in flash. Assumed: only the host's order stores it, which is the worst case.
    stored_counter: u32,
}

impl Usi {
    pub(crate) fn with_all_bands(options: &ModemOptions) -> Self {
        Self::new(Build::AllBands, options)
    }

    pub(crate) fn fcc_only(options: &ModemOptions) -> Self {
        Self::new(Build::FccOnly, options)
    }

    pub(crate) fn hybrid(options: &ModemOptions) -> Self {
        Self::new(Build::Hybrid, options)
    }

    fn new(build: Build, options: &ModemOptions) -> Self {
        Self {
            build,
            serial: Serial::new(options.serial_buffer),
            mode: Mode::Booting,
            band: wire::Band::CENELEC_A,
            attributes: pib::defaults(),
            lbp: Lbp::default(),
            scanning: None,
            buffers: PacketBuffers::default(),
            sending: 0,
            tracing: false,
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
        cx.count_restart();
        self.band = chosen;
        (self.attributes, self.lbp) = (pib::defaults(), Lbp::default());
        (self.mode, self.scanning) = (Mode::Closed, None);
        (self.sending, self.tracing) = (0, false);
        self.buffers = match cx.contradicts(assumed::PACKET_BUFFERS) {
            true => PacketBuffers::single(),
            false => PacketBuffers::stock(),
        };
        let band = band(chosen).filter(|band| match self.build {
            Build::AllBands => true,
            Build::FccOnly => *band == Band::Fcc,
            Build::Hybrid => matches!(band, Band::Fcc | Band::CenelecA),
        });
        if band.is_none() && self.build == Build::FccOnly {
            return;
        }
        self.attributes.store(MAC_PLC_AVAILABLE, band.is_some());
        self.attributes
            .store(ADP_DEVICE_TYPE, u8::from(mode == Mode::Coordinator));
        let number = match cx.contradicts(assumed::BAND_NUMBERING) {
            true => chosen.0.wrapping_add(1) % 4,
            false => chosen.0,
        };
        self.attributes
            .store(MAC_BAND_INFORMATION, band_information(number, band));
        let start_up = match cx.contradicts(assumed::TIME_LIMITS) {
            true => SLOW_START_UP,
            false => START_UP,
        };
        let eui64 = cx.eui64();
        let mut station = cx.station(0);
        station.open(band, eui64);
        let settings = station.settings();
        (settings.queue_timeout, settings.blacklist_time) = (Some(QUEUE_TIMEOUT), BLACKLIST_TIME);
        (settings.cost_needs_discovery, settings.ignores_wrong_key) = (true, true);
        (settings.lockout, settings.broadcast_sequence) = (MESSAGE_TIMEOUT, Some(0));
        station.settings().frame_counter = self.stored_counter;
        match mode {
            Mode::Coordinator => lbp::install_public_key(&mut station),
            Mode::Mac => station.tune(|presence| presence.role = Role::Mac),
            _ => {}
        }
        cx.set_timer(
            start_up,
            Timer {
                then: mode,
                answer: Some(answer),
            },
        );
    }

    fn hang(&mut self, cx: &mut Cx<'_>) {
        cx.clear();
        self.mode = Mode::Hung;
    }

    /// Starts a scan, unless one is under way. It sets macPanId to 0xffff and leaves it there, so a
    /// node in a network is deaf until its host writes the id back.
    fn scan(&mut self, cx: &mut Cx<'_>, protocol: ProtocolId, seconds: u16) -> bool {
        let is_free = self.scanning.is_none();
        if is_free {
            self.scanning = Some(protocol);
            let mut station = cx.station(0);
            station.tune(|presence| presence.pan_id = PanId::BROADCAST);
            station.scan(Duration::from_secs(seconds.into()));
        }
        is_free
    }
}

impl Firmware for Usi {
    type Timer = Timer;
    type StationEvent = (u8, StationEvent);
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
        self.serial.note_gap();
        for byte in bytes {
            if matches!(self.mode, Mode::Booting | Mode::Hung) {
                return;
            }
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

    fn station_event(&mut self, cx: &mut Cx<'_>, (_, event): (u8, StationEvent)) {
        match event {
            StationEvent::Scanned(beacons) => match self.scanning.take() {
                Some(ProtocolId::MAC) => Self::mac_scanned(cx, &beacons),
                _ => Self::adp_scanned(cx, &beacons),
            },
            StationEvent::FrameSent { .. }
            | StationEvent::Frame { .. }
            | StationEvent::Overheard { .. } => self.mac_event(cx, event),
            _ if self.mode == Mode::Mac => self.mac_event(cx, event),
            _ => self.adp_event(cx, event),
        }
    }
}

fn reply(cx: &mut Cx<'_>, message: impl Into<Message>) {
    cx.send(&Packet::<Wire>::new(message), &(), true);
}

/// Sends a get confirm. The firmware states a wrong length for two attributes, so `rest` is what
/// follows a [`wire::Reading`] that has only its length.
fn reply_with_value(cx: &mut Cx<'_>, confirm: impl Into<Message>, rest: Vec<u8>) {
    let mut packet = Packet::<Wire>::new(confirm);
    packet.trailing = rest;
    cx.send(&packet, &(), true);
}

fn indicate(cx: &mut Cx<'_>, message: impl Into<Message>) {
    cx.send(&Packet::<Wire>::new(message), &(), false);
}

/// The band's number comes first, and its count of carriers (G.9903) third.
fn band_information(number: u8, band: Option<Band>) -> Value {
    let carriers = match band {
        Some(Band::CenelecA) => 36,
        Some(Band::CenelecB) => 16,
        Some(Band::Fcc) => 72,
        Some(Band::Arib) => 54,
        None => 0,
    };
    Value::record([
        ("max_frame_length", 0u16.into()),
        (
            "parameters",
            vec![number, 0, carriers, 0, 0, 0, 0, 0].into(),
        ),
    ])
}

/// There is no radio, so on any other band it is deaf.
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

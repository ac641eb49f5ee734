//! What a test can make a TI plcSUITE modem do, beyond the faults that every modem has.
//!
//! [`Modem::plcsuite`](crate::Modem::plcsuite) gives the [`Controls`]. Section numbers refer to the
//! "PLC Suite Host Message Protocol Specification".
//!
//! The document leaves much open, and these modems settle it as follows:
//!
//! - A reset is not announced, and takes five seconds. It keeps the loaded configuration, which
//!   takes effect only then, the product's identity and the frame counter. The PSK, the PHY
//!   parameters, alarms and the network are lost.
//! - A G3 coordinator makes a new group key and numbers its devices from 1 whenever it starts,
//!   so the devices of its last network have to join again.
//! - Firmware 7 gives each beacon a route cost.
//! - With tone map requests on in the FCC band, no exchange succeeds.
//! - Each data indication holds up the next until it is acknowledged, or for ten seconds.
//! - A PRIME modem has a base node to itself, `02:00:00:00:ba:5e`, which echoes all data.

mod alarm;
pub(crate) mod assumed;
mod blob;
mod config;
mod controls;
mod data;
mod flash;
mod info;
mod mac;
mod network;
mod pib;
mod prime;
mod serial;
mod upgrade;

use std::collections::BTreeSet;
use std::time::Duration;

#[doc(no_inline)]
pub use meshmodem_plcsuite::wire;
use meshmodem_plcsuite::wire::*;
use meshmodem_wire::{Direction, MessageSet, Packet, PanId};

pub use self::controls::{Controls, Event};
use crate::attributes::Attributes;
use crate::engine::{Context, Firmware, Medium, Start};
use crate::g3::{self, Role, StationEvent};

/// How long it is silent after a reset. Other hosts wait five to ten seconds.
const START_UP: Duration = Duration::from_secs(5);
/// However much time is hastened, the host sees a silence of this length.
const NOTICEABLE: Duration = Duration::from_millis(400);

/// How long it runs on after confirming a restart, if it does.
const LINGERING: Duration = Duration::from_secs(2);

type Cx<'a> = Context<'a, PlcSuite>;

/// The firmware that a modem comes with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Build {
    G3,
    /// The one that was captured on a kit.
    G3Seven,
    /// As `G3`, but it first starts into the boot loader.
    G3InLoader,
    Prime,
    PrimeIp,
    Flex,
    Lite,
}

impl Build {
    /// What makes such a modem. None of the options is for it.
    pub(crate) fn maker(self) -> impl Fn(&crate::ModemOptions) -> PlcSuite {
        move |_| PlcSuite::new(self)
    }

    const fn standard(self) -> Standard {
        match self {
            Self::G3 | Self::G3Seven | Self::G3InLoader => Standard::G3,
            Self::Prime | Self::PrimeIp => Standard::Prime,
            Self::Flex => Standard::Flex,
            Self::Lite => Standard::Lite,
        }
    }

    const fn version(self) -> Version {
        match self {
            Self::G3Seven => Version::new(7, 7, 1, 6),
            _ => Version::DOCUMENTED,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// It is booting, shut down or without power, and hears nothing.
    Silent,
    Running,
    /// The boot loader runs, which the document calls DFU mode.
    Loader,
}

pub(crate) enum Timer {
    Booted,
    /// A restart that it has confirmed is due.
    Restart,
    /// A slow SET_INFO ends.
    InfoSet(Status),
    /// The scan before this network's start ends.
    StartScanned(PanId),
    /// The host has paused within a frame.
    Pause,
    /// The host has not acknowledged a data indication.
    Unacknowledged,
    Erased,
    /// The host has not answered a step of an upgrade.
    Unanswered,
    Prime(prime::Step),
}

/// All that a reset forgets.
struct Ram {
    phase: Phase,
    port: serial::Port,
    config: config::Configuration,
    phy: info::Phy,
    attributes: Attributes,
    alarms: BTreeSet<AlarmType>,
    queues: data::Queues,
    network: network::Network,
    connections: mac::Connections,
    node: prime::Node,
    transfer: Option<flash::Transfer>,
    partial_blob: Option<Blob>,
}

impl Ram {
    fn new(build: Build, config: &config::Configuration) -> Self {
        Self {
            phase: Phase::Silent,
            port: Default::default(),
            config: config.clone(),
            phy: info::Phy::new(config.g3_flags),
            attributes: pib::defaults(build.standard()),
            alarms: Default::default(),
            queues: Default::default(),
            network: Default::default(),
            connections: Default::default(),
            node: Default::default(),
            transfer: None,
            partial_blob: None,
        }
    }
}

pub(crate) struct PlcSuite {
    build: Build,
    /// The next start ends in the boot loader, although there is a firmware.
    stays_in_loader: bool,
    ram: Ram,
    /// What the next reset starts with.
    stored: config::Configuration,
    product: Product,
    /// Assumed: the firmware keeps it, since no host is known to and receivers remember it.
    frame_counter: u32,
    flash: flash::Flash,
    blobs: blob::Blobs,
    upgrade: Option<upgrade::Upgrade>,
    answers: controls::Answers,
    /// The high octet with which firmware 7 marks a failure.
    failure_mark: u16,
}

impl PlcSuite {
    fn new(build: Build) -> Self {
        let stored = config::Configuration::default();
        Self {
            build,
            stays_in_loader: build == Build::G3InLoader,
            ram: Ram::new(build, &stored),
            stored,
            product: info::FACTORY_PRODUCT,
            frame_counter: 0,
            flash: Default::default(),
            blobs: Default::default(),
            upgrade: None,
            answers: Default::default(),
            failure_mark: 0x5000,
        }
    }

    const fn dialect(&self) -> Dialect {
        let mode = self.ram.config.mode;
        Dialect::new(self.build.standard(), mode, self.build.version())
    }

    const fn is_g3(&self) -> bool {
        self.dialect().is_g3()
    }

    /// A status of the G3 stack as this firmware reports it.
    ///
    /// Assumed: firmware 7 marks every failure as a capture shows it marking NO_BEACON.
    fn marked(&self, status: Status) -> Status {
        match self.build {
            Build::G3Seven if status == Status::NO_BEACON => Status(0x5000 | status.0),
            Build::G3Seven if status != Status::SUCCESS => Status(self.failure_mark | status.0),
            _ => status,
        }
    }

    /// Whether it drops a request of this type without an answer.
    fn ignores(&self, cx: &mut Cx<'_>, id: Id) -> bool {
        let lacks_handler = match id {
            Id::GET_INFO => cx.contradicts(assumed::GET_INFO),
            Id::SETUP_ALARM => cx.contradicts(assumed::SETUP_ALARM),
            Id::GET_MAC_PIB => cx.contradicts(assumed::GET_MAC_PIB),
            _ => false,
        };
        lacks_handler || (cx.contradicts(assumed::OVERLAPPING_REQUESTS) && self.is_searching(cx))
    }

    fn request(&mut self, cx: &mut Cx<'_>, packet: Packet<Wire>) -> Result<(), Status> {
        use Message::*;
        let declaration = packet.message.declaration();
        // A host may count the pad octet in the length.
        if packet.trailing.len() > 1 {
            return Err(Status::INVALID_MESSAGE_LENGTH);
        }
        match packet.message {
            _ if declaration.from == Direction::Modem => return Err(Status::INVALID_FORMAT),
            FirmwareFlashRequest(request) => self.flash(cx, request),
            UploadFirmwareImageRequest(request) => self.upload(cx, request.packet_num),
            _ if self.ram.phase == Phase::Loader => self.refuse_in_loader(cx),
            _ if self.ignores(cx, declaration.id) => {}
            DataAck(_) => return self.acknowledged(cx, packet.header),
            GetSystemInfoRequest(_) => self.system_info(cx),
            LoadSystemConfigRequest(request) => self.load(cx, request.configs),
            ShutDownRequest(request) => self.shut_down(cx, request.reset_type),
            SetInfoRequest(request) => self.set_info(cx, request.info),
            GetInfoRequest(request) => self.get_info(cx, request.tlv_id),
            SetupAlarmRequest(request) => self.set_up_alarms(cx, &request.alarms),
            ReadBlobRequest(request) => self.read_blob(cx, &request.query),
            WriteBlobRequest(request) => self.write_blob(cx, request.blob),
            answer @ (ReadBlobAck(_) | WriteBlobAck(_)) => self.answers.push(answer),
            answer if declaration.id == Id::FW_UPGRADE => return self.upgrade_answered(cx, answer),
            message if pib::serves(declaration.id) => return self.pib_request(cx, message),
            ConnectRequest(request) => self.connect(cx, request.connection),
            DisconnectRequest(request) => self.disconnect(cx, request.connection),
            MacDataRequest(request) => self.send_on_connection(cx, request),
            message if self.is_g3() => return self.g3_request(cx, message),
            message => return self.prime_request(cx, message),
        }
        Ok(())
    }

    fn shut_down(&mut self, cx: &mut Cx<'_>, reset_type: ResetType) {
        let status = parameter_status(reset_type.name().is_some());
        self.reply(cx, ShutDownConfirm { status });
        match reset_type {
            ResetType::SOFT_RESET if cx.contradicts(assumed::PROMPT_RESTART) => {
                cx.set_timer(LINGERING, Timer::Restart);
            }
            ResetType::SOFT_RESET => self.reboot(cx),
            ResetType::SOFT_SHUTDOWN => self.halt(cx, Phase::Silent),
            _ => {}
        }
    }

    /// Ends all that is running. The serial port stays as it is set up.
    fn halt(&mut self, cx: &mut Cx<'_>, phase: Phase) {
        self.stop(cx);
        cx.clear();
        self.ram.phase = phase;
    }

    fn reboot(&mut self, cx: &mut Cx<'_>) {
        cx.count_restart();
        self.halt(cx, Phase::Silent);
        self.start(cx, Start::Reset);
    }

    fn run(&mut self, cx: &mut Cx<'_>) {
        if std::mem::take(&mut self.stays_in_loader) || self.flash.is_erased() {
            self.ram.phase = Phase::Loader;
            return;
        }
        self.ram.phase = Phase::Running;
        if self.is_g3() {
            let eui64 = self.long_address(cx);
            let remembers_counters = cx.contradicts(assumed::COUNTER_AT_JOIN);
            let mut station = cx.station(0);
            station.open(self.ram.phy.band(self.build), eui64);
            station.settings().frame_counter = self.frame_counter;
            station.settings().forgets_counter_at_join = !remembers_counters;
            station.settings().all_groups = true;
            if self.dialect().is_mac() {
                station.tune(|presence| presence.role = Role::Mac);
            }
        } else {
            self.attach_if_automatic(cx);
        }
        self.resume_upgrade(cx);
    }
}

impl Firmware for PlcSuite {
    type Timer = Timer;
    type StationEvent = (u8, StationEvent);
    const MEDIUM: Medium = g3::POWER_LINE;

    fn baud(&self) -> u32 {
        57_600
    }

    fn start(&mut self, cx: &mut Cx<'_>, start: Start) {
        let before = std::mem::replace(&mut self.ram, Ram::new(self.build, &self.stored));
        if cx.contradicts(assumed::RESET_CLEARS_GAIN) {
            self.ram.phy = before.phy;
        }
        if cx.contradicts(assumed::FRAME_COUNTER) {
            self.frame_counter = 0;
        }
        if cx.contradicts(assumed::STATUS_PREFIX) {
            self.failure_mark = 0x5100;
        }
        if start == Start::Booted {
            self.run(cx);
        } else {
            let silence = START_UP.max(cx.host_time(NOTICEABLE));
            cx.set_timer(silence, Timer::Booted);
        }
    }

    fn stop(&mut self, cx: &mut Cx<'_>) {
        if self.ram.phase == Phase::Running && self.is_g3() {
            self.frame_counter = cx.station(0).settings().frame_counter;
        }
        self.ram.phase = Phase::Silent;
    }

    fn receive(&mut self, cx: &mut Cx<'_>, bytes: &[u8]) {
        if self.ram.phase != Phase::Silent {
            self.read(cx, Some(bytes));
        }
    }

    fn timer(&mut self, cx: &mut Cx<'_>, timer: Timer) {
        match timer {
            Timer::Booted => self.run(cx),
            Timer::Restart => self.reboot(cx),
            Timer::InfoSet(status) => self.reply(cx, SetInfoConfirm { status }),
            Timer::StartScanned(pan_id) => self.start_after_scan(cx, pan_id),
            Timer::Pause => self.read(cx, None),
            Timer::Unacknowledged => self.release(cx),
            Timer::Erased => self.erased(cx),
            Timer::Unanswered => self.repeat_upgrade_step(cx),
            Timer::Prime(step) => self.prime_step(cx, step),
        }
    }

    fn station_event(&mut self, cx: &mut Cx<'_>, (_, event): (u8, StationEvent)) {
        match event {
            StationEvent::Sent { result, .. } => self.sent(cx, result),
            StationEvent::Packet {
                packet,
                lqi,
                secured,
            } => self.packet_arrived(cx, packet, lqi, secured),
            StationEvent::FrameSent { result, .. } => self.frame_sent(cx, data::status(result)),
            StationEvent::Frame { frame, .. } => self.frame_arrived(cx, frame),
            StationEvent::Dropped { why, .. } => self.report_drop(cx, why),
            _ => self.network_event(cx, event),
        }
    }
}

/// The answer to a request that has nothing to go wrong but its parameters.
const fn parameter_status(is_valid: bool) -> Status {
    if is_valid {
        Status::SUCCESS
    } else {
        Status::INVALID_PARAMETER
    }
}

fn status_of(result: Result<(), Status>) -> Status {
    result.err().unwrap_or(Status::SUCCESS)
}

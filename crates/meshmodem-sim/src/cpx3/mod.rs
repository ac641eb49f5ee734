//! Renesas's CPX3: a System Block and two G3 channels behind one serial port.
//!
//! Sections and tables are those of the "G3-PLC Serial Command Specification", Rev.1.12.

mod adp;
pub(crate) mod assumed;
mod boot;
mod clients;
mod confirm;
mod controller;
mod defaults;
mod dump;
mod eap;
mod lbp;
mod pib;
mod serial;
mod stack;
mod statistics;
mod umac;

use std::time::Duration;

use meshmodem_cpx3::wire::firmware::Rate;
use meshmodem_cpx3::wire::*;
use meshmodem_wire::{Eui64, MessageSet, Protocol};

use self::boot::Loader;
use self::dump::Dump;
use self::serial::Port;
use self::stack::{Job, Layers};
use self::statistics::Statistics;
use crate::ModemOptions;
use crate::engine::{Context, Firmware, Medium, Start};
use crate::g3::{self, StationEvent};

/// Assumed: from a reset, or the last segment, to SYSTEM-BOOTUP.
const START_UP: Duration = Duration::from_millis(100);

type Cx<'a> = Context<'a, Cpx3>;

enum Phase {
    Loading(Loader),
    /// It hears nothing yet.
    Starting,
    Running,
    /// Table 2-8: no function is left, not even SYSTEM-RESET.
    Fatal,
}

pub(crate) enum Timer {
    Loader,
    Started,
    Execute(Channel, Box<Message>),
    Dump,
    /// The EAP layer looks for this device's entry in eapClientInfoTable.
    LookUp(Channel, Eui64),
    /// The EAP layer's time for this device is up.
    Exchange(Channel, Eui64),
}

/// One G3 channel.
#[derive(Default)]
struct Slot {
    statistics: Statistics,
    /// `None` until G3-INIT.
    layers: Option<Layers>,
    /// The requests that wait for their turn, but for data.
    queued: Vec<Id>,
}

pub(crate) struct Cpx3 {
    dialect: Dialect,
    /// Without flash, it needs its firmware from the host after every reset.
    has_flash: bool,
    /// How many segments its loader asks for, if that is fixed.
    segments: Option<u8>,
    phase: Phase,
    rate: Rate,
    deframer: <Wire as Protocol>::Deframer,
    slots: [Slot; 2],
    dump: Option<Dump>,
}

impl Cpx3 {
    pub(crate) fn of_2018(options: &ModemOptions) -> Self {
        Self {
            dialect: Dialect::Firmware2018,
            has_flash: !options.cold,
            segments: options.boot_segments,
            phase: Phase::Starting,
            rate: Rate::INITIAL,
            deframer: Default::default(),
            slots: Default::default(),
            dump: None,
        }
    }

    pub(crate) fn of_2022(options: &ModemOptions) -> Self {
        Self {
            dialect: Dialect::Firmware2022,
            ..Self::of_2018(options)
        }
    }

    const fn port(&self, channel: Channel) -> Port {
        Port {
            dialect: self.dialect,
            channel,
        }
    }

    fn slot(&mut self, channel: Channel) -> &mut Slot {
        let [first, second] = &mut self.slots;
        if channel == Channel::FIRST {
            first
        } else {
            second
        }
    }

    fn job<'a, 'b>(&'a mut self, cx: &'a mut Cx<'b>, channel: Channel) -> Option<Job<'a, 'b>> {
        let port = self.port(channel);
        let Slot {
            statistics, layers, ..
        } = self.slot(channel);
        let mut job = Job {
            cx,
            port,
            statistics,
            layers: layers.as_mut()?,
        };
        job.count_frames();
        Some(job)
    }

    fn launch(&mut self, cx: &mut Cx<'_>) {
        self.phase = Phase::Starting;
        cx.set_timer(START_UP, Timer::Started);
    }

    /// Starts the firmware once the loader has all of it.
    fn load(&mut self, cx: &mut Cx<'_>, step: impl FnOnce(&mut Loader, &mut Cx<'_>)) {
        if let Phase::Loading(loader) = &mut self.phase {
            step(loader, cx);
            if let Some(rate) = loader.command_rate() {
                self.rate = rate;
                self.launch(cx);
            }
        }
    }

    fn execute(&mut self, cx: &mut Cx<'_>, channel: Channel, request: Message) {
        let (id, port) = (request.declaration().id, self.port(channel));
        self.slot(channel).queued.retain(|queued| *queued != id);
        match request {
            Message::SystemPingRequest(_) => {
                let status = SystemStatus::SUCCESS;
                port.send(cx, SystemPingConfirm { status });
            }
            Message::SystemVersionRequest(_)
                if !self.dialect.is_2022() && cx.contradicts(assumed::SYSTEM_VERSION) =>
            {
                port.discard(cx, id);
            }
            Message::SystemVersionRequest(_) => port.send(cx, defaults::version(self.dialect)),
            Message::SystemResetRequest(_) => {
                cx.count_restart();
                cx.clear();
                self.start(cx, Start::Reset);
            }
            _ if id.sap == Sap::CONTROLLER => self.control(cx, channel, &request),
            _ => match self.job(cx, channel) {
                Some(mut job) => job.request(request),
                None => port.discard(cx, id),
            },
        }
    }
}

impl Firmware for Cpx3 {
    type Timer = Timer;
    type StationEvent = (u8, StationEvent);
    const MEDIUM: Medium = g3::POWER_LINE;

    fn baud(&self) -> u32 {
        match &self.phase {
            Phase::Loading(loader) => loader.rate(),
            _ => self.rate,
        }
        .baud()
    }

    fn start(&mut self, cx: &mut Cx<'_>, start: Start) {
        (self.deframer, self.slots, self.dump) = Default::default();
        for slot in &mut self.slots {
            slot.statistics.epoch = cx.env.now();
        }
        match start {
            Start::Booted => self.phase = Phase::Running,
            _ if self.has_flash => self.launch(cx),
            _ => self.phase = Phase::Loading(Loader::start(cx, self.segments)),
        }
    }

    fn receive(&mut self, cx: &mut Cx<'_>, bytes: &[u8]) {
        match self.phase {
            Phase::Loading(_) => self.load(cx, |loader, cx| loader.receive(cx, bytes)),
            Phase::Running => self.read(cx, bytes),
            Phase::Starting | Phase::Fatal => {}
        }
    }

    fn timer(&mut self, cx: &mut Cx<'_>, timer: Timer) {
        match timer {
            Timer::Loader => self.load(cx, Loader::time_out),
            Timer::Started => {
                self.phase = Phase::Running;
                self.port(Channel::FIRST).send(cx, SystemBootupIndication);
            }
            Timer::Execute(channel, request) => self.execute(cx, channel, *request),
            Timer::Dump => self.advance_dump(cx, DumpResult::TIMED_OUT),
            Timer::LookUp(channel, eui64) => {
                if let Some(mut job) = self.job(cx, channel) {
                    job.proceed(eui64);
                }
            }
            Timer::Exchange(channel, eui64) => {
                if let Some(mut job) = self.job(cx, channel) {
                    job.end_exchange(eui64, Status::EAP_TIMEOUT);
                }
            }
        }
    }

    fn station_event(&mut self, cx: &mut Cx<'_>, (channel, event): (u8, StationEvent)) {
        self.trigger_dump(cx, &event);
        if let Some(mut job) = self.job(cx, Channel(channel)) {
            job.station_event(event);
        }
    }
}

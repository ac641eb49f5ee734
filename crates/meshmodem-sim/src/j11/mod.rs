//! ROHM's BP35C0-J11, and a test's controls over it.
//!
//! Sections and tables are those of the "BP35C0-J11 UART IF Specification". What it calls the PAN
//! coordinator is the root here, and its coordinator is a relay.

mod agent;
pub(crate) mod assumed;
mod client;
mod controls;
mod data;
mod devices;
mod exchange;
mod executability;
mod indirect;
mod network;
mod ota;
mod requests;
mod routing;
mod scan;
mod serial;
mod settings;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

pub use controls::{Controls, Event};
#[doc(no_inline)]
pub use meshmodem_j11::wire;
use meshmodem_j11::wire::{
    ActiveScanRequest, Block, DistributionResult, Id, Message, Response, ResultCode,
    StartupCompletionNotification, WakeUpNotification, Wire,
};
use meshmodem_wire::{Eui64, Packet, Request};

use crate::engine::{Context, Firmware, Medium, Start, TimerId};
use crate::radio::{RADIO, StationEvent};
use crate::{Assumption, ModemOptions};

/// Assumed: the document gives no time for starting, nor for waking.
const START_UP: Duration = Duration::from_millis(200);
const WAKING: Duration = Duration::from_millis(10);

/// The firmware, with what outlasts a reset.
pub(crate) struct J11 {
    ram: Ram,
    persistent: Persistent,
}

#[derive(Default)]
struct Persistent {
    /// How many updates have come over the air.
    updates: u32,
    /// How many of the next PANA renewals fail.
    renewals_to_fail: u32,
    /// Whether the next group key that is handed to it fails to come into use.
    fails_next_key_update: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Starting,
    Running,
    DeepSleep,
    Waking,
    /// The boot program runs, which knows none of the commands.
    Rewrite,
}

/// All that a reset clears (section 2.9).
#[derive(Default)]
struct Ram {
    phase: Phase,
    receiver: serial::Receiver,
    /// The request whose response is outstanding.
    task: Option<Id>,
    settings: settings::Settings,
    ports: Vec<u16>,
    /// The HAN that it has formed.
    root: Option<agent::Root>,
    /// The networks that it has joined.
    uplinks: BTreeMap<Block, client::Uplink>,
    /// The blocks whose session the host has ended, but whose status does not show that yet.
    ending: BTreeSet<Block>,
    /// Those that have joined it.
    devices: BTreeMap<Eui64, devices::Device>,
    /// The end of the initial connection mode, while that is on.
    initial_mode: Option<TimerId>,
    exchanges: BTreeMap<(Eui64, exchange::Purpose), exchange::Exchange>,
    queues: BTreeMap<Eui64, indirect::Queue>,
    poll: Option<TimerId>,
    ping: Option<data::Ping>,
    pings: u16,
    ota: Option<ota::Ota>,
}

pub(crate) struct Timer(Due);

enum Due {
    Started,
    Awake,
    /// The rest of a request has not come.
    Reception,
    Execute(Packet<Wire>),
    /// The outcome of the running request.
    Respond(Result<Message, ResultCode>),
    Scanned(ActiveScanRequest),
    Connected(Block, client::Uplink),
    InitialModeOver,
    Unauthenticated(Eui64),
    Retransmit(Eui64, exchange::Purpose),
    Renew(Block),
    SessionEnded(Block),
    KeyExpired,
    KeyUpdateFailed,
    QueueExpired(Eui64),
    PingOver,
}

/// The response to a request, nothing if that comes later, or why the request is refused.
type Served = Result<Option<Message>, ResultCode>;

fn success<R: Response>(parameters: R::Parameters) -> Message {
    R::success(parameters).into()
}

/// The successful response to this request.
fn done<R: Request<Protocol = Wire, Reply: Response>>(
    _: &R,
    parameters: <R::Reply as Response>::Parameters,
) -> Served {
    Ok(Some(success::<R::Reply>(parameters)))
}

const fn require(condition: bool, otherwise: ResultCode) -> Result<(), ResultCode> {
    if condition { Ok(()) } else { Err(otherwise) }
}

/// A count as its one-byte field.
fn count(number: usize) -> u8 {
    number.try_into().unwrap_or(u8::MAX)
}

/// The firmware at work.
struct Module<'a, 'b> {
    ram: &'a mut Ram,
    persistent: &'a mut Persistent,
    cx: &'a mut Context<'b, J11>,
}

impl J11 {
    pub(crate) fn new(_: &ModemOptions) -> Self {
        Self {
            ram: Ram::default(),
            persistent: Persistent::default(),
        }
    }

    /// Does some work, and then shows the outcome on the air.
    fn work<T>(
        &mut self,
        cx: &mut Context<'_, Self>,
        act: impl FnOnce(&mut Module<'_, '_>) -> T,
    ) -> T {
        let mut module = Module {
            ram: &mut self.ram,
            persistent: &mut self.persistent,
            cx,
        };
        let result = act(&mut module);
        module.appear();
        result
    }
}

impl Firmware for J11 {
    type Timer = Timer;
    type StationEvent = StationEvent;
    const MEDIUM: Medium = RADIO;

    fn start(&mut self, cx: &mut Context<'_, Self>, start: Start) {
        self.work(cx, |module| match start {
            Start::Booted => module.ram.phase = Phase::Running,
            Start::PowerOn | Start::Reset => module.restart(),
        });
    }

    fn stop(&mut self, _: &mut Context<'_, Self>) {
        self.ram = Ram::default();
    }

    fn receive(&mut self, cx: &mut Context<'_, Self>, bytes: &[u8]) {
        self.work(cx, |module| match module.ram.phase {
            Phase::Running => module.read(bytes),
            Phase::DeepSleep => {
                module.ram.phase = Phase::Waking;
                let time = module.time_unless(assumed::PROMPT_WAKING, WAKING, assumed::SLOW_START);
                module.after(time, Due::Awake);
            }
            Phase::Starting | Phase::Waking | Phase::Rewrite => {}
        });
    }

    fn timer(&mut self, cx: &mut Context<'_, Self>, Timer(due): Timer) {
        self.work(cx, |module| module.on_time(due));
    }

    fn station_event(&mut self, cx: &mut Context<'_, Self>, event: StationEvent) {
        if self.ram.phase == Phase::Running {
            self.work(cx, |module| module.hear(event));
        }
    }
}

impl Module<'_, '_> {
    fn restart(&mut self) {
        self.cx.clear();
        *self.ram = Ram::default();
        let time = self.time_unless(assumed::PROMPT_START, START_UP, assumed::SLOW_START);
        self.after(time, Due::Started);
    }

    /// The usual time, unless the assumption is contradicted.
    fn time_unless(
        &mut self,
        assumption: Assumption,
        usual: Duration,
        other: Duration,
    ) -> Duration {
        if self.cx.contradicts(assumption) {
            other
        } else {
            usual
        }
    }

    fn after(&mut self, delay: Duration, due: Due) -> TimerId {
        self.cx.set_timer(delay, Timer(due))
    }

    fn notify(&mut self, message: impl Into<Message>) {
        self.cx.send(&Packet::<Wire>::new(message), &(), false);
    }

    /// Keeps the module busy for `delay`, and then responds.
    fn respond_after(&mut self, delay: Duration, outcome: Result<Message, ResultCode>) -> Served {
        self.after(delay, Due::Respond(outcome));
        Ok(None)
    }

    fn on_time(&mut self, due: Due) {
        match due {
            Due::Started => {
                self.ram.phase = Phase::Running;
                self.notify(StartupCompletionNotification);
            }
            Due::Awake => {
                self.ram.phase = Phase::Running;
                self.notify(WakeUpNotification);
            }
            Due::Reception => self.give_up_reading(),
            Due::Execute(packet) => self.execute(packet),
            Due::Respond(outcome) => self.respond(outcome),
            Due::Scanned(request) => self.end_channel(request),
            Due::Connected(block, uplink) => self.connected(block, uplink),
            Due::InitialModeOver => self.end_initial_mode(),
            Due::Unauthenticated(address) => self.expire_device(address),
            Due::Retransmit(peer, purpose) => self.retransmit(peer, purpose),
            Due::Renew(block) => self.renew_unasked(block),
            Due::SessionEnded(block) => _ = self.ram.ending.remove(&block),
            Due::KeyExpired => self.replace_expired_key(),
            Due::KeyUpdateFailed => self.report_key_update(DistributionResult::FAILED),
            Due::QueueExpired(address) => self.expire_queue(address),
            Due::PingOver => self.end_ping(),
        }
    }
}

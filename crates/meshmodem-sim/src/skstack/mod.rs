//! Dongles with SKSTACK-IP, as far as Route B goes.
//!
//! It follows ROHM's "BP35A1 Command Reference" and the published logs of real dongles. What neither
//! shows is marked as assumed.

pub(crate) mod assumed;
mod commands;
mod data;
mod pana;
mod pana_messages;
mod registers;
mod scan;
mod serial;

use std::collections::BTreeSet;
use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem_j11::wire::PairingId;
use meshmodem_skstack::wire::{
    ErrorCode, Event, EventCode, Level, Message, Register, Scan, Side, TransmitResult, Wire,
};
use meshmodem_wire::{Eui64, Packet};

use crate::ModemOptions;
use crate::engine::{Context, Firmware, Medium, Start};
use crate::radio::{self, Body, Offer, Presence, RADIO, StationEvent};

/// The manual has a host wait this long after a hardware reset.
const START_UP: Duration = Duration::from_secs(3);

/// How the dongles differ.
#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    is_dual_stack: bool,
    version: &'static str,
    /// ROHM's application, which has `SKAPPVER`, `ROPT` and the like and is shipped with binary
    /// payloads. Without it, payloads are always hexadecimal.
    application: Option<&'static str>,
    echoes: bool,
    /// The echo of `SKSENDTO` has the data's bytes from 0x20 up.
    echoes_data: bool,
}

impl Dialect {
    pub(crate) const BP35C2: Self = Self {
        is_dual_stack: true,
        version: "1.5.2",
        application: Some("rev15"),
        echoes: true,
        echoes_data: false,
    };
    pub(crate) const BP35A1: Self = Self {
        is_dual_stack: false,
        version: "1.2.10",
        application: Some("rev26e"),
        ..Self::BP35C2
    };
    /// Its one log shows no echo. Assumed: like Tessera's other stack, it lacks `ROPT`.
    pub(crate) const RL7023_IPS: Self = Self {
        is_dual_stack: false,
        version: "1.2.8",
        application: None,
        echoes: false,
        echoes_data: false,
    };
    pub(crate) const RL7023_DSS: Self = Self {
        is_dual_stack: true,
        echoes: true,
        echoes_data: true,
        ..Self::RL7023_IPS
    };

    pub(crate) fn maker(self) -> impl Fn(&ModemOptions) -> Skstack {
        move |_| Skstack {
            dialect: self,
            flash: Flash {
                is_hex: self.application.is_none(),
                ..Flash::default()
            },
            receiver: serial::Receiver::default(),
            stack: Stack::default(),
        }
    }
}

/// The firmware.
pub(crate) struct Skstack {
    dialect: Dialect,
    flash: Flash,
    receiver: serial::Receiver,
    stack: Stack,
}

/// What outlasts a loss of power.
#[derive(Default)]
struct Flash {
    is_hex: bool,
    uart: u8,
    saved: Option<registers::Saved>,
}

/// All that `SKRESET` clears.
#[derive(Default)]
struct Stack {
    is_listening: bool,
    registers: registers::Registers,
    route_b_id: Vec<u8>,
    password: Option<Vec<u8>>,
    ports: data::Ports,
    neighbours: BTreeSet<Eui64>,
    is_scanning: bool,
    pana: pana::Pana,
}

pub(crate) struct Timer(Due);

enum Due {
    Started,
    /// The next command has its turn.
    Execute,
    /// The host's datagram has been dealt with.
    Transmitted(Ipv6Addr, TransmitResult),
    /// A neighbour has answered its solicitation.
    Advertised(Eui64),
    /// The scan's lowest channel is done.
    Scanned(Scan),
    Retransmit,
    /// The session is due for renewal, or at a coordinator has expired.
    Lifetime,
    /// The peer has answered the request to end the session.
    Terminated,
    TransmitLimitOver,
}

/// A command's failure.
type Refusable<T = ()> = Result<T, ErrorCode>;

const fn require(condition: bool, otherwise: ErrorCode) -> Refusable {
    if condition { Ok(()) } else { Err(otherwise) }
}

/// The level that a dongle reports for a signal.
fn level(rssi: meshmodem_j11::wire::Rssi) -> Level {
    let mut levels = (0..=u8::MAX).map(Level);
    levels
        .find(|level| level.rssi() >= rssi.0)
        .unwrap_or(Level(u8::MAX))
}

/// The firmware at work.
struct Dongle<'a, 'b> {
    dialect: Dialect,
    flash: &'a mut Flash,
    receiver: &'a mut serial::Receiver,
    stack: &'a mut Stack,
    cx: &'a mut Context<'b, Skstack>,
}

impl Skstack {
    /// Does some work, and then shows the outcome on the air.
    fn work(&mut self, cx: &mut Context<'_, Self>, act: impl FnOnce(&mut Dongle<'_, '_>)) {
        let mut dongle = Dongle {
            dialect: self.dialect,
            flash: &mut self.flash,
            receiver: &mut self.receiver,
            stack: &mut self.stack,
            cx,
        };
        act(&mut dongle);
        dongle.appear();
    }
}

impl Firmware for Skstack {
    type Timer = Timer;
    type StationEvent = StationEvent;
    const MEDIUM: Medium = RADIO;

    /// Nothing announces a start.
    fn start(&mut self, cx: &mut Context<'_, Self>, start: Start) {
        self.receiver = serial::Receiver::default();
        self.work(cx, |dongle| {
            dongle.restart(start != Start::Booted);
            dongle.autoload();
        });
    }

    fn receive(&mut self, cx: &mut Context<'_, Self>, bytes: &[u8]) {
        let is_deaf = self.stack.is_scanning && cx.contradicts(assumed::ANSWERS_DURING_SCAN);
        if self.stack.is_listening && !is_deaf {
            self.work(cx, |dongle| dongle.read(bytes));
        }
    }

    fn timer(&mut self, cx: &mut Context<'_, Self>, Timer(due): Timer) {
        self.work(cx, |dongle| match due {
            Due::Started => dongle.stack.is_listening = true,
            Due::Execute => dongle.execute_next(),
            Due::Transmitted(destination, result) => dongle.end_send(destination, result),
            Due::Advertised(neighbour) => {
                dongle.event(EventCode::NEIGHBOR_ADVERTISEMENT, neighbour.link_local())
            }
            Due::Scanned(scan) => dongle.end_channel(scan),
            Due::Retransmit => dongle.retransmit(),
            Due::Lifetime => dongle.end_lifetime(),
            Due::Terminated => dongle.end_termination(),
            Due::TransmitLimitOver => dongle.set_transmit_limit(false),
        });
    }

    fn station_event(&mut self, cx: &mut Context<'_, Self>, event: StationEvent) {
        self.work(cx, |dongle| match event {
            StationEvent::Heard {
                frame,
                sender,
                rssi,
                ..
            } => match frame.body {
                Body::Data(datagram, key) => dongle.unseal(sender, datagram, key, level(rssi)),
                body => dongle.hear_pana(sender, body),
            },
            StationEvent::Injected { packet, secured } => dongle.take_injected(&packet, secured),
        });
    }
}

impl Dongle<'_, '_> {
    fn restart(&mut self, takes_time: bool) {
        self.cx.clear();
        *self.stack = Stack {
            is_listening: !takes_time,
            registers: registers::Registers::new(self.dialect),
            ..Stack::default()
        };
        if takes_time {
            self.after(START_UP, Due::Started);
        }
    }

    /// A scanning dongle is away from its own channel.
    fn appear(&mut self) {
        let (registers, root) = (&self.stack.registers, self.cx.eui64());
        let offer = Offer {
            pan_id: registers.pan_id(),
            root,
            pairing_ids: vec![PairingId(registers.pairing_id)],
            ..Offer::default()
        };
        self.cx.radio().appear(Presence {
            channel: (!self.stack.is_scanning).then(|| radio::channel(registers.channel().0)),
            pans: vec![registers.pan_id()],
            offer: registers
                .is_set(Register::ANSWERS_BEACON_REQUESTS)
                .then_some(offer),
            ..Presence::default()
        });
    }

    fn after(&mut self, delay: Duration, due: Due) -> crate::engine::TimerId {
        self.cx.set_timer(delay, Timer(due))
    }

    fn own_address(&mut self) -> Ipv6Addr {
        self.cx.eui64().link_local()
    }

    /// The side as this dialect prints it.
    fn side(&self) -> Option<Side> {
        self.dialect.is_dual_stack.then_some(Side::ROUTE_B)
    }

    /// Checks a command's side. The home network is not emulated.
    fn check_side(&self, side: Option<Side>) -> Refusable {
        require(
            side.is_some() == self.dialect.is_dual_stack,
            ErrorCode::ARGUMENT_COUNT,
        )?;
        require(side == self.side(), ErrorCode::INVALID_ARGUMENT)
    }

    fn print(&mut self, message: impl Into<Message>) {
        self.cx.send(&Packet::<Wire>::new(message), &(), false);
    }

    fn event(&mut self, code: EventCode, address: Ipv6Addr) {
        let (side, result) = (self.side(), None);
        self.print(Event {
            code,
            address,
            side,
            result,
        });
    }

    fn report_transmission(&mut self, address: Ipv6Addr, result: TransmitResult) {
        let (code, side, result) = (EventCode::TRANSMISSION_DONE, self.side(), Some(result));
        self.print(Event {
            code,
            address,
            side,
            result,
        });
    }
}

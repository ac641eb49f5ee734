//! The boot loader of a board without flash.
//!
//! A real one waits for ever, and its host resets it through a pin. An emulated port has no such
//! pin, so as the emulator's own behaviour this one asks for the first segment again: every second,
//! after bytes that it cannot use, and when its host falls silent half way.
//!
//! A real one also learns the number of segments from the first, in a way that is not public. This
//! one knows that of Renesas's image of 2022. With any other file, and unless it has been given a
//! number, it asks for one more until its host has none.

use std::time::Duration;

use meshmodem_cpx3::wire::firmware::{
    MAX_FILE_SIZE, MAX_SEGMENTS, RATE_CHANGED, Rate, Rates, Segment, Signal,
};
use meshmodem_wire::framing::flagged::FLAG;

use super::{Cx, Timer, assumed};
use crate::engine::TimerId;

/// Where the first segment of Renesas's image of 2022 goes, and how many segments that image has.
const RENESAS_ADDRESS: u32 = 0x2007_d000;
const RENESAS_SEGMENTS: u8 = 4;
const REPEAT: Duration = Duration::from_secs(1);
/// The pause that ends a burst of useless bytes.
const QUIET: Duration = Duration::from_millis(20);
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Awaits {
    Segment(u8),
    Rates,
    RateChanged,
    Quiet,
    Nothing,
}

pub(super) struct Loader {
    segments: Option<u8>,
    /// The number of segments that the first one stands for, if that is known.
    implied: Option<u8>,
    /// Whether the host has sent nothing of the segment that is due.
    is_unanswered: bool,
    awaits: Awaits,
    received: Vec<u8>,
    rates: Option<Rates>,
    timer: Option<TimerId>,
}

impl Loader {
    pub(super) fn start(cx: &mut Cx<'_>, segments: Option<u8>) -> Self {
        let mut loader = Self {
            segments,
            implied: None,
            is_unanswered: false,
            awaits: Awaits::Quiet,
            received: Vec::new(),
            rates: None,
            timer: None,
        };
        loader.start_over(cx);
        loader
    }

    pub(super) fn rate(&self) -> Rate {
        self.rates.map_or(Rate::INITIAL, |rates| rates.download)
    }

    /// The rate for commands, once it has everything.
    pub(super) fn command_rate(&self) -> Option<Rate> {
        let rates = self.rates.filter(|_| self.awaits == Awaits::Nothing);
        rates.map(|rates| rates.command)
    }

    pub(super) fn time_out(&mut self, cx: &mut Cx<'_>) {
        if self.may_have_all() {
            self.signal(cx, Signal::Done, Awaits::Nothing);
        } else if !cx.contradicts(assumed::LOADER_ASKS_AGAIN) {
            self.start_over(cx);
        }
    }

    fn count(&self) -> Option<u8> {
        self.segments.or(self.implied)
    }

    /// Whether silence now means that the host's file has no more segments.
    fn may_have_all(&self) -> bool {
        self.count().is_none() && self.is_unanswered && matches!(self.awaits, Awaits::Segment(1..))
    }

    fn start_over(&mut self, cx: &mut Cx<'_>) {
        self.rates = None;
        self.ask_for(cx, 0);
        self.wait(cx);
    }

    pub(super) fn receive(&mut self, cx: &mut Cx<'_>, bytes: &[u8]) {
        for &byte in bytes {
            self.take(cx, byte);
        }
        self.wait(cx);
    }

    fn take(&mut self, cx: &mut Cx<'_>, byte: u8) {
        if matches!(self.awaits, Awaits::Quiet | Awaits::Nothing) {
            return;
        }
        self.received.push(byte);
        self.is_unanswered = false;
        match (self.awaits, self.received.as_slice()) {
            // No segment lies at such an odd address: the host is sending frames.
            (Awaits::Segment(_), [FLAG]) => self.awaits = Awaits::Quiet,
            (Awaits::Segment(number), _) => _ = self.check_segment(cx, number),
            (Awaits::Rates, [_]) => {}
            (Awaits::Rates, &[command, codes]) => {
                self.rates = Rates::from_bytes([command, codes]);
                match self.rates {
                    Some(_) => self.signal(cx, Signal::RateAccepted, Awaits::RateChanged),
                    None => self.awaits = Awaits::Quiet,
                }
            }
            (Awaits::RateChanged, [RATE_CHANGED]) => self.ask_for(cx, 1),
            _ => self.awaits = Awaits::Quiet,
        }
    }

    /// Goes on to the next step, if the segment is all there.
    fn check_segment(&mut self, cx: &mut Cx<'_>, number: u8) -> Option<()> {
        let (descriptor, data) = self.received.split_at_checked(Segment::DESCRIPTOR_SIZE)?;
        let &[address, length, _] = descriptor.as_chunks().0 else {
            return None;
        };
        let length = usize::try_from(u32::from_le_bytes(length)).unwrap_or(usize::MAX);
        if length > MAX_FILE_SIZE {
            self.awaits = Awaits::Quiet;
        } else if data.len() == length {
            let segment = Segment::new(u32::from_le_bytes(address), data.to_vec()).ok()?;
            match number {
                // Assumed: a damaged segment is asked for again.
                _ if segment.descriptor() != descriptor => self.ask_for(cx, number),
                0 => {
                    self.implied =
                        (segment.address() == RENESAS_ADDRESS).then_some(RENESAS_SEGMENTS);
                    self.signal(cx, Signal::RateRequest, Awaits::Rates);
                }
                _ => self.ask_for(cx, number.saturating_add(1)),
            }
        }
        Some(())
    }

    fn ask_for(&mut self, cx: &mut Cx<'_>, number: u8) {
        let wanted = self.count().map_or(MAX_SEGMENTS, usize::from);
        self.is_unanswered = self.awaits != Awaits::Segment(number);
        if usize::from(number) < wanted.clamp(1, MAX_SEGMENTS) {
            self.signal(cx, Signal::Segment(number), Awaits::Segment(number));
        } else {
            self.signal(cx, Signal::Done, Awaits::Nothing);
        }
    }

    fn signal(&mut self, cx: &mut Cx<'_>, signal: Signal, then: Awaits) {
        cx.send_bytes(vec![signal.to_byte()], false);
        self.received.clear();
        self.awaits = then;
    }

    fn wait(&mut self, cx: &mut Cx<'_>) {
        cx.cancel_timer(self.timer.take());
        let delay = match self.awaits {
            Awaits::Nothing => return,
            Awaits::Quiet => QUIET,
            Awaits::Segment(0) if self.received.len() < Segment::DESCRIPTOR_SIZE => REPEAT,
            _ if self.may_have_all() => REPEAT,
            _ => PATIENCE,
        };
        self.timer = Some(cx.set_timer(cx.host_time(delay), Timer::Loader));
    }
}

//! The boot loader of a board without flash.
//!
//! A real one waits for ever, and its host resets it through a pin. An emulated port has no such
//! pin, so as the emulator's own behaviour this one asks for the first segment again: every second,
//! after bytes that it cannot use, and when its host falls silent half way.

use std::time::Duration;

use meshmodem_cpx3::wire::firmware::{
    MAX_FILE_SIZE, MAX_SEGMENTS, RATE_CHANGED, Rate, Rates, Segment, Signal,
};
use meshmodem_wire::framing::flagged::FLAG;

use super::{Cx, Timer};
use crate::engine::TimerId;

/// How many segments it asks for. A real one learns that from the first, in a way that is not public.
pub(super) const SEGMENTS: u8 = 2;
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
    segments: u8,
    awaits: Awaits,
    received: Vec<u8>,
    rates: Option<Rates>,
    timer: Option<TimerId>,
}

impl Loader {
    pub(super) fn start(cx: &mut Cx<'_>, segments: u8) -> Self {
        let mut loader = Self {
            segments,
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

    pub(super) fn start_over(&mut self, cx: &mut Cx<'_>) {
        self.rates = None;
        self.ask_for(cx, 0);
        self.wait(cx);
    }

    /// Gives the rate for commands once it has everything.
    pub(super) fn receive(&mut self, cx: &mut Cx<'_>, bytes: &[u8]) -> Option<Rate> {
        for &byte in bytes {
            self.take(cx, byte);
        }
        self.wait(cx);
        let rates = self.rates.filter(|_| self.awaits == Awaits::Nothing);
        rates.map(|rates| rates.command)
    }

    fn take(&mut self, cx: &mut Cx<'_>, byte: u8) {
        if matches!(self.awaits, Awaits::Quiet | Awaits::Nothing) {
            return;
        }
        self.received.push(byte);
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
                0 => self.signal(cx, Signal::RateRequest, Awaits::Rates),
                _ => self.ask_for(cx, number.saturating_add(1)),
            }
        }
        Some(())
    }

    fn ask_for(&mut self, cx: &mut Cx<'_>, number: u8) {
        if usize::from(number) < usize::from(self.segments).clamp(1, MAX_SEGMENTS) {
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
            _ => PATIENCE,
        };
        self.timer = Some(cx.set_timer(cx.host_time(delay), Timer::Loader));
    }
}

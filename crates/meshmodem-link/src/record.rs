//! Logging and capturing traffic, with secrets blanked.
//!
//! Raw bytes are never logged: only after decoding is it known which of them are keys.

use std::sync::Arc;

use meshmodem_core::driver::{Tally, Tap};
use meshmodem_wire::framing::Damage;
use meshmodem_wire::{Blank, Direction, Inspect, Packet, Protocol};
use tracing::Level;

#[derive(Clone, Debug)]
pub(crate) struct Recorder {
    pub(crate) tally: Tally,
    pub(crate) tap: Option<Arc<dyn Tap>>,
}

impl Recorder {
    /// Counts, logs and captures a packet. `line` gives its frame as it was on the line.
    pub(crate) fn packet<P: Protocol>(
        &self,
        from: Direction,
        packet: &Packet<P>,
        dialect: &P::Dialect,
        line: impl FnOnce() -> Vec<u8>,
    ) {
        match from {
            Direction::Host => self.tally.count(|counters| &mut counters.frames_sent),
            // A line that echoes gives our own requests back, and those are not frames from a modem.
            Direction::Modem if packet.declaration().from == Direction::Host => {}
            Direction::Modem => self.tally.count(|counters| &mut counters.frames_received),
        }
        tracing::debug!(target: "meshmodem::message", "{from}: {packet:?}");
        if self.tap.is_none() && !tracing::enabled!(target: "meshmodem::frame", Level::TRACE) {
            return;
        }
        let frame = if packet.inspect().has_secret() {
            let mut blanked = packet.clone();
            blanked.blank(Blank::Secrets);
            blanked.encode(dialect).unwrap_or_default()
        } else {
            line()
        };
        tracing::trace!(target: "meshmodem::frame", "{from}: {}", hex::encode(&frame));
        if let Some(tap) = &self.tap {
            tap.frame(P::NAME, from, &frame, &format!("{packet:?}"));
        }
    }

    pub(crate) fn damage<P: Protocol>(&self, damage: &Damage) {
        self.tally.count(|counters| &mut counters.damaged_frames);
        tracing::debug!(target: "meshmodem::message", "modem: {damage}");
        if let Some(tap) = &self.tap {
            tap.frame(P::NAME, Direction::Modem, &[], &damage.to_string());
        }
    }

    pub(crate) fn bytes(from: Direction, count: usize) {
        tracing::trace!(target: "meshmodem::bytes", "{from}: {count} bytes");
    }
}

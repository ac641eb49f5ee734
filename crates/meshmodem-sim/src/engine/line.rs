//! The serial line between a host and a firmware. Whatever goes wrong on it, it keeps order.

use std::collections::VecDeque;
use std::time::Duration;

use fastrand::Rng;

use super::faults::Faults;
use crate::Fault;

/// How much a host may leave unread, or a modem unsent, before more is lost.
const BACKLOG: usize = 1 << 20;
/// How far a host's writes may be ahead of a paced line, as with a tty's buffer.
const WRITE_AHEAD: usize = 4096;
/// Long enough that a host on a real clock reads the pieces of a split frame apart.
const SPLIT_GAP: Duration = Duration::from_millis(2);
/// A start bit, eight data bits and a stop bit.
const BITS_PER_BYTE: u32 = 10;

/// One opening of the port by a host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Connection(u64);

/// Bytes that arrive together, and how long from now.
pub(super) type Piece = (Duration, Vec<u8>);

/// One direction of the line.
#[derive(Default)]
struct Wire {
    free_at: Duration,
    under_way: usize,
}

impl Wire {
    /// Queues bytes that may start at `start` and take `time`, and says when they arrive.
    fn carry(&mut self, length: usize, start: Duration, time: Duration) -> Duration {
        self.under_way += length;
        self.free_at = self.free_at.max(start).saturating_add(time);
        self.free_at
    }
}

#[derive(Default)]
pub(crate) struct Line {
    pub(super) baud: u32,
    pub(super) longest_frame: usize,
    pub(super) paced: bool,
    pub(super) silent_until: Duration,
    /// A frame has been sent since the last connection or reset.
    pub(super) spoken: bool,
    pub(crate) unplugged: bool,
    openings: u64,
    host: Option<Connection>,
    unread: VecDeque<Vec<u8>>,
    unread_bytes: usize,
    to_host: Wire,
    to_modem: Wire,
}

impl Line {
    /// Opens the port, which ends any earlier connection.
    pub(crate) fn connect(&mut self) -> Option<Connection> {
        self.hang_up();
        self.openings += 1;
        self.spoken = false;
        self.host = (!self.unplugged).then_some(Connection(self.openings));
        self.host
    }

    pub(crate) fn hang_up(&mut self) {
        (self.host, self.unread, self.unread_bytes) = (None, VecDeque::new(), 0);
    }

    #[cfg(unix)]
    pub(crate) const fn has_host(&self) -> bool {
        self.host.is_some()
    }

    pub(crate) fn is_open(&self, connection: Connection) -> bool {
        self.host == Some(connection)
    }

    /// Takes at most `limit` bytes of one piece, so that the host sees how the stream was split.
    pub(crate) fn read(&mut self, limit: usize) -> Option<Vec<u8>> {
        let mut piece = self.unread.pop_front()?;
        if piece.len() > limit {
            self.unread.push_front(piece.split_off(limit));
        }
        self.unread_bytes -= piece.len();
        Some(piece)
    }

    /// How many bytes the host may write without waiting.
    pub(crate) const fn room(&self) -> usize {
        WRITE_AHEAD.saturating_sub(self.to_modem.under_way)
    }

    fn time_of(&self, length: usize) -> Duration {
        let bits = u32::try_from(length)
            .unwrap_or(u32::MAX)
            .saturating_mul(BITS_PER_BYTE);
        Duration::from_secs(bits.into())
            .checked_div(self.baud)
            .unwrap_or_default()
    }

    fn pace(&self, length: usize) -> Duration {
        if self.paced {
            self.time_of(length)
        } else {
            Duration::ZERO
        }
    }

    /// Puts the host's bytes on the line, and says how long they take.
    pub(super) fn send_to_modem(&mut self, length: usize, now: Duration) -> Duration {
        self.to_modem
            .carry(length, now, self.pace(length))
            .saturating_sub(now)
    }

    /// Takes them off again, and says whether the modem is listening.
    pub(super) fn arrive_at_modem(&mut self, length: usize, now: Duration) -> bool {
        self.to_modem.under_way -= length;
        now >= self.silent_until
    }

    /// Puts the modem's frame on the line, as the pieces that the faults make of it.
    pub(super) fn send_to_host(
        &mut self,
        mut frame: Vec<u8>,
        is_reply: bool,
        now: Duration,
        faults: &mut Faults,
        rng: &mut Rng,
    ) -> Vec<Piece> {
        if now < self.silent_until
            || self.to_host.under_way > BACKLOG
            || !(1..=self.longest_frame).contains(&frame.len())
            || is_reply && faults.fault_occurs(rng, Fault::MissingReply)
        {
            return Vec::new();
        }
        let delay = faults.draw(rng, |fault| match fault {
            Fault::Delay(delay) => Some(delay),
            _ => None,
        });
        let late = faults.draw(rng, |fault| match fault {
            Fault::LateReply(delay) if is_reply => Some(delay),
            _ => None,
        });
        let start = [delay, late]
            .into_iter()
            .flatten()
            .fold(now, Duration::saturating_add);

        let doubled = is_reply && faults.fault_occurs(rng, Fault::DoubleReply);
        let copy = doubled.then(|| frame.clone());
        damage(&mut frame, faults, rng);
        frame.extend(copy.into_iter().flatten());
        let may_be_noisy = !self.spoken || faults.armed.contains(&Fault::Noise);
        if may_be_noisy && faults.fault_occurs(rng, Fault::Noise) {
            let length = rng.usize(8..64);
            frame.splice(..0, std::iter::repeat_with(|| rng.u8(..)).take(length));
        }
        self.spoken = true;

        let (gap, pieces) = if faults.fault_occurs(rng, Fault::ByteAtATime) {
            (
                self.time_of(1),
                frame.into_iter().map(|byte| vec![byte]).collect(),
            )
        } else if frame.len() > 1 && faults.fault_occurs(rng, Fault::Split) {
            let rest = frame.split_off(rng.usize(1..frame.len()));
            (SPLIT_GAP, vec![frame, rest])
        } else {
            (Duration::ZERO, vec![frame])
        };
        let pieces = pieces.into_iter().filter(|piece| !piece.is_empty());
        let timed = pieces.map(|piece| {
            let due = self
                .to_host
                .carry(piece.len(), start, self.pace(piece.len()).max(gap));
            (due.saturating_sub(now), piece)
        });
        timed.collect()
    }

    /// Takes a piece off the line. With no host there, it is lost.
    pub(super) fn arrive_at_host(&mut self, piece: Vec<u8>) {
        self.to_host.under_way -= piece.len();
        if self.host.is_some() && self.unread_bytes < BACKLOG {
            self.unread_bytes += piece.len();
            self.unread.push_back(piece);
        }
    }
}

/// Applies the faults that change a frame's bytes. Each hits inside the frame, if it has an inside.
fn damage(frame: &mut Vec<u8>, faults: &mut Faults, rng: &mut Rng) {
    for fault in [
        Fault::FlipByte,
        Fault::InsertByte,
        Fault::DropByte,
        Fault::CutFrame,
    ] {
        if frame.is_empty() || !faults.fault_occurs(rng, fault) {
            continue;
        }
        let at = if frame.len() > 2 {
            rng.usize(1..frame.len() - 1)
        } else {
            0
        };
        match fault {
            Fault::FlipByte => frame
                .get_mut(at)
                .into_iter()
                .for_each(|byte| *byte ^= 1 << rng.u8(..8)),
            Fault::InsertByte => frame.insert(at, rng.u8(..)),
            Fault::DropByte => _ = frame.remove(at),
            _ => frame.truncate(at),
        }
    }
}

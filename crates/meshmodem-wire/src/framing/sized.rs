//! Frames whose header states their length.
//!
//! A frame that fails its check is searched again from its second byte, since a cut frame
//! swallows the start of the next.

use core::marker::PhantomData;

use super::{Damage, DamageKind, Frame};

/// What stands at the front of the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Front {
    /// More bytes are needed to tell.
    Undecided,
    /// No frame starts in this many bytes, one at least.
    Noise(usize),
    /// A believable header, of a frame this long with its header and padding.
    Frame(usize),
}

/// How a protocol's frames are recognised.
pub trait Format {
    /// Judges the front of `bytes`, which is not empty. `in_step` says that a good frame, or
    /// the start of the stream, lies just before it.
    fn front(bytes: &[u8], in_step: bool) -> Front;

    /// Checks a whole frame.
    fn check(frame: &[u8]) -> Result<(), DamageKind>;
}

/// A deframer with a buffer of `N` bytes, best several times the longest frame.
pub struct Deframer<F, const N: usize> {
    buffer: [u8; N],
    filled: usize,
    scanner: Scanner<F>,
}

struct Scanner<F> {
    /// Where the first unjudged byte is in the stream.
    offset: u64,
    /// Up to where the stream has been reported, as frames or as damage.
    reported: u64,
    in_step: bool,
    format: PhantomData<F>,
}

impl<F, const N: usize> Default for Deframer<F, N> {
    fn default() -> Self {
        Self {
            buffer: [0; N],
            filled: 0,
            scanner: Scanner {
                offset: 0,
                reported: 0,
                in_step: true,
                format: PhantomData,
            },
        }
    }
}

impl<F: Format> Scanner<F> {
    /// Judges as much of `rest` as it can, and returns how many bytes are left. It waits for
    /// the end of a frame only if that is shorter than `patience`.
    fn scan(
        &mut self,
        mut rest: &[u8],
        patience: usize,
        sink: &mut impl FnMut(Result<Frame<'_>, Damage>),
    ) -> usize {
        while !rest.is_empty() {
            let (used, good) = match F::front(rest, self.in_step) {
                Front::Undecided if rest.len() < patience => break,
                Front::Undecided => (1, false),
                Front::Noise(length) => (length, false),
                Front::Frame(length) if length > rest.len() && length <= patience => break,
                Front::Frame(length) => self.judge(rest, length, sink),
            };
            let used = used.clamp(1, rest.len());
            rest = rest.get(used..).unwrap_or_default();
            self.offset += used as u64;
            self.in_step = good;
        }
        rest.len()
    }

    /// Reports the frame at the front; returns how far to go on and whether it was good.
    fn judge(
        &mut self,
        rest: &[u8],
        length: usize,
        sink: &mut impl FnMut(Result<Frame<'_>, Damage>),
    ) -> (usize, bool) {
        self.report_noise(sink);
        let bytes = rest.get(..length).ok_or(DamageKind::Truncated);
        let (offset, extent) = (self.offset, length.min(rest.len()) as u64);
        self.reported = offset + extent;
        match bytes.and_then(|bytes| F::check(bytes).map(|()| bytes)) {
            Ok(bytes) => {
                sink(Ok(Frame {
                    bytes,
                    offset,
                    length: extent,
                }));
                (length, true)
            }
            Err(kind) => {
                sink(Err(Damage::new(kind, offset, extent)));
                (1, false)
            }
        }
    }

    fn report_noise(&mut self, sink: &mut impl FnMut(Result<Frame<'_>, Damage>)) {
        if self.offset > self.reported {
            let length = self.offset - self.reported;
            sink(Err(Damage::new(DamageKind::Noise, self.reported, length)));
            self.reported = self.offset;
        }
    }
}

impl<F: Format, const N: usize> super::Deframer for Deframer<F, N> {
    fn push(&mut self, mut bytes: &[u8], mut sink: impl FnMut(Result<Frame<'_>, Damage>)) {
        while !bytes.is_empty() {
            let room = self.buffer.get_mut(self.filled..).unwrap_or_default();
            let piece = bytes
                .split_off(..room.len().min(bytes.len()))
                .unwrap_or_default();
            room.get_mut(..piece.len())
                .unwrap_or_default()
                .copy_from_slice(piece);
            let end = self.filled + piece.len();
            let held = self.buffer.get(..end).unwrap_or_default();
            self.filled = self.scanner.scan(held, N, &mut sink);
            if self.filled < end {
                self.buffer.copy_within(end - self.filled..end, 0);
            }
        }
    }

    fn flush(&mut self, mut sink: impl FnMut(Result<Frame<'_>, Damage>)) {
        let held = self.buffer.get(..self.filled).unwrap_or_default();
        self.filled = self.scanner.scan(held, 0, &mut sink);
        self.scanner.report_noise(&mut sink);
        self.scanner.in_step = true;
    }

    fn is_holding(&self) -> bool {
        self.filled > 0 || !self.scanner.in_step
    }
}

impl<F, const N: usize> core::fmt::Debug for Deframer<F, N> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Deframer({} bytes held)", self.filled)
    }
}

//! Frames between 0x7E flags, with 0x7D as the escape, as in HDLC.

use alloc::vec::Vec;
use core::marker::PhantomData;

use memchr::memchr2;

use super::{Damage, DamageKind, Frame};

/// Opens and closes a frame.
pub const FLAG: u8 = 0x7e;
/// Stands before a flag or escape inside a frame, whose bit 5 is then inverted.
pub const ESCAPE: u8 = 0x7d;
const FLIP: u8 = 0x20;

/// What a protocol requires of the bytes between two flags.
pub trait Format {
    /// Checks the length and checksum of an unescaped frame, which is not empty.
    fn check(frame: &[u8]) -> Result<(), DamageKind>;
}

/// Appends `parts` as one frame, escaped and between flags.
pub fn enclose(parts: &[&[u8]], out: &mut Vec<u8>) {
    out.push(FLAG);
    for mut rest in parts.iter().copied() {
        while !rest.is_empty() {
            out.extend_from_slice(plain_run(&mut rest));
            while let [special @ (FLAG | ESCAPE), tail @ ..] = rest {
                out.extend_from_slice(&[ESCAPE, special ^ FLIP]);
                rest = tail;
            }
        }
    }
    out.push(FLAG);
}

/// Splits off the bytes before the next flag or escape.
#[inline]
fn plain_run<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let length = memchr2(FLAG, ESCAPE, rest).unwrap_or(rest.len());
    rest.split_off(..length).unwrap_or_default()
}

/// A deframer for frames of at most `N` unescaped bytes. A closing flag may open the next frame.
pub struct Deframer<F, const N: usize> {
    buffer: [u8; N],
    filled: usize,
    /// The last byte was an escape.
    escaped: bool,
    /// What is already known to be wrong with the bytes since the last flag.
    fault: Option<DamageKind>,
    /// Where the last flag is in the stream, or where the bytes before any flag start.
    start: u64,
    consumed: u64,
    format: PhantomData<F>,
}

impl<F, const N: usize> Default for Deframer<F, N> {
    fn default() -> Self {
        Self {
            buffer: [0; N],
            filled: 0,
            escaped: false,
            fault: Some(DamageKind::Noise),
            start: 0,
            consumed: 0,
            format: PhantomData,
        }
    }
}

impl<F: Format, const N: usize> Deframer<F, N> {
    #[inline]
    fn append(&mut self, bytes: &[u8]) {
        match self.buffer.get_mut(self.filled..self.filled + bytes.len()) {
            Some(room) => {
                room.copy_from_slice(bytes);
                self.filled += bytes.len();
            }
            None => _ = self.fault.get_or_insert(DamageKind::TooLong),
        }
    }

    /// Takes escape pairs in a loop of their own: a search between them would cost more than they do.
    #[inline]
    fn append_escaped(&mut self, rest: &mut &[u8]) {
        let room = self.buffer.get_mut(self.filled..).unwrap_or_default();
        let mut taken = 0;
        for (slot, pair) in room.iter_mut().zip(rest.as_chunks::<2>().0) {
            let [ESCAPE, byte @ (0x5d | 0x5e)] = *pair else {
                break;
            };
            *slot = byte ^ FLIP;
            taken += 1;
        }
        self.filled += taken;
        *rest = rest.get(2 * taken..).unwrap_or_default();
    }

    /// Ends the frame at the flag that stands at `at` in the stream.
    fn close(&mut self, at: u64, sink: &mut impl FnMut(Result<Frame<'_>, Damage>)) {
        let (offset, length) = (self.start, at - self.start);
        let bytes = self.buffer.get(..self.filled).unwrap_or_default();
        match self.fault.or(self.escaped.then_some(DamageKind::Escape)) {
            Some(_) if length == 0 => {}
            Some(kind) => sink(Err(Damage::new(kind, offset, length))),
            None if bytes.is_empty() => {}
            None => sink(match F::check(bytes) {
                Ok(()) => Ok(Frame {
                    bytes,
                    offset,
                    length: length + 1,
                }),
                Err(kind) => Err(Damage::new(kind, offset, length + 1)),
            }),
        }
        (self.filled, self.escaped, self.fault, self.start) = (0, false, None, at);
    }
}

impl<F: Format, const N: usize> super::Deframer for Deframer<F, N> {
    fn push(&mut self, bytes: &[u8], mut sink: impl FnMut(Result<Frame<'_>, Damage>)) {
        self.consumed += bytes.len() as u64;
        let mut rest = bytes;
        while let [first, tail @ ..] = rest {
            match *first {
                FLAG => {
                    self.close(self.consumed - rest.len() as u64, &mut sink);
                    rest = tail;
                }
                byte if self.escaped => {
                    match byte ^ FLIP {
                        special @ (FLAG | ESCAPE) => self.append(&[special]),
                        _ => _ = self.fault.get_or_insert(DamageKind::Escape),
                    }
                    (self.escaped, rest) = (false, tail);
                }
                ESCAPE => {
                    let before = rest.len();
                    self.append_escaped(&mut rest);
                    if rest.len() == before {
                        (self.escaped, rest) = (true, tail);
                    }
                }
                _ => self.append(plain_run(&mut rest)),
            }
        }
    }

    fn flush(&mut self, mut sink: impl FnMut(Result<Frame<'_>, Damage>)) {
        if self.filled > 0 || self.escaped {
            self.fault.get_or_insert(DamageKind::Truncated);
        }
        self.close(self.consumed, &mut sink);
        self.fault = Some(DamageKind::Noise);
    }

    /// Never: the next flag ends an unfinished frame.
    fn is_holding(&self) -> bool {
        false
    }

    fn restore(frame: Frame<'_>) -> Vec<u8> {
        let mut line = Vec::new();
        enclose(&[frame.bytes], &mut line);
        line
    }
}

impl<F, const N: usize> core::fmt::Debug for Deframer<F, N> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "Deframer({} bytes held)", self.filled)
    }
}

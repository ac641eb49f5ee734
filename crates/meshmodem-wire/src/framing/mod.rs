//! Finding frames in a byte stream, without allocating.
//!
//! The result does not depend on how the input is split, and damage costs no good frame behind it.

pub mod flagged;
pub mod sized;

use alloc::vec::Vec;
use core::fmt::{self, Debug};

use crate::CodecError;

/// Cuts a byte stream into checked frames.
pub trait Deframer: Debug + Default {
    /// Feeds bytes, and hands `sink` each frame or damage that they complete.
    fn push(&mut self, bytes: &[u8], sink: impl FnMut(Result<Frame<'_>, Damage>));

    /// Gives up on an unfinished frame, because the input has ended or the line has gone quiet.
    fn flush(&mut self, sink: impl FnMut(Result<Frame<'_>, Damage>));

    /// Whether a false length could be holding up good frames, which [`Deframer::flush`] frees.
    fn is_holding(&self) -> bool;

    /// The bytes that `frame` was on the line.
    fn restore(frame: Frame<'_>) -> Vec<u8> {
        frame.bytes.to_vec()
    }
}

/// A frame whose checks have passed.
#[derive(Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame<'a> {
    /// The frame with its header and checksums, but without flags and escapes.
    pub bytes: &'a [u8],
    /// Where it starts in the stream.
    pub offset: u64,
    /// How many bytes of the stream it takes.
    pub length: u64,
}

impl<'a> Frame<'a> {
    /// A frame that takes `length` bytes of the stream from `offset`, for a deframer of a vendor's own.
    pub const fn new(bytes: &'a [u8], offset: u64, length: u64) -> Self {
        Self {
            bytes,
            offset,
            length,
        }
    }
}

impl Debug for Frame<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({} bytes at {})", self.length, self.offset)
    }
}

/// A stretch of the stream that is not a good frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{kind} ({length} bytes)")]
#[non_exhaustive]
pub struct Damage {
    /// What is wrong with it.
    pub kind: DamageKind,
    /// Where it starts in the stream.
    pub offset: u64,
    /// How many bytes of the stream it takes.
    pub length: u64,
}

impl Damage {
    /// Damage that takes `length` bytes of the stream from `offset`.
    pub const fn new(kind: DamageKind, offset: u64, length: u64) -> Self {
        Self {
            kind,
            offset,
            length,
        }
    }
}

/// What is wrong with a stretch of the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DamageKind {
    /// Bytes outside any frame.
    #[error("bytes outside any frame")]
    Noise,
    /// The frame ends early.
    #[error("frame cut short")]
    Truncated,
    /// The frame is longer than any of the protocol.
    #[error("frame too long")]
    TooLong,
    /// The header states another length than the frame has.
    #[error("frame length differs from its header")]
    Length,
    /// An escape byte is followed by something that cannot be escaped.
    #[error("bad escape sequence")]
    Escape,
    /// A checksum is wrong.
    #[error("bad checksum")]
    Checksum,
    /// The frame is whole, but does not fit its message's layout.
    #[error(transparent)]
    Malformed(CodecError),
}

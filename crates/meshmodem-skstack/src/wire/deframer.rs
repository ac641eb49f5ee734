//! Cutting the stream into lines, of which two kinds hold bytes that may look like a line's end.

use alloc::vec::Vec;
use core::fmt;

use memchr::memchr2;
use meshmodem_wire::framing::{self, Damage, DamageKind, Frame};

use super::limits::MAX_LINE;
use super::line::{self, DataSpan, RECEIVE, SEND};

/// These start a line even in the middle of another. An event can interrupt an echo, and a line
/// that has lost its end must spare the next. The last keeps a credential out of another's fields.
const LINE_STARTS: [&[u8]; 9] = [
    b"ERXUDP ",
    b"EVENT ",
    b"EPONG ",
    b"EPANDESC",
    b"EVER ",
    b"EINFO ",
    b"ESREG ",
    b"FAIL ER",
    b"SKSET",
];
/// What can follow the echo of `SKSENDTO`.
const AFTER_ECHO: [&[u8]; 6] = [b"EVENT ", b"OK", b"FAIL ", b"ERXUDP ", b"EPONG ", b"SK"];

/// Finds the lines of either side, or of both in one stream. A line ends with CR, LF or both.
///
/// There are no checksums, so damage that leaves a well-formed line goes unnoticed.
#[derive(Default)]
pub struct Deframer {
    held: Vec<u8>,
    /// Where the held bytes start in the stream.
    offset: u64,
}

/// What stands at the front of the stream, and its length.
enum Front {
    Undecided,
    /// A line end or indentation.
    Blank,
    Line(usize),
    Damage(DamageKind, usize),
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// Judges the front of `bytes`. With `is_last`, no more will come.
fn front(bytes: &[u8], is_last: bool) -> Front {
    let datagram = |keyword: line::Keyword| {
        let span = DataSpan::find(keyword, keyword.strip(bytes)?)?;
        let (header, data) = bytes.split_at_checked(keyword.0.len() + span.start)?;
        Some((header.len(), data, span.length))
    };
    match bytes.first() {
        None => return Front::Undecided,
        Some(b'\r' | b'\n' | b' ') => return Front::Blank,
        Some(_) => {}
    }
    let found = match (datagram(RECEIVE), datagram(SEND)) {
        (Some((header, data, length)), _) => received(data, length, is_last).map(|it| (header, it)),
        (_, Some((header, data, length))) => sent(data, length, is_last).map(|it| (header, it)),
        _ => None,
    };
    match found {
        Some((header, Front::Line(length))) => Front::Line(header + length),
        Some((_, other)) => other,
        None => text(bytes, is_last),
    }
}

/// The data of `ERXUDP`. The line ends behind `length` bytes if it is binary, and behind twice as
/// many digits otherwise. It returns `None` if neither is so.
fn received(data: &[u8], length: usize, is_last: bool) -> Option<Front> {
    let digits = data.iter().take_while(|byte| byte.is_ascii_hexdigit());
    let end = match digits.take(2 * length).count() {
        digits if digits > length => digits,
        _ => length,
    };
    match data.get(end) {
        // A byte has been lost, and the CR of the line's end would pass for the last one.
        Some(b'\n') if data.get(end.wrapping_sub(1)) == Some(&b'\r') => None,
        Some(byte) if is_line_end(byte) && (end == length || end == 2 * length) => {
            Some(Front::Line(end))
        }
        None if !is_last => Some(Front::Undecided),
        _ => None,
    }
}

/// The data of `SKSENDTO`. The host's has `length` bytes and no line end. The echo has a line end,
/// after none of the data or after its bytes from 0x20 up, and then come the dongle's own lines.
fn sent(data: &[u8], length: usize, is_last: bool) -> Option<Front> {
    let (data, is_whole) = data
        .get(..length)
        .map_or((data, false), |data| (data, true));
    let echoed = data.iter().take_while(|&&byte| byte >= b' ').count();
    let end = data
        .get(echoed..)
        .filter(|end| end.first().is_some_and(is_line_end));
    let next = end.map(|end| end.trim_ascii_start()).unwrap_or_default();
    let is_next_line = |start: &&[u8]| {
        next.starts_with(start) || is_whole && !next.is_empty() && start.starts_with(next)
    };
    match (is_whole, is_last) {
        _ if AFTER_ECHO.iter().any(is_next_line) => Some(Front::Line(echoed)),
        (true, _) => Some(Front::Line(length)),
        (false, true) => end.map(|_| Front::Line(echoed)),
        (false, false) => Some(Front::Undecided),
    }
}

/// A line without a datagram, or one whose datagram is damaged.
fn text(bytes: &[u8], is_last: bool) -> Front {
    let window = bytes.get(..MAX_LINE).unwrap_or(bytes);
    let (length, fault) = match memchr2(b'\r', b'\n', window) {
        Some(end) => (end, None),
        None if window.len() == MAX_LINE => (MAX_LINE, Some(DamageKind::TooLong)),
        None if is_last => (window.len(), Some(DamageKind::Truncated)),
        None => return Front::Undecided,
    };
    let starts_line = |&at: &usize| {
        let rest = window.get(at..length).unwrap_or_default();
        matches!(rest, [b'E' | b'F' | b'S', ..])
            && LINE_STARTS.iter().any(|it| rest.starts_with(it))
    };
    let (length, fault) = match (1..length).find(starts_line) {
        // An echo that an event has interrupted is no fault of the line.
        Some(at) => (
            at,
            Some(DamageKind::Truncated).filter(|_| !bytes.starts_with(b"SK")),
        ),
        None => (length, fault),
    };
    let line = window.get(..length).unwrap_or_default();
    // A capture has zeros in place of what it hides.
    let is_text = |byte: &u8| matches!(byte, 0 | b' '..=b'~');
    match fault {
        None if RECEIVE.strip(line).is_some() => Front::Damage(DamageKind::Length, length),
        _ if !line.iter().all(is_text) => Front::Damage(DamageKind::Noise, length),
        Some(kind) => Front::Damage(kind, length),
        None => Front::Line(length),
    }
}

impl Deframer {
    fn scan(&mut self, is_last: bool, sink: &mut impl FnMut(Result<Frame<'_>, Damage>)) {
        let mut rest = self.held.as_slice();
        loop {
            let length = match front(rest, is_last) {
                Front::Undecided => break,
                Front::Blank => 1,
                Front::Line(length) => {
                    let line = rest.get(..length).unwrap_or_default();
                    sink(Ok(Frame::new(line, self.offset, length as u64)));
                    length
                }
                Front::Damage(kind, length) => {
                    sink(Err(Damage::new(kind, self.offset, length as u64)));
                    length
                }
            };
            rest = rest.get(length..).unwrap_or_default();
            self.offset += length as u64;
        }
        self.held.drain(..self.held.len() - rest.len());
    }
}

impl framing::Deframer for Deframer {
    fn push(&mut self, bytes: &[u8], mut sink: impl FnMut(Result<Frame<'_>, Damage>)) {
        for piece in bytes.chunks(MAX_LINE) {
            self.held.extend_from_slice(piece);
            // A long line that comes a byte at a time is not searched again for each byte.
            let may_be_complete = piece.iter().any(is_line_end)
                || self.held.trim_ascii_start().starts_with(SEND.0.as_bytes())
                || self.held.len() >= MAX_LINE;
            if may_be_complete {
                self.scan(false, &mut sink);
            }
        }
    }

    fn flush(&mut self, mut sink: impl FnMut(Result<Frame<'_>, Damage>)) {
        self.scan(true, &mut sink);
    }

    fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    fn restore(frame: Frame<'_>) -> Vec<u8> {
        let mut restored = Vec::new();
        line::seal(&line::open(frame.bytes), &mut restored);
        restored
    }
}

impl fmt::Debug for Deframer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Deframer({} bytes held)", self.held.len())
    }
}

//! A line's keyword, its end, and where a datagram lies in it.

use alloc::vec::Vec;
use core::net::Ipv6Addr;

use meshmodem_wire::{Declared, Direction, Envelope, Inspect, MessageSet, Value};

use super::limits::MAX_PAYLOAD;
use super::words::{Word, number};
use super::{Done, Message, Received, SendTo, Wire};

/// What a line starts with, and so which message it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Keyword(pub &'static str);

impl Keyword {
    /// The keyword of a table's rows, which have none, and of unknown lines.
    pub const NONE: Self = Self("");

    /// Whether it names a row of `EPANDESC`, which is indented and has no space before its value.
    fn is_label(self) -> bool {
        self.0.ends_with(':')
    }

    /// The rest of a line that has this keyword.
    pub(super) fn strip(self, line: &[u8]) -> Option<&[u8]> {
        let rest = line.strip_prefix(self.0.as_bytes())?;
        (self.is_label() || matches!(rest, [] | [b' ', ..])).then_some(rest)
    }
}

impl Inspect for Keyword {
    fn inspect(&self) -> Value {
        match self.0 {
            "" => Value::Absent,
            keyword => Value::Text(keyword.into()),
        }
    }
}

pub(super) const SEND: Keyword = SendTo::DECLARATION.id;
pub(super) const RECEIVE: Keyword = Received::DECLARATION.id;

/// Where a datagram starts behind its line's keyword, and how many bytes it has.
#[derive(Clone, Copy)]
pub(super) struct DataSpan {
    pub(super) start: usize,
    pub(super) length: usize,
}

impl DataSpan {
    /// Finds it in the `arguments` of `SKSENDTO` or `ERXUDP`, once they have come as far as the length.
    pub(super) fn find(keyword: Keyword, arguments: &[u8]) -> Option<Self> {
        // The length is the first word of four digits behind the ports and the address.
        let (fixed, optional) = if keyword == SEND { (4, 1) } else { (6, 2) };
        let words = arguments.split_inclusive(|&byte| byte == b' ');
        let mut start = 0;
        for (at, word) in words.enumerate().take(fixed + optional + 2) {
            start += word.len();
            let word = word.strip_suffix(b" ")?;
            let is_part = |byte: &u8| byte.is_ascii_hexdigit() || *byte == b':';
            if Some(word.len()) > Ipv6Addr::WIDTH || !word.iter().all(is_part) {
                return None;
            }
            if at > fixed && word.len() == 4 {
                let length = number(str::from_utf8(word).ok()?)?;
                return (length <= MAX_PAYLOAD).then_some(Self { start, length });
            }
        }
        None
    }
}

/// Whether the arguments of `SKSENDTO` have all of their data, which those of its echo lack.
pub(super) fn has_whole_datagram(arguments: &[u8]) -> bool {
    DataSpan::find(SEND, arguments).is_some_and(|span| span.start + span.length == arguments.len())
}

pub(super) fn open(line: &[u8]) -> Envelope<'_, Wire> {
    let declared = Message::ALL.iter().filter(|each| each.id != Keyword::NONE);
    let mut found = declared.filter_map(|each| Some((each.from, each.id, each.id.strip(line)?)));
    let (from, id, payload) = found.next().unwrap_or(match line.starts_with(b"SK") {
        true => (Direction::Host, Keyword::NONE, line),
        false => (Direction::Modem, Keyword::NONE, line),
    });
    Envelope {
        from,
        id,
        header: (),
        payload: match id {
            SEND | RECEIVE => payload,
            _ => payload.trim_ascii_end(),
        },
    }
}

pub(super) fn seal(envelope: &Envelope<'_, Wire>, out: &mut Vec<u8>) {
    let Envelope { id, payload, .. } = *envelope;
    if id.is_label() {
        out.extend_from_slice(b"  ");
    }
    out.extend_from_slice(id.0.as_bytes());
    out.extend_from_slice(match payload {
        [b' ', rest @ ..] if id.is_label() || id == Keyword::NONE => rest,
        _ => payload,
    });
    out.extend_from_slice(match id {
        SEND if has_whole_datagram(payload) => b"",
        Keyword("ROPT" | "WOPT" | "RUART" | "WUART") => b"\r",
        // Only the answers to ROPT and RUART have a value.
        _ if id == Done::DECLARATION.id && !payload.is_empty() => b"\r",
        _ => b"\r\n",
    });
}

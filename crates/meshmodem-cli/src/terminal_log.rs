//! A terminal's or a program's log of a text protocol, as `decode` is given it.

use std::io::{self, BufRead, Read};

use meshmodem_core::input::decode_text;

use crate::dump::log_line;

/// The longest line. A longer one is passed on in pieces.
const MAX_LINE: u64 = 64 << 10;
/// The longest log in UTF-16, which is read whole.
const MAX_UTF16: u64 = 64 << 20;
/// A log has a line that starts with one of these. Hexadecimal text has none.
const KEYWORDS: [&[u8]; 11] = [
    b"SK",
    b"OK",
    b"FAIL ER",
    b"EVENT ",
    b"ERXUDP ",
    b"EVER ",
    b"EINFO ",
    b"EPANDESC",
    b"EEDSCAN",
    b"ROPT",
    b"WOPT",
];
/// What ends a line, also as syslog and `cat -v` spell it out, in the order in which it is taken off.
const LINE_ENDS: [&[u8]; 5] = [b"\n", b"\r", b"#012", b"#015", b"^M"];
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// The form of a log.
#[derive(Clone, Copy, Debug)]
pub struct TerminalLog {
    is_utf16: bool,
    /// A logger or a terminal has added times, direction marks or colours to its lines.
    has_additions: bool,
    /// A line feed, unless the log has none.
    line_end: u8,
}

impl TerminalLog {
    /// The form of the input that starts with `sample`, if it is a log of this vendor's lines.
    pub fn recognise(vendor: Option<&str>, sample: &[u8]) -> Option<Self> {
        vendor.filter(|vendor| vendor.eq_ignore_ascii_case("skstack"))?;
        let is_utf16 = matches!(sample, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
        let mut text = sample.strip_prefix(UTF8_MARK).unwrap_or(sample).to_vec();
        text.retain(|&byte| !is_utf16 || (1..0xfe).contains(&byte));
        let lines = || text.split(|byte| b"\r\n".contains(byte));
        // A log of hexadecimal bytes may also have a remark that starts with a keyword, such as `OK`.
        if lines().any(is_keyword_in_hex) {
            return None;
        }
        let has_additions = lines().any(|line| !has_keyword(line) && has_keyword(&content(line)));
        (has_additions || lines().any(has_keyword)).then_some(Self {
            is_utf16,
            has_additions,
            line_end: if text.contains(&b'\n') { b'\n' } else { b'\r' },
        })
    }

    /// Hands `sink` the bytes that were on the serial line, as they come.
    pub fn read<E: From<io::Error>>(
        self,
        input: impl BufRead,
        sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        if !self.is_utf16 {
            return self.read_lines(input, sink);
        }
        let mut bytes = Vec::new();
        let text = match input.take(MAX_UTF16 + 1).read_to_end(&mut bytes)? as u64 {
            ..=MAX_UTF16 => decode_text(&bytes),
            _ => Err("a log in UTF-16 may have 64 MiB: save it as UTF-8".into()),
        };
        let text = text.map_err(|why| io::Error::new(io::ErrorKind::InvalidData, why))?;
        self.read_lines(text.as_bytes(), sink)
    }

    fn read_lines<E: From<io::Error>>(
        self,
        mut input: impl BufRead,
        mut sink: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        if input.fill_buf()?.starts_with(UTF8_MARK) {
            input.consume(UTF8_MARK.len());
        }
        let mut line = Vec::new();
        while input
            .by_ref()
            .take(MAX_LINE)
            .read_until(self.line_end, &mut line)?
            > 0
        {
            match self.has_additions {
                true => sink(&content(&line))?,
                false => sink(&line)?,
            }
            line.clear();
        }
        // The last line of a pasted log often lacks its end.
        sink(b"\r\n")
    }
}

fn has_keyword(line: &[u8]) -> bool {
    KEYWORDS.iter().any(|keyword| line.starts_with(keyword))
}

fn is_keyword_in_hex(line: &[u8]) -> bool {
    let mut digits = content(line);
    digits.retain(|byte| !byte.is_ascii_whitespace());
    hex::decode(digits).is_ok_and(|bytes| has_keyword(&bytes))
}

/// The bytes of a line that were on the serial line.
fn content(line: &[u8]) -> Vec<u8> {
    if line.starts_with(b"#") {
        return Vec::new();
    }
    let mut uncoloured = Vec::new();
    for chunk in line.utf8_chunks() {
        uncoloured.extend_from_slice(log_line::without_colours(chunk.valid()).as_bytes());
        uncoloured.extend_from_slice(chunk.invalid());
    }
    let (is_marked, rest) = without_additions(&uncoloured);
    let ends = LINE_ENDS.iter();
    let text = ends.fold(rest, |text, end| text.strip_suffix(*end).unwrap_or(text));
    let has_spelled_end = text.len() < rest.trim_ascii_end().len();
    // A line with control characters holds a binary payload as it was sent, so nothing in it is escaped.
    let is_printed = text.iter().all(|byte| (b' '..=b'~').contains(byte));
    let mut bytes = match text {
        [b'b', open @ (b'\'' | b'"'), inner @ .., close]
        | [open @ (b'\'' | b'"'), inner @ .., close]
            if is_printed && open == close =>
        {
            unescape(inner)
        }
        _ if is_printed && is_marked => unescape(text),
        _ if is_printed && has_spelled_end => text.to_vec(),
        // The end of this line may be part of a binary payload.
        _ => return rest.to_vec(),
    };
    // An empty line means nothing, so it does no harm to end a line twice.
    bytes.extend_from_slice(b"\r\n");
    bytes
}

/// Returns whether the line has a direction mark, and what follows its time, labels and mark.
fn without_additions(line: &[u8]) -> (bool, &[u8]) {
    let start = line.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let stripped = log_line::strip(start);
    let added = start.strip_suffix(stripped.text).unwrap_or(start);
    let rest = line.get(added.len()..).unwrap_or_default();
    if has_keyword(rest) || added.is_empty() {
        return (stripped.from.is_some(), rest);
    }
    // One blank ends what was added. Any others indent a line of EPANDESC, or belong to a payload.
    let rest = line.get(added.trim_ascii_end().len()..).unwrap_or(rest);
    let rest = (rest.strip_prefix(b" ").or_else(|| rest.strip_prefix(b"\t"))).unwrap_or(rest);
    (stripped.from.is_some(), rest)
}

fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    loop {
        let (byte, rest) = match text {
            [] => return bytes,
            [b'\\', b'r', rest @ ..] => (b'\r', rest),
            [b'\\', b'n', rest @ ..] => (b'\n', rest),
            [b'\\', b't', rest @ ..] => (b'\t', rest),
            [b'\\', quoted @ (b'\\' | b'\'' | b'"'), rest @ ..] => (*quoted, rest),
            [b'\\', after @ ..] => hex_escape(after).unwrap_or((b'\\', after)),
            [byte, rest @ ..] => (*byte, rest),
        };
        bytes.push(byte);
        text = rest;
    }
}

/// The byte that `xNN` stands for, and what follows.
fn hex_escape(text: &[u8]) -> Option<(u8, &[u8])> {
    let (digits, rest) = text.strip_prefix(b"x")?.split_at_checked(2)?;
    Some((*hex::decode(digits).ok()?.first()?, rest))
}

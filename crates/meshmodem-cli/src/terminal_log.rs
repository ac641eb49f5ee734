//! A terminal's or a program's log of a text protocol, as `decode` is given it.

use std::io::{self, BufRead, Read};

use meshmodem_core::input::decode_text;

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
/// What marks a line's direction, behind whatever a logger puts first.
const ARROWS: [&[u8]; 4] = [b"<<< ", b">>> ", b"<- ", b"-> "];
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// The form of a log.
#[derive(Clone, Copy, Debug)]
pub struct TerminalLog {
    is_utf16: bool,
    /// Its lines start with a time or a direction.
    has_prefixes: bool,
}

impl TerminalLog {
    /// The form of the input that starts with `sample`, if it is a log of this vendor's lines.
    pub fn recognise(vendor: Option<&str>, sample: &[u8]) -> Option<Self> {
        vendor.filter(|vendor| vendor.eq_ignore_ascii_case("skstack"))?;
        let is_utf16 = matches!(sample, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
        let mut text = sample.strip_prefix(UTF8_MARK).unwrap_or(sample).to_vec();
        text.retain(|&byte| !is_utf16 || (1..0xfe).contains(&byte));
        let has_keyword = |line: &[u8]| KEYWORDS.iter().any(|keyword| line.starts_with(keyword));
        let mut lines = text.split(|byte| b"\r\n".contains(byte));
        let first = lines.find(|line| has_keyword(line) || has_keyword(&content(line)))?;
        Some(Self {
            is_utf16,
            has_prefixes: !has_keyword(first),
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
        while input.by_ref().take(MAX_LINE).read_until(b'\n', &mut line)? > 0 {
            match self.has_prefixes {
                true => sink(&content(&line))?,
                false => sink(&line)?,
            }
            line.clear();
        }
        // The last line of a pasted log often lacks its end.
        sink(b"\r\n")
    }
}

/// A line without its prefix. One with a direction may be quoted and escaped, as programs print bytes.
fn content(line: &[u8]) -> Vec<u8> {
    if line.starts_with(b"#") {
        return Vec::new();
    }
    let line = without_time(line);
    let Some(marked) = behind_direction(line) else {
        return line.to_vec();
    };
    let marked = marked.strip_suffix(b"\n").unwrap_or(marked);
    let marked = marked.strip_suffix(b"\r").unwrap_or(marked);
    let mut bytes = unescape(match marked {
        [b'b', b'\'', inner @ .., b'\''] | [b'b', b'"', inner @ .., b'"'] => inner,
        _ => marked,
    });
    // An empty line means nothing, so it does no harm to end a line twice.
    bytes.extend_from_slice(b"\r\n");
    bytes
}

/// Takes off what is in square brackets, and dates and times.
fn without_time(mut line: &[u8]) -> &[u8] {
    loop {
        let is_time = |byte: &&u8| byte.is_ascii_digit() || b"-/:.,+TZ".contains(byte);
        let length = match line {
            [b'[', ..] => line
                .iter()
                .position(|&byte| byte == b']')
                .map(|end| end + 1),
            // Rows of tables start with shorter numbers.
            _ => Some(line.iter().take_while(is_time).count()).filter(|&length| length >= 8),
        };
        match length.and_then(|length| line.get(length..)) {
            Some(rest) => line = rest.strip_prefix(b" ").unwrap_or(rest),
            None => return line,
        }
    }
}

fn behind_direction(line: &[u8]) -> Option<&[u8]> {
    if let [b'<' | b'>', b' ', rest @ ..] = line {
        return Some(rest);
    }
    let mut tails = (0..line.len()).filter_map(|at| line.get(at..));
    tails.find_map(|tail| ARROWS.iter().find_map(|arrow| tail.strip_prefix(*arrow)))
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

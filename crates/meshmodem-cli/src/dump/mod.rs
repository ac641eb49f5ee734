//! Bytes from whatever people feed to `decode`, in constant memory.

mod hex_text;
mod line;
pub mod log_line;

use std::io::{self, BufRead, Read};

use meshmodem::wire::Direction;

use self::hex_text::HexText;

/// The most that is looked at to tell the forms apart.
const SAMPLE: usize = 4096;

/// The forms of input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Form {
    /// Hexadecimal text
    Hex,
    /// The bytes themselves
    Raw,
    /// A pcapng file from --capture
    Capture,
}

/// The first bytes of the input, enough to tell its form, without waiting for more of a live stream.
pub fn sample(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut sample = Vec::new();
    while sample.len() < SAMPLE && !(sample.len() >= 4 && sample.iter().any(u8::is_ascii_control)) {
        let available = input.fill_buf()?.len();
        if input.take(available as u64).read_to_end(&mut sample)? == 0 {
            break;
        }
    }
    Ok(sample)
}

/// Every frame of every protocol has control characters near its start. Text has none, except for
/// a terminal's escape sequences and the odd NUL that a serial log picks up.
pub fn form_of(sample: &[u8]) -> Form {
    let has_escapes = sample
        .windows(2)
        .any(|pair| matches!(pair, b"\x1b[" | b"\x1b]"));
    let nuls = sample.iter().filter(|&&byte| byte == 0).count();
    let has_stray_nuls = nuls * 32 <= sample.len() && !sample.iter().take(8).any(|&byte| byte == 0);
    let is_text = |byte: &u8| match byte {
        0x00 => has_stray_nuls,
        0x07 | 0x1b => has_escapes,
        _ => !byte.is_ascii_control() || byte.is_ascii_whitespace() || *byte == 0x1a,
    };
    match sample {
        [0x0a, 0x0d, 0x0d, 0x0a, ..] if !sample.iter().all(is_text) => Form::Capture,
        _ if utf16_order(sample).is_some() || sample.iter().all(is_text) => Form::Hex,
        _ => Form::Raw,
    }
}

type Utf16Order = fn([u8; 2]) -> u16;

fn utf16_order(sample: &[u8]) -> Option<Utf16Order> {
    let orders: [Utf16Order; 2] = [u16::from_le_bytes, u16::from_be_bytes];
    orders.into_iter().find(|&order| {
        let mut units = sample.as_chunks().0.iter().copied().map(order).peekable();
        let is_marked = units.next_if_eq(&0xfeff).is_some();
        let is_text = |unit: u16| {
            matches!(unit, 0x09 | 0x0a | 0x0d | 0x1b | 0x20..0x7f) || is_marked && unit >= 0xa0
        };
        (is_marked || units.peek().is_some()) && units.take(64).all(is_text)
    })
}

/// Bytes that have been read, and where their direction changes. Unmarked ones count as the host's.
#[derive(Debug)]
struct Streams {
    bytes: Vec<u8>,
    /// The direction of the first bytes.
    first: Direction,
    /// Where in `bytes` each later direction starts.
    turns: Vec<(usize, Direction)>,
}

impl Streams {
    fn direction(&self) -> Direction {
        self.turns.last().map_or(self.first, |turn| turn.1)
    }

    fn turn(&mut self, from: Direction) {
        self.turns.push((self.bytes.len(), from));
    }

    fn drain<E>(
        &mut self,
        sink: &mut impl FnMut(Direction, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.turn(self.direction());
        let mut start = 0;
        for (end, next) in self.turns.drain(..) {
            if let Some(bytes @ [_, ..]) = self.bytes.get(start..end) {
                sink(self.first, bytes)?;
            }
            (start, self.first) = (end, next);
        }
        self.bytes.clear();
        Ok(())
    }
}

/// Hands `sink` the bytes of each direction as they come, and returns how many lines of a log held
/// none. `sample` is the start of `input`, which still holds it.
pub fn read<E: From<io::Error>>(
    mut input: impl BufRead,
    sample: &[u8],
    form: Form,
    mut sink: impl FnMut(Direction, &[u8]) -> Result<(), E>,
) -> Result<u64, E> {
    let (mut text, utf16) = (HexText::default(), utf16_order(sample));
    let mut units = Vec::new();
    let mut streams = Streams {
        bytes: Vec::new(),
        first: Direction::Host,
        turns: Vec::new(),
    };
    loop {
        let chunk = input.fill_buf()?;
        let (length, mut outcome) = (chunk.len(), Ok(()));
        match (form, utf16) {
            (Form::Hex, _) if length == 0 && !units.is_empty() => {
                outcome = Err("the UTF-16 text ends inside a character".into())
            }
            (Form::Hex, _) if length == 0 => outcome = text.finish(&mut streams),
            (Form::Hex, None) => outcome = text.push(chunk, &mut streams),
            (Form::Hex, Some(order)) => {
                units.extend_from_slice(chunk);
                let mut whole = units.as_chunks().0;
                // The first half of a surrogate pair waits for the second.
                if let [before @ .., last] = whole
                    && (0xd800..0xdc00).contains(&order(*last))
                {
                    whole = before;
                }
                let decoded = char::decode_utf16(whole.iter().copied().map(order));
                let decoded: String = decoded
                    .map(|each| each.unwrap_or(char::REPLACEMENT_CHARACTER))
                    .collect();
                units.drain(..size_of_val(whole));
                outcome = text.push(decoded.as_bytes(), &mut streams);
            }
            _ => streams.bytes.extend_from_slice(chunk),
        }
        streams.drain(&mut sink)?;
        outcome.map_err(|why: String| io::Error::new(io::ErrorKind::InvalidData, why))?;
        if length == 0 {
            return Ok(text.remarks());
        }
        input.consume(length);
    }
}

#[cfg(test)]
mod log_tests;
#[cfg(test)]
mod tests;

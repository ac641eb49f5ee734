//! Hexadecimal text, line by line. What could be read in two ways is refused.
//!
//! No error repeats the text, which may hold a key.

use super::line::{self, Row};

/// A longer line is taken in pieces, and cannot be a row of a dump.
const LONG_LINE: usize = 16 << 10;
/// The most bytes that the `*` lines of a dump stand for, beyond one for each character read.
const MAX_REPEATED: u64 = 16 << 20;

#[derive(Debug, Default)]
pub struct HexText {
    line: Vec<u8>,
    /// How many lines have ended.
    ended: u64,
    after_carriage_return: bool,
    /// Part of this line has been taken already.
    continued: bool,
    comment: line::Comment,
    dump: Option<Dump>,
    has_data: bool,
    characters: u64,
    repeated: u64,
}

/// Where a dump with offsets has got to.
#[derive(Debug)]
struct Dump {
    next_offset: u64,
    last_row: Vec<u8>,
    /// A `*` says that the last row repeats up to the next offset.
    repeats: bool,
}

impl HexText {
    /// Takes UTF-8 text, split anywhere, and appends the bytes of each whole line.
    pub fn push(&mut self, text: &[u8], out: &mut Vec<u8>) -> Result<(), String> {
        for &byte in text {
            self.characters += 1;
            let follows_return = std::mem::replace(&mut self.after_carriage_return, byte == b'\r');
            match byte {
                b'\n' if follows_return => {}
                b'\n' | b'\r' => self.end_line(out)?,
                _ => self.line.push(byte),
            }
            if self.line.len() >= LONG_LINE {
                let rest = self.line.split_off(line::cut(&self.line));
                self.continued = true;
                self.take(out)?;
                self.line = rest;
            }
        }
        Ok(())
    }

    pub fn finish(&mut self, out: &mut Vec<u8>) -> Result<(), String> {
        self.end_line(out)?;
        match (self.comment, &self.dump) {
            (line::Comment::Block, _) => Err("a /* comment is never closed".into()),
            (_, Some(Dump { repeats: true, .. })) => {
                Err("the dump ends with *, so its length is unknown".into())
            }
            _ => Ok(()),
        }
    }

    fn end_line(&mut self, out: &mut Vec<u8>) -> Result<(), String> {
        self.take(out)?;
        (self.ended, self.continued) = (self.ended + 1, false);
        if self.comment == line::Comment::Line {
            self.comment = line::Comment::None;
        }
        Ok(())
    }

    fn take(&mut self, out: &mut Vec<u8>) -> Result<(), String> {
        let (line, start) = (std::mem::take(&mut self.line), out.len());
        let outcome = self.read(&String::from_utf8_lossy(&line), out);
        self.has_data |= out.len() > start;
        self.line = line;
        self.line.clear();
        outcome.map_err(|why| {
            out.truncate(start);
            format!("line {}: {why}", self.ended + 1)
        })
    }

    fn read(&mut self, text: &str, out: &mut Vec<u8>) -> Result<(), String> {
        if !self.continued && self.comment == line::Comment::None {
            let trimmed = text.trim_matches(line::is_blank);
            if let Some(dump) = self.dump.as_mut().filter(|_| trimmed == "*") {
                dump.repeats = true;
                return Ok(());
            }
            let expected = self.dump.as_ref().map(|dump| dump.next_offset);
            if let Some(row) = line::row(trimmed, expected, !self.has_data)? {
                return self.add_row(row, out);
            }
        }
        let start = out.len();
        line::plain(text, &mut self.comment, out)?;
        match self.dump.take_if(|_| out.len() > start) {
            Some(Dump { repeats: true, .. }) => {
                Err("the * before this line needs an offset here".into())
            }
            _ => Ok(()),
        }
    }

    fn add_row(&mut self, row: Row, out: &mut Vec<u8>) -> Result<(), String> {
        if let Some(dump) = self
            .dump
            .take()
            .filter(|dump| row.offset > 0 || dump.repeats)
        {
            let gap = row.offset.checked_sub(dump.next_offset);
            let fits = |&gap: &u64| {
                gap == 0 || dump.repeats && gap.checked_rem(dump.last_row.len() as u64) == Some(0)
            };
            let gap = gap.filter(fits).ok_or_else(|| {
                format!(
                    "the offset should be {:08x}: rows are missing or out of order",
                    dump.next_offset
                )
            })?;
            self.repeated = self.repeated.saturating_add(gap);
            if self.repeated > MAX_REPEATED + self.characters || gap > MAX_REPEATED {
                return Err(format!(
                    "the * lines stand for more than {MAX_REPEATED} bytes: dump with -v"
                ));
            }
            out.extend(
                dump.last_row
                    .iter()
                    .cycle()
                    .take(usize::try_from(gap).unwrap_or(0)),
            );
        }
        out.extend_from_slice(&row.bytes);
        self.dump = (!row.bytes.is_empty()).then(|| Dump {
            next_offset: row.offset.saturating_add(row.bytes.len() as u64),
            last_row: row.bytes,
            repeats: false,
        });
        Ok(())
    }
}

//! Hexadecimal text, line by line. What could be read in two ways is refused.
//!
//! No error repeats the text, which may hold a key.

use meshmodem::wire::Direction;

use super::Streams;
use super::line::{self, Row};
use super::log_line::{self, LogLine, Origin};

/// A longer line is taken in pieces, and cannot be a row of a dump.
const LONG_LINE: usize = 16 << 10;
/// The most bytes that the `*` lines of a dump stand for, beyond one for each character read.
const MAX_REPEATED: u64 = 16 << 20;
/// How many remarks may come before the first line that shows the text to be a log.
const MAX_PREAMBLE: u64 = 20;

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
    /// The dump of the direction that does not have the present line.
    other_dump: Option<Dump>,
    /// What has written the text, if a line has shown it to be a log.
    log: Option<Origin>,
    /// The last line of bytes had colons between them.
    has_colons: bool,
    /// How many lines have been passed over as remarks, and the error that the first would be.
    remarks: u64,
    first_remark: Option<String>,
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
    pub fn push(&mut self, text: &[u8], out: &mut Streams) -> Result<(), String> {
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
                self.take(out, false)?;
                self.continued = true;
                self.line = rest;
            }
        }
        Ok(())
    }

    pub fn finish(&mut self, out: &mut Streams) -> Result<(), String> {
        self.end_line(out)?;
        let dumps = [&self.dump, &self.other_dump];
        if self.comment == line::Comment::Block {
            Err("a /* comment is never closed".into())
        } else if dumps.into_iter().flatten().any(|dump| dump.repeats) {
            Err("the dump ends with *, so its length is unknown".into())
        } else if self.has_data {
            Ok(())
        } else if self.log == Some(Origin::Meshmodem) {
            Err("this log has no frames: run the command again with -vvv".into())
        } else {
            self.first_remark.take().map_or(Ok(()), Err)
        }
    }

    /// How many lines of a log have been passed over because they hold no bytes.
    pub fn remarks(&self) -> u64 {
        self.remarks
    }

    fn end_line(&mut self, out: &mut Streams) -> Result<(), String> {
        self.take(out, true)?;
        (self.ended, self.continued) = (self.ended + 1, false);
        if self.comment == line::Comment::Line {
            self.comment = line::Comment::None;
        }
        Ok(())
    }

    /// Takes the line so far, which is the rest of it if it `has_ended`.
    fn take(&mut self, out: &mut Streams, has_ended: bool) -> Result<(), String> {
        let line = std::mem::take(&mut self.line);
        let text = String::from_utf8_lossy(&line);
        let mut plain = log_line::without_colours(&text);
        // A dump's column of text may spell a colour code, and must still agree with its bytes.
        if plain.len() < text.len() && line::has_text_column(log_line::strip(&text).text) {
            plain = text.clone();
        }
        let outcome = self.take_text(&plain, out, has_ended);
        self.line = line;
        self.line.clear();
        outcome
    }

    fn take_text(&mut self, whole: &str, out: &mut Streams, has_ended: bool) -> Result<(), String> {
        let is_start = !self.continued && self.comment == line::Comment::None;
        let line = match is_start && !self.ends_colon_separated_bytes(whole) {
            true => log_line::strip(whole),
            false => LogLine {
                origin: Origin::Plain,
                from: None,
                text: whole,
            },
        };
        if line.origin != Origin::Plain && self.log != Some(Origin::Meshmodem) {
            self.log = Some(line.origin);
        }
        // Between our own log's frames are its messages and the command's results.
        let is_own_frame = line.origin == Origin::Meshmodem && line.from.is_some();
        if is_start && self.log == Some(Origin::Meshmodem) && !is_own_frame {
            self.remarks += u64::from(line.origin != Origin::Meshmodem && !line.text.is_empty());
            self.comment = line::Comment::Line;
            return Ok(());
        }
        let before = out.direction();
        self.turn(line.from.unwrap_or(before), out);
        let (start, is_whole) = (out.bytes.len(), is_start && has_ended);
        let added = whole.strip_suffix(line.text).unwrap_or_default();
        let Err(why) = self.read(line.text, added, is_whole, &mut out.bytes) else {
            if out.bytes.len() == start {
                return Ok(());
            }
            self.has_data = true;
            self.has_colons =
                line.origin == Origin::Plain && line.text.contains(':') && self.dump.is_none();
            return self
                .first_remark
                .take_if(|_| self.log.is_none())
                .map_or(Ok(()), Err);
        };
        out.bytes.truncate(start);
        self.turn(before, out);
        self.pass_over(is_whole && line::is_prose(line.text), why)
    }

    /// Whether a line such as `00:15:01` is the end of bytes like those above it, and no time.
    fn ends_colon_separated_bytes(&self, line: &str) -> bool {
        self.has_colons && self.log.is_none() && line.trim().len() == "00:00:00".len()
    }

    fn turn(&mut self, from: Direction, out: &mut Streams) {
        if out.direction() != from {
            std::mem::swap(&mut self.dump, &mut self.other_dump);
            out.turn(from);
        }
    }

    /// Goes on after a line that is not hexadecimal, if it is a remark in what is or may be a log.
    fn pass_over(&mut self, is_prose: bool, why: String) -> Result<(), String> {
        let error = format!("line {}: {why}", self.ended + 1);
        if !is_prose && self.log.is_some() {
            return Err(error);
        }
        let first = self.first_remark.get_or_insert(error);
        self.remarks += 1;
        match self.log.is_some() || is_prose && !self.has_data && self.remarks <= MAX_PREAMBLE {
            true => Ok(()),
            false => Err(first.clone()),
        }
    }

    /// Reads `text`, before which the line had `added`. Only a whole line can be a row of a dump.
    fn read(
        &mut self,
        mut text: &str,
        added: &str,
        is_whole: bool,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        if is_whole {
            let trimmed = text.trim_matches(line::is_blank);
            if let Some(dump) = self.dump.as_mut().filter(|_| trimmed == "*") {
                dump.repeats = true;
                return Ok(());
            }
            let expected = self.dump.as_ref().map(|dump| dump.next_offset);
            if let Some(row) = line::row(trimmed, expected, !self.has_data)? {
                return self.add_row(row, out);
            }
            if self.log.is_some() {
                text = line::text_column(text).map_or(text, |(hex, _)| hex);
            }
        }
        let start = out.len();
        line::plain(text, added.chars().count(), &mut self.comment, out)?;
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

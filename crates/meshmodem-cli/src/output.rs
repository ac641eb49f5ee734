//! Results go to standard output and all else to standard error. Neither carries control characters.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};
use std::time::SystemTime;

use crate::columns::Layout;
use crate::failure::Outcome;

/// Whether a character could move the cursor, reorder the text around it or start an escape sequence.
fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escape(text: String, write: fn(&mut String, char)) -> String {
    // Nearly every line is printable ASCII, and a test without a branch is vectorised.
    let is_plain = (text.bytes()).fold(true, |plain, byte| plain & matches!(byte, b' '..=b'~'));
    if is_plain || !text.contains(is_unsafe) {
        return text;
    }
    let mut safe = String::new();
    for character in text.chars() {
        if is_unsafe(character) {
            write(&mut safe, character)
        } else {
            safe.push(character)
        }
    }
    safe
}

/// One line for people.
pub fn text_line(text: impl Display) -> String {
    escape(text.to_string(), |safe, character| {
        safe.extend(character.escape_default())
    })
}

/// One line of JSON. The encoder leaves control characters above 0x1f as they are.
pub fn json_line(json: impl Display) -> String {
    escape(json.to_string(), |safe, character| {
        _ = write!(safe, "\\u{:04x}", u32::from(character))
    })
}

/// A peer's bytes as text, from which the bytes can be told again.
pub fn payload(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(&text_line(chunk.valid().replace('\\', "\\\\")));
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

/// Writes a line to standard error, if anybody reads that.
pub fn note(text: impl Display) {
    _ = writeln!(io::stderr(), "{}", text_line(text));
}

/// Standard output, as text or as JSON Lines.
#[derive(Clone, Copy, Debug)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Writes one result.
    pub fn result(self, text: impl Display, json: serde_json::Value) -> Outcome {
        self.lines([text], json)
    }

    /// Writes one result that takes people several lines.
    pub fn lines(
        self,
        lines: impl IntoIterator<Item = impl Display>,
        json: serde_json::Value,
    ) -> Outcome {
        let mut out = io::stdout().lock();
        match self.json {
            true => writeln!(out, "{}", json_line(json))?,
            false => lines
                .into_iter()
                .try_for_each(|line| writeln!(out, "{}", text_line(line)))?,
        }
        Ok(())
    }

    /// Writes a line that only people need, such as a table's heading.
    pub fn heading(self, text: impl Display) -> Outcome {
        if self.json {
            Ok(())
        } else {
            self.result(text, serde_json::Value::Null)
        }
    }

    /// Writes results as a table, which fits a terminal of 80 columns.
    pub fn table<const N: usize>(
        self,
        heading: [&str; N],
        rows: Vec<([String; N], serde_json::Value)>,
    ) -> Outcome {
        let (mut cells, results): (Vec<_>, Vec<_>) = (rows.into_iter())
            .map(|(cells, json)| (cells.map(text_line), json))
            .unzip();
        cells.insert(0, heading.map(text_line));
        let layout = Layout::new(&cells);
        let mut rows = cells.iter().map(|row| layout.row(row));
        (rows.next().into_iter().flatten()).try_for_each(|line| self.heading(line))?;
        rows.zip(results)
            .try_for_each(|(lines, json)| self.lines(lines, json))
    }
}

/// The present time in UTC, to the second.
pub fn time_now() -> impl Display {
    humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH))
}

/// How long ago something was, in its largest whole unit.
pub fn ago(time: SystemTime) -> String {
    let seconds = time.elapsed().unwrap_or_default().as_secs();
    let units = [(86_400, "d"), (3600, "h"), (60, "min")];
    let (length, unit) = (units.into_iter().find(|unit| seconds >= unit.0)).unwrap_or((1, "s"));
    format!("{} {unit} ago", seconds / length)
}

/// The value, or a dash.
pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or_else(|| "-".into(), |value| value.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peers_text_cannot_drive_the_terminal() {
        let hostile = "a\x1b[2J\r\n\u{9b}\u{202e}é\\n";
        assert_eq!(
            payload(hostile.as_bytes()),
            r"a\u{1b}[2J\r\n\u{9b}\u{202e}é\\n"
        );
        assert_eq!(payload(b"\xff\x00"), r"\xff\u{0}");
        let line = json_line(serde_json::Value::from(hostile));
        assert!(!line.contains(is_unsafe));
        assert_eq!(serde_json::from_str::<String>(&line).unwrap(), hostile);
    }
}

//! Reading files, names and values as people save and type them. It serves this workspace only.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

use crate::{Kind, Value};

/// The longest time that can be typed: a day.
const MAX_SECONDS: f64 = 86_400.0;

/// The file's bytes. One over `limit` is refused without reading further.
pub fn read_file(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(limit.saturating_add(1))
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limit {
        let message = format!("the file is larger than the limit of {limit} bytes");
        return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
    }
    Ok(bytes)
}

/// The text of a file in UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode_text(bytes: &[u8]) -> Result<String, String> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] => {
            Err("the file is not UTF-8 or UTF-16 text: save it as UTF-8".into())
        }
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] => utf8(rest),
        _ => utf8(bytes),
    }
}

/// Decodes UTF-8. Invalid bytes are allowed in comments, which may be in any code page.
fn utf8(bytes: &[u8]) -> Result<String, String> {
    let mut text = String::with_capacity(bytes.len());
    for (at, line) in bytes.split_inclusive(|&byte| byte == b'\n').enumerate() {
        let clean = line.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let in_comment = clean
            .split_once('#')
            .is_some_and(|(code, _)| code.matches(['"', '\'']).count() % 2 == 0);
        if clean.len() < line.len() && !in_comment {
            return Err(format!(
                "line {} is not UTF-8: save the file as UTF-8",
                at + 1
            ));
        }
        text.push_str(&String::from_utf8_lossy(line));
    }
    Ok(text)
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (units, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(units.iter().copied().map(unit)).collect();
    let text = text.ok().filter(|_| rest.is_empty());
    text.ok_or_else(|| "the file is damaged UTF-16: save it as UTF-8".into())
}

/// The text `; did you mean "x"?` for the nearest of `known`, or nothing if none is near.
pub fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let typed: String = typed
        .chars()
        .take(64)
        .flat_map(char::to_lowercase)
        .collect();
    let scored = known
        .into_iter()
        .map(|name| (strsim::jaro(&typed, &name.to_lowercase()), name));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, name)) if score > 0.75 => format!("; did you mean \"{name}\"?"),
        _ => String::new(),
    }
}

/// True or false, in any of the usual words. The error says what to type.
pub fn switch(text: &str) -> Result<bool, String> {
    match &*text.trim().to_ascii_lowercase() {
        "true" | "on" | "yes" | "1" => Ok(true),
        "false" | "off" | "no" | "0" => Ok(false),
        _ => Err("use true or false".into()),
    }
}

/// A time in seconds, with or without an `s`. The error says what to type.
pub fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.trim().trim_end_matches('s').trim().parse::<f64>().ok();
    (seconds.filter(|&seconds| seconds <= MAX_SECONDS))
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| format!("use seconds, from 0 to {MAX_SECONDS}"))
}

/// The value of an attribute of this kind, unless that is a record. The error says what to type.
pub fn attribute_value(kind: Kind, text: &str) -> Result<Value, String> {
    match kind {
        _ if text.eq_ignore_ascii_case("none") => Ok(Value::Absent),
        Kind::Bool => switch(text).map(Value::Bool),
        Kind::Integer => (meshmodem_wire::parse_integer(text).map(Value::Integer))
            .ok_or_else(|| "use a whole number, in decimal or after 0x".into()),
        Kind::Bytes => {
            (meshmodem_wire::parse_hex(text).map(Value::Bytes)).map_err(|error| error.to_string())
        }
        _ => Ok(Value::Text(text.to_owned())),
    }
}

//! `peers_file`: a table of devices, as spreadsheets save it.

use std::collections::BTreeMap;

use csv::{ReaderBuilder, StringRecord};
use encoding_rs::{SHIFT_JIS, WINDOWS_1252};
use zeroize::Zeroizing;

use super::keys;
use crate::secret::to_half_width;
use crate::{Error, Eui64, Peer, Result, input};

const SEPARATORS: [u8; 5] = *b",;\t| ";
const COLUMNS: [&str; 4] = ["eui64", "name", "psk", "password"];
/// How many rows are searched for the header.
const MAX_TITLE_ROWS: usize = 100;

/// The devices in a file. One that is also in `listed` is refused.
pub fn parse(bytes: &[u8], listed: &[Peer]) -> Result<Vec<Peer>> {
    let text = Zeroizing::new(decode(bytes)?);
    let text = text.trim_end_matches('\u{1a}').replace("\r\n", "\n");
    let text = Zeroizing::new(text.replace('\r', "\n"));
    let (header, rows) = find_header(&text)?;
    let mut lines: BTreeMap<Eui64, Option<usize>> =
        listed.iter().map(|peer| (peer.eui64, None)).collect();
    let mut peers = Vec::new();
    for (line, row) in rows {
        let is_empty = row.iter().all(|cell| cell.trim().is_empty());
        // A header may be repeated on each page of a report.
        if is_empty || Header::of(&row).as_ref() == Some(&header) {
            continue;
        }
        let at_line = |error: Error| error.context(format_args!("line {line}"));
        let peer = header.read(&row).map_err(at_line)?;
        if let Some(earlier) = lines.insert(peer.eui64, Some(line)) {
            let place = earlier.map_or("under [[peers]]".into(), |line| format!("on line {line}"));
            let message = format!("{} is listed twice: it is also {place}", peer.eui64);
            return Err(at_line(Error::config(message)));
        }
        peers.push(peer);
    }
    Ok(peers)
}

/// The text of a file in Unicode, or else in the code page of a Japanese or a Western spreadsheet.
fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Error::config("this is a workbook: save it as CSV"));
    }
    let has_mark = matches!(
        bytes,
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0xef, 0xbb, 0xbf, ..]
    );
    if has_mark || bytes.contains(&0) || str::from_utf8(bytes).is_ok() {
        return input::decode_text(bytes).map_err(Error::config);
    }
    // An accented letter and the one after it can pass for a kanji. Japanese text is told from
    // that by having two wide characters in a row, or one that does not follow a Latin letter.
    let is_japanese = |text: &str| {
        let before = [' '].into_iter().chain(text.chars());
        let is_wide = |each: char| ('\u{3000}'..'\u{ff61}').contains(&each);
        let is_kana = |each: char| ('\u{ff61}'..='\u{ff9f}').contains(&each);
        before.zip(text.chars()).any(|(before, each)| {
            (is_wide(each) && !before.is_ascii_alphabetic()) || (is_kana(each) && is_kana(before))
        })
    };
    let japanese = SHIFT_JIS.decode_without_bom_handling_and_without_replacement(bytes);
    let text = japanese
        .filter(|text| is_japanese(text))
        .unwrap_or_else(|| {
            tracing::warn!(
                "peers_file is read as Windows-1252: if a name looks wrong, save the file as UTF-8"
            );
            WINDOWS_1252.decode_without_bom_handling(bytes).0
        });
    Ok(text.into_owned())
}

/// The rows of a table, each with the number of the line that it starts on.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = (usize, StringRecord)> {
    let mut reader = ReaderBuilder::new();
    reader
        .delimiter(separator)
        .has_headers(false)
        .flexible(true);
    // With rows of any length, read from memory and known to be UTF-8, no error is left.
    let records = reader.from_reader(text.as_bytes()).into_records();
    records.map_while(Result::ok).map(|row| {
        // The reader's position is that of the empty lines before the row.
        let (line, byte) = row.position().map_or((0, 0), |at| (at.line(), at.byte()));
        let [line, byte] = [line, byte].map(|each| usize::try_from(each).unwrap_or(0));
        let rest = text.get(byte..).unwrap_or_default().bytes();
        (line + rest.take_while(|&byte| byte == b'\n').count(), row)
    })
}

/// Finds the header row under each separator, and goes by the one that shows the most columns.
fn find_header(text: &str) -> Result<(Header, impl Iterator<Item = (usize, StringRecord)>)> {
    let with_separator = |separator| {
        let mut rows = rows(text, separator);
        let mut first_rows = rows.by_ref().take(MAX_TITLE_ROWS);
        let header = first_rows.find_map(|(_, row)| Header::of(&row))?;
        Some((header, rows))
    };
    // A space separates only where nothing else does, since titles and names have spaces in them.
    let found = SEPARATORS.into_iter().rev().filter_map(|separator| {
        let (header, rows) = with_separator(separator)?;
        Some(((separator != b' ', header.width), (header, rows)))
    });
    let (_, (header, rows)) = found.max_by_key(|each| each.0).ok_or_else(|| {
        Error::config(
            "no row names a column eui64: put a header such as eui64,name above the devices",
        )
    })?;
    match header.repeated() {
        Some(name) => Err(Error::config(format!("two columns are named {name}"))),
        None => Ok((header, rows)),
    }
}

#[derive(PartialEq)]
struct Header {
    /// The place and name of each column that is read.
    columns: Vec<(usize, &'static str)>,
    width: usize,
}

impl Header {
    /// Reads a row as a header, if it has a column `eui64`. Case, spaces and hyphens do not count.
    fn of(row: &StringRecord) -> Option<Self> {
        let column = |(place, cell): (usize, &str)| {
            let is_kept = |each: &char| !each.is_whitespace() && !"-_#\"\u{feff}".contains(*each);
            let name: String = cell.chars().map(to_half_width).filter(is_kept).collect();
            let known = COLUMNS
                .into_iter()
                .find(|known| known.eq_ignore_ascii_case(&name));
            Some((place, known?))
        };
        let columns: Vec<_> = row.iter().enumerate().filter_map(column).collect();
        let has_address = columns.iter().any(|column| column.1 == "eui64");
        has_address.then_some(Self {
            columns,
            width: row.len(),
        })
    }

    fn repeated(&self) -> Option<&'static str> {
        let count = |name: &str| {
            self.columns
                .iter()
                .filter(|column| column.1 == name)
                .count()
        };
        COLUMNS.into_iter().find(|name| count(name) > 1)
    }

    fn read(&self, row: &StringRecord) -> Result<Peer> {
        // A quote that is not closed takes in the rows below it, whose devices would be lost.
        let later_lines = row.iter().flat_map(|cell| cell.lines().skip(1));
        let mut words = later_lines.flat_map(|line| {
            line.split(|each| u8::try_from(each).is_ok_and(|byte| SEPARATORS.contains(&byte)))
        });
        if words.any(|word| as_text(word).parse::<Eui64>().is_ok()) {
            return Err(Error::config(
                "a quotation mark is not closed, so the next rows are part of one cell",
            ));
        }
        let mut peer = Peer::new(Eui64::default());
        for &(place, name) in &self.columns {
            let cell = row.get(place).unwrap_or_default().trim();
            match name {
                "name" => peer.set(name, cell)?,
                "eui64" => peer.eui64 = address(&as_text(cell))?,
                _ => peer.set(name, &as_text(cell))?,
            }
        }
        Ok(peer)
    }
}

/// A cell without the marks that keep a spreadsheet from reading it as a number: `'02` or `="02"`.
fn as_text(cell: &str) -> Zeroizing<String> {
    let bare = cell.trim_start_matches('=').trim_matches(['"', '\'']);
    Zeroizing::new(bare.chars().map(to_half_width).collect())
}

fn address(text: &str) -> Result<Eui64> {
    if text.is_empty() {
        return Err(Error::config("the eui64 is missing"));
    }
    keys::eui64(text).map_err(|error| match text.replace(',', ".").parse::<f64>() {
        Ok(_) => Error::config(
            "a spreadsheet has read the address as a number, and digits are lost: format the \
             column as text, and enter the addresses again with colons",
        ),
        Err(_) => error.context("eui64"),
    })
}

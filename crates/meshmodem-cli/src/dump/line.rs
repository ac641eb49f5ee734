//! The two kinds of line: plain hexadecimal, and a row of a dump with its offset.

/// The column of text in a dump starts before this many characters.
const LONGEST_ROW: usize = 256;

/// The comment that the text is in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Comment {
    #[default]
    None,
    Line,
    Block,
}

pub fn is_blank(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\0' | '\u{feff}' | '\u{200b}' | '\u{1a}')
}

fn is_separator(character: char) -> bool {
    is_blank(character) || ",:-[]{}()\"'".contains(character)
}

/// Where a long line can be cut without changing what it says.
pub fn cut(line: &[u8]) -> usize {
    let digits = line
        .iter()
        .rev()
        .take_while(|byte| byte.is_ascii_hexdigit())
        .count();
    let separator = line
        .iter()
        .rposition(|&byte| byte.is_ascii() && is_separator(byte.into()));
    match separator {
        // A run of digits is cut between two bytes, and not so near its end that one digit is left.
        _ if digits > line.len() / 2 => line.len() - 2 - digits % 2,
        Some(at) => at + 1,
        None => line
            .iter()
            .rposition(|&byte| byte == b'\\')
            .filter(|&at| at > 0)
            .unwrap_or(line.len()),
    }
}

/// Appends the bytes of a line without an offset. `indent` characters came before `text`.
pub fn plain(
    text: &str,
    indent: usize,
    comment: &mut Comment,
    out: &mut Vec<u8>,
) -> Result<(), String> {
    let (mut rest, mut semicolons_separate) = (text, false);
    while !rest.is_empty() && *comment != Comment::Line {
        if *comment == Comment::Block {
            let Some((_, after)) = rest.split_once("*/") else {
                break;
            };
            (rest, *comment) = (after, Comment::None);
        }
        rest = rest.trim_start_matches(is_separator);
        if let Some(after) = rest.strip_prefix("/*") {
            (rest, *comment) = (after, Comment::Block);
        } else if rest.starts_with('#') || rest.starts_with("//") {
            *comment = Comment::Line;
        } else if let Some(after) = rest.strip_prefix(';') {
            semicolons_separate = semicolons_separate || separates(after)?;
            (rest, *comment) = (
                after,
                if semicolons_separate {
                    Comment::None
                } else {
                    Comment::Line
                },
            );
        } else if !rest.is_empty() {
            let column = || {
                text.strip_suffix(rest)
                    .map_or(0, |before| before.chars().count())
                    + indent
                    + 1
            };
            rest = word(rest, out).map_err(|why| format!("at column {}, {why}", column()))?;
        }
    }
    Ok(())
}

/// Whether the semicolon before `after` stands between bytes, as a spreadsheet's does, or starts a comment.
fn separates(after: &str) -> Result<bool, String> {
    let is_data =
        |each: char| each.is_ascii_hexdigit() || is_separator(each) || ";xX".contains(each);
    match after.chars().all(is_data) && after.contains(|each: char| each.is_ascii_hexdigit()) {
        true if !after.contains(';') => {
            Err("what follows the ; could be bytes or a comment: start comments with #".into())
        }
        is_data => Ok(is_data),
    }
}

/// Appends the bytes of the word at the front, and returns what follows it.
fn word<'a>(text: &'a str, out: &mut Vec<u8>) -> Result<&'a str, &'static str> {
    let prefixed = ["0x", "0X", "\\x"]
        .iter()
        .find_map(|prefix| text.strip_prefix(prefix));
    let body = prefixed.unwrap_or(text);
    let rest = body.trim_start_matches(|each: char| each.is_ascii_hexdigit());
    let mut digits = body.strip_suffix(rest).unwrap_or_default();
    // In 0x7e0x00 the second zero belongs to the next word.
    if rest.starts_with(['x', 'X']) && prefixed.is_some() && digits.len() == 3 {
        digits = digits.strip_suffix('0').unwrap_or(digits);
    } else if rest.starts_with(char::is_alphanumeric) {
        digits = "";
    }
    let start = out.len();
    match digits.len() {
        0 => {
            return Err(
                "the text is not hexadecimal: start comments with #, or give --input raw for plain bytes",
            );
        }
        1 if prefixed.is_some() => out.extend(u8::from_str_radix(digits, 16)),
        length => {
            out.resize(start + length / 2, 0);
            hex::decode_to_slice(digits, out.get_mut(start..).unwrap_or_default()).map_err(|_| {
                "an odd number of digits makes no whole bytes: write two for each, or dump with xxd or hexdump -C"
            })?;
        }
    }
    Ok(body.strip_prefix(digits).unwrap_or_default())
}

/// A row of a dump. The last line of `hexdump -C` is one without bytes.
#[derive(Debug)]
pub struct Row {
    pub offset: u64,
    pub bytes: Vec<u8>,
}

/// The row, if the line is one. `expected` is the next offset of a dump that is under way.
pub fn row(line: &str, expected: Option<u64>, is_first: bool) -> Result<Option<Row>, String> {
    let rest = line.trim_start_matches(|each: char| each.is_ascii_hexdigit());
    let digits = line.strip_suffix(rest).unwrap_or_default();
    let Some(offset) = u64::from_str_radix(digits, 16)
        .ok()
        .filter(|_| digits.len() >= 4)
    else {
        return Ok(None);
    };
    if rest.is_empty() {
        let is_end = expected
            .is_some_and(|next| offset >= next && digits.len() == 8 && digits.starts_with('0'));
        return Ok(is_end.then(|| Row {
            offset,
            bytes: Vec::new(),
        }));
    }
    let is_xxd = digits.len() >= 7 && rest.starts_with(": ");
    let Some(body) = rest
        .strip_prefix(if is_xxd { ": " } else { " " })
        .map(str::trim_start)
    else {
        return Ok(None);
    };
    let columns = match is_xxd {
        true => Some(body.split_once("  ").unwrap_or((body, ""))),
        false => text_column(body)
            .or_else(|| body.strip_suffix('|')?.split_once('|'))
            .filter(|(hex, _)| !hex.contains(['#', '/', ';'])),
    };
    let Some((hex, text)) = columns else {
        let has_only_pairs = body.split_whitespace().all(|word| word.len() == 2) && body.len() > 2;
        return match has_only_pairs && (expected == Some(offset) || is_first && offset == 0) {
            true => Err("the first number could be an offset or bytes: dump with xxd or hexdump -C, or remove the offsets".into()),
            false => Ok(None),
        };
    };
    let bytes = bytes_of(hex)?;
    // An offset that fits, or a text column that agrees, shows that it is one.
    match text.trim().is_empty() && (offset == 0 || expected.is_some()) || shows(text, &bytes) {
        true => Ok(Some(Row { offset, bytes })),
        false => Err("this looks like a dump, but has no text column that agrees with its bytes: dump with plain xxd or hexdump -C".into()),
    }
}

/// Splits a line into its bytes and the column that shows them as text, if it has one that agrees.
pub fn text_column(line: &str) -> Option<(&str, &str)> {
    let gaps = line
        .match_indices("  ")
        .take_while(|gap| gap.0 < LONGEST_ROW);
    gaps.filter_map(|(at, _)| line.split_at_checked(at))
        .filter(|(hex, _)| !hex.ends_with(' '))
        .find(|(hex, text)| bytes_of(hex).is_ok_and(|bytes| shows(text, &bytes)))
}

/// Whether the line is a row of a dump, with or without an offset, whose text agrees with its bytes.
pub fn has_text_column(line: &str) -> bool {
    matches!(row(line.trim_matches(is_blank), None, false), Ok(Some(_)))
        || text_column(line).is_some()
}

/// Whether a line that is not hexadecimal is a remark, and not bytes with a mistake in them.
pub fn is_prose(line: &str) -> bool {
    let is_hex = |word: &str| word.bytes().all(|byte| byte.is_ascii_hexdigit());
    let is_byte = |word: &str| word.len() == 2 && is_hex(word);
    let words: Vec<&str> = (line.split(|each: char| is_blank(each) || each == ','))
        .filter(|word| !word.is_empty())
        .map(|word| word.trim_start_matches("0x"))
        .collect();
    let has_bytes = words.first().is_some_and(|word| is_byte(word))
        || words
            .windows(3)
            .any(|run| run.iter().all(|word| is_byte(word)))
        || (line.split(|each: char| !each.is_ascii_hexdigit())).any(|run| run.len() >= 12);
    let has_words = line.contains(|each: char| each.is_alphabetic() && !each.is_ascii_hexdigit());
    !has_bytes && (has_words || !line.contains(char::is_alphanumeric))
}

fn bytes_of(hex: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    plain(hex, 0, &mut Comment::None, &mut bytes).map(|()| bytes)
}

/// Whether `text` is the column that a dump prints beside these bytes.
fn shows(text: &str, bytes: &[u8]) -> bool {
    let printed = |&byte: &u8| {
        if byte == b' ' || byte.is_ascii_graphic() {
            char::from(byte)
        } else {
            '.'
        }
    };
    !bytes.is_empty() && bytes.iter().map(printed).collect::<String>().trim() == text.trim()
}

//! Numbers and bytes as people type them.

use alloc::string::String;
use alloc::vec::Vec;

use zeroize::Zeroizing;

/// Text is not the hexadecimal value that was expected. It never repeats the text, which may be a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// A character is neither a digit nor a separator.
    #[error("character {0} is not a hexadecimal digit")]
    Character(usize),
    /// The digits do not make whole bytes.
    #[error("it has {0} hexadecimal digits, which do not make whole bytes")]
    Odd(usize),
    /// There are too many or too few digits.
    #[error("it has {found} hexadecimal digits, but needs {needed}")]
    #[non_exhaustive]
    Length {
        /// How many there are.
        found: usize,
        /// How many there must be.
        needed: usize,
    },
}

fn hex_digits(text: &str) -> Result<Zeroizing<String>, ParseError> {
    let text = text.trim();
    let skip = after_0x(text).map_or(0, |_| 2);
    let mut digits = Zeroizing::new(String::with_capacity(text.len()));
    for (at, character) in text.chars().enumerate().skip(skip) {
        if character.is_ascii_hexdigit() {
            digits.push(character);
        } else if !character.is_whitespace() && !matches!(character, ':' | '-') {
            return Err(ParseError::Character(at + 1));
        }
    }
    Ok(digits)
}

/// Reads bytes written in hexadecimal, in either case, with or without `0x`, spaces, colons and hyphens.
pub fn parse_hex(text: &str) -> Result<Vec<u8>, ParseError> {
    let digits = hex_digits(text)?;
    hex::decode(&*digits).map_err(|_| ParseError::Odd(digits.len()))
}

pub(crate) fn parse_array<const N: usize>(text: &str) -> Result<[u8; N], ParseError> {
    let (digits, mut bytes) = (hex_digits(text)?, [0; N]);
    hex::decode_to_slice(&*digits, &mut bytes).map_err(|_| ParseError::Length {
        found: digits.len(),
        needed: 2 * N,
    })?;
    Ok(bytes)
}

fn after_0x(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

/// Reads a whole number, written in decimal or after `0x`.
pub fn parse_integer(text: &str) -> Option<i64> {
    match after_0x(text.trim()) {
        Some(digits) if digits.starts_with(['+', '-']) => None,
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.trim().parse().ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::parse_integer;

    #[test]
    fn a_number_is_decimal_or_follows_0x() {
        for (text, number) in [
            (" 59 ", 59),
            ("-3", -3),
            ("0x3B", 59),
            ("0X3b", 59),
            ("010", 10),
        ] {
            assert_eq!(parse_integer(text), Some(number), "{text}");
        }
        for text in ["", "0x", "0x-3", "3b", "1.5", "9223372036854775808"] {
            assert_eq!(parse_integer(text), None, "{text}");
        }
    }
}

//! Secrets that are text.

use std::fmt;
use std::str::FromStr;

use zeroize::Zeroizing;

use crate::Error;

/// A password or Route-B id. It is never shown, and is overwritten when dropped.
///
/// It is read as people copy it from a letter: spaces, colons and hyphens are dropped, and
/// lower-case and full-width characters become the upper-case ASCII that the modems use.
#[derive(Clone, PartialEq, Eq)]
pub struct Password(Zeroizing<String>);

impl Password {
    /// The text itself: digits and upper-case ASCII letters.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

/// The ASCII character that a full-width one stands for.
pub(crate) fn to_half_width(character: char) -> char {
    match character {
        '\u{ff01}'..='\u{ff5e}' => {
            char::from_u32(u32::from(character) - 0xfee0).unwrap_or(character)
        }
        '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{30fc}' => '-',
        _ => character,
    }
}

impl FromStr for Password {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut clean = Zeroizing::new(String::with_capacity(text.len()));
        for (at, character) in text.chars().map(to_half_width).enumerate() {
            if character.is_ascii_alphanumeric() {
                clean.push(character.to_ascii_uppercase());
            } else if !character.is_whitespace() && !matches!(character, ':' | '-') {
                let position = at + 1;
                return Err(Error::config(format!(
                    "character {position} is not a letter or a digit"
                )));
            }
        }
        Ok(Self(clean))
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<hidden>")
    }
}

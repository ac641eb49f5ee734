//! The text that a bridge sends just before it hangs up.
//!
//! The modem's bytes come the same way and may hold keys, so only text is kept, and whatever in it
//! could be a secret is left out.

use std::time::Duration;

use tokio::time::Instant;

/// The most bytes that are kept.
const MAX_LENGTH: usize = 256;
/// Text that is older than this has nothing to do with what follows it.
const MAX_AGE: Duration = Duration::from_secs(5);
/// The length of a Route-B password, which is the shortest secret.
const SHORTEST_SECRET: usize = 12;

#[derive(Default)]
pub(crate) struct LastWords {
    text: Vec<u8>,
    heard_at: Option<Instant>,
}

impl LastWords {
    /// Takes the bytes of one read.
    pub(crate) fn hear(&mut self, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        let is_text = is_text(bytes);
        if !is_text || !self.is_recent() {
            self.text.clear();
        }
        if is_text {
            self.heard_at = Some(Instant::now());
            self.text.extend_from_slice(bytes);
        }
        if let Some(excess @ 1..) = self.text.len().checked_sub(MAX_LENGTH) {
            // Half a word could be half a secret.
            let rest = self.text.iter().skip(excess);
            let cut = excess + rest.take_while(|byte| !byte.is_ascii_whitespace()).count();
            self.text.drain(..cut);
        }
    }

    fn is_recent(&self) -> bool {
        self.heard_at.is_some_and(|at| at.elapsed() < MAX_AGE)
    }

    /// The text, not yet escaped.
    pub(crate) fn quote(&self) -> Option<String> {
        let is_separator = |each: char| !each.is_ascii_alphanumeric();
        let mut quote = String::new();
        for piece in String::from_utf8_lossy(&self.text).split_inclusive(is_separator) {
            let word = piece.trim_end_matches(is_separator);
            // Passwords reach a modem in upper case, and keys have digits.
            let is_prose = word.chars().skip(1).all(|each| each.is_ascii_lowercase());
            let may_be_cut = word == piece;
            match !is_prose && (word.len() >= SHORTEST_SECRET || may_be_cut) {
                true => quote.push_str(&piece.replace(word, "...")),
                false => quote.push_str(piece),
            }
        }
        let has_words = quote.contains(char::is_alphabetic);
        (has_words && self.is_recent()).then(|| quote.trim().to_owned())
    }
}

/// Whether the bytes are UTF-8 with few control characters, such as those of colour codes.
fn is_text(bytes: &[u8]) -> bool {
    let is_control = |byte: &&u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    !bytes.contains(&0)
        && str::from_utf8(bytes).is_ok()
        && bytes.iter().filter(is_control).count() * 4 <= bytes.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quote(reads: &[&[u8]]) -> Option<String> {
        let mut words = LastWords::default();
        reads.iter().for_each(|bytes| words.hear(bytes));
        words.quote()
    }

    #[test]
    fn only_the_text_after_the_last_frame_is_quoted() {
        let frame = b"\xd0\xf9\xee\x5d\x20\x2c\x00\x15ABC";
        assert_eq!(quote(&[b"Welcome\r\n", frame]), None);
        assert_eq!(
            quote(&[frame, b"Client is ", b"disconnected\r\n", b""]).unwrap(),
            "Client is disconnected"
        );
    }

    #[test]
    fn no_secret_is_quoted_whole_or_in_part() {
        let echo = b"SKSETPWD C 0123456789AB\r\n";
        assert_eq!(quote(&[echo]).unwrap(), "SKSETPWD C ...");
        assert_eq!(quote(&[&echo[..18]]).unwrap(), "SKSETPWD C ...");
        let long = quote(&[echo, &b"a ".repeat(124)]).unwrap();
        assert!(long.starts_with("a a"), "{long}");
    }
}

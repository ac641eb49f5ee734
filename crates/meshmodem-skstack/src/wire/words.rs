//! The words of a line. Each follows a space, and a number is hexadecimal without a prefix.
//!
//! A declaration names one of the modules here as a field's `with`.

use alloc::format;
use alloc::string::String;
use core::fmt;
use core::net::Ipv6Addr;

use meshmodem_wire::{Blank, CodecError, Eui64, Inspect, PanId, Reader, Value, Writer};
use zeroize::Zeroize;

type Written = Result<(), CodecError>;

/// A value that is one word.
pub(super) trait Word: Sized {
    /// How many characters it has, if that is fixed.
    const WIDTH: Option<usize>;

    fn parse(text: &str) -> Option<Self>;

    fn format(&self) -> String;
}

/// Takes the next word, which is empty at the end of the line.
fn next<'a>(reader: &mut Reader<'a>) -> Result<&'a str, CodecError> {
    let rest = reader.clone().rest();
    reader.take(rest.iter().take_while(|&&byte| byte == b' ').count())?;
    let rest = reader.clone().rest();
    let word = reader.take(rest.iter().take_while(|&&byte| byte != b' ').count())?;
    str::from_utf8(word).map_err(|_| CodecError::invalid("it is not text"))
}

fn read_word<T: Word>(reader: &mut Reader<'_>, width: Option<usize>) -> Result<T, CodecError> {
    match next(reader)? {
        "" => Err(CodecError::short(width.unwrap_or(1), 0)),
        text if width.is_some_and(|width| width != text.len()) => {
            Err(CodecError::invalid("it has the wrong number of characters"))
        }
        text => T::parse(text).ok_or(CodecError::invalid("it has the wrong form")),
    }
}

fn write_word(text: &str, writer: &mut Writer<'_>) -> Written {
    // A space or a line end would start another argument or another command.
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(CodecError::invalid(
            "it must be one word of visible ASCII characters",
        ));
    }
    writer.put(b" ");
    writer.put(text.as_bytes());
    Ok(())
}

/// A word with all of its digits. The line has no checksum, so this is what shows a lost byte.
pub(super) mod word {
    use super::*;

    pub(in crate::wire) fn read<T: Word>(
        reader: &mut Reader<'_>,
        (): &(),
    ) -> Result<T, CodecError> {
        read_word(reader, T::WIDTH)
    }

    pub(in crate::wire) fn write<T: Word>(value: &T, writer: &mut Writer<'_>, (): &()) -> Written {
        let text = zeroize::Zeroizing::new(value.format());
        if T::WIDTH.is_some_and(|width| width != text.len()) {
            return Err(CodecError::invalid("the number is out of range"));
        }
        write_word(&text, writer)
    }
}

/// A number that needs no leading zeros.
pub(super) mod short {
    use super::*;

    pub(in crate::wire) fn read<T: Word>(
        reader: &mut Reader<'_>,
        (): &(),
    ) -> Result<T, CodecError> {
        read_word(reader, None)
    }

    pub(in crate::wire) fn write<T: Word>(value: &T, writer: &mut Writer<'_>, (): &()) -> Written {
        match value.format().trim_start_matches('0') {
            "" => write_word("0", writer),
            digits => write_word(digits, writer),
        }
    }
}

/// A word that only some dialects have. It is present if the next word has its width and form.
pub(super) mod optional {
    use super::*;

    pub(in crate::wire) fn read<T: Word>(
        reader: &mut Reader<'_>,
        (): &(),
    ) -> Result<Option<T>, CodecError> {
        let mut trial = reader.clone();
        Ok(word::read(&mut trial, &())
            .ok()
            .inspect(|_| *reader = trial))
    }

    pub(in crate::wire) fn write<T: Word>(
        value: &Option<T>,
        writer: &mut Writer<'_>,
        (): &(),
    ) -> Written {
        (value.iter()).try_for_each(|value| word::write(value, writer, &()))
    }
}

/// The number that these hexadecimal digits give, if it fits.
pub(super) fn number<T: TryFrom<u64>>(digits: &str) -> Option<T> {
    let number = u64::from_str_radix(digits, 16).ok();
    number.filter(|_| !digits.starts_with('+'))?.try_into().ok()
}

/// Makes words of types that wrap a number, each with its count of digits.
macro_rules! hex_words {
    ($($name:ident: $digits:literal),+ $(,)?) => {$(
        impl $crate::wire::words::Word for $name {
            const WIDTH: Option<usize> = Some($digits);

            fn parse(text: &str) -> Option<Self> {
                $crate::wire::words::number(text).map(Self)
            }

            fn format(&self) -> ::alloc::string::String {
                ::alloc::format!("{:01$X}", self.0, $digits)
            }
        }
    )+};
}
pub(super) use hex_words;

hex_words!(PanId: 4);

macro_rules! integer_words {
    ($($int:ty),+) => {$(
        impl Word for $int {
            const WIDTH: Option<usize> = Some(2 * size_of::<Self>());

            fn parse(text: &str) -> Option<Self> {
                number(text)
            }

            fn format(&self) -> String {
                format!("{self:00$X}", 2 * size_of::<Self>())
            }
        }
    )+};
}
integer_words!(u8, u16);

impl Word for bool {
    const WIDTH: Option<usize> = Some(1);

    fn parse(text: &str) -> Option<Self> {
        matches!(text, "0" | "1").then_some(text == "1")
    }

    fn format(&self) -> String {
        format!("{}", u8::from(*self))
    }
}

impl Word for Eui64 {
    const WIDTH: Option<usize> = Some(16);

    fn parse(text: &str) -> Option<Self> {
        number::<u64>(text).map(Self::from)
    }

    fn format(&self) -> String {
        format!("{:016X}", u64::from_be_bytes(self.0))
    }
}

/// All eight groups of four digits, since a dongle refuses the compressed form.
impl Word for Ipv6Addr {
    const WIDTH: Option<usize> = Some(39);

    fn parse(text: &str) -> Option<Self> {
        text.parse().ok()
    }

    fn format(&self) -> String {
        self.segments().map(|group| group.format()).join(":")
    }
}

/// A word of text. It may be a credential, so it is overwritten when dropped.
#[derive(Clone, PartialEq, Eq)]
pub struct Text(String);

impl Text {
    /// The characters.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The number, if the text is hexadecimal.
    pub fn as_number(&self) -> Option<u64> {
        number(&self.0)
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl Drop for Text {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl Word for Text {
    const WIDTH: Option<usize> = None;

    fn parse(text: &str) -> Option<Self> {
        (text.bytes().all(|byte| byte.is_ascii_graphic())).then(|| text.into())
    }

    fn format(&self) -> String {
        self.0.clone()
    }
}

impl Inspect for Text {
    fn inspect(&self) -> Value {
        Value::Text(self.0.clone())
    }

    /// It writes the digit 0, so that the line stays text.
    fn blank(&mut self, what: Blank) {
        if what == Blank::Everything {
            *self = "0".repeat(self.0.len()).into();
        }
    }
}

/// Only the message that holds it knows whether it may be shown.
impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Text({} characters)", self.0.len())
    }
}

//! The tree in which messages and attributes are shown and exchanged without their types.

use alloc::borrow::Cow;
use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;

/// The value of an attribute or of a message's field.
///
/// `Display` gives one line that is safe for a terminal. In JSON, integers and codes are
/// numbers and bytes are hexadecimal text. Neither shows a secret before [`Value::reveal`].
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// Nothing, such as an unused entry of a table.
    Absent,
    /// True or false.
    Bool(bool),
    /// A number.
    Integer(i64),
    /// A number that identifies rather than counts.
    Code {
        /// The number.
        value: i64,
        /// How many hexadecimal digits it is written with.
        digits: usize,
        /// Its name, or the names of its bits.
        name: Option<Cow<'static, str>>,
    },
    /// A byte string.
    Bytes(Vec<u8>),
    /// Text, such as an address.
    Text(String),
    /// Values in order.
    List(Vec<Value>),
    /// Named values in order.
    Record(Vec<(Cow<'static, str>, Value)>),
    /// A key, a password, or undecoded bytes that might hold one.
    Secret(Hidden),
}

/// A value that is not shown.
#[derive(Clone, PartialEq, Eq)]
pub struct Hidden(Box<Value>);

impl Hidden {
    pub(crate) const TEXT: &str = "<hidden>";
}

impl Value {
    /// A record of these fields.
    pub fn record(fields: impl IntoIterator<Item = (&'static str, Value)>) -> Self {
        Self::Record(
            fields
                .into_iter()
                .map(|(name, value)| (name.into(), value))
                .collect(),
        )
    }

    /// The same value, never to be shown.
    #[must_use]
    pub fn hide(self) -> Self {
        match self {
            Self::Secret(_) => self,
            _ => Self::Secret(Hidden(Box::new(self))),
        }
    }

    /// The same value with every secret in it open.
    #[must_use]
    pub fn reveal(self) -> Self {
        match self {
            Self::Secret(Hidden(inner)) => inner.reveal(),
            Self::List(items) => Self::List(items.into_iter().map(Self::reveal).collect()),
            Self::Record(fields) => {
                let open = fields
                    .into_iter()
                    .map(|(name, value)| (name, value.reveal()));
                Self::Record(open.collect())
            }
            other => other,
        }
    }

    /// Whether there is a secret anywhere in it.
    pub fn has_secret(&self) -> bool {
        match self {
            Self::Secret(_) => true,
            Self::List(items) => items.iter().any(Self::has_secret),
            Self::Record(fields) => fields.iter().any(|(_, value)| value.has_secret()),
            _ => false,
        }
    }

    /// The number, if it is one. True is 1.
    pub fn as_integer(&self) -> Option<i64> {
        match *self {
            Self::Integer(value) | Self::Code { value, .. } => Some(value),
            Self::Bool(value) => Some(value.into()),
            _ => None,
        }
    }

    /// The bytes, if it is a byte string.
    pub fn as_bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Bytes(bytes) => Some(bytes),
            _ => None,
        }
    }

    /// The field of a record.
    pub fn get(&self, name: &str) -> Option<&Value> {
        match self {
            Self::Record(fields) => fields
                .iter()
                .find(|field| field.0 == name)
                .map(|field| &field.1),
            _ => None,
        }
    }
}

/// Four times as fast as `hex::encode`, which goes by characters.
fn to_hex(bytes: &[u8]) -> String {
    let mut text = alloc::vec![0; 2 * bytes.len()];
    // Neither can fail: the size is right, and digits are ASCII.
    _ = hex::encode_to_slice(bytes, &mut text);
    String::from_utf8(text).unwrap_or_default()
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comma = |at: usize| if at == 0 { "" } else { ", " };
        match self {
            Self::Absent => f.write_str("none"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Integer(value) => write!(f, "{value}"),
            Self::Code {
                value,
                digits,
                name,
            } => {
                let digits = (*digits).min(16);
                match name {
                    Some(name) => write!(f, "{name} (0x{value:0digits$x})"),
                    None => write!(f, "0x{value:0digits$x}"),
                }
            }
            Self::Bytes(bytes) if bytes.is_empty() => f.write_str("\"\""),
            Self::Bytes(bytes) => f.write_str(&to_hex(bytes)),
            Self::Text(text) => write!(f, "{}", text.escape_debug()),
            Self::List(items) => {
                f.write_str("[")?;
                for (at, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", comma(at))?;
                }
                f.write_str("]")
            }
            Self::Record(fields) => {
                f.write_str("{")?;
                for (at, (name, value)) in fields.iter().enumerate() {
                    write!(f, "{}{name}: {value}", comma(at))?;
                }
                f.write_str("}")
            }
            Self::Secret(hidden) => write!(f, "{hidden:?}"),
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Debug for Hidden {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.0 {
            Value::Bytes(bytes) => write!(f, "<{} bytes hidden>", bytes.len()),
            _ => f.write_str(Self::TEXT),
        }
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Value {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Absent => serializer.serialize_none(),
            Self::Bool(value) => serializer.serialize_bool(*value),
            Self::Integer(value) | Self::Code { value, .. } => serializer.serialize_i64(*value),
            Self::Bytes(bytes) => serializer.serialize_str(&to_hex(bytes)),
            Self::Text(text) => serializer.serialize_str(text),
            Self::List(items) => serializer.collect_seq(items),
            Self::Record(fields) => {
                serializer.collect_map(fields.iter().map(|field| (&field.0, &field.1)))
            }
            Self::Secret(_) => serializer.collect_str(self),
        }
    }
}

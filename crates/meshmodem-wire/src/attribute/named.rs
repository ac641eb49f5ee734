//! The ways to say which attribute is meant.

use alloc::borrow::{Cow, ToOwned};
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::marker::PhantomData;

use super::{Attribute, Kind, Layer};
use crate::{Eui64, Key, PanId, ShortAddress, Value};

/// Which attribute is meant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Selector {
    /// A name from the catalogue, in any letter case.
    Name(Cow<'static, str>),
    /// A vendor's id. Its value is the vendor's own bytes, unchecked.
    Raw(Layer, u32),
}

/// An attribute, or one entry of a table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct AttributeRef {
    /// The attribute.
    pub selector: Selector,
    /// The entry. Without it, getting a table lists its valid entries.
    pub index: Option<u16>,
}

impl AttributeRef {
    /// The attribute of this name.
    pub fn named(name: impl Into<Cow<'static, str>>) -> Self {
        Self {
            selector: Selector::Name(name.into()),
            index: None,
        }
    }

    /// The attribute with this id on the modem at hand.
    pub const fn raw(layer: Layer, id: u32) -> Self {
        Self {
            selector: Selector::Raw(layer, id),
            index: None,
        }
    }

    /// One entry of the table.
    #[must_use]
    pub const fn at(mut self, index: u16) -> Self {
        self.index = Some(index);
        self
    }

    /// Whether this means `attribute`, or one of its entries.
    pub fn selects(&self, attribute: &Attribute) -> bool {
        match &self.selector {
            Selector::Name(name) => name.eq_ignore_ascii_case(attribute.name),
            Selector::Raw(layer, id) => (*layer, *id) == (attribute.layer, attribute.id),
        }
    }
}

/// A name, or a raw id written as `mac:0x0059`.
impl From<&str> for AttributeRef {
    fn from(text: &str) -> Self {
        let raw = text.split_once(':').and_then(|(layer, id)| {
            let named = |each: &&Layer| alloc::format!("{each}").eq_ignore_ascii_case(layer);
            let id = crate::parse_integer(id)?.try_into();
            Some(Self::raw(*Layer::ALL.iter().find(named)?, id.ok()?))
        });
        raw.unwrap_or_else(|| Self::named(text.to_owned()))
    }
}

impl From<&Attribute> for AttributeRef {
    fn from(attribute: &Attribute) -> Self {
        Self::named(attribute.name)
    }
}

impl fmt::Display for AttributeRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.selector {
            Selector::Name(name) => write!(f, "{}", name.escape_debug())?,
            Selector::Raw(layer, id) => write!(f, "{layer}:{id:#06x}")?,
        }
        self.index
            .iter()
            .try_for_each(|index| write!(f, "[{index}]"))
    }
}

/// An attribute whose value is a `T` on every vendor.
#[derive(Debug)]
pub struct Named<T> {
    attribute: Attribute,
    index: Option<u16>,
    value: PhantomData<fn() -> T>,
}

impl<T> Named<T> {
    #[doc(hidden)]
    pub const fn new(attribute: Attribute) -> Self {
        Self {
            attribute,
            index: None,
            value: PhantomData,
        }
    }

    /// What all vendors have in common. A modem's own list has its id and limits.
    pub const fn attribute(&self) -> Attribute {
        self.attribute
    }

    /// One entry of the table.
    #[must_use]
    pub const fn at(mut self, index: u16) -> Self {
        self.index = Some(index);
        self
    }
}

impl<T> Clone for Named<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Named<T> {}

impl<T> From<Named<T>> for AttributeRef {
    fn from(named: Named<T>) -> Self {
        Self {
            index: named.index,
            ..Self::from(&named.attribute)
        }
    }
}

/// A type that attributes can have. Structures are plain [`Value`]s.
pub trait Typed: Into<Value> {
    /// Its kind in the catalogue.
    const KIND: Kind;

    /// The value as this type, if it is one.
    fn from_value(value: Value) -> Option<Self>;
}

macro_rules! typed {
    ($($ty:ty: $kind:ident, $into:expr, $from:expr;)*) => {$(
        impl From<$ty> for Value {
            fn from(value: $ty) -> Self {
                $into(value)
            }
        }

        impl Typed for $ty {
            const KIND: Kind = Kind::$kind;

            fn from_value(value: Value) -> Option<Self> {
                $from(value.reveal())
            }
        }
    )*};
}

fn from_integer(number: impl Into<i64>) -> Value {
    Value::Integer(number.into())
}

fn to_integer<T: TryFrom<i64>>(value: Value) -> Option<T> {
    value.as_integer()?.try_into().ok()
}

typed! {
    u8: Integer, from_integer, to_integer;
    u16: Integer, from_integer, to_integer;
    u32: Integer, from_integer, to_integer;
    i8: Integer, from_integer, to_integer;
    i16: Integer, from_integer, to_integer;
    i32: Integer, from_integer, to_integer;
    PanId: Integer, |id: PanId| from_integer(id.0), |value| to_integer(value).map(PanId);
    ShortAddress: Integer, |short: ShortAddress| from_integer(short.0), |value| to_integer(value).map(ShortAddress);
    bool: Bool, Value::Bool, |value| to_integer::<u8>(value).map(|number| number != 0);
    Vec<u8>: Bytes, Value::Bytes, |value: Value| value.as_bytes().map(<[u8]>::to_vec);
    Eui64: Bytes, |eui64: Eui64| Value::Bytes(eui64.0.to_vec()), |value: Value| value.as_bytes()?.try_into().ok().map(Eui64);
    Key: Bytes, |key: Key| crate::Inspect::inspect(&key), |value: Value| value.as_bytes()?.try_into().ok().map(Key::new);
    String: Text, Value::Text, |value| if let Value::Text(text) = value { Some(text) } else { None };
}

impl Typed for Value {
    const KIND: Kind = Kind::Record;

    fn from_value(value: Value) -> Option<Self> {
        Some(value)
    }
}

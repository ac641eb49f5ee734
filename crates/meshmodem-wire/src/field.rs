//! What a field's type must do, and how the language's own types do it.

use alloc::string::ToString;
use alloc::vec::Vec;
use core::net::{Ipv4Addr, Ipv6Addr};

use crate::{CodecError, Reader, Value, Writer};

/// The order of an integer's bytes on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    /// Most significant byte first.
    Big,
    /// Least significant byte first.
    Little,
}

/// How much of a value [`Inspect::blank`] overwrites.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blank {
    /// Keys, passwords and undecoded bytes.
    Secrets,
    /// All of it, because it lies in a secret field.
    Everything,
}

/// A value that can be shown without knowing its type.
pub trait Inspect {
    /// The value as a tree, with secrets marked.
    fn inspect(&self) -> Value;

    /// Overwrites with zeros, keeping the length on the line.
    fn blank(&mut self, _what: Blank) {}

    /// Lets bytes show as a byte string, and all else as a list.
    #[doc(hidden)]
    fn inspect_many(items: &[Self]) -> Value
    where
        Self: Sized,
    {
        Value::List(items.iter().map(Self::inspect).collect())
    }
}

/// A value with a layout on the line, which may depend on a dialect `D`.
pub trait Field<D>: Sized {
    /// Decodes one value.
    fn read(reader: &mut Reader<'_>, dialect: &D) -> Result<Self, CodecError>;

    /// Encodes the value.
    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError>;

    /// Decodes `count` values.
    fn read_many(
        reader: &mut Reader<'_>,
        count: usize,
        dialect: &D,
    ) -> Result<Vec<Self>, CodecError> {
        // Each item takes a byte at least, so a false count costs no memory or time.
        if count > reader.remaining() {
            return Err(CodecError::short(count, reader.remaining()));
        }
        (0..count).map(|_| Self::read(reader, dialect)).collect()
    }

    /// Decodes values until nothing is left.
    fn read_all(reader: &mut Reader<'_>, dialect: &D) -> Result<Vec<Self>, CodecError> {
        let mut items = Vec::new();
        while let left @ 1.. = reader.remaining() {
            items.push(Self::read(reader, dialect)?);
            if reader.remaining() == left {
                return Err(CodecError::invalid("an item of a list is empty"));
            }
        }
        Ok(items)
    }

    /// Encodes the values one after another.
    fn write_many(items: &[Self], writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        items
            .iter()
            .try_for_each(|item| item.write(writer, dialect))
    }
}

/// Decodes a `T` from the front of `bytes`.
pub fn from_bytes<T: Field<D>, D>(
    bytes: &[u8],
    order: ByteOrder,
    dialect: &D,
) -> Result<T, CodecError> {
    T::read(&mut Reader::new(bytes, order), dialect)
}

/// Encodes `value`.
pub fn to_bytes<T: Field<D>, D>(
    value: &T,
    order: ByteOrder,
    dialect: &D,
) -> Result<Vec<u8>, CodecError> {
    let mut bytes = Vec::new();
    value.write(&mut Writer::new(&mut bytes, order), dialect)?;
    Ok(bytes)
}

/// A value that can be part of a byte.
pub trait Bits: Copy {
    /// The value of these bits, if the type can hold them.
    fn from_bits(bits: u32) -> Option<Self>;
    /// The value's bits.
    fn to_bits(self) -> u32;
}

/// A type that reserved areas can have.
pub trait Zero {
    /// All bits clear.
    const ZERO: Self;
}

impl<T: Zero, const N: usize> Zero for [T; N] {
    const ZERO: Self = [T::ZERO; N];
}

macro_rules! integers {
    ($($int:ty { $($field:item)* } { $($inspect:item)* })*) => {$(
        impl<D> Field<D> for $int {
            fn read(reader: &mut Reader<'_>, _: &D) -> Result<Self, CodecError> {
                let bytes = reader.array()?;
                Ok(match reader.order() {
                    ByteOrder::Big => Self::from_be_bytes(bytes),
                    ByteOrder::Little => Self::from_le_bytes(bytes),
                })
            }

            fn write(&self, writer: &mut Writer<'_>, _: &D) -> Result<(), CodecError> {
                writer.put(&match writer.order() {
                    ByteOrder::Big => self.to_be_bytes(),
                    ByteOrder::Little => self.to_le_bytes(),
                });
                Ok(())
            }

            $($field)*
        }

        impl Inspect for $int {
            fn inspect(&self) -> Value {
                Value::Integer(i64::from(*self))
            }

            fn blank(&mut self, what: Blank) {
                if what == Blank::Everything {
                    *self = 0;
                }
            }

            $($inspect)*
        }

        impl Zero for $int {
            const ZERO: Self = 0;
        }
    )*};
}

integers! {
    u8 {
        fn read_many(reader: &mut Reader<'_>, count: usize, _: &D) -> Result<Vec<u8>, CodecError> {
            Ok(reader.take(count)?.to_vec())
        }
        fn read_all(reader: &mut Reader<'_>, _: &D) -> Result<Vec<u8>, CodecError> {
            Ok(reader.rest().to_vec())
        }
        fn write_many(items: &[u8], writer: &mut Writer<'_>, _: &D) -> Result<(), CodecError> {
            writer.put(items);
            Ok(())
        }
    } {
        fn inspect_many(items: &[u8]) -> Value {
            Value::Bytes(items.to_vec())
        }
    }
    u16 {} {} u32 {} {} i8 {} {} i16 {} {} i32 {} {}
}

macro_rules! bit_fields {
    ($($int:ty),*) => {$(
        impl Bits for $int {
            fn from_bits(bits: u32) -> Option<Self> {
                Self::try_from(bits).ok()
            }

            fn to_bits(self) -> u32 {
                self.into()
            }
        }
    )*};
}

bit_fields!(u8, u16, u32);

impl Bits for bool {
    fn from_bits(bits: u32) -> Option<Self> {
        Some(bits != 0)
    }

    fn to_bits(self) -> u32 {
        self.into()
    }
}

/// One byte; anything but zero is true.
impl<D> Field<D> for bool {
    fn read(reader: &mut Reader<'_>, dialect: &D) -> Result<Self, CodecError> {
        Ok(u8::read(reader, dialect)? != 0)
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        u8::from(*self).write(writer, dialect)
    }
}

impl Inspect for bool {
    fn inspect(&self) -> Value {
        Value::Bool(*self)
    }
}

impl<D> Field<D> for () {
    fn read(_: &mut Reader<'_>, _: &D) -> Result<Self, CodecError> {
        Ok(())
    }

    fn write(&self, _: &mut Writer<'_>, _: &D) -> Result<(), CodecError> {
        Ok(())
    }
}

impl Inspect for () {
    fn inspect(&self) -> Value {
        Value::Record(Vec::new())
    }
}

impl<D, T: Field<D> + Copy + Default, const N: usize> Field<D> for [T; N] {
    fn read(reader: &mut Reader<'_>, dialect: &D) -> Result<Self, CodecError> {
        let mut items = [T::default(); N];
        for item in &mut items {
            *item = T::read(reader, dialect)?;
        }
        Ok(items)
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        T::write_many(self, writer, dialect)
    }
}

impl<T: Inspect, const N: usize> Inspect for [T; N] {
    fn inspect(&self) -> Value {
        T::inspect_many(self)
    }

    fn blank(&mut self, what: Blank) {
        self.iter_mut().for_each(|item| item.blank(what));
    }
}

/// All that is left.
impl<D, T: Field<D>> Field<D> for Vec<T> {
    fn read(reader: &mut Reader<'_>, dialect: &D) -> Result<Self, CodecError> {
        T::read_all(reader, dialect)
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        T::write_many(self, writer, dialect)
    }
}

impl<T: Inspect> Inspect for Vec<T> {
    fn inspect(&self) -> Value {
        T::inspect_many(self)
    }

    fn blank(&mut self, what: Blank) {
        self.iter_mut().for_each(|item| item.blank(what));
    }
}

/// Present if anything is left.
impl<D, T: Field<D>> Field<D> for Option<T> {
    fn read(reader: &mut Reader<'_>, dialect: &D) -> Result<Self, CodecError> {
        (reader.remaining() > 0)
            .then(|| T::read(reader, dialect))
            .transpose()
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        T::write_many(self.as_slice(), writer, dialect)
    }
}

impl<T: Inspect> Inspect for Option<T> {
    fn inspect(&self) -> Value {
        self.as_ref().map_or(Value::Absent, T::inspect)
    }

    fn blank(&mut self, what: Blank) {
        self.iter_mut().for_each(|item| item.blank(what));
    }
}

macro_rules! ip_addresses {
    ($($address:ty: $size:literal),*) => {$(
        /// In network order, whatever the protocol's.
        impl<D> Field<D> for $address {
            fn read(reader: &mut Reader<'_>, _: &D) -> Result<Self, CodecError> {
                reader.array::<$size>().map(Self::from)
            }

            fn write(&self, writer: &mut Writer<'_>, _: &D) -> Result<(), CodecError> {
                writer.put(&self.octets());
                Ok(())
            }
        }

        impl Inspect for $address {
            fn inspect(&self) -> Value {
                Value::Text(self.to_string())
            }
        }
    )*};
}

ip_addresses!(Ipv4Addr: 4, Ipv6Addr: 16);

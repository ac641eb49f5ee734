//! Between a vendor's bytes and the one value that applications see.

use alloc::vec::Vec;

use crate::{CodecError, Field, Reader, Value, Writer};

/// A named field of a record. One whose name is empty is reserved, and written as zeros.
pub type Part = (&'static str, Layout);

/// How a value lies in a vendor's bytes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Layout {
    /// One byte; anything but zero is true.
    Bool,
    /// An unsigned byte.
    U8,
    /// An unsigned 16-bit integer.
    U16,
    /// An unsigned 32-bit integer.
    U32,
    /// A signed byte.
    I8,
    /// A signed 16-bit integer.
    I16,
    /// A signed 32-bit integer.
    I32,
    /// An unsigned integer of this many bits, high bits first.
    Bits(u32),
    /// A single bit, as true or false.
    Bit,
    /// This many bytes.
    Bytes(usize),
    /// This many bytes, in the opposite order from the application's.
    Reversed(usize),
    /// All the bytes that are left.
    Rest,
    /// Fields one after another. The value lists them by name, so that vendors' orders agree.
    Record(&'static [Part]),
    /// A record's byte that is zero in an unused entry, which then is [`Value::Absent`].
    /// Give it the empty name. It is written as 1.
    InUse,
    /// A record's field that other vendors lack. It is written as zeros if the value has none,
    /// and left out if the bytes end before it.
    Optional(&'static Layout),
    /// Anything else.
    Custom {
        /// The most bytes that it takes.
        size: usize,
        /// Decodes it. An unused entry of a table is [`Value::Absent`].
        read: fn(&mut Reader<'_>) -> Result<Value, CodecError>,
        /// Encodes it.
        write: fn(&Value, &mut Writer<'_>) -> Result<(), CodecError>,
    },
}

impl Layout {
    /// Its size in bytes. [`Layout::Rest`] counts as none.
    pub fn size(&self) -> usize {
        self.width().div_ceil(8)
    }

    fn width(&self) -> usize {
        match *self {
            Self::Bit => 1,
            Self::Bits(width) => width as usize,
            Self::Bool | Self::InUse | Self::U8 | Self::I8 => 8,
            Self::U16 | Self::I16 => 16,
            Self::U32 | Self::I32 => 32,
            Self::Bytes(size) | Self::Reversed(size) | Self::Custom { size, .. } => 8 * size,
            Self::Rest => 0,
            Self::Optional(layout) => layout.width(),
            Self::Record(parts) => parts.iter().map(|part| part.1.width()).sum(),
        }
    }

    /// The numbers that fit.
    pub(super) const fn range(&self) -> Option<(i64, i64)> {
        Some(match *self {
            Self::U8 => (0, u8::MAX as i64),
            Self::U16 => (0, u16::MAX as i64),
            Self::U32 => (0, u32::MAX as i64),
            Self::I8 => (i8::MIN as i64, i8::MAX as i64),
            Self::I16 => (i16::MIN as i64, i16::MAX as i64),
            Self::I32 => (i32::MIN as i64, i32::MAX as i64),
            _ => return None,
        })
    }

    /// Decodes a value.
    pub fn read(&self, reader: &mut Reader<'_>) -> Result<Value, CodecError> {
        Ok(match *self {
            Self::Bool | Self::InUse => bool::read(reader, &())?.into(),
            Self::U8 => u8::read(reader, &())?.into(),
            Self::U16 => u16::read(reader, &())?.into(),
            Self::U32 => u32::read(reader, &())?.into(),
            Self::I8 => i8::read(reader, &())?.into(),
            Self::I16 => i16::read(reader, &())?.into(),
            Self::I32 => i32::read(reader, &())?.into(),
            Self::Bits(width) => reader.bits::<u32>(width)?.into(),
            Self::Bit => reader.bits::<bool>(1)?.into(),
            Self::Bytes(size) => Value::Bytes(reader.take(size)?.to_vec()),
            Self::Reversed(size) => {
                Value::Bytes(reader.take(size)?.iter().rev().copied().collect())
            }
            Self::Rest => Value::Bytes(reader.rest().to_vec()),
            Self::Optional(_) if reader.remaining() == 0 => Value::Absent,
            Self::Optional(layout) => layout.read(reader)?,
            Self::Custom { read, .. } => read(reader)?,
            Self::Record(parts) => {
                let mut fields = Vec::new();
                for &(name, layout) in parts {
                    match (
                        layout,
                        layout.read(reader).map_err(|error| error.in_field(name))?,
                    ) {
                        (Self::InUse, Value::Bool(false)) => return Ok(Value::Absent),
                        (_, Value::Absent) => {}
                        (_, value) => fields.push((name, value)),
                    }
                }
                fields.retain(|field| !field.0.is_empty());
                fields.sort_by_key(|field| field.0);
                Value::record(fields)
            }
        })
    }

    /// Encodes a value. A record may have more fields than this vendor's layout.
    pub fn write(&self, value: &Value, writer: &mut Writer<'_>) -> Result<(), CodecError> {
        match *self {
            Self::Bool => writer.bits(number::<u8>(value).and_then(truth)?, 8),
            Self::U8 => number::<u8>(value)?.write(writer, &()),
            Self::U16 => number::<u16>(value)?.write(writer, &()),
            Self::U32 => number::<u32>(value)?.write(writer, &()),
            Self::I8 => number::<i8>(value)?.write(writer, &()),
            Self::I16 => number::<i16>(value)?.write(writer, &()),
            Self::I32 => number::<i32>(value)?.write(writer, &()),
            Self::Bits(width) => writer.bits(number::<u32>(value)?, width),
            Self::Bit => writer.bits(number::<u8>(value)?, 1),
            Self::Bytes(size) => sized(value, size)?.write(writer, &()),
            Self::Reversed(size) => {
                let bytes: Vec<u8> = sized(value, size)?.into_iter().rev().collect();
                bytes.write(writer, &())
            }
            Self::Rest => bytes(value)?.write(writer, &()),
            Self::InUse => writer.bits(true, 8),
            Self::Optional(layout) => layout.write(value, writer),
            Self::Custom { write, .. } => write(value, writer),
            Self::Record(parts) => parts.iter().try_for_each(|&(name, layout)| {
                let mut zeros = || (0..layout.width()).try_for_each(|_| writer.bits(false, 1));
                match (layout, value.get(name)) {
                    (Self::InUse, _) => layout.write(value, writer),
                    _ if name.is_empty() => zeros(),
                    (_, Some(field)) => layout.write(field, writer),
                    (Self::Optional(_), None) => zeros(),
                    (_, None) => Err(CodecError::invalid("the field is missing")),
                }
                .map_err(|error| error.in_field(name))
            }),
        }
    }
}

fn number<T: TryFrom<i64>>(value: &Value) -> Result<T, CodecError> {
    let number = value
        .as_integer()
        .ok_or(CodecError::invalid("a number is needed"))?;
    T::try_from(number).map_err(|_| CodecError::invalid("the number is out of range"))
}

fn truth(number: u8) -> Result<bool, CodecError> {
    match number {
        0 | 1 => Ok(number == 1),
        _ => Err(CodecError::invalid("true or false is needed")),
    }
}

/// A byte string, which may also be given as hexadecimal text.
fn bytes(value: &Value) -> Result<Vec<u8>, CodecError> {
    match value {
        Value::Bytes(bytes) => Some(bytes.clone()),
        Value::Text(text) => crate::parse_hex(text).ok(),
        _ => None,
    }
    .ok_or(CodecError::invalid("bytes in hexadecimal are needed"))
}

fn sized(value: &Value, size: usize) -> Result<Vec<u8>, CodecError> {
    match bytes(value)? {
        bytes if bytes.len() < size => Err(CodecError::short(size, bytes.len())),
        bytes if bytes.len() > size => Err(CodecError::too_long(bytes.len(), size)),
        bytes => Ok(bytes),
    }
}

//! Functions that the macros' output calls, so that it stays small.

use alloc::vec::Vec;

use crate::{Blank, CodecError, Inspect, Member, Protocol, Reader, Value};

/// The fields, each with its name and whether it is secret. Absent ones are left out.
pub fn record(fields: &[(&'static str, &dyn Inspect, bool)]) -> Value {
    let shown = fields.iter().filter_map(|&(name, field, secret)| {
        let value = match field.inspect() {
            Value::Absent => return None,
            value if secret => value.hide(),
            value => value,
        };
        Some((name.into(), value))
    });
    Value::Record(shown.collect())
}

/// Blanks all of each secret field, and `what` of the others.
pub fn blank<const N: usize>(fields: [&mut dyn Inspect; N], secret: [bool; N], what: Blank) {
    for (field, secret) in fields.into_iter().zip(secret) {
        field.blank(if secret { Blank::Everything } else { what });
    }
}

/// The value of a field that the layout calls for.
pub fn present<T>(field: &Option<T>) -> Result<&T, CodecError> {
    field
        .as_ref()
        .ok_or(CodecError::invalid("this layout needs a value"))
}

/// A list, or a list that may be left out.
pub trait List {
    /// The number of items.
    fn count(&self) -> usize;
}

impl<T> List for Vec<T> {
    fn count(&self) -> usize {
        self.len()
    }
}

impl<T> List for Option<Vec<T>> {
    fn count(&self) -> usize {
        self.as_ref().map_or(0, Vec::len)
    }
}

/// The count of `list` in the width of its field.
pub fn length<N: TryFrom<usize>>(list: &impl List) -> Result<N, CodecError> {
    crate::writer::narrow(list.count())
}

/// Decodes an `M` as a member of its set.
pub fn read_as<M: Member>(
    reader: &mut Reader<'_>,
    dialect: &<M::Protocol as Protocol>::Dialect,
) -> Result<<M::Protocol as Protocol>::Message, CodecError> {
    let message =
        M::read(reader, dialect).map_err(|error| error.in_message(M::DECLARATION.name))?;
    Ok(message.into())
}

//! Layouts that several messages use, for `#[wire(with = ...)]` and `when`.

use alloc::vec::Vec;

use meshmodem_wire::{CodecError, Field, Reader, Writer};

/// Whether the payload starts with this 16-bit mode or sub-type.
pub(super) fn leads_with(payload: &[u8], word: u16) -> bool {
    payload.starts_with(&word.to_le_bytes())
}

/// Items up to the end, but for a pad octet that the sender has counted in the length.
///
/// Assumed: there is no padding between items.
pub(super) mod items {
    use super::*;

    pub(crate) fn read<T: Field<D>, D>(
        reader: &mut Reader<'_>,
        dialect: &D,
    ) -> Result<Vec<T>, CodecError> {
        let mut items = Vec::new();
        while reader.remaining() > 1 {
            items.push(T::read(reader, dialect)?);
        }
        Ok(items)
    }

    pub(crate) fn write<T: Field<D>, D>(
        items: &[T],
        writer: &mut Writer<'_>,
        dialect: &D,
    ) -> Result<(), CodecError> {
        T::write_many(items, writer, dialect)
    }
}

/// A list behind a 16-bit count, both of which a failed confirm may leave out.
pub(super) mod optional_list {
    use super::*;

    pub(crate) fn read<T: Field<D>, D>(
        reader: &mut Reader<'_>,
        dialect: &D,
    ) -> Result<Option<Vec<T>>, CodecError> {
        (reader.remaining() > 0)
            .then(|| reader.prefixed::<u16, T, D>(dialect))
            .transpose()
    }

    pub(crate) fn write<T: Field<D>, D>(
        items: &Option<Vec<T>>,
        writer: &mut Writer<'_>,
        dialect: &D,
    ) -> Result<(), CodecError> {
        items
            .iter()
            .try_for_each(|items| writer.prefixed::<u16, T, D>(items, dialect))
    }
}

/// A value behind its length in 16 bits.
pub(super) mod section {
    use super::*;

    pub(crate) fn read<T: Field<D>, D>(
        reader: &mut Reader<'_>,
        dialect: &D,
    ) -> Result<T, CodecError> {
        let value = reader.section::<u16>()?.exactly(dialect);
        value.ok_or(CodecError::invalid("the data does not fit its length"))
    }

    pub(crate) fn write<T: Field<D>, D>(
        value: &T,
        writer: &mut Writer<'_>,
        dialect: &D,
    ) -> Result<(), CodecError> {
        writer.section::<u16>(|writer| value.write(writer, dialect))
    }
}

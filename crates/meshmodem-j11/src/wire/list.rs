//! A list that is all of a response's parameters.

use alloc::vec::Vec;

use meshmodem_wire::{Blank, CodecError, Field, Inspect, Reader, Value, Writer};

/// Items behind a one-byte count.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct List<T>(pub Vec<T>);

impl<D, T: Field<D>> Field<D> for List<T> {
    fn read(reader: &mut Reader<'_>, dialect: &D) -> Result<Self, CodecError> {
        reader.prefixed::<u8, _, _>(dialect).map(Self)
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        writer.prefixed::<u8, _, _>(&self.0, dialect)
    }
}

impl<T: Inspect> Inspect for List<T> {
    fn inspect(&self) -> Value {
        self.0.inspect()
    }

    fn blank(&mut self, what: Blank) {
        self.0.blank(what);
    }
}

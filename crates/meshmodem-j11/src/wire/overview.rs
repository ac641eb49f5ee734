//! The first bytes of a packet, by which a report names it (section 3.2.3.3).

use core::fmt;
use core::ops::Deref;

use meshmodem_wire::{Blank, CodecError, Field, Inspect, Reader, Value, Writer};

use super::limits::MAX_OVERVIEW;

/// Up to five bytes. Every datagram's confirmation has one, so it needs no allocation.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Overview {
    bytes: [u8; MAX_OVERVIEW],
    length: usize,
}

impl Overview {
    /// The overview of a packet with this payload.
    pub fn of(payload: &[u8]) -> Self {
        let mut bytes = [0; MAX_OVERVIEW];
        bytes
            .iter_mut()
            .zip(payload)
            .for_each(|(to, &from)| *to = from);
        let length = payload.len().min(MAX_OVERVIEW);
        Self { bytes, length }
    }
}

impl Deref for Overview {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.bytes.get(..self.length).unwrap_or_default()
    }
}

impl<D> Field<D> for Overview {
    fn read(reader: &mut Reader<'_>, _: &D) -> Result<Self, CodecError> {
        let length = reader.remaining().min(MAX_OVERVIEW);
        reader.take(length).map(Self::of)
    }

    fn write(&self, writer: &mut Writer<'_>, _: &D) -> Result<(), CodecError> {
        writer.put(self);
        Ok(())
    }
}

impl Inspect for Overview {
    fn inspect(&self) -> Value {
        Value::Bytes(self.to_vec())
    }

    fn blank(&mut self, what: Blank) {
        self.bytes.blank(what);
    }
}

impl fmt::Debug for Overview {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inspect(), f)
    }
}

//! A modem's attributes, with the defaults and limits of its vendor's table.

use std::collections::BTreeMap;

use meshmodem_wire::attribute::{Access, Layer, Layout, Named, Refusal, Row, Typed};
use meshmodem_wire::{ByteOrder, Reader, Value, Writer};

/// Why an attribute was not read or written. Each vendor has its own statuses for these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refused {
    Unknown,
    ReadOnly,
    WriteOnly,
    /// The index is past the table's end, or not 0 for a single value.
    Index,
    /// Nothing is known under the short address that serves as the index.
    NoEntry,
    Length,
    Range,
}

/// Holds only what has been written, in the vendor's own bytes. A new store is a reset one.
pub(crate) struct Attributes {
    rows: &'static [Row],
    order: ByteOrder,
    table_size: u16,
    written: BTreeMap<(Layer, u32, u16), Vec<u8>>,
}

impl Attributes {
    /// No table has more than `table_size` entries, nor more than its row says.
    pub(crate) const fn new(rows: &'static [Row], order: ByteOrder, table_size: u16) -> Self {
        Self {
            rows,
            order,
            table_size,
            written: BTreeMap::new(),
        }
    }

    pub(crate) fn row(&self, layer: Layer, id: u32) -> Result<&'static Row, Refused> {
        let mut rows = self.rows.iter();
        rows.find(|row| (row.attribute.layer, row.attribute.id) == (layer, id))
            .ok_or(Refused::Unknown)
    }

    pub(crate) fn named<T>(&self, named: Named<T>) -> Option<&'static Row> {
        self.rows
            .iter()
            .find(|row| row.attribute.name == named.attribute().name)
    }

    fn check_index(&self, row: &Row, index: u16) -> Result<(), Refused> {
        let entries = row
            .attribute
            .entries
            .map_or(1, |entries| entries.min(self.table_size));
        (row.attribute.keyed || index < entries)
            .then_some(())
            .ok_or(Refused::Index)
    }

    /// A host's read.
    pub(crate) fn get(&self, row: &Row, index: u16) -> Result<Vec<u8>, Refused> {
        if row.attribute.access == Access::WriteOnly {
            return Err(Refused::WriteOnly);
        }
        self.check_index(row, index)?;
        Ok(self.bytes(row, index))
    }

    /// A host's write, which gives the new value. Cut off any padding of the protocol's first.
    pub(crate) fn set(&mut self, row: &Row, index: u16, bytes: &[u8]) -> Result<Value, Refused> {
        if row.attribute.access == Access::ReadOnly {
            return Err(Refused::ReadOnly);
        }
        self.check_index(row, index)?;
        let fits = matches!(row.layout, Layout::Rest) || bytes.len() <= row.layout.size();
        let value = row
            .decode(bytes, self.order)
            .ok()
            .filter(|_| fits)
            .ok_or(Refused::Length)?;
        let is_no_truth = matches!((row.layout, bytes), (Layout::Bool, [2..=u8::MAX]));
        if is_no_truth
            || matches!(
                row.encode(&value, self.order),
                Err(Refusal::OutOfRange { .. })
            )
        {
            return Err(Refused::Range);
        }
        if value == Value::Absent {
            self.written.remove(&place(row, index));
        } else {
            self.written.insert(place(row, index), bytes.to_vec());
        }
        Ok(value)
    }

    /// The firmware's own read, whatever the access. `None` if the vendor has no such attribute.
    pub(crate) fn value<T: Typed>(&self, named: Named<T>) -> Option<T> {
        let row = self.named(named)?;
        T::from_value(row.decode(&self.bytes(row, 0), self.order).ok()?)
    }

    /// The firmware's own write, whatever the access.
    pub(crate) fn store<T: Typed>(&mut self, named: Named<T>, value: T) {
        self.store_at(named, 0, value);
    }

    /// As [`Attributes::store`], for an entry of a table.
    pub(crate) fn store_at<T: Typed>(&mut self, named: Named<T>, index: u16, value: T) {
        if let Some(row) = self.named(named) {
            self.written
                .insert(place(row, index), self.encode(row, value.into()));
        }
    }

    /// A value in the vendor's bytes. Fields of a record that it lacks are zero.
    pub(crate) fn encode(&self, row: &Row, value: Value) -> Vec<u8> {
        let zeros = vec![0; row.layout.size()];
        let mut value = value.reveal();
        if let Value::Record(fields) = &mut value {
            // A layout's flag for an entry in use must be set for its fields to be listed.
            let blanks = [0, 1].map(|fill| {
                row.layout
                    .read(&mut Reader::new(&vec![fill; zeros.len()], self.order))
            });
            if let Some(Ok(Value::Record(all))) = blanks
                .into_iter()
                .find(|blank| matches!(blank, Ok(Value::Record(_))))
            {
                fields.extend(all.into_iter().map(|(name, field)| (name, zeroed(&field))));
            }
        }
        let mut bytes = Vec::new();
        let written = row
            .layout
            .write(&value, &mut Writer::new(&mut bytes, self.order));
        written.map_or(zeros, |()| bytes)
    }

    fn bytes(&self, row: &Row, index: u16) -> Vec<u8> {
        let written = self.written.get(&place(row, index)).cloned();
        written.unwrap_or_else(|| match (row.default, row.unused) {
            (Some(number), _) | (_, Some(("", number))) => self.encode(row, Value::Integer(number)),
            (_, Some((field, mark))) => {
                self.encode(row, Value::record([(field, Value::Integer(mark))]))
            }
            _ => vec![0; row.layout.size()],
        })
    }
}

const fn place(row: &Row, index: u16) -> (Layer, u32, u16) {
    (row.attribute.layer, row.attribute.id, index)
}

fn zeroed(field: &Value) -> Value {
    field.as_bytes().map_or(Value::Integer(0), |bytes| {
        Value::Bytes(vec![0; bytes.len()])
    })
}

//! Getting and setting attributes through a vendor's table of rows.

use std::sync::Arc;

use meshmodem_wire::ByteOrder;
use meshmodem_wire::attribute::Row;

use crate::modem::typed;
use crate::{
    Access, Attribute, AttributeRef, Error, ErrorKind, Kind, Layer, Named, Result, Selector, Typed,
    Value, input,
};

/// One attribute, or one entry of a table, as a vendor's messages name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Register {
    /// The layer.
    pub layer: Layer,
    /// The vendor's id.
    pub id: u32,
    /// The entry, and 0 outside tables.
    pub index: u16,
}

impl Register {
    /// The attribute with this id, or the entry `index` of it.
    pub const fn new(layer: Layer, id: u32, index: u16) -> Self {
        Self { layer, id, index }
    }
}

/// A modem's attributes as plain bytes.
pub trait Registers: Sync {
    /// The value, or `None` for an entry that the modem calls unused. An index past a table's
    /// end is an error of the kind [`ErrorKind::InvalidArgument`].
    fn read(&self, register: Register) -> impl Future<Output = Result<Option<Vec<u8>>>> + Send;

    /// Writes the value.
    fn write(&self, register: Register, value: Vec<u8>) -> impl Future<Output = Result<()>> + Send;
}

/// A modem's attributes, with the checks and conversions that all drivers share.
#[derive(Clone, Debug)]
pub struct Catalogue {
    rows: Vec<Row>,
    attributes: Arc<[Attribute]>,
    order: ByteOrder,
}

impl Catalogue {
    /// The catalogue of these rows, whose integers are in `order`.
    pub fn new(rows: impl IntoIterator<Item = Row>, order: ByteOrder) -> Self {
        let rows: Vec<Row> = rows.into_iter().collect();
        Self {
            attributes: rows.iter().map(|row| row.attribute).collect(),
            rows,
            order,
        }
    }

    /// The list for [`MeshModem::attributes`](crate::MeshModem::attributes).
    pub fn attributes(&self) -> Arc<[Attribute]> {
        self.attributes.clone()
    }

    /// The entry for `wanted`, if this modem has it.
    pub fn find(&self, wanted: &AttributeRef) -> Option<&Attribute> {
        self.attributes.iter().find(|each| wanted.selects(each))
    }

    /// Implements [`MeshModem::get`](crate::MeshModem::get).
    pub async fn get(&self, modem: &impl Registers, wanted: AttributeRef) -> Result<Value> {
        let (register, row) = self.resolve(&wanted)?;
        if let Some(row) = row.filter(|row| row.attribute.access == Access::WriteOnly) {
            return Err(Error::argument(format!(
                "{} is write-only",
                row.attribute.name
            )));
        }
        let value = match (&wanted.selector, row) {
            (Selector::Name(_), Some(row)) => match (row.attribute.entries, wanted.index) {
                (Some(entries), None) => self.list(modem, row, register, entries).await,
                _ => self.entry(modem, row, register).await,
            },
            _ => (modem.read(register).await)
                .map(|bytes| bytes.map_or(Value::Absent, |bytes| raw(bytes, row))),
        };
        value.map_err(|error| error.context(&wanted))
    }

    /// As [`Catalogue::get`], for an attribute as its own type.
    pub async fn read<T: Typed>(&self, modem: &impl Registers, wanted: Named<T>) -> Result<T> {
        // A typed name is not misspelt, so its error can do without the search for similar names.
        let attribute = AttributeRef::from(wanted);
        if self.find(&attribute).is_none() {
            return Err(lacks(&attribute, ""));
        }
        typed(wanted, self.get(modem, attribute).await?)
    }

    async fn entry(&self, modem: &impl Registers, row: &Row, register: Register) -> Result<Value> {
        match modem.read(register).await? {
            Some(bytes) => Ok(row.decode(&bytes, self.order)?),
            None => Ok(Value::Absent),
        }
    }

    async fn list(
        &self,
        modem: &impl Registers,
        row: &Row,
        first: Register,
        entries: u16,
    ) -> Result<Value> {
        let mut list = Vec::new();
        for index in 0..entries {
            let mut fields = vec![("index".into(), index.into())];
            match self.entry(modem, row, Register { index, ..first }).await {
                Ok(Value::Absent) => continue,
                Ok(Value::Record(more)) => fields.extend(more),
                Ok(value) => fields.push(("value".into(), value)),
                Err(error) if error.kind() == ErrorKind::InvalidArgument => break,
                Err(error) => return Err(error),
            }
            list.push(Value::Record(fields));
        }
        Ok(Value::List(list))
    }

    /// Implements [`MeshModem::set`](crate::MeshModem::set).
    pub async fn set(
        &self,
        modem: &impl Registers,
        wanted: AttributeRef,
        value: Value,
    ) -> Result<()> {
        let (register, bytes) = self.check(&wanted, value)?;
        modem
            .write(register, bytes)
            .await
            .map_err(|error| error.context(&wanted))
    }

    /// What setting an attribute would write, or why it is refused.
    pub fn check(&self, wanted: &AttributeRef, value: Value) -> Result<(Register, Vec<u8>)> {
        let (register, row) = self.resolve(wanted)?;
        let bytes = match (&wanted.selector, row, value.reveal()) {
            (_, Some(row), _) if row.attribute.access == Access::ReadOnly => {
                return Err(Error::argument(format!(
                    "{} is read-only",
                    row.attribute.name
                )));
            }
            (Selector::Name(name), Some(row), _)
                if row.attribute.entries.is_some() && wanted.index.is_none() =>
            {
                return Err(Error::argument(format!(
                    "{name} is a table: give the index of an entry"
                )));
            }
            (Selector::Name(_), Some(row), value) => row.encode(&value, self.order)?,
            (_, _, Value::Bytes(bytes)) => bytes,
            _ => {
                return Err(Error::argument(format!(
                    "{wanted} is a raw id, so its value must be bytes"
                )));
            }
        };
        Ok((register, bytes))
    }

    fn resolve(&self, wanted: &AttributeRef) -> Result<(Register, Option<&Row>)> {
        let index = wanted.index.unwrap_or(0);
        let row = self.rows.iter().find(|row| wanted.selects(&row.attribute));
        match (&wanted.selector, row) {
            (&Selector::Raw(layer, id), row) => Ok((Register { layer, id, index }, row)),
            (_, Some(row)) => {
                let Attribute {
                    name,
                    layer,
                    id,
                    entries,
                    keyed,
                    ..
                } = row.attribute;
                match (entries, wanted.index) {
                    (_, None) if keyed => Err(Error::argument(format!(
                        "{name} cannot be listed: give the address or number to look up as the index"
                    ))),
                    _ if keyed => Ok((Register { layer, id, index }, Some(row))),
                    (None, Some(1..)) => Err(Error::argument(format!(
                        "{name} is not a table, and takes no index"
                    ))),
                    (Some(entries), Some(index)) if index >= entries => {
                        Err(Error::argument(format!(
                            "{name} has no entry {index}: use 0 to {}",
                            entries.saturating_sub(1)
                        )))
                    }
                    _ => Ok((Register { layer, id, index }, Some(row))),
                }
            }
            (_, None) => {
                let hint = input::suggestion(
                    &wanted.to_string(),
                    self.attributes.iter().map(|each| each.name),
                );
                Err(lacks(wanted, &hint))
            }
        }
    }
}

fn lacks(attribute: &AttributeRef, hint: &str) -> Error {
    let message = format!("this modem has no attribute {attribute}{hint}");
    Error::new(ErrorKind::Unsupported, message)
}

/// The vendor's own bytes. Where the attribute is listed, a key is hidden and a number loses its padding.
fn raw(mut bytes: Vec<u8>, row: Option<&Row>) -> Value {
    match row {
        Some(row) if row.attribute.secret => return Value::Bytes(bytes).hide(),
        Some(row) if matches!(row.attribute.kind, Kind::Bool | Kind::Integer) => {
            bytes.truncate(row.layout.size())
        }
        _ => {}
    }
    Value::Bytes(bytes)
}

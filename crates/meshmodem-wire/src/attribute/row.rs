//! One attribute on one vendor's modem.

use alloc::vec::Vec;

use super::{Access, Attribute, Kind, Layer, Layout};
use crate::{ByteOrder, CodecError, Reader, Value, Writer};

/// A row of a vendor's attribute table; see [`catalogue!`](crate::catalogue).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Row {
    /// What it means, with this vendor's id and limits.
    pub attribute: Attribute,
    /// How this vendor lays it out.
    pub layout: Layout,
    /// The number that it holds after a reset, where the vendor states one.
    pub default: Option<i64>,
    /// The field of a table's entry, and its value, that mark the entry as unused.
    pub unused: Option<(&'static str, i64)>,
    /// The bytes that erase a table's entry. Writing [`Value::Absent`] sends them.
    pub eraser: Option<&'static [u8]>,
    condition: Option<Condition>,
}

/// A test of a value that is to be written, and what to say if it fails.
type Condition = (fn(&Value) -> bool, &'static str);

/// Why a value may not be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The attribute cannot be written.
    #[error("{0} is read-only")]
    ReadOnly(&'static str),
    /// The number is outside the attribute's range.
    #[error("{value} is out of range for {name}: use {least} to {greatest}")]
    #[non_exhaustive]
    OutOfRange {
        /// The attribute.
        name: &'static str,
        /// The number.
        value: i64,
        /// The least that is allowed.
        least: i64,
        /// The greatest that is allowed.
        greatest: i64,
    },
    /// The value has the wrong type or size.
    #[error(transparent)]
    Misfit(CodecError),
}

impl Row {
    /// `attribute` under a vendor's id, with its range narrowed to what `layout` can hold.
    pub const fn new(mut attribute: Attribute, id: u32, layout: Layout) -> Self {
        attribute.id = id;
        if let (Kind::Integer, Some((low, high))) = (attribute.kind, layout.range()) {
            attribute.range = Some(match attribute.range {
                Some((least, greatest)) => (
                    if least > low { least } else { low },
                    if greatest < high { greatest } else { high },
                ),
                None => (low, high),
            });
        }
        Self {
            attribute,
            layout,
            default: None,
            unused: None,
            eraser: None,
            condition: None,
        }
    }

    /// Sets the layer through which this vendor reaches it.
    pub const fn layer(mut self, layer: Layer) -> Self {
        self.attribute.layer = layer;
        self
    }

    /// Sets the unit.
    pub const fn unit(mut self, unit: &'static str) -> Self {
        self.attribute.unit = Some(unit);
        self
    }

    /// Sets the least and greatest value.
    pub const fn range(mut self, least: i64, greatest: i64) -> Self {
        self.attribute.range = Some((least, greatest));
        self
    }

    /// Sets the value after a reset.
    pub const fn default(mut self, value: i64) -> Self {
        self.default = Some(value);
        self
    }

    /// Forbids writing.
    pub const fn read_only(mut self) -> Self {
        self.attribute.access = Access::ReadOnly;
        self
    }

    /// Forbids reading.
    pub const fn write_only(mut self) -> Self {
        self.attribute.access = Access::WriteOnly;
        self
    }

    /// Makes it a table of at most this many entries.
    pub const fn table(mut self, entries: u16) -> Self {
        self.attribute.entries = Some(entries);
        self
    }

    /// Marks an entry as unused when its `field` has `value`. The empty name is the entry itself.
    pub const fn unused_if(mut self, field: &'static str, value: i64) -> Self {
        self.unused = Some((field, value));
        self
    }

    /// Sets the bytes that erase an entry.
    pub const fn erased_by(mut self, bytes: &'static [u8]) -> Self {
        self.eraser = Some(bytes);
        self
    }

    /// Refuses to write a value that fails `test`, for the reason `why`. Erasing stays allowed.
    pub const fn writable_if(mut self, test: fn(&Value) -> bool, why: &'static str) -> Self {
        self.condition = Some((test, why));
        self
    }

    /// Makes its index a name, such as a short address, rather than a position.
    pub const fn keyed(mut self) -> Self {
        self.attribute.keyed = true;
        self
    }

    /// Marks it as holding a key or password.
    pub const fn secret(mut self) -> Self {
        self.attribute.secret = true;
        self
    }

    /// Marks it as changed by the network or the driver.
    pub const fn volatile(mut self) -> Self {
        self.attribute.volatile = true;
        self
    }

    /// The row with this id.
    pub fn find(rows: &[Self], id: u32) -> Option<&Self> {
        rows.iter().find(|row| row.attribute.id == id)
    }

    /// Whether a value must be hidden: its row says so, or it has none and so might be a key.
    pub fn is_secret(rows: impl IntoIterator<Item = Self>, layer: Layer, id: u32) -> bool {
        (rows.into_iter().map(|row| row.attribute))
            .all(|each| each.secret || (each.layer, each.id) != (layer, id))
    }

    /// Checks a vendor's whole catalogue, for its tests: names and ids are unique, each layout
    /// gives the declared type, and each default lies in its range.
    pub fn check(rows: impl IntoIterator<Item = Self>) -> Result<(), CodecError> {
        let mut seen: Vec<Attribute> = Vec::new();
        for row in rows {
            let new = row.attribute;
            let clashes = |old: &Attribute| {
                old.name.eq_ignore_ascii_case(new.name)
                    || (old.layer, old.id) == (new.layer, new.id)
            };
            let flaw = match row.default {
                _ if seen.iter().any(clashes) => "the name or id is taken",
                _ if !row.gives_its_kind() => "the layout gives another type",
                Some(default) if row.check_range(default).is_err() => "the default is out of range",
                _ => {
                    seen.push(new);
                    continue;
                }
            };
            return Err(CodecError::invalid(flaw).in_message(new.name));
        }
        Ok(())
    }

    fn gives_its_kind(&self) -> bool {
        let sample = self.decode(&alloc::vec![1; self.layout.size()], ByteOrder::Big);
        matches!(
            (self.attribute.kind, sample.map(Value::reveal)),
            (Kind::Bool, Ok(Value::Bool(_)))
                | (Kind::Integer, Ok(Value::Integer(_) | Value::Code { .. }))
                | (Kind::Bytes, Ok(Value::Bytes(_)))
                | (Kind::Text, Ok(Value::Text(_)))
                | (Kind::Record, Ok(Value::Record(_)))
        )
    }

    fn check_range(&self, value: i64) -> Result<(), Refusal> {
        let range = match self.attribute.kind {
            Kind::Bool => Some((0, 1)),
            _ => self.attribute.range,
        };
        match range {
            Some((least, greatest)) if !(least..=greatest).contains(&value) => {
                let name = self.attribute.name;
                Err(Refusal::OutOfRange {
                    name,
                    value,
                    least,
                    greatest,
                })
            }
            _ => Ok(()),
        }
    }

    /// Decodes the vendor's bytes, ignoring padding. An unused entry is [`Value::Absent`].
    pub fn decode(&self, bytes: &[u8], order: ByteOrder) -> Result<Value, CodecError> {
        if self.eraser == Some(bytes) {
            return Ok(Value::Absent);
        }
        let value = self.layout.read(&mut Reader::new(bytes, order));
        Ok(self.present(value.map_err(|error| error.in_message(self.attribute.name))?))
    }

    /// The application's view of a value that the layout has read.
    fn present(&self, value: Value) -> Value {
        let unused = self.unused.is_some_and(|(field, marker)| {
            let field = if field.is_empty() {
                Some(&value)
            } else {
                value.get(field)
            };
            field.and_then(Value::as_integer) == Some(marker)
        });
        match (self.attribute.kind, value) {
            (_, value) if unused || value == Value::Absent => Value::Absent,
            (_, value) if self.attribute.secret => value.hide(),
            (Kind::Bool, Value::Integer(number)) => Value::Bool(number != 0),
            (_, value) => value,
        }
    }

    /// Checks a value for writing and encodes it.
    pub fn encode(&self, value: &Value, order: ByteOrder) -> Result<Vec<u8>, Refusal> {
        let Attribute { name, access, .. } = self.attribute;
        if access == Access::ReadOnly {
            return Err(Refusal::ReadOnly(name));
        }
        let value = value.clone().reveal();
        if value == Value::Absent {
            let misfit = CodecError::invalid("it cannot be erased").in_message(name);
            return self
                .eraser
                .map(<[u8]>::to_vec)
                .ok_or(Refusal::Misfit(misfit));
        }
        if let Some(number) = value.as_integer() {
            self.check_range(number)?;
        }
        if let Some((_, why)) = self.condition.filter(|(test, _)| !test(&value)) {
            return Err(Refusal::Misfit(CodecError::invalid(why).in_message(name)));
        }
        let mut bytes = Vec::new();
        let written = self
            .layout
            .write(&value, &mut Writer::new(&mut bytes, order));
        written.map_err(|error| Refusal::Misfit(error.in_message(name)))?;
        Ok(bytes)
    }
}

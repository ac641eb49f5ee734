//! Attributes (the PIB): what they mean, and how each vendor lays them out.
//!
//! An [`Attribute`] is the meaning, which is the same on every vendor. A [`Row`] adds one
//! vendor's id, [`Layout`] and limits. [`Named`] is the typed constant that code uses.

mod catalogue;
mod layout;
mod named;
mod row;
#[cfg(test)]
mod tests;

use core::fmt;

pub use layout::{Layout, Part};
pub use named::{AttributeRef, Named, Selector, Typed};
pub use row::{Refusal, Row};

/// The part of the stack that holds an attribute. Each has ids of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Layer {
    /// The physical layer.
    Phy,
    /// Medium access.
    Mac,
    /// G3's adaptation layer.
    Adp,
    /// Bootstrapping and authentication: EAP, LBP or PANA.
    Security,
    /// The modem's own settings.
    Modem,
}

impl Layer {
    /// Every layer.
    pub const ALL: &[Self] = &[Self::Phy, Self::Mac, Self::Adp, Self::Security, Self::Modem];
}

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Phy => "phy",
            Self::Mac => "mac",
            Self::Adp => "adp",
            Self::Security => "security",
            Self::Modem => "modem",
        })
    }
}

/// The variant of [`Value`](crate::Value) that an attribute has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// True or false.
    Bool,
    /// A number.
    Integer,
    /// A byte string.
    Bytes,
    /// Text.
    Text,
    /// Named fields.
    Record,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bool => "boolean",
            Self::Integer => "integer",
            Self::Bytes => "bytes",
            Self::Text => "text",
            Self::Record => "record",
        })
    }
}

/// What the host may do with an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Get and set.
    ReadWrite,
    /// Only get.
    ReadOnly,
    /// Only set.
    WriteOnly,
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ReadWrite => "read-write",
            Self::ReadOnly => "read-only",
            Self::WriteOnly => "write-only",
        })
    }
}

/// An entry of the catalogue, with the id and limits of the modem that lists it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Attribute {
    /// The standard's name, or else the vendor's.
    pub name: &'static str,
    /// What it is, in a line.
    pub summary: &'static str,
    /// Where it lives.
    pub layer: Layer,
    /// The vendor's id within the layer.
    pub id: u32,
    /// Its type.
    pub kind: Kind,
    /// The unit of a number.
    pub unit: Option<&'static str>,
    /// The least and greatest value of a number.
    pub range: Option<(i64, i64)>,
    /// Whether it can be read and written.
    pub access: Access,
    /// For a table, the most entries that it can have.
    pub entries: Option<u16>,
    /// It needs an index that names something, such as a short address, and cannot be listed.
    pub keyed: bool,
    /// It holds a key or password, and comes wrapped in [`Value::Secret`](crate::Value::Secret).
    pub secret: bool,
    /// The network or the driver changes it as it runs, so recovery does not write it back.
    pub volatile: bool,
}

impl Attribute {
    /// A single, writable value without limits.
    pub const fn new(name: &'static str, summary: &'static str, layer: Layer, kind: Kind) -> Self {
        Self {
            name,
            summary: summary.trim_ascii(),
            layer,
            id: 0,
            kind,
            unit: None,
            range: None,
            access: Access::ReadWrite,
            entries: None,
            keyed: false,
            secret: false,
            volatile: false,
        }
    }
}

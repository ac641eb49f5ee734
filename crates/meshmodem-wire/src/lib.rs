//! What every modem protocol is built from: field codecs, message declarations, attribute
//! tables and streaming framers. There is no I/O and no clock here, and no `std`.
//!
//! A vendor's table becomes a declaration, and the declaration gives the encoder, the decoder,
//! a `Debug` that hides secrets and the [`Value`] tree behind JSON output. A crate that
//! uses [`macro@record`] or [`macro@message`] must depend on this one by name.
//!
//! ```
//! use meshmodem_wire::{ByteOrder, PanId, from_bytes, record};
//!
//! /// A beacon as some modem reports it.
//! #[record]
//! pub struct Beacon {
//!     /// The network.
//!     pub pan_id: PanId,
//!     _reserved: u8,
//!     /// Whatever the coordinator added.
//!     #[wire(prefix = u8)]
//!     pub payload: Vec<u8>,
//! }
//!
//! let beacon: Beacon = from_bytes(&[0x78, 0x1d, 0, 2, 0xab, 0xcd], ByteOrder::Big, &())?;
//! assert_eq!(format!("{beacon:?}"), "Beacon {pan_id: 0x781d, payload: abcd}");
//! # Ok::<(), meshmodem_wire::CodecError>(())
//! ```

#![no_std]

extern crate alloc;

mod address;
pub mod attribute;
mod codes;
mod decoder;
mod error;
mod field;
pub mod framing;
mod message_set;
mod protocol;
mod reader;
mod support;
mod text;
mod value;
mod writer;

pub use address::{Eui64, Key, Lqi, PanId, ShortAddress};
pub use decoder::{Decoded, Decoder};
pub use error::CodecError;
pub use field::{Bits, Blank, ByteOrder, Field, Inspect, from_bytes, to_bytes};
pub use protocol::{
    Declaration, Declared, Direction, Envelope, Member, MessageSet, Mode, PROMPT, Packet, Protocol,
    Request, Unknown,
};
pub use reader::Reader;
pub use text::{ParseError, parse_hex, parse_integer};
pub use value::{Hidden, Value};
pub use writer::Writer;

/// Declares a message of the crate's protocol, which must be reachable as `crate::wire::Wire`.
///
/// Fields are as in [`macro@record`]. List the message in [`message_set!`] too. If a reply is too
/// short, the error still has the field named `status` or `result`.
///
/// | Option | Meaning |
/// |---|---|
/// | `name`, `section` | What the vendor's document calls it, and where |
/// | `id` | A constant of the protocol's [`Protocol::Id`] |
/// | `from` | `Host` or `Modem`. The default is `Host` with a `reply`, else `Modem` |
/// | `when` | Tells messages with one id apart, from `dialect` and `payload: &[u8]` |
/// | `reply` | The message that answers it; this makes it a [`Request`] |
/// | `timeout` | How long the modem may take, from the fields. The default is [`PROMPT`] |
/// | `echoes = [a, b]` | Fields that the reply repeats under the same names |
/// | `answered` | A further condition on the fields and `reply` |
pub use meshmodem_macros::message;

/// Declares a structure, or with an enum a choice of structures, that messages hold.
///
/// It derives `Clone`, `PartialEq`, `Eq` and `Debug`. `#[record(dialect = D)]` is needed where
/// the layout depends on the dialect.
///
/// # Structures
///
/// Fields lie on the line in their order. A plain `Vec` takes all that is left, and a plain
/// `Option` is present if anything is left. A field whose name starts with `_` is on the line
/// but not in the struct, and is written as zeros unless it has `value` or `length_of`.
///
/// Expressions see `dialect` and, by reference, the fields before them.
///
/// | `#[wire(...)]` | Meaning |
/// |---|---|
/// | `when = condition` | An `Option`, or an unstored field, that is on the line only then |
/// | `prefix = u16` | A `Vec` behind its count |
/// | `count = expression` | A `Vec` of that many items |
/// | `length_of = field` | An unstored count for a `Vec` further on |
/// | `value = expression` | What an unstored field is written as |
/// | `bits = 3` | Part of a byte, high bits first |
/// | `size = expression` | Takes exactly that many bytes, padded with zeros |
/// | `pad_to = expression` | Written with zeros up to that size; read as it comes |
/// | `order = Little` | Overrides the protocol's byte order |
/// | `dialect = expression` | A reference that the field gets as its dialect, such as an earlier field |
/// | `with = module` | `module::read(reader, dialect)` and `module::write(value, writer, dialect)` |
/// | `secret`, `secret = condition` | Hidden when shown and blanked in captures. The condition sees all stored fields, but no dialect |
///
/// # Choices
///
/// `#[record(tag = u16)]` reads a tag, and `length = u16` a byte count behind it. The first
/// variant whose `#[wire(tag = ..., when = ...)]` holds is taken; `when` sees `dialect` and
/// `reader`, whose [`remaining`](Reader::remaining) tells layouts apart by length. A variant holds
/// one value or none. A last variant of two values, the tag and a `Vec<u8>`, keeps what no other
/// takes; with a `length`, that includes a body which does not fit its layout exactly.
pub use meshmodem_macros::record;

#[doc(hidden)]
pub mod __private {
    pub use crate::field::Zero;
    pub use crate::support::*;
    pub use {alloc::vec::Vec, bitflags};
}

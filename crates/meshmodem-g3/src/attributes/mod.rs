//! The attributes of ITU-T G.9903 and IEEE 802.15.4, and others that G3 vendors have in common.
//!
//! Each has one name, type and unit on every modem. A modem's own list says which it has, and
//! with what limits.
//!
//! An entry of a table is a record, whose fields the constant's page names. A field that a vendor
//! lacks is left out when reading and ignored when writing. An unused entry is
//! [`Value::Absent`](meshmodem_wire::Value::Absent), and writing that erases an entry where the
//! modem allows it.

mod adp;
mod mac;
mod security;

pub use adp::*;
pub use mac::*;
pub use security::*;

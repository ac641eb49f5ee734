//! Getting and setting attributes. The layouts are the same for every layer and in both protocols.

use alloc::vec::Vec;

use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{Blank, CodecError, Field, Inspect, Reader, Value, Writer, codes, message};

use super::attributes::is_secret;
use super::{Id, LbpStatus, Status};

codes! {
    /// An attribute's id within its layer.
    pub struct AttributeId(u32) {}
}

/// The length octet of a get confirm, and what stands behind it.
#[derive(Clone, PartialEq, Eq)]
pub enum Reading {
    /// The octets up to the end of the frame. The firmware states a wrong length for the entries
    /// of adpGroupTable and macNeighbourTable, so the length does not count.
    Present(Vec<u8>),
    /// A length without its octets: the get failed, or the firmware does not serialise the attribute.
    Missing(u8),
}

impl Reading {
    /// The value, if it is there.
    pub fn bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Present(bytes) => Some(bytes),
            Self::Missing(_) => None,
        }
    }
}

impl<D> Field<D> for Reading {
    fn read(reader: &mut Reader<'_>, dialect: &D) -> Result<Self, CodecError> {
        let length = u8::read(reader, dialect)?;
        Ok(match reader.take(reader.remaining().min(u8::MAX.into()))? {
            [] if length > 0 => Self::Missing(length),
            bytes => Self::Present(bytes.to_vec()),
        })
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        match self {
            Self::Present(bytes) => writer.prefixed::<u8, _, _>(bytes, dialect),
            Self::Missing(length) => length.write(writer, dialect),
        }
    }
}

impl Inspect for Reading {
    fn inspect(&self) -> Value {
        match self {
            Self::Present(bytes) => bytes.inspect(),
            Self::Missing(length) => Value::record([("missing", length.inspect())]),
        }
    }

    fn blank(&mut self, what: Blank) {
        if let Self::Present(bytes) = self {
            bytes.blank(what);
        }
    }
}

/// Shows no octets, since only the confirm around it knows whether they are a key.
impl core::fmt::Debug for Reading {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match self {
            Self::Present(bytes) => write!(f, "Present({} bytes)", bytes.len()),
            Self::Missing(length) => write!(f, "Missing({length})"),
        }
    }
}

/// Declares a set request and its confirm: each with its type, name, section and id.
macro_rules! set {
    ($(
        $(#[$meta:meta])* $layer:ident, $status:ty:
        $request:ident($name:tt, $section:tt, $id:expr)
            => $confirm:ident($confirm_name:tt, $confirm_section:tt, $confirm_id:expr);
    )+) => {$(
        $(#[$meta])*
        #[message(name = $name, section = $section, id = $id, reply = $confirm, echoes = [attribute, index])]
        pub struct $request {
            /// The attribute.
            pub attribute: AttributeId,
            /// The entry, if it is a table.
            pub index: u16,
            /// The new value. An empty one deletes an entry of some tables.
            #[wire(prefix = u8, secret = is_secret(Layer::$layer, attribute.0))]
            pub value: Vec<u8>,
        }

        #[doc = concat!("Answers [`", stringify!($request), "`].")]
        #[message(name = $confirm_name, section = $confirm_section, id = $confirm_id)]
        pub struct $confirm {
            /// How it ended.
            pub status: $status,
            /// The attribute.
            pub attribute: AttributeId,
            /// The entry.
            pub index: u16,
        }
    )+};
}

/// Declares a get request and its confirm, as `set!` does.
macro_rules! get {
    ($(
        $(#[$meta:meta])* $layer:ident:
        $request:ident($name:tt, $section:tt, $id:expr)
            => $confirm:ident($confirm_name:tt, $confirm_section:tt, $confirm_id:expr);
    )+) => {$(
        $(#[$meta])*
        #[message(name = $name, section = $section, id = $id, reply = $confirm, echoes = [attribute, index])]
        pub struct $request {
            /// The attribute.
            pub attribute: AttributeId,
            /// The entry, if it is a table.
            pub index: u16,
        }

        #[doc = concat!("Answers [`", stringify!($request), "`].")]
        #[message(name = $confirm_name, section = $confirm_section, id = $confirm_id)]
        pub struct $confirm {
            /// How it ended.
            pub status: Status,
            /// The attribute.
            pub attribute: AttributeId,
            /// The entry.
            pub index: u16,
            /// Its value, which counts only on success.
            #[wire(secret = is_secret(Layer::$layer, attribute.0))]
            pub value: Reading,
        }
    )+};
}

set! {
    /// Sets an attribute of the adaptation layer.
    Adp, Status: AdpSetRequest("ADP Set.request", "ADP 17", Id::adp(17))
        => AdpSetConfirm("ADP Set.confirm", "ADP 39", Id::adp(39));
    /// Sets a MAC attribute, through the adaptation layer.
    Mac, Status: AdpMacSetRequest("ADP MAC set.request", "ADP 22", Id::adp(22))
        => AdpMacSetConfirm("ADP MAC set.confirm", "ADP 45", Id::adp(45));
    /// Sets a key or another attribute of bootstrapping. None can be read back.
    Security, LbpStatus: LbpSetRequest("ADP LBP set.request", "ADP 60", Id::adp(60))
        => LbpSetConfirm("ADP LBP set.confirm", "ADP 70", Id::adp(70));
    /// Sets a MAC attribute, in the MAC protocol.
    Mac, Status: MacSetRequest("MAC Set.request", "MAC 53", Id::mac(53))
        => MacSetConfirm("MAC Set.confirm", "MAC 63", Id::mac(63));
}

get! {
    /// Reads an attribute of the adaptation layer.
    Adp: AdpGetRequest("ADP Get.request", "ADP 18", Id::adp(18))
        => AdpGetConfirm("ADP Get.confirm", "ADP 40", Id::adp(40));
    /// Reads a MAC attribute, through the adaptation layer.
    Mac: AdpMacGetRequest("ADP MAC get.request", "ADP 23", Id::adp(23))
        => AdpMacGetConfirm("ADP MAC get.confirm", "ADP 46", Id::adp(46));
    /// Reads a MAC attribute, in the MAC protocol.
    Mac: MacGetRequest("MAC Get.request", "MAC 52", Id::mac(52))
        => MacGetConfirm("MAC Get.confirm", "MAC 62", Id::mac(62));
}

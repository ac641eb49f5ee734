//! Fields that several layers share.

use alloc::vec::Vec;

use meshmodem_wire::attribute::Layer;
use meshmodem_wire::{
    CodecError, Eui64, Field, Inspect, Key, Lqi, PanId, Reader, ShortAddress, Value, Writer, codes,
    numbers, record,
};

use super::{Dialect, attributes};

codes! {
    /// The medium of a hybrid modem, in the firmware of 2022.
    pub struct MediaType(u8) {
        /// The power line.
        PLC = 0,
        /// Radio.
        RF = 1,
    }

    /// A frame's priority on the medium.
    pub struct QualityOfService(u8) {
        /// Normal.
        NORMAL = 0,
        /// High.
        HIGH = 1,
    }

    /// How a MAC frame is protected.
    pub struct SecurityLevel(u8) {
        /// Not at all.
        NONE = 0,
        /// Encrypted, with a 32-bit integrity code.
        ENC_MIC_32 = 5,
    }

    /// Which key of EAP-PSK is reported. The documented firmware reports only the MSK.
    pub struct KeyType(u8) {
        /// The pre-shared key.
        PSK = 0,
        /// The authentication key.
        AK = 1,
        /// The key-derivation key.
        KDK = 2,
        /// The transient key.
        TEK = 3,
        /// The master session key.
        MSK = 4,
        /// The extended master session key.
        EMSK = 5,
    }
}

numbers! {
    /// Chosen by the host, and repeated in the confirm to tell requests apart.
    pub struct Handle(u8);
    /// Which of the two group keys is meant: 0 or 1.
    pub struct KeyIndex(u8);
}

macro_rules! attribute_ids {
    ($($(#[$meta:meta])* $name:ident($int:ty) in $layer:ident;)+) => {$(
        codes! {
            $(#[$meta])*
            pub struct $name($int) {}
        }

        impl $name {
            pub(super) fn is_secret(self) -> bool {
                attributes::is_secret(Layer::$layer, self.0.into())
            }
        }
    )+};
}

attribute_ids! {
    /// An attribute of the MAC or physical layer (section 5.13).
    MacAttributeId(u16) in Mac;
    /// An attribute of the adaptation layer (section 6.22).
    AdpAttributeId(u8) in Adp;
    /// An attribute of the EAP layer (section 7.12).
    EapAttributeId(u8) in Security;
}

/// A MAC address: on the line, an addressing mode and eight bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Address {
    /// The frame has no such address.
    Omitted,
    /// A 16-bit address, in the first two of the eight bytes.
    Short(ShortAddress),
    /// A 64-bit address.
    Extended(Eui64),
    /// A reserved mode and its bytes.
    Other(u8, [u8; 8]),
}

impl Address {
    fn from_parts(mode: u8, bytes: [u8; 8]) -> Self {
        match (mode, bytes) {
            (0, _) => Self::Omitted,
            (2, [high, low, ..]) => Self::Short(ShortAddress(u16::from_be_bytes([high, low]))),
            (3, _) => Self::Extended(Eui64(bytes)),
            _ => Self::Other(mode, bytes),
        }
    }

    fn parts(self) -> (u8, [u8; 8]) {
        match self {
            Self::Omitted => (0, [0; 8]),
            Self::Short(short) => (2, (u64::from(short.0) << 48).to_be_bytes()),
            Self::Extended(eui64) => (3, eui64.0),
            Self::Other(mode, bytes) => (mode, bytes),
        }
    }
}

impl<D> Field<D> for Address {
    fn read(reader: &mut Reader<'_>, dialect: &D) -> Result<Self, CodecError> {
        Ok(Self::from_parts(
            u8::read(reader, dialect)?,
            reader.array()?,
        ))
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        let (mode, bytes) = self.parts();
        mode.write(writer, dialect)?;
        bytes.write(writer, dialect)
    }
}

impl Inspect for Address {
    fn inspect(&self) -> Value {
        let (mode, bytes) = self.parts();
        let address = match self {
            Self::Omitted => None,
            Self::Short(short) => Some(("short", short.inspect())),
            Self::Extended(eui64) => Some(("extended", eui64.inspect())),
            Self::Other(..) => Some(("bytes", bytes.inspect())),
        };
        Value::record([("mode", mode.inspect())].into_iter().chain(address))
    }
}

/// One end of a MAC frame. On the line, the PAN id lies between the mode and the address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Endpoint {
    /// The network. The modem ANDs it with 0xFCFF.
    pub pan_id: PanId,
    /// The device.
    pub addr: Address,
}

impl<D> Field<D> for Endpoint {
    fn read(reader: &mut Reader<'_>, dialect: &D) -> Result<Self, CodecError> {
        let mode = u8::read(reader, dialect)?;
        Ok(Self {
            pan_id: PanId::read(reader, dialect)?,
            addr: Address::from_parts(mode, reader.array()?),
        })
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        let (mode, bytes) = self.addr.parts();
        mode.write(writer, dialect)?;
        self.pan_id.write(writer, dialect)?;
        bytes.write(writer, dialect)
    }
}

impl Inspect for Endpoint {
    fn inspect(&self) -> Value {
        Value::record([
            ("pan_id", self.pan_id.inspect()),
            ("addr", self.addr.inspect()),
        ])
    }
}

/// The security of a MAC frame.
#[record(dialect = Dialect)]
#[derive(Copy)]
pub struct Security {
    /// The protection.
    pub level: SecurityLevel,
    /// Always 1: the key is named by its index. Not in the firmware of 2022.
    #[wire(when = !dialect.is_2022())]
    pub key_id_mode: Option<u8>,
    /// Not used. Not in the firmware of 2022.
    #[wire(when = !dialect.is_2022())]
    pub key_source: Option<[u8; 8]>,
    /// The group key.
    pub key_index: KeyIndex,
}

impl Security {
    /// Security that can be written in either dialect.
    pub const fn new(level: SecurityLevel, key_index: KeyIndex) -> Self {
        Self {
            level,
            key_id_mode: Some(1),
            key_source: Some([0; 8]),
            key_index,
        }
    }
}

/// A beacon that was heard (Table 5-14).
#[record(dialect = Dialect)]
#[derive(Copy)]
pub struct PanDescriptor {
    /// The network.
    pub pan_id: PanId,
    /// The sender, through which a device can join.
    pub address: ShortAddress,
    /// How well it was heard.
    pub link_quality: Lqi,
    /// Where it was heard, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub media_type: Option<MediaType>,
    /// The cost of the sender's route to the coordinator.
    pub rc_coord: u16,
}

/// An identity for EAP-PSK on Japan's Route B. It holds the Route-B ID, so it is not shown.
#[record]
#[derive(Default)]
pub struct ExtId {
    /// At most 36 bytes.
    #[wire(prefix = u8, size = 37, secret)]
    pub id: Vec<u8>,
}

/// What a node authenticates with (Table 2-7).
///
/// Identities are read as far as they are there. G3-GETCONFIG.confirm has all of its dialect's,
/// and G3-SETCONFIG.request needs them only with `ext_id_flag`.
#[record]
pub struct Credentials {
    /// The node's pre-shared key.
    pub psk: Key,
    /// Whether the identities are used.
    pub ext_id_flag: bool,
    /// The joining device's identity. In the firmware of 2022 it is the node's own, whatever its
    /// role.
    pub ext_id: Option<ExtId>,
    /// The coordinator's identity. It follows `ext_id`, and must be `None` for the firmware of
    /// 2022.
    pub ext_id_coord: Option<ExtId>,
}

impl Credentials {
    /// A key without identities, as everywhere but on Route B.
    pub const fn new(psk: Key) -> Self {
        Self {
            psk,
            ext_id_flag: false,
            ext_id: None,
            ext_id_coord: None,
        }
    }
}

/// A key that EAP-PSK has derived (Tables 6-33 and 7-17).
#[record]
pub struct DerivedKey {
    /// Which key it is.
    pub key_type: KeyType,
    /// From 16 to 64 bytes.
    #[wire(prefix = u8, size = 65, secret)]
    pub key: Vec<u8>,
}

/// The value in a SET request. The vendor's library pads it to `N` bytes and other hosts do not,
/// so it is padded both when written and when read, and the two forms give one message.
pub(super) struct Padded<const N: usize>;

impl<const N: usize> Padded<N> {
    pub(super) fn read(reader: &mut Reader<'_>, dialect: &Dialect) -> Result<Vec<u8>, CodecError> {
        let mut value = u8::read_all(reader, dialect)?;
        value.resize(value.len().max(N), 0);
        Ok(value)
    }

    pub(super) fn write(
        value: &[u8],
        writer: &mut Writer<'_>,
        dialect: &Dialect,
    ) -> Result<(), CodecError> {
        writer.padded(N, |writer| u8::write_many(value, writer, dialect))
    }
}

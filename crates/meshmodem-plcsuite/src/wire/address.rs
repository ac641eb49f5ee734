//! The addresses that only this protocol has.

use alloc::string::ToString;
use core::fmt;

use meshmodem_wire::{
    CodecError, Eui64, Field, Inspect, Reader, ShortAddress, Value, Writer, codes, numbers, record,
};

numbers! {
    /// The 12-bit address of a node in a PRIME network's IEC 61334-4-32 layer.
    pub struct NodeAddress(u16);

    /// A link service access point: the application within a PRIME node.
    pub struct Lsap(u8);
}

codes! {
    /// Which kind of G3 address follows.
    pub struct AddressMode(u8) {
        /// 16 bits.
        SHORT = 0x02,
        /// 64 bits.
        EXTENDED = 0x03,
    }
}

/// A G3 MAC address of either kind.
#[record]
#[derive(Copy)]
pub enum Address {
    /// The address that the coordinator gave.
    #[wire(when = reader.remaining() < size_of::<Eui64>())]
    Short(ShortAddress),
    /// The device's own address.
    Extended(Eui64),
}

impl Address {
    /// Which kind it is.
    pub const fn mode(self) -> AddressMode {
        match self {
            Self::Short(_) => AddressMode::SHORT,
            Self::Extended(_) => AddressMode::EXTENDED,
        }
    }
}

impl AddressMode {
    /// The size of such an address. No address fits an unknown mode.
    pub(super) const fn size(self) -> usize {
        match self {
            Self::SHORT => size_of::<ShortAddress>(),
            Self::EXTENDED => size_of::<Eui64>(),
            _ => 0,
        }
    }
}

/// The 48-bit address of a PRIME node or subnetwork. Assumed: it goes in written order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Eui48(pub [u8; 6]);

impl fmt::Display for Eui48 {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.0;
        write!(out, "{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{f:02x}")
    }
}

impl fmt::Debug for Eui48 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<D> Field<D> for Eui48 {
    fn read(reader: &mut Reader<'_>, _: &D) -> Result<Self, CodecError> {
        reader.array().map(Self)
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        self.0.write(writer, dialect)
    }
}

impl Inspect for Eui48 {
    fn inspect(&self) -> Value {
        Value::Text(self.to_string())
    }
}

//! Addresses, keys and link quality, as IEEE 802.15.4 networks have them.

use alloc::string::ToString;
use core::fmt;
use core::net::Ipv6Addr;
use core::str::FromStr;

use zeroize::Zeroize;

use crate::text::{ParseError, parse_array};
use crate::{Blank, CodecError, Field, Hidden, Inspect, Reader, Value, Writer};

crate::codes! {
    /// The id of a personal area network.
    pub struct PanId(u16) {
        /// Every network, or none yet.
        BROADCAST = 0xffff,
    }

    /// The 16-bit address that a coordinator gives to a device.
    pub struct ShortAddress(u16) {
        /// Every device, or no address yet.
        BROADCAST = 0xffff,
    }
}

impl ShortAddress {
    /// The coordinator of a G3 network.
    pub const COORDINATOR: Self = Self(0);
}

crate::numbers! {
    /// A link quality indicator, from 0 (worst) to 255.
    pub struct Lqi(u8);
}

/// A modem's 64-bit extended address, in written order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Eui64(pub [u8; 8]);

/// The bit that is inverted between an EUI-64 and an interface id (RFC 4291, appendix A).
const UNIVERSAL: u64 = 0x0200 << 48;

impl Eui64 {
    /// The link-local IPv6 address made from this one.
    pub const fn link_local(self) -> Ipv6Addr {
        Ipv6Addr::from_bits(0xfe80 << 112 | (u64::from_be_bytes(self.0) ^ UNIVERSAL) as u128)
    }

    /// The EUI-64 that `address` was made from, if it was made from one.
    pub const fn from_ipv6(address: Ipv6Addr) -> Self {
        let [_, _, _, _, _, _, _, _, id @ ..] = address.octets();
        Self((u64::from_be_bytes(id) ^ UNIVERSAL).to_be_bytes())
    }
}

impl From<u64> for Eui64 {
    fn from(number: u64) -> Self {
        Self(number.to_be_bytes())
    }
}

impl FromStr for Eui64 {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        parse_array(text).map(Self)
    }
}

impl fmt::Display for Eui64 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, rest @ ..] = self.0;
        write!(f, "{first:02x}")?;
        rest.iter().try_for_each(|byte| write!(f, ":{byte:02x}"))
    }
}

impl fmt::Debug for Eui64 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<D> Field<D> for Eui64 {
    fn read(reader: &mut Reader<'_>, _: &D) -> Result<Self, CodecError> {
        reader.array().map(Self)
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        self.0.write(writer, dialect)
    }
}

impl Inspect for Eui64 {
    fn inspect(&self) -> Value {
        Value::Text(self.to_string())
    }
}

/// A 128-bit key. It is never shown, and is overwritten when dropped.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key([u8; 16]);

impl Key {
    /// A key of these bytes.
    pub const fn new(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }

    /// The key itself.
    pub const fn expose(&self) -> &[u8; 16] {
        &self.0
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl FromStr for Key {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        parse_array(text).map(Self)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Hidden::TEXT)
    }
}

impl<D> Field<D> for Key {
    fn read(reader: &mut Reader<'_>, _: &D) -> Result<Self, CodecError> {
        reader.array().map(Self)
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        self.0.write(writer, dialect)
    }
}

impl Inspect for Key {
    fn inspect(&self) -> Value {
        self.0.inspect().hide()
    }

    fn blank(&mut self, _: Blank) {
        self.0.zeroize();
    }
}

#[cfg(feature = "serde")]
mod serde_impls {
    use alloc::string::String;

    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::*;

    impl Serialize for Eui64 {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_str(self)
        }
    }

    impl<'de> Deserialize<'de> for Eui64 {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            String::deserialize(deserializer)?
                .parse()
                .map_err(D::Error::custom)
        }
    }

    macro_rules! as_number {
        ($($name:ident),*) => {$(
            impl Serialize for $name {
                fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                    self.0.serialize(serializer)
                }
            }

            impl<'de> Deserialize<'de> for $name {
                fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                    Deserialize::deserialize(deserializer).map(Self)
                }
            }
        )*};
    }

    as_number!(PanId, ShortAddress, Lqi);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn link_local_address_inverts_the_universal_bit() {
        let eui64: Eui64 = "00-50-C2-FF-FE-00-12-34".parse().unwrap();
        let address: Ipv6Addr = "fe80::250:c2ff:fe00:1234".parse().unwrap();
        assert_eq!(eui64.link_local(), address);
        assert_eq!(Eui64::from_ipv6(address), eui64);
    }

    #[test]
    fn a_bad_key_is_described_without_repeating_it() {
        let error = |text: &str| text.parse::<Key>().unwrap_err().to_string();
        assert_eq!(
            error("00 11 22"),
            "it has 6 hexadecimal digits, but needs 32"
        );
        assert_eq!(error("0x00g1"), "character 5 is not a hexadecimal digit");
    }
}

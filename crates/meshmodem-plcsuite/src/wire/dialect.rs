//! What layouts depend on besides the bytes.

use alloc::string::ToString;
use core::fmt;

use meshmodem_wire::{CodecError, Field, Inspect, Mode, Reader, Value, Writer};

use super::{DeviceInfo, DeviceMode, GetSystemInfoConfirm};

/// The device's standard, mode and firmware.
///
/// The default is G3 in normal mode, with the firmware that the document describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dialect {
    /// The standard that the firmware implements.
    pub standard: Standard,
    /// The layer that data enters at.
    pub mode: DeviceMode,
    /// The firmware's version.
    pub firmware: Version,
}

/// The standard that a firmware implements.
///
/// Assumed: FLEX and PLC-Lite use PRIME's layouts wherever the document gives none for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Standard {
    /// G3-PLC.
    G3,
    /// PRIME.
    Prime,
    /// TI's FLEX OFDM.
    Flex,
    /// TI's PLC-Lite.
    Lite,
}

impl fmt::Display for Standard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::G3 => "G3",
            Self::Prime => "PRIME",
            Self::Flex => "FLEX OFDM",
            Self::Lite => "PLC-Lite",
        })
    }
}

impl Default for Dialect {
    fn default() -> Self {
        Self::new(Standard::G3, DeviceMode::NORMAL, Version::DOCUMENTED)
    }
}

impl Dialect {
    pub(super) const MODES: &[Mode<Self>] = &[
        ("g3", |dialect| dialect.standard = Standard::G3),
        ("prime", |dialect| dialect.standard = Standard::Prime),
        ("flex", |dialect| dialect.standard = Standard::Flex),
        ("lite", |dialect| dialect.standard = Standard::Lite),
        ("normal", |dialect| dialect.mode = DeviceMode::NORMAL),
        ("mac", |dialect| dialect.mode = DeviceMode::MAC),
        ("documented", |dialect| {
            dialect.firmware = Version::DOCUMENTED
        }),
        ("7", |dialect| dialect.firmware = Version::SEVEN),
    ];

    /// The dialect of such a device.
    pub const fn new(standard: Standard, mode: DeviceMode, firmware: Version) -> Self {
        Self {
            standard,
            mode,
            firmware,
        }
    }

    /// Whether the device implements G3-PLC.
    pub const fn is_g3(&self) -> bool {
        matches!(self.standard, Standard::G3)
    }

    /// Whether data goes over MAC connections (2.3.1.2).
    pub const fn is_mac(&self) -> bool {
        matches!(self.mode, DeviceMode::MAC | DeviceMode::MAC_NO_APPEMU)
    }

    /// Whether `DISCOVER.confirm` starts with the discover type, as from firmware 7.
    pub fn repeats_discover_type(&self) -> bool {
        self.firmware >= Version::SEVEN
    }

    /// How many bytes this firmware takes in [`ToneMask::bitmap`](super::ToneMask::bitmap) (2.3.5).
    pub fn tone_bitmap_size(&self) -> usize {
        match self.firmware {
            version if version < Version::new(1, 3, 2, 0) => 8,
            version if version < Version::DOCUMENTED => 10,
            _ => 12,
        }
    }

    pub(super) const fn carries_ipv6(&self) -> bool {
        self.is_g3() && !self.is_mac()
    }

    pub(super) const fn carries_llc(&self) -> bool {
        !self.is_g3() && !self.is_mac()
    }

    pub(super) fn learn(&mut self, info: &GetSystemInfoConfirm) {
        let (standard, mode) = match &info.device {
            DeviceInfo::G3(g3) => (Standard::G3, g3.device_mode),
            DeviceInfo::PrimeLlc(llc) => (Standard::Prime, llc.node.device_mode),
            DeviceInfo::PrimeIp(ip) => (Standard::Prime, ip.node.device_mode),
            DeviceInfo::Flex(flex) => (Standard::Flex, flex.node.device_mode),
            DeviceInfo::Lite(lite) => (Standard::Lite, lite.device_mode),
            DeviceInfo::Other(..) => (self.standard, self.mode),
        };
        *self = Self::new(standard, mode, info.firmware_version);
    }
}

/// A firmware's version. On the line it runs from the build to the major number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version {
    /// The first number.
    pub major: u8,
    /// The second number.
    pub minor: u8,
    /// The third number.
    pub revision: u8,
    /// The fourth number.
    pub build: u8,
}

impl Version {
    /// The newest version that the document mentions.
    pub const DOCUMENTED: Self = Self::new(5, 0, 0, 0);
    const SEVEN: Self = Self::new(7, 0, 0, 0);

    /// The version that is written with these numbers.
    pub const fn new(major: u8, minor: u8, revision: u8, build: u8) -> Self {
        Self {
            major,
            minor,
            revision,
            build,
        }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}.{}.{}.{}",
            self.major, self.minor, self.revision, self.build
        )
    }
}

impl<D> Field<D> for Version {
    fn read(reader: &mut Reader<'_>, _: &D) -> Result<Self, CodecError> {
        let [build, revision, minor, major] = reader.array()?;
        Ok(Self::new(major, minor, revision, build))
    }

    fn write(&self, writer: &mut Writer<'_>, dialect: &D) -> Result<(), CodecError> {
        [self.build, self.revision, self.minor, self.major].write(writer, dialect)
    }
}

impl Inspect for Version {
    fn inspect(&self) -> Value {
        Value::Text(self.to_string())
    }
}

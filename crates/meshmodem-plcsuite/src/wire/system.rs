//! What the device is, and resetting it (2.3.2, 2.3.6).

use alloc::vec::Vec;
use core::net::Ipv4Addr;

use meshmodem_wire::{Eui64, codes, flags, message, record};

use super::{Eui48, Id, Status, Version, timeouts};

/// What follows the device type in PLC-Lite's reply; FLEX's has two octets less.
const LITE_INFO_SIZE: usize = 27;

codes! {
    /// The firmware's protocol stack (Table 2).
    pub struct DeviceType(u8) {
        /// PRIME with IEC 61334-4-32 convergence.
        PRIME_LLC = 1,
        /// PRIME with IP convergence.
        PRIME_IP = 2,
        /// G3-PLC.
        G3 = 3,
        /// FLEX OFDM. Assumed: PLC-Lite too, which has no type of its own.
        FLEX = 4,
    }

    /// The layer at which the device is used (Table 2).
    pub struct DeviceMode(u8) {
        /// The whole stack, for a host.
        NORMAL = 0,
        /// The MAC, under the built-in meter emulation.
        MAC = 1,
        /// The IEC 61334-4-32 layer, under the built-in meter emulation.
        LLC = 2,
        /// Point-to-point tests.
        P2P = 3,
        /// PRIME's MAC, without the meter emulation.
        MAC_NO_APPEMU = 4,
        /// The physical layer alone.
        PHY = 5,
        /// G3 under the built-in meter emulation.
        G3_APPEMU = 7,
    }

    /// The board's revision as an ASCII letter. From `D` it has an EEPROM.
    pub struct HardwareRevision(u16) {
        /// Any board before revision D.
        BEFORE_D = 0x00,
        /// Revision D.
        D = 0x44,
    }

    /// How much of its band PLC-Lite uses.
    pub struct LiteBand(u16) {
        /// All of it.
        FULL = 0,
        /// Half of it.
        HALF = 1,
    }

    /// What a shut-down request does.
    pub struct ResetType(u16) {
        /// The device restarts.
        SOFT_RESET = 0x0000,
        /// The device stops.
        SOFT_SHUTDOWN = 0x0001,
    }
}

flags! {
    /// Which serial port serves what. A clear bit means SCI-A.
    pub struct PortAssignments: u8 {
        /// Host messages use SCI-B.
        const DATA_ON_SCI_B = 0x01;
        /// Diagnostics use SCI-B.
        const DIAG_ON_SCI_B = 0x04;
    }

    /// The settings of a PRIME or FLEX device.
    pub struct PhySettings: u8 {
        /// The robust PHY header instead of PRIME's.
        const ROBO = 0x01;
        /// PHY robustness management.
        const PRM = 0x04;
        /// The device registers and connects unasked.
        const AUTO_MODE = 0x20;
        /// IPv6 instead of IPv4.
        const IPV6 = 0x40;
    }

    /// What PRIME's MAC does by default.
    pub struct MacDefaults: u8 {
        /// Automatic repeat requests.
        const ARQ = 0x01;
        /// Packet aggregation.
        const PAC = 0x02;
    }

    /// The settings that a G3 device reports.
    pub struct G3InfoFlags: u8 {
        /// Coherent modulation.
        const COH = 0x08;
        /// Tone map requests.
        const TMR = 0x20;
    }
}

/// Asks what the device is.
#[message(name = "GET_SYSTEM_INFO.request", section = "2.3.2", id = Id::GET_SYSTEM_INFO,
    reply = GetSystemInfoConfirm)]
pub struct GetSystemInfoRequest;

/// What the device is. It has no status.
#[message(name = "GET_SYSTEM_INFO.confirm", section = "2.3.2", id = Id::GET_SYSTEM_INFO)]
pub struct GetSystemInfoConfirm {
    /// The firmware's version.
    pub firmware_version: Version,
    /// The serial number. On G3 the area is reserved, and need not be zero.
    pub serial_number: SerialNumber,
    /// The device type and all that depends on it.
    pub device: DeviceInfo,
}

/// A serial number of up to 16 octets.
#[record]
#[derive(Copy, Default)]
pub struct SerialNumber {
    /// How many of the octets are valid.
    pub length: u16,
    /// The number, and whatever fills the rest.
    pub octets: [u8; 16],
}

impl SerialNumber {
    /// The serial number of these octets, unless they are too many.
    pub fn new(number: &[u8]) -> Option<Self> {
        let mut octets = [0; 16];
        octets.get_mut(..number.len())?.copy_from_slice(number);
        let length = number.len().try_into().ok()?;
        Some(Self { length, octets })
    }

    /// The valid octets.
    pub fn as_bytes(&self) -> &[u8] {
        self.octets
            .get(..self.length.into())
            .unwrap_or(&self.octets)
    }
}

/// The part of the system information that depends on the device type.
#[record(tag = DeviceType)]
#[non_exhaustive]
pub enum DeviceInfo {
    /// PRIME with IEC 61334-4-32 convergence.
    #[wire(tag = DeviceType::PRIME_LLC)]
    PrimeLlc(LlcInfo),
    /// PRIME with IP convergence.
    #[wire(tag = DeviceType::PRIME_IP)]
    PrimeIp(IpInfo),
    /// G3-PLC.
    #[wire(tag = DeviceType::G3)]
    G3(G3Info),
    /// PLC-Lite, which only the length tells from FLEX.
    #[wire(tag = DeviceType::FLEX, when = reader.remaining() >= LITE_INFO_SIZE)]
    Lite(LiteInfo),
    /// FLEX OFDM.
    #[wire(tag = DeviceType::FLEX)]
    Flex(LlcInfo),
    /// Another type, undecoded.
    Other(DeviceType, Vec<u8>),
}

/// What a G3 device reports.
#[record]
pub struct G3Info {
    /// The layer at which it is used.
    pub device_mode: DeviceMode,
    /// The board.
    pub hardware_revision: HardwareRevision,
    _reserved: [u8; 6],
    /// The serial ports.
    pub port_assignments: PortAssignments,
    _reserved_phy: [u8; 7],
    /// Its settings.
    pub flags: G3InfoFlags,
    _reserved_mac: [u8; 3],
    /// Its extended address.
    pub long_address: Eui64,
    _reserved_end: [u8; 6],
}

/// What every PRIME and FLEX device reports.
#[record]
pub struct NodeInfo {
    /// The layer at which it is used.
    pub device_mode: DeviceMode,
    /// The board.
    pub hardware_revision: HardwareRevision,
    /// Its MAC address.
    pub eui: Eui48,
    /// The serial ports.
    pub port_assignments: PortAssignments,
    /// Its settings.
    pub phy_settings: PhySettings,
    _reserved: [u8; 6],
    /// What its MAC does by default.
    pub mac_defaults: MacDefaults,
    /// The MAC's default security profile.
    pub security_profile: u8,
}

/// What a PRIME device without IP, or a FLEX device, reports.
#[record]
pub struct LlcInfo {
    /// The node.
    pub node: NodeInfo,
    _reserved: [u8; 6],
}

/// What a PRIME device with IP convergence reports.
#[record]
pub struct IpInfo {
    /// The node.
    pub node: NodeInfo,
    /// Its addresses, unless it has [`PhySettings::IPV6`].
    #[wire(when = !node.phy_settings.contains(PhySettings::IPV6))]
    pub ipv4: Option<Ipv4Info>,
    /// Its address, if it has [`PhySettings::IPV6`].
    #[wire(when = node.phy_settings.contains(PhySettings::IPV6))]
    pub ipv6: Option<Ipv6Info>,
    /// The UDP control port.
    pub udp_port: u16,
}

/// A PRIME device's IPv4 settings. Assumed: addresses go in network order.
#[record]
pub struct Ipv4Info {
    /// Its own address.
    pub source_address: Ipv4Addr,
    /// The network mask.
    pub net_mask: Ipv4Addr,
    /// The gateway.
    pub gateway: Ipv4Addr,
}

/// A PRIME device's IPv6 address.
#[record]
pub struct Ipv6Info {
    /// The first half.
    pub address_prefix: [u8; 8],
    /// The second half.
    pub source_address: [u8; 8],
}

/// What a PLC-Lite device reports.
#[record]
pub struct LiteInfo {
    /// The layer at which it is used.
    pub device_mode: DeviceMode,
    /// The board.
    pub hardware_revision: HardwareRevision,
    _reserved: [u8; 6],
    /// The serial ports.
    pub port_assignments: PortAssignments,
    /// The PHY mode, whose values are not documented.
    pub phy_mode: u8,
    _reserved_mac: [u8; 8],
    /// Its own id.
    pub source_id: u16,
    /// Its peer's id.
    pub destination_id: u16,
    /// How much of the band it uses.
    pub band: LiteBand,
    /// The lowest tone.
    pub start_tone: u16,
}

/// Resets or stops the device, which answers first.
#[message(name = "SHUT_DOWN.request", section = "2.3.6", id = Id::SHUT_DOWN,
    reply = ShutDownConfirm, timeout = timeouts::STORE)]
pub struct ShutDownRequest {
    /// Which of the two.
    pub reset_type: ResetType,
}

status_confirm! {
    /// The device is about to reset or stop.
    ShutDownConfirm, "SHUT_DOWN.confirm", "2.3.6", id = Id::SHUT_DOWN
}

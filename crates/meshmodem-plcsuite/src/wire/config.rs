//! The configuration that the device starts with (2.3.13).

use alloc::vec::Vec;
use core::net::Ipv4Addr;

use meshmodem_wire::{Eui64, codes, flags, message, record};

use super::layout::items;
use super::{
    DeviceMode, Eui48, Id, LiteBand, MacDefaults, NodeAddress, PortAssignments, SerialNumber,
    Status, timeouts,
};

codes! {
    /// Which part of the configuration an item holds.
    pub struct ConfigType(u16) {
        /// The serial ports.
        PORT_DESIGNATION = 0x0001,
        /// Identity and mode.
        SYSTEM = 0x0003,
        /// PRIME's PHY.
        PHY = 0x0004,
        /// PRIME's MAC.
        MAC = 0x0005,
        /// PRIME's IP convergence layer.
        IP = 0x0006,
        /// PRIME's IEC 61334-4-32 layer.
        LLC = 0x0007,
        /// G3.
        G3 = 0x0008,
        /// The band of FLEX and PLC-Lite.
        BAND = 0x0009,
    }
}

flags! {
    /// How a device other than G3 starts.
    pub struct SystemFlags: u8 {
        /// It registers and connects unasked.
        const AUTO_MODE = 0x20;
    }

    /// How PRIME's PHY starts.
    pub struct PhyConfigFlags: u8 {
        /// The robust header instead of PRIME's.
        const ROBO = 0x01;
        /// PHY robustness management.
        const PRM = 0x04;
    }

    /// The version of PRIME's IP convergence layer.
    pub struct IpFlags: u8 {
        /// IPv6 instead of IPv4.
        const IPV6 = 0x01;
    }

    /// How G3's PHY starts.
    pub struct G3ConfigFlags: u8 {
        /// Tone map requests.
        const TMR = 0x01;
        /// Coherent modulation.
        const COH = 0x02;
    }
}

/// Stores configuration. It is refused once the device is in a network.
#[message(name = "LOAD_SYSTEM_CONFIG.request", section = "2.3.13", id = Id::LOAD_SYSTEM_CONFIG,
    reply = LoadSystemConfigConfirm, timeout = timeouts::STORE)]
pub struct LoadSystemConfigRequest {
    /// The items. G3 takes one at a time.
    #[wire(with = items)]
    pub configs: Vec<Config>,
}

status_confirm! {
    /// Says whether the configuration was stored.
    LoadSystemConfigConfirm, "LOAD_SYSTEM_CONFIG.confirm", "2.3.13", id = Id::LOAD_SYSTEM_CONFIG
}

/// One item of configuration.
#[record(tag = ConfigType, length = u16)]
#[non_exhaustive]
pub enum Config {
    /// The serial ports. A wrong value locks the host out of the device.
    #[wire(tag = ConfigType::PORT_DESIGNATION)]
    PortDesignation(PortAssignments),
    /// Identity and mode.
    #[wire(tag = ConfigType::SYSTEM)]
    System(SystemConfig),
    /// PRIME's PHY.
    #[wire(tag = ConfigType::PHY)]
    Phy(PhyConfigFlags),
    /// PRIME's MAC.
    #[wire(tag = ConfigType::MAC)]
    Mac(MacConfig),
    /// PRIME's IP convergence layer.
    #[wire(tag = ConfigType::IP)]
    Ip(IpConfig),
    /// PRIME's IEC 61334-4-32 layer.
    #[wire(tag = ConfigType::LLC)]
    Llc(LlcConfig),
    /// G3.
    #[wire(tag = ConfigType::G3)]
    G3(G3Config),
    /// The band of FLEX and PLC-Lite.
    #[wire(tag = ConfigType::BAND)]
    Band(BandConfig),
    /// Another type or layout, undecoded.
    Other(ConfigType, Vec<u8>),
}

/// Identity and mode. On G3 all but the mode is reserved: leave it at the default.
#[record]
#[derive(Default)]
pub struct SystemConfig {
    /// The serial number.
    pub serial_number: SerialNumber,
    /// The MAC address.
    pub eui: Eui48,
    /// The layer at which the device is used.
    pub device_mode: DeviceMode,
    /// How it starts.
    pub flags: SystemFlags,
}

/// The defaults of PRIME's MAC.
#[record]
pub struct MacConfig {
    _reserved: [u8; 6],
    /// The security profile.
    pub default_security_profile: u8,
    /// Repeats and aggregation.
    pub flags: MacDefaults,
}

/// PRIME's IP convergence layer. Assumed: addresses go in network order.
#[record]
pub struct IpConfig {
    /// The IP version.
    pub flags: IpFlags,
    _reserved: u8,
    /// The first half of the IPv6 address.
    pub address_prefix: [u8; 8],
    /// The second half of the IPv6 address, or the IPv4 address and four zeros.
    pub source_address: [u8; 8],
    /// The IPv4 network mask.
    pub netmask: Ipv4Addr,
    /// The IPv4 gateway.
    pub gateway: Ipv4Addr,
    /// The UDP control port, 8099 by default.
    pub udp_control_port: u16,
}

/// PRIME's IEC 61334-4-32 layer. An access point takes 16 bits here.
#[record]
pub struct LlcConfig {
    /// The sending application.
    pub source_lsap: u16,
    /// The receiving application, by default.
    pub default_destination_lsap: u16,
    /// The receiving node, by default.
    pub default_destination_node_address: NodeAddress,
}

/// G3's address and PHY.
#[record]
pub struct G3Config {
    /// How the PHY starts.
    pub flags: G3ConfigFlags,
    _reserved: u8,
    /// The device's extended address.
    pub long_address: Eui64,
    _reserved_too: [u8; 4],
    /// Only old firmware reads it, and needs 239.
    pub mac_segment_size: u16,
}

impl G3Config {
    /// The configuration with the segment size that every firmware takes.
    pub const fn new(long_address: Eui64, flags: G3ConfigFlags) -> Self {
        Self {
            flags,
            long_address,
            mac_segment_size: 239,
        }
    }
}

/// The band of FLEX and PLC-Lite.
#[record]
pub struct BandConfig {
    /// How much of it is used.
    pub band: LiteBand,
    /// The lowest tone.
    pub start_tone: u16,
}

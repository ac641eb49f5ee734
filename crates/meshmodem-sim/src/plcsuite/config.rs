//! The configuration in the EEPROM, and the system information that reflects it (2.3.2, 2.3.13).

use std::net::Ipv4Addr;

use meshmodem_plcsuite::wire::*;
use meshmodem_wire::{Eui64, Packet};

use super::{Build, Cx, PlcSuite, assumed, status_of};

/// What the captured kit had where the other standards have a serial number.
const G3_SERIAL_AREA: SerialNumber = SerialNumber {
    length: 6,
    octets: 0xa26d_0399_9fba_9ad6_f51f_9013_5e46_3a22_u128.to_be_bytes(),
};
/// What it had in the other reserved areas, by their offsets in the payload.
const G3_RESERVED: [(usize, [u8; 6]); 2] = [
    (26, [0xce, 0x4a, 0x27, 0x65, 0x15, 0x20]),
    (52, [0xff, 0xff, 0xff, 0xff, 0x00, 0x00]),
];
const HEADER_SIZE: usize = 8;

#[derive(Clone)]
pub(super) struct Configuration {
    pub(super) ports: PortAssignments,
    pub(super) mode: DeviceMode,
    pub(super) automatic: bool,
    pub(super) serial_number: SerialNumber,
    pub(super) g3_flags: G3ConfigFlags,
    /// Until the host loads them, both addresses are the modem's own.
    long_address: Option<Eui64>,
    eui: Option<Eui48>,
    phy: PhyConfigFlags,
    mac: MacConfig,
    ip: IpConfig,
    band: BandConfig,
}

impl Default for Configuration {
    fn default() -> Self {
        Self {
            ports: PortAssignments::all(),
            mode: DeviceMode::NORMAL,
            automatic: false,
            serial_number: SerialNumber::new(b"EMULATED").unwrap_or_default(),
            g3_flags: G3ConfigFlags::empty(),
            long_address: None,
            eui: None,
            phy: PhyConfigFlags::empty(),
            mac: MacConfig {
                default_security_profile: 0,
                flags: MacDefaults::empty(),
            },
            ip: IpConfig {
                flags: IpFlags::empty(),
                address_prefix: [0; 8],
                source_address: [0; 8],
                netmask: Ipv4Addr::UNSPECIFIED,
                gateway: Ipv4Addr::UNSPECIFIED,
                udp_control_port: 8099,
            },
            band: BandConfig {
                band: LiteBand::FULL,
                start_tone: 0,
            },
        }
    }
}

impl Configuration {
    fn take(&mut self, standard: Standard, item: Config) -> Result<(), Status> {
        let is_g3 = standard == Standard::G3;
        match item {
            Config::PortDesignation(ports) => self.ports = ports,
            Config::System(system) if is_g3 => self.mode = mode(system.device_mode, is_g3)?,
            Config::System(system) => {
                if usize::from(system.serial_number.length) > system.serial_number.octets.len() {
                    return Err(Status::INVALID_PARAMETER);
                }
                self.mode = mode(system.device_mode, is_g3)?;
                self.automatic = system.flags.contains(SystemFlags::AUTO_MODE);
                (self.serial_number, self.eui) = (system.serial_number, Some(system.eui));
            }
            Config::G3(g3) if is_g3 => {
                (self.long_address, self.g3_flags) = (Some(g3.long_address), g3.flags);
            }
            Config::Other(kind, _) if kind.name().is_some() => {
                return Err(Status::INVALID_MESSAGE_LENGTH);
            }
            Config::Other(..) => return Err(Status::INVALID_PARAMETER),
            _ if is_g3 => return Err(Status::FEATURE_UNSUPPORTED),
            Config::Phy(phy) => self.phy = phy,
            Config::Mac(mac) => self.mac = mac,
            Config::Ip(ip) if ip.udp_control_port < 1024 => return Err(Status::INVALID_PARAMETER),
            Config::Ip(ip) => self.ip = ip,
            // Only the built-in meter emulation uses these defaults, and no message reads them.
            Config::Llc(_) => {}
            Config::Band(band) if standard != Standard::Prime => {
                band.band.name().ok_or(Status::INVALID_PARAMETER)?;
                self.band = band;
            }
            _ => return Err(Status::FEATURE_UNSUPPORTED),
        }
        Ok(())
    }

    fn ip_info(&self, node: NodeInfo) -> IpInfo {
        let (ip, is_v6) = (&self.ip, self.ip.flags.contains(IpFlags::IPV6));
        let [a, b, c, d, ..] = ip.source_address;
        IpInfo {
            node,
            ipv4: (!is_v6).then_some(Ipv4Info {
                source_address: Ipv4Addr::new(a, b, c, d),
                net_mask: ip.netmask,
                gateway: ip.gateway,
            }),
            ipv6: is_v6.then_some(Ipv6Info {
                address_prefix: ip.address_prefix,
                source_address: ip.source_address,
            }),
            udp_port: ip.udp_control_port,
        }
    }
}

/// The mode, if Table 2 gives it to the standard.
fn mode(mode: DeviceMode, is_g3: bool) -> Result<DeviceMode, Status> {
    let exists = match mode {
        DeviceMode::LLC | DeviceMode::MAC_NO_APPEMU => !is_g3,
        DeviceMode::G3_APPEMU => is_g3,
        _ => mode.name().is_some(),
    };
    exists.then_some(mode).ok_or(Status::INVALID_PARAMETER)
}

impl PlcSuite {
    pub(super) fn long_address(&self, cx: &mut Cx<'_>) -> Eui64 {
        self.ram.config.long_address.unwrap_or_else(|| cx.eui64())
    }

    pub(super) fn eui48(&self, cx: &mut Cx<'_>) -> Eui48 {
        let [a, b, c, _, _, d, e, f] = cx.eui64().0;
        self.ram.config.eui.unwrap_or(Eui48([a, b, c, d, e, f]))
    }

    /// Stores all of the items or none.
    pub(super) fn load(&mut self, cx: &mut Cx<'_>, items: Vec<Config>) {
        let mut next = self.stored.clone();
        let result = if self.is_g3() && self.is_engaged(cx) {
            Err(self.marked(Status::INVALID_REQUEST))
        } else if self.ram.node.is_engaged() {
            Err(Status::GENERAL_FAILURE)
        } else if !self.takes(items.len()) {
            Err(Status::INVALID_PARAMETER)
        } else {
            let standard = self.build.standard();
            items
                .into_iter()
                .try_for_each(|item| next.take(standard, item))
        };
        if result.is_ok() {
            self.stored = next;
            cx.count_flash_write();
        }
        let status = status_of(result);
        self.reply(cx, LoadSystemConfigConfirm { status });
    }

    /// Whether a request may list this many items. G3 takes one at a time.
    pub(super) const fn takes(&self, items: usize) -> bool {
        items == 1 || (items > 1 && !self.is_g3())
    }

    /// Assumed: it reports the configuration in effect, not the one that waits for a reset.
    pub(super) fn system_info(&self, cx: &mut Cx<'_>) {
        let mut frame = self.frame(&Packet::new(GetSystemInfoConfirm {
            firmware_version: self.build.version(),
            serial_number: match self.is_g3() {
                true => G3_SERIAL_AREA,
                false => self.ram.config.serial_number,
            },
            device: self.device_info(cx),
        }));
        for (offset, leftover) in G3_RESERVED.into_iter().filter(|_| self.is_g3()) {
            let area = frame.iter_mut().skip(HEADER_SIZE + offset);
            area.zip(leftover).for_each(|(place, octet)| *place = octet);
        }
        cx.send_bytes(frame, true);
    }

    fn device_info(&self, cx: &mut Cx<'_>) -> DeviceInfo {
        let config = &self.ram.config;
        let (device_mode, port_assignments) = (config.mode, config.ports);
        let hardware_revision = match self.build {
            Build::G3Seven => HardwareRevision::BEFORE_D,
            _ => HardwareRevision::D,
        };
        let mut phy_settings = PhySettings::from_bits_truncate(config.phy.bits());
        phy_settings.set(PhySettings::AUTO_MODE, config.automatic);
        phy_settings.set(PhySettings::IPV6, config.ip.flags.contains(IpFlags::IPV6));
        let node = NodeInfo {
            device_mode,
            hardware_revision,
            eui: self.eui48(cx),
            port_assignments,
            phy_settings,
            mac_defaults: config.mac.flags,
            security_profile: config.mac.default_security_profile,
        };
        match self.build {
            Build::G3 | Build::G3Seven | Build::G3InLoader => {
                let mut flags = G3InfoFlags::empty();
                let tmr = match cx.contradicts(assumed::TMR_FLAG) {
                    true => G3InfoFlags::from_bits_retain(0x10),
                    false => G3InfoFlags::TMR,
                };
                flags.set(tmr, config.g3_flags.contains(G3ConfigFlags::TMR));
                flags.set(
                    G3InfoFlags::COH,
                    config.g3_flags.contains(G3ConfigFlags::COH),
                );
                DeviceInfo::G3(G3Info {
                    device_mode,
                    hardware_revision,
                    port_assignments,
                    flags,
                    long_address: self.long_address(cx),
                })
            }
            Build::Prime => DeviceInfo::PrimeLlc(LlcInfo { node }),
            Build::PrimeIp => DeviceInfo::PrimeIp(config.ip_info(node)),
            Build::Flex => DeviceInfo::Flex(LlcInfo { node }),
            Build::Lite => {
                let [.., high, low] = node.eui.0;
                DeviceInfo::Lite(LiteInfo {
                    device_mode,
                    hardware_revision,
                    port_assignments,
                    phy_mode: config.phy.bits(),
                    source_id: u16::from_be_bytes([high, low]),
                    destination_id: 0,
                    band: config.band.band,
                    start_tone: config.band.start_tone,
                })
            }
        }
    }
}

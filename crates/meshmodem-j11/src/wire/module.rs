//! The module itself: its state, addresses, settings and firmware (sections 3.2.1, 3.2.2 and 3.2.4).

use core::net::Ipv6Addr;

use meshmodem_wire::{Eui64, codes, message, record};

use super::command::commands;
use super::{Block, Channel, Id, TransmissionPower, timeouts};

codes! {
    /// The state of the module as a whole (Table 9).
    pub struct WholeStatus(u8) {
        /// The initial settings have not been made.
        NOT_YET_STARTED = 0x02,
        /// They have.
        STARTED = 0x03,
    }

    /// The state of the HAN or of Route B (Tables 10 and 11).
    pub struct BlockStatus(u8) {
        /// Its operation has not been initiated.
        NOT_YET_STARTED = 0x01,
        /// It has a MAC connection, or accepts them.
        OPERATING = 0x02,
        /// It has passed PANA, or offers it.
        AUTHENTICATION = 0x03,
    }

    /// The part that the module plays (Table 12).
    pub struct OperationMode(u8) {
        /// None yet, as Get Terminal Information puts it.
        UNDETERMINED = 0x00,
        /// The root of a HAN.
        PAN_COORDINATOR = 0x01,
        /// A relay in a HAN.
        COORDINATOR = 0x02,
        /// A leaf of a HAN.
        END_DEVICE = 0x03,
        /// A smart meter's client on Route B, and the root of a HAN.
        DUAL = 0x05,
        /// None yet, as the default of Table 20.
        UNSET = 0xff,
    }

    /// A kind of firmware.
    pub struct FirmwareId(u16) {
        /// Wi-SUN Enhanced HAN with Route B.
        HAN_AND_ROUTE_B = 0x0400,
    }
}

/// The states of the module's three blocks.
#[record]
#[derive(Copy)]
pub struct Statuses {
    /// The module as a whole.
    pub whole: WholeStatus,
    /// Route B.
    pub route_b: BlockStatus,
    /// The HAN.
    pub han: BlockStatus,
}

impl Statuses {
    /// The state of one of the two networks.
    pub fn of(self, block: Block) -> BlockStatus {
        match block {
            Block::ROUTE_B => self.route_b,
            _ => self.han,
        }
    }
}

/// What must be set before anything uses the radio (Table 20).
#[record]
#[derive(Copy)]
pub struct InitialSettings {
    /// The part to play.
    pub operation_mode: OperationMode,
    /// Whether an end device sleeps, or a coordinator serves devices that do.
    pub han_sleep: bool,
    /// The channel.
    pub channel: Channel,
    /// The power.
    pub transmission_power: TransmissionPower,
}

/// The firmware's version.
#[record]
#[derive(Copy)]
pub struct Version {
    /// Its kind.
    pub firmware_id: FirmwareId,
    /// The major version.
    pub major: u8,
    /// The minor version.
    pub minor: u8,
    /// The revision.
    pub revision: u32,
}

commands! {
    /// Reads the module's state.
    GetStatusRequest("Get Status.request", "3.2.1.1", 0x0001)
    => GetStatusResponse("Get Status.response") {
        /// The state of each block.
        statuses: Statuses
    };

    /// Reads the module's link-local address.
    GetIpAddressRequest("Get IP Address.request", "3.2.1.3", 0x0009)
    => GetIpAddressResponse("Get IP Address.response") {
        /// The address.
        ipv6_address: Ipv6Addr
    };

    /// Reads the module's EUI-64.
    GetMacAddressRequest("Get MAC Address.request", "3.2.1.4", 0x000e)
    => GetMacAddressResponse("Get MAC Address.response") {
        /// The address.
        mac_address: Eui64
    };

    /// Reads how IPv6 addresses are resolved.
    GetNeighborDiscoveryRequest("Get Neighbor Discovery Setting.request", "3.2.1.7", 0x0102)
    => GetNeighborDiscoveryResponse("Get Neighbor Discovery Setting.response") {
        /// Whether by neighbour solicitation, or else from beacons.
        neighbor_solicitation: bool
    };

    /// Reads the initial settings.
    GetInitialSettingsRequest("Get Initial Settings.request", "3.2.1.8", 0x0107)
    => GetInitialSettingsResponse("Get Initial Settings.response") {
        /// The settings.
        settings: InitialSettings
    };

    /// Reads the serial line's setting.
    GetUartSettingRequest("Get UART Setting.request", "3.2.1.9", 0x010b)
    => GetUartSettingResponse("Get UART Setting.response") {
        /// Whether flow control is on.
        flow_control: bool
    };

    /// Makes the initial settings, which starts the module.
    SetInitialSettingsRequest("Set Initial Settings.request", "3.2.2.1", 0x005f) {
        /// The settings.
        pub settings: InitialSettings,
    } => SetInitialSettingsResponse("Set Initial Settings.response");

    /// Chooses how IPv6 addresses are resolved.
    SetNeighborDiscoveryRequest("Set Neighbor Discovery.request", "3.2.2.2", 0x0101) {
        /// Whether by neighbour solicitation, or else from beacons.
        pub neighbor_solicitation: bool,
    } => SetNeighborDiscoveryResponse("Set Neighbor Discovery.response");

    /// Changes the serial line's setting, with effect from after the response.
    ChangeUartSettingRequest("Change UART Setting.request", "3.2.2.3", 0x010a) {
        /// Whether flow control is on.
        pub flow_control: bool,
    } => ChangeUartSettingResponse("Change UART Setting.response");

    /// Reads the firmware's version.
    GetVersionRequest("Get Version Information.request", "3.2.4.1", 0x006b)
    => GetVersionResponse("Get Version Information.response") {
        /// The version.
        version: Version
    };

    /// Starts the boot program, which takes new firmware and none of these commands.
    TransitionToRewriteModeRequest("Transition To Rewrite Mode.request", "3.2.4.3", 0x00f0)
    => TransitionToRewriteModeResponse("Transition To Rewrite Mode.response");
}

/// Restarts the module, even during another command, and loses every setting. It has no response.
#[message(name = "Reset Hardware.request", section = "3.2.4.2", id = Id(0x00d9),
    reply = StartupCompletionNotification, timeout = timeouts::START_UP)]
pub struct ResetHardwareRequest;

/// The module has started, after a reset or after power came on.
#[message(name = "Notify Startup Completion.notification", section = "3.2.5.2", id = Id(0x6019))]
pub struct StartupCompletionNotification;

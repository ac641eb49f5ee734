//! The System Block. Its own specification is not public: these follow Renesas's host library.

use meshmodem_wire::message;

use super::SystemStatus;
use super::frame::SYSTEM;

/// Asks whether the firmware runs.
#[message(
    name = "SYSTEM-PING.request",
    section = "2.2",
    id = SYSTEM.request(0x00),
    reply = SystemPingConfirm
)]
pub struct SystemPingRequest;

/// The firmware runs.
#[message(name = "SYSTEM-PING.confirm", section = "2.2", id = SYSTEM.confirm(0x00))]
pub struct SystemPingConfirm {
    /// How it ended.
    pub status: SystemStatus,
}

/// Asks what the modem is.
#[message(
    name = "SYSTEM-VERSION.request",
    section = "2.2",
    id = SYSTEM.request(0x01),
    reply = SystemVersionConfirm
)]
pub struct SystemVersionRequest;

/// What the modem is.
#[message(name = "SYSTEM-VERSION.confirm", section = "2.2", id = SYSTEM.confirm(0x01))]
pub struct SystemVersionConfirm {
    /// The kind of chip.
    pub platform: u8,
    /// The power-line standard of the firmware.
    pub standard: u8,
    /// The bands that it supports.
    pub bands: u16,
    /// The System Block's version.
    pub system_version: u16,
    /// The chip's version.
    pub hardware_version: u32,
}

/// Resets the modem. No confirm is known.
#[message(name = "SYSTEM-RESET.request", section = "2.2", id = SYSTEM.request(0x02), from = Host)]
pub struct SystemResetRequest {
    /// Its meaning is not known.
    pub mode: u8,
    /// Its meaning is not known.
    pub interval: u16,
}

/// The firmware has started, and both channels await G3-INIT.
#[message(name = "SYSTEM-BOOTUP.indication", section = "2.5.1", id = SYSTEM.indication(0x03))]
pub struct SystemBootupIndication;

/// Something happened in the System Block.
#[message(name = "SYSTEM-EVENT.indication", section = "2.2", id = SYSTEM.indication(0x04))]
pub struct SystemEventIndication {
    /// What it was.
    pub cause: u8,
}

/// The modem is in a fatal state and must be booted again.
#[message(name = "SYSTEM-REBOOT-REQUEST.indication", section = "2.2", id = SYSTEM.indication(0x05))]
pub struct SystemRebootRequestIndication {
    /// The reason.
    pub status: SystemStatus,
}

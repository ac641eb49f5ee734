//! Firmware updates over the air (section 3.5).

use core::net::Ipv6Addr;

use meshmodem_wire::{codes, message};

use super::Id;
use super::command::commands;

codes! {
    /// How an update ended.
    pub struct OtaResult(u8) {
        /// The module has the new version.
        SUCCEEDED = 0x01,
        /// The update failed.
        FAILED = 0x02,
        /// The version is unchanged.
        NO_UPGRADE = 0x03,
    }
}

commands! {
    /// Lets the module accept updates, on [`OTA_PORT`](super::limits::OTA_PORT).
    InitiateOtaClientRequest("Initiate OTA Client.request", "3.5.1.1", 0x0201)
    => InitiateOtaClientResponse("Initiate OTA Client.response");

    /// Stops accepting updates.
    TerminateOtaClientRequest("Terminate OTA Client.request", "3.5.1.2", 0x0202)
    => TerminateOtaClientResponse("Terminate OTA Client.response");
}

/// A server has begun an update.
#[message(name = "Notify OTA Operation Initiation.notification", section = "3.5.2.1", id = Id(0x6033))]
pub struct OtaInitiationNotification {
    /// The server.
    pub source: Ipv6Addr,
}

/// A server has ended an update.
#[message(name = "Notify OTA Operation Termination.notification", section = "3.5.2.2", id = Id(0x6034))]
pub struct OtaTerminationNotification {
    /// How it ended.
    pub ota_result: OtaResult,
    /// The server.
    pub source: Ipv6Addr,
}

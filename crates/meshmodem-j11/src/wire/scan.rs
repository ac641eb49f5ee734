//! Scans for coordinators and for energy (sections 3.2.3.4 and 3.2.3.6).

use alloc::vec::Vec;

use meshmodem_wire::{Eui64, PanId, codes, message, record};

use super::command::commands;
use super::{Channel, Channels, EdValue, Id, List, PairingId, Rssi, ScanTime, timeouts};

codes! {
    /// Whether a channel had beacons.
    pub struct ScanResult(u8) {
        /// It had.
        RESPONDED = 0x00,
        /// It had none.
        NOT_RESPONDED = 0x01,
    }
}

/// A coordinator that answered a scan.
#[record]
#[derive(Copy)]
pub struct Beacon {
    /// Its address.
    pub mac_address: Eui64,
    /// Its network.
    pub pan_id: PanId,
    /// How well it was heard.
    pub rssi: Rssi,
}

/// The energy on one channel.
#[record]
#[derive(Copy)]
pub struct ChannelEnergy {
    /// The channel.
    pub channel: Channel,
    /// Its energy.
    pub ed_value: EdValue,
}

commands! {
    /// Asks for beacons. An [`ActiveScanNotification`] for each channel precedes the response.
    ActiveScanRequest("Execute Active Scan.request", "3.2.3.4", 0x0051,
        timeout = timeouts::active_scan(*scan_time, *scan_channels)) {
        /// How long to stay on each channel.
        pub scan_time: ScanTime,
        /// The channels.
        pub scan_channels: Channels,
        /// Whether the pairing id is sent. A PAN coordinator never sends it.
        pub id_setting: bool,
        /// Who is to answer.
        pub pairing_id: PairingId,
    } => ActiveScanResponse("Execute Active Scan.response");

    /// Measures the energy on channels, for about 320 ms each.
    EdScanRequest("Execute ED Scan.request", "3.2.3.6", 0x00db,
        timeout = timeouts::ed_scan(*scan_channels)) {
        /// The channels.
        pub scan_channels: Channels,
    } => EdScanResponse("Execute ED Scan.response") {
        /// What each of them had.
        scans: List<ChannelEnergy>
    };
}

/// What an active scan found on one channel.
#[message(name = "Execute Active Scan.notification", section = "3.2.3.4", id = Id(0x4051))]
pub struct ActiveScanNotification {
    /// Whether it found anything.
    pub scan_result: ScanResult,
    /// The channel.
    pub channel: Channel,
    /// Who answered, if anyone did.
    #[wire(when = *scan_result == ScanResult::RESPONDED, prefix = u8)]
    pub beacons: Option<Vec<Beacon>>,
}

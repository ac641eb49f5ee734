//! Looking for coordinators and smart meters (section 3.2.3.4).

use meshmodem_core::Result;

use super::Client;
use crate::wire::{
    ActiveScanNotification, ActiveScanRequest, Beacon, Channel, Channels, PairingId, ScanTime,
};

impl Client {
    /// Asks for beacons on one channel, from those that `pairing_id` names.
    pub async fn scan_channel(
        &self,
        channel: Channel,
        scan_time: ScanTime,
        pairing_id: Option<PairingId>,
    ) -> Result<Vec<Beacon>> {
        let request = self.request(ActiveScanRequest {
            scan_time,
            scan_channels: channel.into(),
            id_setting: pairing_id.is_some(),
            pairing_id: pairing_id.unwrap_or_default(),
        });
        let ((), reports) = self.subscribe().collect_during(request).await?;
        let beacons =
            |report: ActiveScanNotification| report.beacons.filter(|_| report.channel == channel);
        Ok(reports.into_iter().filter_map(beacons).flatten().collect())
    }

    /// Scans channel by channel, so that other calls get their turn in between.
    pub async fn scan(
        &self,
        channels: Channels,
        scan_time: ScanTime,
        pairing_id: Option<PairingId>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Vec<(Channel, Beacon)>> {
        let mut found = Vec::new();
        for (done, channel) in (1..).zip(channels.iter()) {
            let beacons = self.scan_channel(channel, scan_time, pairing_id).await?;
            found.extend(beacons.into_iter().map(|beacon| (channel, beacon)));
            progress(done, channels.count().into());
        }
        Ok(found)
    }
}

//! Looking for networks, and for a quiet channel.

use std::cmp::Reverse;
use std::collections::HashSet;

use meshmodem_core::{
    ChannelEnergy, Effort, Error, ErrorKind, LinkQuality, Network, Result, Scan, State,
};

use super::dongle::Dongle;
use super::setup::{self, radio_channel};
use crate::Beacon;
use crate::client::status::has_code;
use crate::wire::{Channel, Channels, ErrorCode, ScanTime};

/// What ROHM's sample uses: 0.16 s on each channel.
const ENERGY_SCAN_TIME: ScanTime = ScanTime(4);

/// The dongle's scans. Whoever scans must have the dongle's turn.
pub(super) struct Scanner<'a>(pub(super) &'a Dongle);

impl Scanner<'_> {
    /// The sets of channels to scan in turn. The last network's channel comes first, by itself.
    fn passes(&self, effort: Effort) -> Vec<Channels> {
        let is_enough = self.0.setup.channel.is_some() || effort == Effort::Quick;
        match self.0.known_channel().map(Channels::from) {
            Some(known) if is_enough => vec![known],
            // Only one meter has the id, so the others are scanned only if it is not there.
            Some(known) if self.0.setup.is_route_b => vec![known, Channels::ALL],
            _ => vec![Channels::ALL],
        }
    }

    fn scan_time(&self, scan: &Scan, passes: &[Channels]) -> ScanTime {
        if let Some(time) = scan.time.or(self.0.context.config.scan_time) {
            let steps = passes.iter().flat_map(|pass| pass.iter()).count();
            return ScanTime::at_least(time / u32::try_from(steps.max(1)).unwrap_or(u32::MAX));
        }
        // Shorter scans often miss a meter.
        match scan.effort {
            Effort::Quick => ScanTime(6),
            Effort::Thorough => ScanTime(8),
            _ => ScanTime(7),
        }
    }

    /// Runs a scan. An idle dongle that refuses it is busy for an earlier host, and is restarted.
    async fn run<T, F: Future<Output = Result<T>>>(&self, scan: impl Fn() -> F) -> Result<T> {
        match self.0.retuning_after(scan()).await {
            Err(error)
                if has_code(&error, ErrorCode::EXECUTION_FAILED)
                    && !matches!(self.0.hub().state(), State::Joined(_)) =>
            {
                self.0.restart().await?;
                scan().await
            }
            outcome => outcome,
        }
    }

    async fn beacons(&self, channels: Channels, time: ScanTime) -> Result<Vec<Beacon>> {
        let (client, id) = (&self.0.client, setup::route_b_id(&self.0.context.config)?);
        self.run(|| async {
            if self.0.hub().state() == State::Idle {
                client.set_route_b_id(id).await?;
            }
            client.scan(channels, time).await
        })
        .await
    }

    pub(super) async fn discover(&self, scan: &Scan) -> Result<Vec<Network>> {
        let passes = self.passes(scan.effort);
        let (time, mut beacons) = (self.scan_time(scan, &passes), Vec::new());
        for channels in passes {
            if beacons.is_empty() {
                beacons = self.beacons(channels, time).await?;
            }
        }
        beacons.sort_by_key(|beacon| Reverse(beacon.level));
        let mut seen = HashSet::new();
        beacons.retain(|beacon| seen.insert((beacon.pan_id, beacon.channel)));
        let describe = |beacon: Beacon| {
            let mut network =
                Network::new(beacon.pan_id, LinkQuality::from_rssi(beacon.level.rssi()));
            (network.channel, network.eui64) = (Some(beacon.channel.into()), Some(beacon.eui64));
            network
        };
        Ok(beacons.into_iter().map(describe).collect())
    }

    pub(super) async fn energy_scan(&self) -> Result<Vec<ChannelEnergy>> {
        let levels = self
            .run(|| self.0.client.energy_scan(Channels::ALL, ENERGY_SCAN_TIME))
            .await?;
        Ok((levels
            .iter()
            .map(|each| ChannelEnergy::new(each.channel.into(), each.level.dbm())))
        .collect())
    }

    /// The quietest of the channels that meters use, and that a J11 has too.
    pub(super) async fn quietest_channel(&self) -> Result<Channel> {
        let levels = self.energy_scan().await?.into_iter();
        let shared = levels.filter(|level| level.channel.numbered_from_4().is_some());
        let quietest = shared.min_by(|a, b| a.dbm.total_cmp(&b.dbm));
        let channel = quietest.and_then(|level| radio_channel(level.channel).ok());
        channel.ok_or_else(|| Error::new(ErrorKind::Protocol, "the energy scan named no channel"))
    }
}

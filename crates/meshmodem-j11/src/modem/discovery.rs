//! Scans (appendix B).

use std::cmp::Reverse;
use std::collections::HashSet;

use meshmodem_core::{ChannelEnergy, Effort, Error, ErrorKind, LinkQuality, Network, Result, Scan};

use super::node::Node;
use crate::wire::{Block, Channel, Channels, EdScanRequest, PairingId, ScanTime};

/// Assumed: a neighbour's beacon comes within these 0.6 s; the document names no least time.
/// A thorough scan outwaits a slower one.
pub(super) const HAN_SCAN_TIME: ScanTime = ScanTime(6);

impl Node {
    /// Whom to ask, in turn. Only a coordinator that is named answers (section 3.2.3.4).
    fn pairing_ids(&self) -> Vec<Option<PairingId>> {
        if let Some(route_b) = &self.setup.route_b {
            return vec![Some(route_b.authentication_id.pairing_id())];
        }
        // A PAN coordinator can name nobody, but appendix A.1 has it scan all the same.
        if self.setup.is_coordinator() {
            return vec![None];
        }
        if let Some(coordinator) = self.setup.coordinator {
            return vec![Some(coordinator.into())];
        }
        let paired = self.context.saved.read(|stored| stored.coordinator);
        let named = paired.map(PairingId::from).into_iter();
        named.chain([PairingId::HAN_INIT]).map(Some).collect()
    }

    /// Adds whom the scans asked for to the error that no network was found (appendices G.4.1 and
    /// G.5.1). An error with a status is the module's, and says what to check already.
    pub(super) fn explain_absence(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::NoNetwork || error.status().is_some() {
            return error;
        }
        let hint = match (&self.setup.route_b, self.setup.coordinator) {
            (Some(_), _) => "a meter answers only to its own id, so check route_b_id too".into(),
            (None, Some(coordinator)) => format!("only coordinator {coordinator} was asked for"),
            (None, None) => "a coordinator that expects no new device answers only to its own \
                             address, so set coordinator to its EUI-64"
                .into(),
        };
        Error::new(ErrorKind::NoNetwork, format!("{error}; {hint}"))
    }

    /// The channels to scan, with the likeliest first.
    fn channels(&self) -> Vec<Channel> {
        let allowed = self.setup.channel.map_or(Channels::ALL, Channels::from);
        let (mut channels, known) = (Vec::from_iter(allowed.iter()), self.known_channel());
        channels.sort_by_key(|&channel| Some(channel) != known);
        channels
    }

    fn scan_time(&self, scan: &Scan, steps: usize) -> ScanTime {
        if let Some(time) = scan.time.or(self.context.config.scan_time) {
            return ScanTime::at_least(time / u32::try_from(steps.max(1)).unwrap_or(u32::MAX));
        }
        // Users of real meters report that shorter scans miss them.
        match (self.setup.block(), scan.effort) {
            (Block::ROUTE_B, Effort::Quick) => ScanTime(8),
            (Block::ROUTE_B, Effort::Thorough) => ScanTime(10),
            (Block::ROUTE_B, _) => ScanTime(9),
            (_, Effort::Thorough) => ScanTime(8),
            _ => HAN_SCAN_TIME,
        }
    }

    pub(super) async fn discover(&self, scan: &Scan) -> Result<Vec<Network>> {
        let (channels, ids) = (self.channels(), self.pairing_ids());
        let time = self.scan_time(scan, channels.len() * ids.len());
        // Only one meter has the id, so there is no more to find.
        let may_stop = scan.effort == Effort::Quick || self.setup.block() == Block::ROUTE_B;
        let mut found = Vec::new();
        'search: for channel in channels {
            for (rank, &id) in ids.iter().enumerate() {
                let mut is_there = false;
                for beacon in self.client.scan_channel(channel, time, id).await? {
                    let link = LinkQuality::from_rssi(beacon.rssi.0);
                    let mut network = Network::new(beacon.pan_id, link);
                    network.channel = Some(channel.into());
                    network.eui64 = Some(beacon.mac_address);
                    is_there |= self.info.pan_id.map_or(rank == 0, |id| id == beacon.pan_id);
                    found.push((rank, network));
                }
                if is_there && may_stop {
                    break 'search;
                }
            }
        }
        // The coordinator that this device is paired with comes before any stronger one.
        found.sort_by_key(|(rank, network)| (*rank, Reverse(network.link.rssi)));
        let mut seen = HashSet::new();
        let networks = found.into_iter().map(|(_, network)| network);
        Ok(networks
            .filter(|network| seen.insert((network.pan_id, network.channel)))
            .collect())
    }

    pub(super) async fn energy_scan(&self) -> Result<Vec<ChannelEnergy>> {
        let scan_channels = Channels::ALL;
        let levels = self.client.request(EdScanRequest { scan_channels }).await?;
        Ok((levels.0.iter())
            .map(|level| ChannelEnergy::new(level.channel.into(), level.ed_value.dbm()))
            .collect())
    }
}

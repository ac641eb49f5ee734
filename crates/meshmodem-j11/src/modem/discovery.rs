//! Scans (appendix B).

use std::cmp::Reverse;
use std::collections::HashSet;

use meshmodem_core::{ChannelEnergy, Effort, LinkQuality, Network, Result, Scan};

use super::node::Node;
use crate::wire::{Block, Channel, Channels, EdScanRequest, PairingId, ScanTime};

/// Assumed: a neighbour's beacon comes within these 0.6 s; the document names no least time.
pub(super) const HAN_SCAN_TIME: ScanTime = ScanTime(6);

impl Node {
    /// Whom to ask, in turn. A PAN coordinator can name nobody.
    fn pairing_ids(&self, effort: Effort) -> Vec<Option<PairingId>> {
        if let Some(route_b) = &self.setup.route_b {
            return vec![Some(route_b.authentication_id.pairing_id())];
        }
        if self.setup.is_coordinator() {
            return vec![None];
        }
        let paired = self.context.saved.read(|stored| stored.coordinator);
        let named = paired.map(PairingId::from).into_iter();
        let mut ids: Vec<_> = named.chain([PairingId::HAN_INIT]).map(Some).collect();
        // A device that has lost its state is not absent for its coordinator, which therefore
        // ignores HAN_INIT. Assumed from appendix A.1: it answers a scan that names nobody.
        if effort == Effort::Thorough && self.info.pan_id.is_some() {
            ids.push(None);
        }
        ids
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
        let (channels, ids) = (self.channels(), self.pairing_ids(scan.effort));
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

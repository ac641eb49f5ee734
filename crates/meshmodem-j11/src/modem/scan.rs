//! Scans (appendix B).

use std::cmp::Reverse;
use std::collections::HashSet;

use meshmodem_core::driver::unused_pan_id;
use meshmodem_core::{
    ChannelEnergy, Effort, Error, ErrorKind, LinkQuality, Network, PanId, Result, Scan,
};

use super::module::Module;
use super::setup::radio_channel;
use crate::wire::{Block, Channel, Channels, EdScanRequest, PairingId, ScanTime};

/// Assumed: a neighbour's beacon comes within these 0.6 s; the document names no least time.
/// A thorough scan waits long enough for a slower beacon.
const HAN_SCAN_TIME: ScanTime = ScanTime(6);

/// The module's scans. Whoever scans must have the module's turn.
pub(super) struct Scanner<'a>(pub(super) &'a Module);

impl Scanner<'_> {
    /// The pairing ids to scan with, in order. A coordinator answers only to its own (section 3.2.3.4).
    fn pairing_ids(&self) -> Vec<Option<PairingId>> {
        if let Some(route_b) = &self.0.setup.route_b {
            return vec![Some(route_b.authentication_id.pairing_id())];
        }
        // A PAN coordinator has no pairing id to ask for, but appendix A.1 has it scan all the same.
        if self.0.setup.is_coordinator() {
            return vec![None];
        }
        if let Some(coordinator) = self.0.setup.coordinator {
            return vec![Some(coordinator.into())];
        }
        let paired = self.0.context.saved.read(|stored| stored.coordinator);
        let named = paired.map(PairingId::from).into_iter();
        named.chain([PairingId::HAN_INIT]).map(Some).collect()
    }

    /// Adds whom the scans asked for to the error that no network was found (appendices G.4.1 and
    /// G.5.1). An error with a status is the module's, and says what to check already.
    pub(super) fn explain_absence(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::NoNetwork || error.status().is_some() {
            return error;
        }
        let hint = match (&self.0.setup.route_b, self.0.setup.coordinator) {
            (Some(_), _) => {
                "a meter answers only to its own id, so check the Route B id (route_b_id) too"
                    .into()
            }
            (None, Some(coordinator)) => format!("only coordinator {coordinator} was asked for"),
            (None, None) => "a coordinator that expects no new device answers only to its own \
                             address, so set coordinator to its EUI-64"
                .into(),
        };
        Error::new(ErrorKind::NoNetwork, format!("{error}; {hint}"))
    }

    /// The channels to scan, with the likeliest first.
    fn channels(&self) -> Vec<Channel> {
        let allowed = self.0.setup.channel.map_or(Channels::ALL, Channels::from);
        let (mut channels, known) = (Vec::from_iter(allowed.iter()), self.0.known_channel());
        channels.sort_by_key(|&channel| Some(channel) != known);
        channels
    }

    fn scan_time(&self, scan: &Scan, steps: usize) -> ScanTime {
        if let Some(time) = scan.time.or(self.0.context.config.scan_time) {
            return ScanTime::at_least(time / u32::try_from(steps.max(1)).unwrap_or(u32::MAX));
        }
        // Users of real meters report that shorter scans miss them.
        match (self.0.setup.block(), scan.effort) {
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
        let may_stop = scan.effort == Effort::Quick || self.0.setup.block() == Block::ROUTE_B;
        let mut found = Vec::new();
        'search: for channel in channels {
            for (rank, &id) in ids.iter().enumerate() {
                let mut is_found = false;
                for beacon in self.0.client.scan_channel(channel, time, id).await? {
                    let link = LinkQuality::from_rssi(beacon.rssi.0);
                    let mut network = Network::new(beacon.pan_id, link);
                    network.channel = Some(channel.into());
                    network.eui64 = Some(beacon.mac_address);
                    is_found |= self
                        .0
                        .info
                        .pan_id
                        .map_or(rank == 0, |id| id == beacon.pan_id);
                    found.push((rank, network));
                }
                if is_found && may_stop {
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
        let levels = self
            .0
            .client
            .request(EdScanRequest { scan_channels })
            .await?;
        Ok((levels.0.iter())
            .map(|level| ChannelEnergy::new(level.channel.into(), level.ed_value.dbm()))
            .collect())
    }

    pub(super) async fn quietest_channel(&self) -> Result<Channel> {
        let levels = self.energy_scan().await?;
        let quietest = levels.iter().min_by(|a, b| a.dbm.total_cmp(&b.dbm));
        let channel = quietest.and_then(|level| radio_channel(level.channel).ok());
        channel.ok_or_else(|| Error::new(ErrorKind::Protocol, "the energy scan named no channel"))
    }

    /// Appendix A.1 scans for the ids in use, although by section 3.2.3.4 nobody answers a scan
    /// without a pairing id. The id is random, so a clash is unlikely either way.
    pub(super) async fn unused_pan_id(&self, channel: Channel) -> Result<PanId> {
        let nearby = (self.0.client.scan_channel(channel, HAN_SCAN_TIME, None)).await?;
        let taken: HashSet<_> = nearby.iter().map(|beacon| beacon.pan_id).collect();
        unused_pan_id(|id| (id != PanId::BROADCAST && !taken.contains(&id)).then_some(id))
    }
}

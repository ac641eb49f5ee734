//! Running a network: its id, channel and group key (appendix A.1).

use std::collections::HashSet;

use meshmodem_core::driver::unused_pan_id;
use meshmodem_core::{Departure, Error, ErrorKind, Eui64, Membership, PanId, Result, Start, State};

use super::discovery::HAN_SCAN_TIME;
use super::node::Node;
use super::setup::{han_password, radio_channel};
use crate::client::status::is_one_of;
use crate::wire::{
    Block, BlockStatus, Channel, GetGroupKeyRequest, GetInitialSettingsRequest, PeerStatus,
    ResultCode,
};

/// A network, as far as it is decided.
#[derive(Clone, Copy)]
struct Wanted {
    pan_id: Option<PanId>,
    channel: Option<Channel>,
}

impl Wanted {
    fn is_met_by(self, network: Membership) -> bool {
        self.pan_id.is_none_or(|id| id == network.pan_id)
            && (self.channel).is_none_or(|channel| Some(channel.into()) == network.channel)
    }
}

impl Node {
    pub(super) async fn start(&self, start: &Start) -> Result<Membership> {
        self.context.require_coordinator("start a network")?;
        if self.wanted_passwords()?.is_empty() {
            han_password(&self.context.config, None)?;
        }
        let mut wanted = Wanted {
            pan_id: start.pan_id.or(self.info.pan_id),
            channel: (start.channel.map(radio_channel).transpose()?).or(self.setup.channel),
        };
        if wanted.pan_id == Some(PanId::BROADCAST) {
            let message = "0xffff is the PAN id of broadcasts: use another";
            return Err(Error::new(ErrorKind::InvalidArgument, message));
        }
        match self.hub().state() {
            State::Joined(running) if wanted.is_met_by(running) => return Ok(running),
            _ => self.leave().await?,
        }
        wanted.pan_id = (wanted.pan_id).or(self.context.saved.read(|stored| stored.pan_id));
        wanted.channel = wanted.channel.or(self.known_channel());
        self.roster.clear();
        let network = self.hub().joining(self.adopt_or_form(wanted)).await?;
        // A device may have come or gone, or been admitted, before the network counted as started.
        self.keeper.nudge();
        Ok(network)
    }

    async fn adopt_or_form(&self, wanted: Wanted) -> Result<Membership> {
        let status = self.client.block_status(Block::HAN).await?;
        if status == BlockStatus::AUTHENTICATION
            && let Some(running) = self.running_network().await?
            && wanted.is_met_by(running)
        {
            self.store(running).await?;
            self.open_ports().await?;
            self.apply_admission(false).await?;
            return Ok(running);
        }
        if status != BlockStatus::NOT_YET_STARTED {
            self.start_over(Departure::Lost).await?;
        }
        let formed = self.form(wanted).await;
        if formed.is_err() && self.hub().require_up().is_ok() {
            self.withdraw().await?;
        }
        formed
    }

    /// The network that the module runs, if it has a device. Only the device list tells its id.
    async fn running_network(&self) -> Result<Option<Membership>> {
        let settings = self.client.request(GetInitialSettingsRequest).await?;
        let devices = self.client.devices().await?;
        let member = (devices.iter()).find(|each| each.status == PeerStatus::AUTHENTICATION);
        Ok(member.map(|member| self.membership(member.pan_id, settings.channel, self.info.eui64)))
    }

    async fn form(&self, wanted: Wanted) -> Result<Membership> {
        let channel = match wanted.channel {
            Some(channel) => channel,
            None => self.quietest_channel().await?,
        };
        self.tune(channel).await?;
        let pan_id = match wanted.pan_id {
            Some(pan_id) => pan_id,
            None => self.unused_pan_id(channel).await?,
        };
        let network = self.membership(pan_id, channel, self.info.eui64);
        self.store(network).await?;
        // Before PANA is offered, or a device that is waiting would be refused.
        self.apply_passwords(&[]).await?;
        self.client.start_han(pan_id).await?;
        self.open_ports().await?;
        self.apply_admission(false).await?;
        Ok(network)
    }

    async fn store(&self, network: Membership) -> Result<()> {
        let (saved, place) = (&self.context.saved, (Some(network.pan_id), network.channel));
        saved
            .commit(|stored| (stored.pan_id, stored.channel) = place)
            .await
    }

    async fn quietest_channel(&self) -> Result<Channel> {
        let levels = self.energy_scan().await?;
        let quietest = levels.iter().min_by(|a, b| a.dbm.total_cmp(&b.dbm));
        let channel = quietest.and_then(|level| radio_channel(level.channel).ok());
        channel.ok_or_else(|| Error::new(ErrorKind::Protocol, "the energy scan named no channel"))
    }

    /// Appendix A.1 scans for the ids in use, although by section 3.2.3.4 nobody answers a scan
    /// without a pairing id. The id is random, so a clash is unlikely either way.
    async fn unused_pan_id(&self, channel: Channel) -> Result<PanId> {
        let nearby = (self.client.scan_channel(channel, HAN_SCAN_TIME, None)).await?;
        let taken: HashSet<_> = nearby.iter().map(|beacon| beacon.pan_id).collect();
        unused_pan_id(|id| (id != PanId::BROADCAST && !taken.contains(&id)).then_some(id))
    }

    pub(super) async fn rekey(&self) -> Result<Vec<Eui64>> {
        self.context.require_coordinator("change the group key")?;
        self.hub().membership()?;
        let old = self.client.request(GetGroupKeyRequest).await?;
        match self.client.distribute_group_key().await {
            // The module makes no new key while no device is authenticated (appendix F.26).
            Err(error) if is_one_of(&error, &[ResultCode::PANA_NOT_READY]) => match old.key_id.0 {
                0 => Ok(Vec::new()),
                _ => Err(error.context("a new key needs a device to hand it to")),
            },
            Ok(report) if report.group_key == old => Err(Error::new(
                ErrorKind::Busy,
                "the module keeps its group key for groupKeyMinValidity: wait, or lower that",
            )),
            report => Ok(report?.failed),
        }
    }
}

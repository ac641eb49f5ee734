//! Running a network: its id, channel and group key (appendix A.1).

use std::collections::BTreeSet;
use std::sync::Arc;

use meshmodem_core::driver::{DesiredNetwork, Standing};
use meshmodem_core::{Departure, Error, ErrorKind, Eui64, Membership, PanId, Result, Start, State};
use tokio::sync::Mutex;

use super::data::DataPath;
use super::device_lists::{DeviceLists, authenticated};
use super::module::Module;
use super::scan::Scanner;
use super::setup::{han_password, radio_channel};
use crate::client::status::is_one_of;
use crate::wire::{
    Block, BlockStatus, Channel, GetGroupKeyRequest, GetGroupKeyValidityRequest,
    GetInitialSettingsRequest, GroupKey, ResultCode, SetGroupKeyValidityRequest,
};

/// How often `rekey` changes the group key. Assumed: a device keeps the key before its present one,
/// as it must during a distribution. No command removes that key, so a second change displaces it.
const KEY_CHANGES: usize = 2;

#[derive(Debug)]
pub(super) struct Coordinator {
    module: Arc<Module>,
    data: Arc<DataPath>,
    lists: Arc<DeviceLists>,
    /// Held during `rekey`. That can wait for minutes without a request, so it leaves the module's
    /// turn free for the watchdog's check and for `leave`.
    rekeying: Mutex<()>,
}

/// Starting a network.
impl Coordinator {
    pub(super) fn new(module: Arc<Module>, data: Arc<DataPath>, lists: Arc<DeviceLists>) -> Self {
        Self {
            module,
            data,
            lists,
            rekeying: Mutex::default(),
        }
    }

    pub(super) async fn start(&self, start: &Start) -> Result<Membership> {
        let (module, context) = (&self.module, &self.module.context);
        context.require_coordinator("start a network")?;
        if self.lists.wanted_passwords()?.is_empty() {
            han_password(&context.config, None)?;
        }
        let mut desired = DesiredNetwork::new(start, &context.config, radio_channel)?;
        match module.hub().state() {
            State::Joined(running) if desired.is_met_by(running) => return Ok(running),
            State::Joined(_) => module.leave().await?,
            _ => {}
        }
        desired.pan_id = (desired.pan_id).or(context.saved.read(|stored| stored.pan_id));
        desired.channel = desired.channel.or(module.known_channel());
        let status = module.client.block_status(Block::HAN).await?;
        if status == BlockStatus::AUTHENTICATION {
            // The passwords come before any session is reported, so that a stale one never counts.
            self.lists.read_passwords().await?;
        }
        let attempt = self.adopt_or_form(desired, status);
        let network = module.hub().joining(attempt).await?;
        context.peers.network_started();
        // A device may have been admitted or kicked while the network was starting.
        module.request_sync();
        Ok(network)
    }

    async fn adopt_or_form(
        &self,
        desired: DesiredNetwork<Channel>,
        status: BlockStatus,
    ) -> Result<Membership> {
        if status == BlockStatus::AUTHENTICATION
            && let Some(running) = self.running_network().await?
            && desired.is_met_by(running)
        {
            self.store(running).await?;
            self.data.sync_ports().await?;
            self.lists.update_tables().await?;
            return Ok(running);
        }
        if status != BlockStatus::NOT_YET_STARTED {
            self.module.reset(Departure::Lost).await?;
        }
        self.module.peers().lost_all();
        let formed = self.form(desired).await;
        if formed.is_err() && self.module.hub().require_up().is_ok() {
            self.module.stop_network().await?;
        }
        formed
    }

    /// The network that the module runs, if it has a device. Only the device list tells its id.
    async fn running_network(&self) -> Result<Option<Membership>> {
        let module = &self.module;
        let settings = module.client.request(GetInitialSettingsRequest).await?;
        let devices = module.client.devices().await?;
        let pan_id = authenticated(&devices).next().map(|device| device.pan_id);
        Ok(pan_id.map(|id| module.membership(id, settings.channel, module.info.eui64)))
    }

    async fn form(&self, desired: DesiredNetwork<Channel>) -> Result<Membership> {
        let (module, scanner) = (&self.module, Scanner(&self.module));
        let channel = match desired.channel {
            Some(channel) => channel,
            None => scanner.quietest_channel().await?,
        };
        module.settings.set_channel(channel).await?;
        let pan_id = match desired.pan_id {
            Some(pan_id) => pan_id,
            None => scanner.unused_pan_id(channel).await?,
        };
        let network = module.membership(pan_id, channel, module.info.eui64);
        self.store(network).await?;
        self.start_han(pan_id).await?;
        Ok(network)
    }

    async fn start_han(&self, pan_id: PanId) -> Result<()> {
        // The passwords come before PANA is offered, or a device that is waiting would be refused.
        self.lists.write_passwords(&[]).await?;
        self.module.client.start_han(pan_id).await?;
        self.data.sync_ports().await?;
        self.lists.update_tables().await
    }

    async fn store(&self, network: Membership) -> Result<()> {
        let place = (Some(network.pan_id), network.channel);
        (self.module.context.saved)
            .commit_if_changed(|stored| (stored.pan_id, stored.channel) = place)
            .await
    }
}

/// Changing the group key.
impl Coordinator {
    pub(super) async fn rekey(&self) -> Result<Vec<Eui64>> {
        let module = &self.module;
        module.context.require_coordinator("change the group key")?;
        let _rekeying = self.rekeying.lock().await;
        let network = module.hub().membership()?;
        // The module reports no result if the network stops first (section 3.3.3.4).
        let has_stopped = move |state| state != State::Joined(network);
        let replace = module.checked(self.replace_key(network.pan_id));
        module.hub().run_until(has_stopped, replace).await
    }

    async fn replace_key(&self, pan_id: PanId) -> Result<Vec<Eui64>> {
        let client = &self.module.client;
        let (mut key, mut missed) = (client.request(GetGroupKeyRequest).await?, BTreeSet::new());
        for _ in 0..KEY_CHANGES {
            self.finish_evictions().await?;
            match client.distribute_group_key().await {
                // The module makes no new key while no device is authenticated (appendix F.26).
                Err(error) if is_one_of(&error, &[ResultCode::PANA_NOT_READY]) => {
                    self.discard_key(pan_id, &key).await?;
                    return Ok(Vec::new());
                }
                Err(error) => return Err(error),
                Ok(report) if report.group_key == key => {
                    let message =
                        "the module keeps its group key for groupKeyMinValidity: set that to 0";
                    return Err(Error::new(ErrorKind::Busy, message));
                }
                // A device that misses either change still holds the old key.
                Ok(report) => {
                    missed.extend(report.failed);
                    key = report.group_key;
                }
            }
        }
        Ok(missed.into_iter().collect())
    }

    /// The module hands the new key to every session, so none may belong to an evicted device.
    async fn finish_evictions(&self) -> Result<()> {
        self.lists.sync_all().await?;
        let devices = self.module.client.devices().await?;
        for device in authenticated(&devices).map(|each| each.mac_address) {
            let standing = self.module.peers().standing(device);
            if !matches!(standing, Standing::Joined | Standing::AwaitingAdmission) {
                let message = format!("the module has yet to remove {device}: try again");
                return Err(Error::new(ErrorKind::Busy, message));
            }
        }
        Ok(())
    }

    /// Restarts a network that has no devices, and so makes the module drop `key`. It generates
    /// another when the first device authenticates (section 3.3.1.3).
    async fn discard_key(&self, pan_id: PanId, key: &GroupKey) -> Result<()> {
        let (module, client) = (&self.module, &self.module.client);
        // The id is 0 as long as the module has generated no key.
        if key.key_id.0 == 0 {
            return Ok(());
        }
        let _turn = module.turn.take().await;
        module.hub().membership()?;
        // Ending PANA puts the validity period back to its default (section 3.3.3.8).
        let period = client.request(GetGroupKeyValidityRequest).await?;
        let restart = async {
            client.stop_han().await?;
            client
                .request(SetGroupKeyValidityRequest { period })
                .await?;
            self.start_han(pan_id).await
        };
        if let Err(error) = restart.await {
            module.hub().left(Departure::Lost);
            return Err(error);
        }
        if client.request(GetGroupKeyRequest).await? == *key {
            let message = "the module has kept its group key: reset it, or let a device join first";
            return Err(Error::new(ErrorKind::Refused, message));
        }
        Ok(())
    }
}

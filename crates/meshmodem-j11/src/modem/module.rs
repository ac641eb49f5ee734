//! An open module: setting it up, taking it out of a network, and checking on it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use meshmodem_core::driver::{Catalogue, Context, Hub, Peers, Turn};
use meshmodem_core::{
    Capabilities, Departure, ErrorKind, Eui64, Info, Membership, PanId, Result, State,
};
use meshmodem_wire::Protocol;
use tokio::sync::Notify;

use super::settings::{Settings, restarted_silently};
use super::setup::{Setup, radio_channel};
use crate::Client;
use crate::client::status::{is_one_of, tolerate};
use crate::wire::{
    Block, BlockStatus, Channel, GetGroupKeyValidityRequest, GetInitialSettingsRequest,
    GetMacAddressRequest, GetStatusRequest, GetUartSettingRequest, GetVersionRequest,
    InitialSettings, ResultCode, SetGroupKeyValidityRequest, SetInitialSettingsRequest,
    SetRouteBCredentialsRequest, TransmissionPower, Version, WholeStatus, Wire, attributes,
};

const CAPABILITIES: Capabilities = Capabilities::ENERGY_SCAN
    .union(Capabilities::REKEY)
    .union(Capabilities::REFUSE_BEFOREHAND)
    .union(Capabilities::KEY_PER_PEER)
    .union(Capabilities::ROUTE_B)
    .union(Capabilities::DECLINE_WRONG_KEY);

#[derive(Debug)]
pub(super) struct Module {
    pub(super) client: Arc<Client>,
    pub(super) context: Context,
    pub(super) setup: Arc<Setup>,
    pub(super) info: Info,
    pub(super) catalogue: Catalogue,
    pub(super) settings: Settings,
    pub(super) turn: Turn,
    sync_requested: Notify,
    /// Whether this driver has set the Route-B credentials since the module last started.
    has_own_credentials: AtomicBool,
}

impl Module {
    /// Identifies the module and sets it up.
    pub(super) async fn open(client: Arc<Client>, setup: Setup, context: Context) -> Result<Self> {
        let eui64 = match client.request(GetMacAddressRequest).await {
            // The module is busy with an earlier host's scan, which can take half an hour.
            Err(error) if error.kind() == ErrorKind::Busy => {
                client.reset().await?;
                client.request(GetMacAddressRequest).await?
            }
            outcome => outcome?,
        };
        let Version {
            major,
            minor,
            revision,
            ..
        } = client.request(GetVersionRequest).await?;
        let firmware = format!("{major}.{minor} revision {revision}");
        let mut info = context.info(Wire::NAME, firmware, eui64);
        info.capabilities = CAPABILITIES;
        info.max_peers = Some(crate::wire::limits::MAX_DEVICES);
        let (rows, setup) = (
            attributes::rows_for(setup.mode, setup.han_sleep),
            Arc::new(setup),
        );
        let module = Self {
            catalogue: Catalogue::new(rows, Wire::ORDER),
            settings: Settings::new(client.clone(), setup.clone()),
            client,
            context,
            setup,
            info,
            turn: Turn::default(),
            sync_requested: Notify::new(),
            has_own_credentials: AtomicBool::new(false),
        };
        module.configure().await?;
        Ok(module)
    }

    pub(super) fn hub(&self) -> &Hub {
        &self.context.hub
    }

    pub(super) fn peers(&self) -> &Peers {
        &self.context.peers
    }

    pub(super) fn is_joined(&self) -> bool {
        matches!(self.hub().state(), State::Joined(_))
    }

    /// The configured channel, or else that of the last network.
    pub(super) fn known_channel(&self) -> Option<Channel> {
        let stored = self.context.saved.read(|stored| stored.channel);
        (self.setup.channel).or_else(|| radio_channel(stored?).ok())
    }

    pub(super) fn membership(
        &self,
        pan_id: PanId,
        channel: Channel,
        coordinator: Eui64,
    ) -> Membership {
        let own = self.info.eui64.link_local();
        let mut membership = Membership::new(pan_id, own, coordinator.link_local());
        membership.channel = Some(channel.into());
        membership
    }

    /// Asks the background task to compare the module's state with the host's, and to correct it.
    /// Requests that come before the task runs count as one.
    pub(super) fn request_sync(&self) {
        self.sync_requested.notify_one();
    }

    pub(super) async fn wait_for_sync_request(&self) {
        self.sync_requested.notified().await;
    }

    /// Sets the module up from whatever state it was left in. A coordinator's running network stays
    /// on the air, so that `start_network` can adopt it.
    async fn configure(&self) -> Result<()> {
        let statuses = self.client.request(GetStatusRequest).await?;
        if statuses.whole == WholeStatus::NOT_YET_STARTED {
            return self.initialize().await;
        }
        let settings = self.client.request(GetInitialSettingsRequest).await?;
        let flow_control = self.client.request(GetUartSettingRequest).await?;
        let is_usable = self.setup.is_met_by(settings)
            && flow_control == self.context.config.line.flow_control
            && statuses.route_b == BlockStatus::NOT_YET_STARTED;
        match statuses.han {
            BlockStatus::NOT_YET_STARTED if is_usable => {
                let channel = self.setup.channel.unwrap_or(settings.channel);
                self.settings.set_channel(channel).await?;
            }
            BlockStatus::AUTHENTICATION if is_usable && self.setup.is_coordinator() => {}
            _ => return self.restart().await,
        }
        self.client.set_port_flow_control(flow_control).await?;
        self.write_attributes().await
    }

    /// Gives a module that has just started its settings.
    async fn initialize(&self) -> Result<()> {
        let flow_control = self.context.config.line.flow_control;
        if flow_control || self.client.request(GetUartSettingRequest).await? {
            self.client.set_flow_control(flow_control).await?;
        }
        let settings = InitialSettings {
            operation_mode: self.setup.mode,
            han_sleep: self.setup.han_sleep,
            channel: self.known_channel().unwrap_or(Channel::MIN),
            transmission_power: TransmissionPower::MW_20,
        };
        self.client
            .request(SetInitialSettingsRequest { settings })
            .await?;
        self.allow_rekeying().await?;
        self.write_attributes().await
    }

    async fn write_attributes(&self) -> Result<()> {
        (self.context)
            .write_attributes(&self.catalogue, &self.settings)
            .await
    }

    /// Sets the group key's minimum validity to 0. By default a coordinator keeps each key for an
    /// hour, whatever the host asks (Table 26).
    async fn allow_rekeying(&self) -> Result<()> {
        if !self.setup.is_coordinator() {
            return Ok(());
        }
        let mut period = self.client.request(GetGroupKeyValidityRequest).await?;
        period.minimum = 0;
        let request = SetGroupKeyValidityRequest { period };
        self.client.request(request).await
    }

    async fn restart(&self) -> Result<()> {
        self.has_own_credentials.store(false, Ordering::Relaxed);
        self.client.reset().await?;
        self.initialize().await
    }

    /// Restarts the module, which is then out of any network. If that fails, the modem is down.
    pub(super) async fn reset(&self, why: Departure) -> Result<()> {
        let outcome = self.restart().await;
        self.hub().left(why);
        outcome.inspect_err(|error| self.hub().down(error.clone()))
    }

    /// Gives the module the Route-B credentials. No command reads or deletes those of an earlier
    /// host, which may be different ones, so the module is reset if it holds any.
    pub(super) async fn set_route_b_credentials(
        &self,
        credentials: &SetRouteBCredentialsRequest,
    ) -> Result<()> {
        const ALREADY: &[ResultCode] = &[ResultCode::CREDENTIALS_ALREADY_SET];
        let mut outcome = self.client.request(credentials.clone()).await;
        if outcome
            .as_ref()
            .is_err_and(|error| is_one_of(error, ALREADY))
            && !self.has_own_credentials.load(Ordering::Relaxed)
        {
            self.reset(Departure::Lost).await?;
            outcome = self.client.request(credentials.clone()).await;
        }
        tolerate(outcome, ALREADY)?;
        self.has_own_credentials.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Leaves the network. A coordinator also stops one that an earlier host left running.
    pub(super) async fn leave(&self) -> Result<()> {
        let is_in_network = self.is_joined()
            || self.setup.is_coordinator()
                && self.client.block_status(Block::HAN).await? != BlockStatus::NOT_YET_STARTED;
        if !is_in_network {
            return Ok(());
        }
        // The state changes first, so that the end of our own sessions is not reported as a kick.
        self.hub().left(Departure::Voluntary);
        self.stop_network().await
    }

    /// Takes the module out of any network, and tells its peers. If that fails, it is reset.
    pub(super) async fn stop_network(&self) -> Result<()> {
        let stop = async {
            self.client.stop_han().await?;
            match self.setup.block() {
                Block::ROUTE_B => self.client.stop_route_b().await,
                _ => Ok(()),
            }
        };
        if let Err(error) = self.poll_during(stop).await {
            self.hub().require_up()?;
            tracing::warn!("resetting the module, which did not leave its network: {error}");
            return self.reset(Departure::Lost).await;
        }
        // Ending PANA puts its settings back to their defaults (section 3.3.3.8).
        self.allow_rekeying().await?;
        self.write_attributes().await
    }

    /// Runs an exchange with the network. A sleeping device polls meanwhile, to hear the answer.
    pub(super) async fn poll_during<T>(&self, exchange: impl Future<Output = T>) -> T {
        match self.setup.poll_interval {
            Some(_) => self.client.while_polling(exchange).await,
            None => exchange.await,
        }
    }

    /// Runs a call outside the turn. If its error suggests that the module has restarted or lost its
    /// network, [`Module::check`] finds out and updates the hub.
    pub(super) async fn checked<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        self.hub().require_up()?;
        let outcome = call.await;
        if let Err(error) = &outcome
            && matches!(error.kind(), ErrorKind::ModemReset | ErrorKind::NotJoined)
        {
            // The caller gets the error of its own call, and not that of the check.
            _ = self.check().await;
        }
        outcome
    }

    /// Asks the module for its state, and reports to the hub where that differs from the host's.
    pub(super) async fn check(&self) -> Result<()> {
        // A procedure that has the turn sends requests of its own, so it notices a dead module. A
        // request would also end deep sleep, which only the application may do.
        let turn = self.turn.try_take().filter(|_| !self.client.is_asleep());
        self.hub().require_up()?;
        if turn.is_none() {
            return Ok(());
        }
        let statuses = self.client.request(GetStatusRequest).await?;
        if statuses.whole == WholeStatus::NOT_YET_STARTED {
            self.hub().down(restarted_silently());
            return Err(restarted_silently());
        }
        if self.is_joined() {
            if statuses.of(self.setup.block()) != BlockStatus::AUTHENTICATION {
                self.hub().left(Departure::Lost);
            }
            // This makes up for any notification that was damaged on the line.
            self.request_sync();
        }
        Ok(())
    }
}

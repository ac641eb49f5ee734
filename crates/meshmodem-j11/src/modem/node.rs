//! An open module: setting it up, taking it out of a network, and checking on it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use meshmodem_core::driver::{Catalogue, Context, Hub, Turn};
use meshmodem_core::{
    Capabilities, Departure, Error, ErrorKind, Eui64, Info, Membership, PanId, Result, State,
};
use meshmodem_wire::Protocol;
use parking_lot::Mutex;

use super::join::Awaited;
use super::keeper::Keeper;
use super::roster::Roster;
use super::setup::{Setup, radio_channel};
use crate::Client;
use crate::wire::{
    Block, BlockStatus, Channel, GetGroupKeyValidityRequest, GetInitialSettingsRequest,
    GetMacAddressRequest, GetStatusRequest, GetUartSettingRequest, GetVersionRequest,
    InitialSettings, SetGroupKeyValidityRequest, SetInitialSettingsRequest, TransmissionPower,
    Version, WholeStatus, Wire, attributes,
};

const CAPABILITIES: Capabilities = Capabilities::ENERGY_SCAN
    .union(Capabilities::REKEY)
    .union(Capabilities::REFUSE_BEFOREHAND)
    .union(Capabilities::KEY_PER_PEER)
    .union(Capabilities::ROUTE_B)
    .union(Capabilities::DECLINE_WRONG_KEY);

#[derive(Debug)]
pub(super) struct Node {
    pub(super) client: Arc<Client>,
    pub(super) context: Context,
    pub(super) setup: Setup,
    pub(super) info: Info,
    pub(super) catalogue: Catalogue,
    pub(super) turn: Turn,
    pub(super) keeper: Keeper,
    pub(super) roster: Roster,
    pub(super) awaited: Mutex<Option<Awaited>>,
    /// Whether the Route-B credentials in the module were set by this driver.
    pub(super) has_set_credentials: AtomicBool,
    /// Held while the module's ports are brought in step with the sockets.
    pub(super) ports: tokio::sync::Mutex<()>,
    /// Held from reading settings that share a command to writing them back.
    pub(super) settings: tokio::sync::Mutex<()>,
}

pub(super) fn restarted_silently() -> Error {
    let message = "the module has lost its settings without saying so";
    Error::new(ErrorKind::ModemReset, message)
}

impl Node {
    pub(super) async fn identify(
        client: Arc<Client>,
        setup: Setup,
        context: Context,
    ) -> Result<Arc<Self>> {
        let eui64 = match client.request(GetMacAddressRequest).await {
            // It is at an earlier host's scan, which can take half an hour.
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
        Ok(Arc::new_cyclic(|node| Self {
            catalogue: Catalogue::new(
                attributes::rows_for(setup.mode, setup.han_sleep),
                Wire::ORDER,
            ),
            keeper: Keeper::new(node, setup.poll_interval),
            client,
            context,
            setup,
            info,
            turn: Turn::default(),
            roster: Roster::default(),
            awaited: Mutex::default(),
            has_set_credentials: AtomicBool::new(false),
            ports: Default::default(),
            settings: Default::default(),
        }))
    }

    pub(super) fn hub(&self) -> &Hub {
        &self.context.hub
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

    /// Sets the module up from whatever state it was left in. A coordinator's running network is
    /// left alone, for starting to adopt.
    pub(super) async fn take_over(&self) -> Result<()> {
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
                self.tune(self.setup.channel.unwrap_or(settings.channel))
                    .await?;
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
        self.context.write_attributes(&self.catalogue, self).await
    }

    /// By default a coordinator keeps each group key for an hour, whatever the host asks (Table 26).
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
        self.has_set_credentials.store(false, Ordering::Relaxed);
        self.client.reset().await?;
        self.initialize().await
    }

    /// Restarts the module, which is then out of any network. If that fails, it is down.
    pub(super) async fn start_over(&self, why: Departure) -> Result<()> {
        let outcome = self.restart().await;
        self.hub().left(why);
        outcome.inspect_err(|error| self.hub().down(error.clone()))
    }

    /// Changes the channel, outside a network.
    pub(super) async fn tune(&self, channel: Channel) -> Result<()> {
        let _settings = self.settings.lock().await;
        let mut settings = self.client.request(GetInitialSettingsRequest).await?;
        if !self.setup.is_met_by(settings) {
            return Err(restarted_silently());
        }
        if std::mem::replace(&mut settings.channel, channel) == channel {
            return Ok(());
        }
        let request = SetInitialSettingsRequest { settings };
        self.client.request(request).await
    }

    pub(super) async fn leave(&self) -> Result<()> {
        if !self.is_joined() {
            return Ok(());
        }
        // First, so that the end of the sessions is not taken for news.
        self.hub().left(Departure::Voluntary);
        self.withdraw().await
    }

    /// Ends whatever is left of a network in the module: in good order, or else by a restart.
    pub(super) async fn withdraw(&self) -> Result<()> {
        let stop = async {
            self.client.stop_han().await?;
            match self.setup.block() {
                Block::ROUTE_B => self.client.stop_route_b().await,
                _ => Ok(()),
            }
        };
        if let Err(error) = self.attentively(stop).await {
            self.hub().require_up()?;
            tracing::warn!("resetting the module, which did not leave its network: {error}");
            return self.start_over(Departure::Lost).await;
        }
        // Ending PANA has put its settings back to their defaults.
        self.allow_rekeying().await?;
        self.write_attributes().await
    }

    /// Runs what waits for an answer from the network, for which a sleeping device must poll.
    pub(super) async fn attentively<T>(&self, exchange: impl Future<Output = T>) -> T {
        match self.setup.poll_interval {
            Some(_) => self.client.while_polling(exchange).await,
            None => exchange.await,
        }
    }

    /// Runs a call that needs no turn. If the module turns out to be in another state than the
    /// host thinks, that is reported.
    pub(super) async fn call<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        self.hub().require_up()?;
        let outcome = call.await;
        if let Err(error) = &outcome
            && matches!(error.kind(), ErrorKind::ModemReset | ErrorKind::NotJoined)
        {
            // The call's own error is the one to return.
            _ = self.check().await;
        }
        outcome
    }

    pub(super) async fn check(&self) -> Result<()> {
        // A procedure has deadlines of its own, and deep sleep is the application's to end.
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
            self.keeper.nudge();
        }
        Ok(())
    }
}

//! Joining a HAN as a router or device, or a smart meter (appendices A and B).

use std::sync::Arc;

use meshmodem_core::{
    Departure, Effort, Error, ErrorKind, Eui64, Membership, Network, PanId, Result, Scan, State,
};
use parking_lot::Mutex;

use super::data::DataPath;
use super::module::Module;
use super::scan::Scanner;
use super::setup::{han_password, radio_channel};
use crate::wire::{Channel, NewPassword, OperationMode, PairingId, SetRouteBCredentialsRequest};

#[derive(Debug)]
pub(super) struct Joiner {
    module: Arc<Module>,
    data: Arc<DataPath>,
    pending: Mutex<Option<PendingJoin>>,
}

/// The network that this device is in once the authentication under way succeeds.
#[derive(Clone, Copy, Debug)]
struct PendingJoin {
    pan_id: PanId,
    channel: Channel,
    /// In a HAN, this is unknown until the response that starts PANA names it.
    coordinator: Option<Eui64>,
}

fn no_answer(pan_id: PanId, channel: Channel) -> Error {
    let message = format!("PAN {pan_id} did not answer on channel {channel}");
    Error::new(ErrorKind::NoNetwork, message)
}

impl Joiner {
    pub(super) fn new(module: Arc<Module>, data: Arc<DataPath>) -> Self {
        Self {
            module,
            data,
            pending: Mutex::default(),
        }
    }

    /// Fails if this is to join a HAN and has no password.
    pub(super) fn require_password(&self) -> Result<()> {
        match self.module.setup.mode {
            OperationMode::PAN_COORDINATOR | OperationMode::DUAL => Ok(()),
            _ => han_password(&self.module.context.config, None).map(drop),
        }
    }

    pub(super) async fn join(&self, network: Network) -> Result<Membership> {
        self.module.context.require_joiner()?;
        self.require_password()?;
        let network = &self.locate(network).await?;
        let channel = network.channel.map(radio_channel).transpose()?;
        let channel = channel.or(self.module.known_channel()).ok_or_else(|| {
            let message = format!("PAN {} was not found on any channel", network.pan_id);
            Error::new(ErrorKind::NoNetwork, message)
        })?;
        if let State::Joined(present) = self.module.hub().state()
            && (present.pan_id, present.channel) == (network.pan_id, Some(channel.into()))
        {
            return Ok(present);
        }
        match &self.module.setup.route_b {
            Some(credentials) => {
                self.enter(self.enter_route_b(credentials, Some(network.pan_id), channel))
                    .await
            }
            None => self.enter(self.enter_han(network, channel)).await,
        }
    }

    /// Joins the meter without a scan, since connecting finds it on its channel (appendix B.2.2).
    /// It gives `None` if this is not Route B, or if no channel is known.
    pub(super) async fn join_known_meter(&self) -> Result<Option<Membership>> {
        let module = &self.module;
        let (Some(credentials), Some(channel), State::Idle) = (
            &module.setup.route_b,
            module.known_channel(),
            module.hub().state(),
        ) else {
            return Ok(None);
        };
        let procedure = self.enter_route_b(credentials, module.info.pan_id, channel);
        self.enter(procedure).await.map(Some)
    }

    /// Leaves any network, runs the procedure that enters another, and stores where that is.
    async fn enter(
        &self,
        procedure: impl Future<Output = Result<Membership>>,
    ) -> Result<Membership> {
        self.module.hub().left(Departure::Voluntary);
        let attempt = async {
            self.module.stop_network().await?;
            let entered = procedure.await;
            self.pending.lock().take();
            // If the port's task has reported success, the join stands even if the wait has failed.
            let entered =
                entered.or_else(|error| self.module.hub().membership().map_err(|_| error));
            if entered.is_err() && self.module.hub().require_up().is_ok() {
                self.module.stop_network().await?;
            }
            entered
        };
        let membership = self.module.hub().joining(attempt).await?;
        self.module.context.saved.update(|stored| {
            (stored.pan_id, stored.channel) = (Some(membership.pan_id), membership.channel);
            stored.coordinator = Some(Eui64::from_ipv6(membership.coordinator));
        });
        if self.module.setup.mode == OperationMode::COORDINATOR {
            self.module.request_sync();
        }
        Ok(membership)
    }

    /// Scans for the network, if neither it nor the configuration nor the state names a channel.
    async fn locate(&self, network: Network) -> Result<Network> {
        if network.channel.is_some() || self.module.known_channel().is_some() {
            return Ok(network);
        }
        let scan = Scan::new(Effort::Normal);
        let mut found = Scanner(&self.module).discover(&scan).await?.into_iter();
        Ok(found
            .find(|each| each.pan_id == network.pan_id)
            .unwrap_or(network))
    }

    async fn enter_han(&self, network: &Network, channel: Channel) -> Result<Membership> {
        self.module.settings.set_channel(channel).await?;
        self.connect_han(network, channel).await?;
        let password = NewPassword::Own(han_password(&self.module.context.config, None)?);
        self.module.client.set_han_password(password).await?;
        self.data.sync_ports().await?;
        *self.pending.lock() = Some(PendingJoin {
            pan_id: network.pan_id,
            channel,
            coordinator: None,
        });
        let coordinator = self
            .module
            .poll_during(self.module.client.authenticate_han())
            .await?;
        Ok(self.module.membership(network.pan_id, channel, coordinator))
    }

    /// The pairing ids to connect with, the likeliest first. The initial connection reaches any
    /// coordinator that expects a device. The beacon's address comes after it, since it may be that
    /// of a relay, which nobody answers to.
    fn pairing_ids(&self, network: &Network) -> Vec<PairingId> {
        if let Some(coordinator) = self.module.setup.coordinator {
            return vec![coordinator.into()];
        }
        let (paired, pan_id) =
            (self.module.context.saved).read(|stored| (stored.coordinator, stored.pan_id));
        let is_paired = pan_id == Some(network.pan_id) || paired == network.eui64;
        let candidates = [
            paired.filter(|_| is_paired).map(PairingId::from),
            Some(PairingId::INITIAL_CONNECTION),
            network
                .eui64
                .filter(|&id| Some(id) != paired)
                .map(PairingId::from),
            paired.filter(|_| !is_paired).map(PairingId::from),
        ];
        candidates.into_iter().flatten().collect()
    }

    async fn connect_han(&self, network: &Network, channel: Channel) -> Result<()> {
        let mut failure = no_answer(network.pan_id, channel);
        for pairing_id in self.pairing_ids(network) {
            match self.module.client.connect_han(pairing_id).await {
                Ok(reached) if reached.pan_id == network.pan_id => return Ok(()),
                Ok(_) => self.module.client.stop_han().await?,
                Err(error) if error.kind() == ErrorKind::NoNetwork => failure = error,
                Err(error) => return Err(error),
            }
        }
        Err(failure)
    }

    async fn enter_route_b(
        &self,
        credentials: &SetRouteBCredentialsRequest,
        wanted: Option<PanId>,
        channel: Channel,
    ) -> Result<Membership> {
        self.module.set_route_b_credentials(credentials).await?;
        self.module.settings.set_channel(channel).await?;
        let reached = self.module.client.connect_route_b().await?;
        if let Some(wanted) = wanted.filter(|&wanted| wanted != reached.pan_id) {
            return Err(no_answer(wanted, channel));
        }
        self.data.sync_ports().await?;
        let (pan_id, meter) = (reached.pan_id, reached.access_point.mac_address);
        *self.pending.lock() = Some(PendingJoin {
            pan_id,
            channel,
            coordinator: Some(meter),
        });
        self.module.client.authenticate_route_b().await?;
        Ok(self.module.membership(pan_id, channel, meter))
    }

    /// The module has begun to authenticate with this coordinator.
    pub(super) fn on_authentication_started(&self, coordinator: Eui64) {
        if let Some(pending) = &mut *self.pending.lock() {
            pending.coordinator = Some(coordinator);
        }
    }

    /// An authentication has ended. Returns whether it was that of a join.
    pub(super) fn on_authentication_ended(&self, succeeded: bool) -> bool {
        let Some(pending) = self.pending.lock().take() else {
            return false;
        };
        // The hub joins here, since data or the session's end can follow before the joining task runs.
        if let (true, Some(coordinator)) = (succeeded, pending.coordinator) {
            let network = self
                .module
                .membership(pending.pan_id, pending.channel, coordinator);
            self.module.hub().joined(network);
        }
        true
    }

    /// Ends what the module has left of a lost network, and keeps a router open to new devices.
    pub(super) async fn sync(&self) -> Result<()> {
        let _turn = self.module.turn.take().await;
        match self.module.hub().state() {
            State::Idle => self.module.stop_network().await,
            // A router cannot know who is absent, and the coordinator still decides who gets in.
            State::Joined(_) if self.module.setup.mode == OperationMode::COORDINATOR => {
                self.module.client.accept_new_devices().await
            }
            _ => Ok(()),
        }
    }
}

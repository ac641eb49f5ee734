//! Into a HAN as a router or device, or to a smart meter (appendices A and B).

use std::sync::atomic::Ordering;

use meshmodem_core::{
    Departure, Error, ErrorKind, Eui64, Membership, Network, PanId, Result, State,
};

use super::node::Node;
use super::setup::{han_password, radio_channel};
use crate::client::status::{is_one_of, tolerate};
use crate::wire::{
    Channel, NewPassword, OperationMode, PairingId, ResultCode, SetRouteBCredentialsRequest,
};

/// The network that a device is in once the authentication under way succeeds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Awaited {
    pub(super) pan_id: PanId,
    pub(super) channel: Channel,
    /// In a HAN, the response that starts PANA names it.
    pub(super) coordinator: Option<Eui64>,
}

fn silent(pan_id: PanId, channel: Channel) -> Error {
    let message = format!("PAN {pan_id} did not answer on channel {channel}");
    Error::new(ErrorKind::NoNetwork, message)
}

impl Node {
    /// Fails if this is to join a HAN and has no password.
    pub(super) fn require_credentials(&self) -> Result<()> {
        match self.setup.mode {
            OperationMode::PAN_COORDINATOR | OperationMode::DUAL => Ok(()),
            _ => han_password(&self.context.config, None).map(drop),
        }
    }

    pub(super) async fn join(&self, network: &Network) -> Result<Membership> {
        self.context.require_joiner()?;
        self.require_credentials()?;
        let channel = network.channel.map(radio_channel).transpose()?;
        let channel = channel.or(self.known_channel()).ok_or_else(|| {
            let message = "the network has no channel: take it from a scan, or set channel";
            Error::new(ErrorKind::InvalidArgument, message)
        })?;
        if let State::Joined(present) = self.hub().state()
            && (present.pan_id, present.channel) == (network.pan_id, Some(channel.into()))
        {
            return Ok(present);
        }
        self.hub().left(Departure::Voluntary);
        let attempt = async {
            self.withdraw().await?;
            let entered = match &self.setup.route_b {
                Some(credentials) => self.enter_route_b(credentials, network, channel).await,
                None => self.enter_han(network, channel).await,
            };
            self.awaited.lock().take();
            // A success that the port's task has reported stands, whatever became of the wait.
            let entered = entered.or_else(|error| self.hub().membership().map_err(|_| error));
            if entered.is_err() && self.hub().require_up().is_ok() {
                self.withdraw().await?;
            }
            entered
        };
        let membership = self.hub().joining(attempt).await?;
        self.context.saved.update(|stored| {
            (stored.pan_id, stored.channel) = (Some(membership.pan_id), membership.channel);
            stored.coordinator = Some(Eui64::from_ipv6(membership.coordinator));
        });
        if self.setup.mode == OperationMode::COORDINATOR {
            self.keeper.nudge();
        }
        Ok(membership)
    }

    async fn enter_han(&self, network: &Network, channel: Channel) -> Result<Membership> {
        self.tune(channel).await?;
        self.connect_han(network, channel).await?;
        let password = NewPassword::Own(han_password(&self.context.config, None)?);
        self.client.set_han_password(password).await?;
        self.open_ports().await?;
        *self.awaited.lock() = Some(Awaited {
            pan_id: network.pan_id,
            channel,
            coordinator: None,
        });
        let coordinator = self.attentively(self.client.authenticate_han()).await?;
        Ok(self.membership(network.pan_id, channel, coordinator))
    }

    /// What to connect with, the likeliest first. The initial connection takes any coordinator that
    /// expects a device, and a beacon's address is of no use if it is a relay's.
    fn ways_into(&self, network: &Network) -> Vec<PairingId> {
        if let Some(coordinator) = self.setup.coordinator {
            return vec![coordinator.into()];
        }
        let (paired, pan_id) =
            (self.context.saved).read(|stored| (stored.coordinator, stored.pan_id));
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
        let mut failure = silent(network.pan_id, channel);
        for pairing_id in self.ways_into(network) {
            match self.client.connect_han(pairing_id).await {
                Ok(reached) if reached.pan_id == network.pan_id => return Ok(()),
                Ok(_) => self.client.stop_han().await?,
                Err(error) if error.kind() == ErrorKind::NoNetwork => failure = error,
                Err(error) => return Err(error),
            }
        }
        Err(failure)
    }

    async fn enter_route_b(
        &self,
        credentials: &SetRouteBCredentialsRequest,
        network: &Network,
        channel: Channel,
    ) -> Result<Membership> {
        self.set_credentials(credentials).await?;
        self.tune(channel).await?;
        let reached = self.client.connect_route_b().await?;
        if reached.pan_id != network.pan_id {
            return Err(silent(network.pan_id, channel));
        }
        self.open_ports().await?;
        let (pan_id, meter) = (reached.pan_id, reached.access_point.mac_address);
        *self.awaited.lock() = Some(Awaited {
            pan_id,
            channel,
            coordinator: Some(meter),
        });
        self.client.authenticate_route_b().await?;
        Ok(self.membership(pan_id, channel, meter))
    }

    async fn set_credentials(&self, credentials: &SetRouteBCredentialsRequest) -> Result<()> {
        const ALREADY: &[ResultCode] = &[ResultCode::CREDENTIALS_ALREADY_SET];
        let mut outcome = self.client.request(credentials.clone()).await;
        // Those of an earlier host may be others, and no command reads or deletes them.
        if outcome
            .as_ref()
            .is_err_and(|error| is_one_of(error, ALREADY))
            && !self.has_set_credentials.load(Ordering::Relaxed)
        {
            self.start_over(Departure::Lost).await?;
            outcome = self.client.request(credentials.clone()).await;
        }
        tolerate(outcome, ALREADY)?;
        self.has_set_credentials.store(true, Ordering::Relaxed);
        Ok(())
    }
}

//! An open dongle: resetting it, putting it in a network's place, and checking on it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use meshmodem_core::driver::{Catalogue, Context, Hub, Turn, optional};
use meshmodem_core::{Capabilities, Error, ErrorKind, Eui64, Info, Membership, PanId, Result};
use meshmodem_wire::Protocol;
use tokio::sync::Mutex;

use super::ports::Ports;
use super::settings::Settings;
use super::setup::{self, Setup, radio_channel};
use crate::Client;
use crate::wire::{ActiveSide, Channel, GetInfo, Register, Wire, attributes};

const CAPABILITIES: Capabilities = Capabilities::ENERGY_SCAN
    .union(Capabilities::ROUTE_B)
    .union(Capabilities::ADMIT_ANY)
    .union(Capabilities::REFUSAL_EVENTS)
    .union(Capabilities::DECLINE_WRONG_KEY);

/// A network's place on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tuning {
    pub(super) pan_id: PanId,
    pub(super) channel: Channel,
}

#[derive(Debug)]
pub(super) struct Dongle {
    pub(super) client: Arc<Client>,
    pub(super) context: Context,
    pub(super) setup: Setup,
    pub(super) info: Info,
    pub(super) catalogue: Catalogue,
    pub(super) settings: Settings,
    pub(super) ports: Ports,
    pub(super) turn: Turn,
    /// What the driver has put in the registers. Nothing announces a restart, so the loss of the PAN
    /// id is what shows one. This is locked while the registers may hold something else.
    tuning: Mutex<Option<Tuning>>,
    /// The driver has reset the dongle, and no procedure has broken off since.
    is_in_known_state: AtomicBool,
}

impl Dongle {
    /// Describes the dongle and writes the configured attributes. It leaves all else as it is.
    pub(super) async fn open(client: Arc<Client>, setup: Setup, context: Context) -> Result<Self> {
        let is_dual_stack = client.side().is_some();
        let stack = if is_dual_stack { "dual" } else { "single" };
        let firmware = format!("{}, {stack} stack", client.version.as_str());
        let mut info = context.info(Wire::NAME, firmware, client.info.eui64);
        (info.capabilities, info.max_peers) = (CAPABILITIES, Some(1));
        let dongle = Self {
            catalogue: Catalogue::new(attributes::rows_for(is_dual_stack), Wire::ORDER),
            settings: Settings::new(client.clone()),
            ports: Ports::default(),
            turn: Turn::default(),
            tuning: Mutex::default(),
            is_in_known_state: AtomicBool::new(false),
            client,
            context,
            setup,
            info,
        };
        dongle.write_attributes().await?;
        Ok(dongle)
    }

    pub(super) fn hub(&self) -> &Hub {
        &self.context.hub
    }

    /// The configured channel, or else that of the last network.
    pub(super) fn known_channel(&self) -> Option<Channel> {
        let stored = self.context.saved.read(|stored| stored.channel);
        (self.setup.channel).or_else(|| radio_channel(stored?).ok())
    }

    pub(super) fn membership(&self, tuning: Tuning, coordinator: Eui64) -> Membership {
        let own = self.info.eui64.link_local();
        let mut membership = Membership::new(tuning.pan_id, own, coordinator.link_local());
        membership.channel = Some(tuning.channel.into());
        membership
    }

    async fn write_attributes(&self) -> Result<()> {
        (self.context)
            .write_attributes(&self.catalogue, &self.settings)
            .await
    }

    pub(super) fn note_unknown_state(&self) {
        self.is_in_known_state.store(false, Ordering::Relaxed);
    }

    /// Ends whatever the dongle is doing, for this host or an earlier one, and keeps its settings.
    pub(super) async fn restart(&self) -> Result<()> {
        self.note_unknown_state();
        // A meter holds one session, and may refuse the next while it has not heard of the end of this one.
        if let Err(error) = self.client.terminate().await {
            tracing::info!("resetting the dongle, whose session may not have ended: {error}");
        }
        let mut tuning = self.tuning.lock().await;
        *tuning = None;
        let reset = self.settings.restore_after(self.client.reset()).await;
        drop(tuning);
        self.ports.forget().await;
        reset?;
        if self.client.info.side == ActiveSide::HAN {
            optional(self.client.set_register(Register::ACTIVE_SIDE, 0).await)?;
        }
        self.is_in_known_state.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Restarts the dongle with only the configured attributes. If that fails, the modem is down.
    pub(super) async fn reset(&self) -> Result<()> {
        self.settings.forget().await;
        let reset = async {
            self.restart().await?;
            self.write_attributes().await
        };
        reset
            .await
            .inspect_err(|error| self.hub().down(error.clone()))
    }

    /// Gives the dongle all that it needs to join or start a network there.
    pub(super) async fn prepare(&self, wanted: Tuning) -> Result<()> {
        if !self.is_in_known_state.load(Ordering::Relaxed) {
            self.restart().await?;
        }
        self.check_for_restart().await?;
        // The PAN id goes first, so that a check finds any restart that has lost some of the rest.
        let mut tuning = self.tuning.lock().await;
        *tuning = None;
        self.write_tuning(wanted).await?;
        *tuning = Some(wanted);
        drop(tuning);
        let config = &self.context.config;
        self.client.set_password(setup::password(config)?).await?;
        self.client
            .set_route_b_id(setup::route_b_id(config)?)
            .await?;
        // The dongle may have restarted unnoticed while it was in no network.
        self.settings.restore_after(async { Ok(()) }).await?;
        self.open_ports().await
    }

    /// Takes over a dongle that an earlier host has left in this network.
    pub(super) async fn adopt(&self, running: Tuning) -> Result<()> {
        *self.tuning.lock().await = Some(running);
        self.open_ports().await
    }

    /// A port that the dongle refuses costs only its own socket.
    async fn open_ports(&self) -> Result<()> {
        optional(self.ports.sync(&self.client, self.hub()).await).map(drop)
    }

    async fn write_tuning(&self, Tuning { pan_id, channel }: Tuning) -> Result<()> {
        self.client
            .set_register(Register::PAN_ID, pan_id.0.into())
            .await?;
        self.client
            .set_register(Register::CHANNEL, channel.0.into())
            .await
    }

    /// Runs a scan, and puts the network's channel and PAN id back, which a scan may change.
    pub(super) async fn retuning_after<T>(
        &self,
        scan: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        // Writing the PAN id would hide an earlier restart.
        self.check_for_restart().await?;
        let tuning = self.tuning.lock().await;
        let found = scan.await?;
        if let Some(tuning) = *tuning {
            self.write_tuning(tuning).await?;
        }
        Ok(found)
    }

    /// Runs a call. If it fails in a way that a restart would explain, it finds out whether there was one.
    pub(super) async fn checked<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        use ErrorKind::{AuthenticationFailed, ModemReset, NoNetwork, Refused, Timeout};
        self.hub().require_up()?;
        let outcome = call.await;
        if let Err(error) = &outcome
            && matches!(
                error.kind(),
                AuthenticationFailed | NoNetwork | Refused | Timeout
            )
            && let Err(cause) = self.check_for_restart().await
            && cause.kind() == ModemReset
        {
            return Err(cause);
        }
        outcome
    }

    /// Makes sure that the dongle answers, and has not restarted.
    pub(super) async fn check(&self) -> Result<()> {
        self.hub().require_up()?;
        if self.tuning.lock().await.is_none() {
            return self.client.request(GetInfo).await.map(drop);
        }
        self.check_for_restart().await
    }

    async fn check_for_restart(&self) -> Result<()> {
        let tuning = self.tuning.lock().await;
        let Some(Tuning { pan_id, .. }) = *tuning else {
            return Ok(());
        };
        // A different id is read again, since a digit may have been damaged.
        if self.client.request(GetInfo).await?.pan_id == pan_id
            || self.client.read(GetInfo).await?.pan_id == pan_id
        {
            return Ok(());
        }
        let error = Error::new(
            ErrorKind::ModemReset,
            "the dongle has restarted, and lost its settings",
        );
        self.hub().down(error.clone());
        Err(error)
    }
}

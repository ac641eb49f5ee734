//! Opens a rig's modems for one scenario, each with an empty store, and tracks which are open.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::config::Admit;
use meshmodem_core::state::MemoryStore;
use meshmodem_core::{Config, PanId, Peer, Result, State};
use tokio::sync::Mutex;

use crate::check::{Assertions, EarlyExit, StepResult};
use crate::endpoint::{Endpoint, PORT, Socket};
use crate::faults::Faults;
use crate::{Rig, Seat};

/// The network's id, unless the coordinator's configuration has one.
const PAN_ID: PanId = PanId(0x781d);

/// The watchdog's period where a scenario waits for recovery.
const SHORT_WATCHDOG: Duration = Duration::from_secs(5);

pub(crate) struct Fixture<'a> {
    rig: &'a dyn Rig,
    pub(crate) faults: Faults<'a>,
    stores: Mutex<HashMap<Seat, MemoryStore>>,
    open: Mutex<Vec<Endpoint>>,
}

/// A coordinator and a device.
pub(crate) struct Pair {
    pub(crate) coordinator: Endpoint,
    pub(crate) device: Endpoint,
}

impl<'a> Fixture<'a> {
    pub(crate) fn new(rig: &'a dyn Rig) -> Self {
        Self {
            rig,
            faults: Faults::new(rig),
            stores: Mutex::default(),
            open: Mutex::default(),
        }
    }

    pub(crate) fn needs_modems(&self, needed: usize) -> StepResult {
        match self.rig.modems() {
            modems if modems < needed => Err(EarlyExit::Skipped(format!(
                "it needs {needed} modems, and the rig has {modems}"
            ))),
            _ => Ok(()),
        }
    }

    fn config(&self, seat: Seat) -> Result<Config> {
        let pan_id = self.rig.config(Seat::Coordinator)?.pan_id.unwrap_or(PAN_ID);
        let mut config = self.rig.config(seat)?;
        config.role = seat.role();
        config.pan_id = Some(match seat {
            Seat::Neighbour => PanId(pan_id.0 ^ 0x10),
            Seat::Coordinator | Seat::Device | Seat::SecondDevice => pan_id,
        });
        (config.admit, config.peers) = (Admit::Listed, Vec::new());
        (config.recovery, config.state) = (false, None);
        // With these a device would try to join a real meter, which locks out a device that fails.
        let secrets = &mut config.credentials;
        (secrets.route_b_id, secrets.route_b_password) = (None, None);
        secrets.route_b_psk = None;
        Ok(config)
    }

    pub(crate) async fn try_open(
        &self,
        seat: Seat,
        adjust: impl FnOnce(&mut Config),
    ) -> Result<Endpoint> {
        let mut config = self.config(seat)?;
        adjust(&mut config);
        let store = self.stores.lock().await.entry(seat).or_default().clone();
        let endpoint = Endpoint::new(seat, self.rig.open(seat, &config, store).await?);
        self.open.lock().await.push(endpoint.clone());
        Ok(endpoint)
    }

    /// Opens a modem, with the state that it had if the scenario has closed it.
    pub(crate) async fn open(
        &self,
        seat: Seat,
        adjust: impl FnOnce(&mut Config),
    ) -> StepResult<Endpoint> {
        let endpoint = seat.succeeds("open", self.try_open(seat, adjust)).await?;
        endpoint.equal("role", seat.role(), endpoint.modem.info().role)?;
        endpoint.has_state("after open", State::Idle)?;
        Ok(endpoint)
    }

    pub(crate) async fn close(&self, endpoint: &Endpoint) -> StepResult {
        self.forget(endpoint).await;
        endpoint.close().await
    }

    /// Drops the fixture's own handle of the modem, without closing it.
    pub(crate) async fn forget(&self, endpoint: &Endpoint) {
        let others = |other: &Endpoint| !Arc::ptr_eq(&other.modem, &endpoint.modem);
        self.open.lock().await.retain(others);
    }

    /// Closes a modem and opens it again, as a host that restarts does.
    pub(crate) async fn reopen(
        &self,
        endpoint: &mut Endpoint,
        adjust: impl FnOnce(&mut Config),
    ) -> StepResult {
        self.close(endpoint).await?;
        *endpoint = self.open(endpoint.seat, adjust).await?;
        Ok(())
    }

    pub(crate) async fn take_open(&self) -> Vec<Endpoint> {
        std::mem::take(&mut *self.open.lock().await)
    }

    /// Opens two idle modems. The coordinator lists the device, unless `coordinator` changes that.
    pub(crate) async fn idle_with(
        &self,
        coordinator: impl FnOnce(&mut Config),
        device: impl FnOnce(&mut Config),
    ) -> StepResult<Pair> {
        let device = self.open(Seat::Device, device).await?;
        let coordinator = self.open(Seat::Coordinator, |config| {
            listing(&device)(config);
            coordinator(config);
        });
        Ok(Pair {
            coordinator: coordinator.await?,
            device,
        })
    }

    pub(crate) async fn idle(&self) -> StepResult<Pair> {
        self.idle_with(unchanged, unchanged).await
    }

    pub(crate) async fn joined(&self) -> StepResult<Pair> {
        self.joined_with(unchanged, unchanged).await
    }

    pub(crate) async fn joined_with(
        &self,
        coordinator: impl FnOnce(&mut Config),
        device: impl FnOnce(&mut Config),
    ) -> StepResult<Pair> {
        let pair = self.idle_with(coordinator, device).await?;
        pair.connect().await?;
        Ok(pair)
    }

    /// Opens an idle pair and the second device. The coordinator lists both devices.
    pub(crate) async fn idle_with_second_device(&self) -> StepResult<(Pair, Endpoint)> {
        self.needs_modems(4)?;
        let second = self.open(Seat::SecondDevice, unchanged).await?;
        let pair = self.idle_with(listing(&second), unchanged).await?;
        match pair.coordinator.modem.info().max_peers {
            Some(..2) => Err(EarlyExit::Skipped(
                "the coordinator holds only one device".into(),
            )),
            _ => Ok((pair, second)),
        }
    }
}

impl Pair {
    pub(crate) async fn connect(&self) -> StepResult {
        self.coordinator.connect().await?;
        self.device.connect_to(&self.coordinator).await.map(drop)
    }

    pub(crate) fn endpoints(&self) -> [&Endpoint; 2] {
        [&self.device, &self.coordinator]
    }

    /// The sender and the receiver for each direction.
    pub(crate) fn both_ways(&self) -> [(&Endpoint, &Endpoint); 2] {
        let [device, coordinator] = self.endpoints();
        [(device, coordinator), (coordinator, device)]
    }

    /// The device's socket and the coordinator's.
    pub(crate) async fn bind(&self) -> StepResult<(Socket, Socket)> {
        let device = self.device.bind(PORT).await?;
        Ok((device, self.coordinator.bind(PORT).await?))
    }

    /// Data must flow both ways.
    pub(crate) async fn exchange(&self) -> StepResult {
        let (device, coordinator) = self.bind().await?;
        device.exchange(&coordinator, b"hello").await
    }

    /// The largest payload that both modems accept.
    pub(crate) fn max_payload(&self) -> usize {
        let [device, coordinator] = self
            .endpoints()
            .map(|endpoint| endpoint.modem.info().max_payload);
        device.min(coordinator)
    }
}

pub(crate) fn unchanged(_: &mut Config) {}

pub(crate) fn listing_nobody(config: &mut Config) {
    config.peers.clear();
}

pub(crate) fn recovering(config: &mut Config) {
    (config.recovery, config.watchdog) = (true, SHORT_WATCHDOG);
}

pub(crate) fn listing(device: &Endpoint) -> impl FnOnce(&mut Config) + use<> {
    let peer = Peer::new(device.eui64());
    |config| config.peers.push(peer)
}

//! One scenario's use of a rig: adjusted configurations, fresh state, and what is left to close.

use std::collections::HashMap;
use std::sync::Arc;

use meshmodem_core::config::Admit;
use meshmodem_core::state::MemoryStore;
use meshmodem_core::{Config, PanId, Peer, Result, State};
use tokio::sync::Mutex;

use crate::check::{Stop, Subject, Verdict};
use crate::end::{End, PORT, Port};
use crate::{Rig, Seat};

/// The network's id, unless the coordinator's configuration has one.
const PAN_ID: PanId = PanId(0x781d);

pub(crate) struct Stage<'a> {
    rig: &'a dyn Rig,
    stores: Mutex<HashMap<Seat, MemoryStore>>,
    open: Mutex<Vec<End>>,
}

/// A coordinator and a device.
pub(crate) struct Pair {
    pub(crate) coordinator: End,
    pub(crate) device: End,
}

impl<'a> Stage<'a> {
    pub(crate) fn new(rig: &'a dyn Rig) -> Self {
        Self {
            rig,
            stores: Mutex::default(),
            open: Mutex::default(),
        }
    }

    pub(crate) fn needs_modems(&self, needed: usize) -> Verdict {
        match self.rig.modems() {
            modems if modems < needed => Err(Stop::Skipped(format!(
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
            Seat::Coordinator | Seat::Device => pan_id,
        });
        (config.admit, config.peers) = (Admit::Listed, Vec::new());
        (config.recovery, config.state) = (false, None);
        // With these a device would turn to a real meter, and meters lock out those who fail.
        let secrets = &mut config.credentials;
        (secrets.route_b_id, secrets.route_b_password) = (None, None);
        secrets.route_b_psk = None;
        Ok(config)
    }

    pub(crate) async fn try_open(
        &self,
        seat: Seat,
        adjust: impl FnOnce(&mut Config),
    ) -> Result<End> {
        let mut config = self.config(seat)?;
        adjust(&mut config);
        let store = self.stores.lock().await.entry(seat).or_default().clone();
        let end = End::new(seat, self.rig.open(seat, &config, store).await?);
        self.open.lock().await.push(end.clone());
        Ok(end)
    }

    /// Opens a modem, with the state that it had if the scenario has closed it.
    pub(crate) async fn open(&self, seat: Seat, adjust: impl FnOnce(&mut Config)) -> Verdict<End> {
        let end = seat.does("open", self.try_open(seat, adjust)).await?;
        end.same("role", seat.role(), end.modem.info().role)?;
        end.is("after open", State::Idle)?;
        Ok(end)
    }

    pub(crate) async fn close(&self, end: &End) -> Verdict {
        let others = |other: &End| !Arc::ptr_eq(&other.modem, &end.modem);
        self.open.lock().await.retain(others);
        end.close().await
    }

    pub(crate) async fn take_open(&self) -> Vec<End> {
        std::mem::take(&mut *self.open.lock().await)
    }

    /// Two idle modems. The coordinator lists the device, until `coordinator` changes that.
    pub(crate) async fn idle_with(
        &self,
        coordinator: impl FnOnce(&mut Config),
        device: impl FnOnce(&mut Config),
    ) -> Verdict<Pair> {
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

    pub(crate) async fn idle(&self) -> Verdict<Pair> {
        self.idle_with(unchanged, unchanged).await
    }

    pub(crate) async fn joined(&self) -> Verdict<Pair> {
        let pair = self.idle().await?;
        pair.connect().await?;
        Ok(pair)
    }
}

impl Pair {
    pub(crate) async fn connect(&self) -> Verdict {
        self.coordinator.connect().await?;
        self.device.connect_to(&self.coordinator).await.map(drop)
    }

    pub(crate) fn ends(&self) -> [&End; 2] {
        [&self.device, &self.coordinator]
    }

    /// Each end, with the other one.
    pub(crate) fn both_ways(&self) -> [(&End, &End); 2] {
        let [device, coordinator] = self.ends();
        [(device, coordinator), (coordinator, device)]
    }

    /// The device's socket and the coordinator's.
    pub(crate) async fn bind(&self) -> Verdict<(Port, Port)> {
        let device = self.device.bind(PORT).await?;
        Ok((device, self.coordinator.bind(PORT).await?))
    }

    /// Data must flow both ways.
    pub(crate) async fn exchange(&self) -> Verdict {
        let (device, coordinator) = self.bind().await?;
        device.exchange(&coordinator, b"hello").await
    }

    /// The largest payload that both ends take.
    pub(crate) fn max_payload(&self) -> usize {
        let [device, coordinator] = self.ends().map(|end| end.modem.info().max_payload);
        device.min(coordinator)
    }
}

pub(crate) fn unchanged(_: &mut Config) {}

pub(crate) fn listing(device: &End) -> impl FnOnce(&mut Config) + use<> {
    let peer = Peer::new(device.eui64());
    |config| config.peers.push(peer)
}

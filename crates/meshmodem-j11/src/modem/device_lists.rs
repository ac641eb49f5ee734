//! A coordinator's tables in the module: the device list and the passwords.
//!
//! [`Peers`](meshmodem_core::driver::Peers) decides who may be in the network. This file carries
//! that out, and reports which passwords the module holds.

use std::sync::Arc;

use meshmodem_core::driver::Standing;
use meshmodem_core::{Error, ErrorKind, Eui64, Peer, PeerInfo, Result};
use tokio::sync::Mutex;

use super::module::Module;
use super::setup::han_password;
use crate::client::status::{is_one_of, tolerate};
use crate::wire::limits::MAX_DEVICES;
use crate::wire::{
    ConnectedDevice, DeleteDeviceRequest, DeleteHanPasswordRequest, DevicePassword,
    GetHanPasswordsRequest, NewPassword, Passwords, PeerStatus, ResultCode, Role,
    SetHanPasswordRequest,
};

#[derive(Debug)]
pub(super) struct DeviceLists {
    module: Arc<Module>,
    /// Held while the module's tables are changed.
    editing: Mutex<()>,
}

/// The devices that have a PANA session.
pub(super) fn authenticated(devices: &[ConnectedDevice]) -> impl Iterator<Item = &ConnectedDevice> {
    (devices.iter()).filter(|each| each.status == PeerStatus::AUTHENTICATION)
}

fn has_session(devices: &[ConnectedDevice], device: Eui64) -> bool {
    authenticated(devices).any(|each| each.mac_address == device)
}

/// A capture has zeros in place of each password, so its replay does not tell what the module held.
fn is_blanked(held: &DevicePassword) -> bool {
    held.password.expose().iter().all(|&byte| byte == 0)
}

fn is_held_as(wanted: &DevicePassword, held: &DevicePassword) -> bool {
    wanted == held || is_blanked(held) && wanted.mac_address == held.mac_address
}

/// The application's calls.
impl DeviceLists {
    pub(super) fn new(module: Arc<Module>) -> Self {
        let editing = Mutex::default();
        Self { module, editing }
    }

    pub(super) async fn admit(&self, peer: Peer) -> Result<()> {
        let (context, device) = (&self.module.context, peer.eui64);
        context.require_coordinator("admit devices")?;
        han_password(&context.config, Some(&peer))?;
        {
            let (_editing, admission) = (self.editing.lock().await, &context.admission);
            if !admission.allows(device) && admission.listed().len() >= MAX_DEVICES {
                let message = format!("this modem holds {MAX_DEVICES} devices: kick one first");
                return Err(Error::new(ErrorKind::Busy, message));
            }
            context.peers.admit(peer).await?;
        }
        let apply = async {
            self.sync(Some(device)).await?;
            // A device that counts as joined may have lost its pairing, so it is invited too.
            self.module.client.accept_new_devices().await
        };
        let applied = self.if_running(apply).await;
        applied.inspect_err(|_| self.module.request_sync())
    }

    pub(super) async fn kick(&self, device: Eui64) -> Result<()> {
        self.module.context.require_coordinator("kick devices")?;
        let stored = self.module.peers().kick(device).await;
        if let Err(error) = self.if_running(self.sync(Some(device))).await {
            tracing::warn!("{device} is banned, and the module will be told again: {error}");
            self.module.request_sync();
        }
        stored
    }

    pub(super) async fn peers(&self) -> Result<Vec<PeerInfo>> {
        let module = &self.module;
        module.context.require_coordinator("list peers")?;
        module.hub().require_up()?;
        if !module.is_joined() {
            return Ok(Vec::new());
        }
        let devices = module.checked(module.client.devices()).await?;
        let with_role = |role| authenticated(&devices).filter(move |each| each.role == role);
        // The module says that a device is behind a relay, but not behind which one.
        let mut relays = with_role(Role::COORDINATOR);
        let relay = relays.next().filter(|_| relays.next().is_none());
        let mut peers = module.peers().list();
        for peer in &mut peers {
            let is_relayed = with_role(Role::HOP_DEVICE).any(|each| each.mac_address == peer.eui64);
            peer.parent =
                (relay.filter(|_| is_relayed)).map(|relay| relay.mac_address.link_local());
        }
        Ok(peers)
    }
}

/// Making the module's tables agree with the host's.
impl DeviceLists {
    /// Carries out every eviction that is owed and updates the tables, if the network is running.
    pub(super) async fn sync_all(&self) -> Result<()> {
        self.if_running(self.sync(None)).await
    }

    /// Skips `change` outside a network, and ignores its failure if the network stops meanwhile.
    async fn if_running(&self, change: impl Future<Output = Result<()>>) -> Result<()> {
        if !self.module.is_joined() {
            return Ok(());
        }
        match self.module.checked(change).await {
            Err(_) if !self.module.is_joined() => Ok(()),
            outcome => outcome,
        }
    }

    /// Carries out the evictions that are owed, or only that of `device`, and updates the tables.
    async fn sync(&self, device: Option<Eui64>) -> Result<()> {
        let evicted = self.evict(device).await;
        self.update_tables().await.and(evicted)
    }

    async fn evict(&self, device: Option<Eui64>) -> Result<()> {
        let (_editing, peers) = (self.editing.lock().await, self.module.peers());
        let mut outcomes = Ok(());
        while let Some(eviction) = peers.take_eviction(device) {
            let disconnected = self.module.client.disconnect(eviction.eui64).await;
            let outcome = tolerate(disconnected, &[ResultCode::UNKNOWN_DEVICE]);
            peers.evicted(eviction, outcome.clone());
            outcomes = outcomes.and(outcome);
        }
        outcomes
    }

    /// Updates the passwords and makes room in the device list. While a listed device is absent, it
    /// also invites unpaired devices.
    pub(super) async fn update_tables(&self) -> Result<()> {
        let (client, context) = (&self.module.client, &self.module.context);
        let _editing = self.editing.lock().await;
        let devices = client.devices().await?;
        self.write_passwords(&devices).await?;
        // Whoever scans takes an entry for 80 minutes (appendix C.1). Strangers keep theirs while
        // there is room, so that PANA can tell them that they are refused.
        if devices.len() >= MAX_DEVICES {
            for &ConnectedDevice { mac_address, .. } in &devices {
                if !has_session(&devices, mac_address) && !context.admission.allows(mac_address) {
                    let deleted = client.request(DeleteDeviceRequest { mac_address });
                    tolerate(deleted.await, &[ResultCode::UNKNOWN_DEVICE])?;
                }
            }
        }
        let is_absent = |peer: &Peer| context.peers.standing(peer.eui64) != Standing::Joined;
        if context.admission.listed().iter().any(is_absent) {
            client.accept_new_devices().await?;
        }
        Ok(())
    }

    /// The password of each listed device.
    pub(super) fn wanted_passwords(&self) -> Result<Vec<DevicePassword>> {
        let context = &self.module.context;
        let entry = |peer: &Peer| {
            let keys = context.peers.keys_of(peer.eui64);
            Ok(DevicePassword {
                mac_address: peer.eui64,
                password: han_password(&context.config, Some(&keys))?,
            })
        };
        context.admission.listed().iter().map(entry).collect()
    }

    /// Reads the module's passwords and reports them, since each session rests on one of them.
    pub(super) async fn read_passwords(&self) -> Result<Vec<DevicePassword>> {
        let held = match self.module.client.request(GetHanPasswordsRequest).await {
            Ok(Passwords::Devices(list)) => list.0,
            // Assumed: the module may refuse to give an empty list, as a device that has no
            // password does.
            other => tolerate(other, &[ResultCode::PANA_NOT_READY]).map(|()| Vec::new())?,
        };
        for each in held.iter().filter(|each| !is_blanked(each)) {
            self.report_held(each);
        }
        Ok(held)
    }

    fn report_held(&self, held: &DevicePassword) {
        (self.module.peers()).modem_holds(held.mac_address, held.password.expose());
    }

    /// Makes the module's passwords the wanted ones. The password of a device that has a session
    /// cannot be deleted (section 3.3.2.3), so it stays until that device is evicted or leaves.
    pub(super) async fn write_passwords(&self, devices: &[ConnectedDevice]) -> Result<()> {
        let client = &self.module.client;
        let (wanted, held) = (self.wanted_passwords()?, self.read_passwords().await?);
        let is_wanted = |held| wanted.iter().any(|wanted| is_held_as(wanted, held));
        let (kept, stale): (Vec<_>, Vec<_>) = (held.iter())
            .partition(|&held| is_wanted(held) || has_session(devices, held.mac_address));
        for each in stale {
            let mac_address = Some(each.mac_address);
            let deleted = client.request(DeleteHanPasswordRequest { mac_address });
            tolerate(deleted.await, &[ResultCode::NO_CREDENTIALS])?;
        }
        for each in &wanted {
            if kept.iter().any(|held| held.mac_address == each.mac_address) {
                continue;
            }
            let password = NewPassword::Device(each.clone());
            match client.request(SetHanPasswordRequest { password }).await {
                Ok(()) => self.report_held(each),
                // Devices that are no longer listed fill the table. Each eviction leads here again.
                Err(error) if is_one_of(&error, &[ResultCode::TOO_MANY_CREDENTIALS]) => {
                    tracing::warn!("{} cannot join yet: {error}", each.mac_address);
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

//! Who is in a coordinator's network, and who may be. Admission fails closed.

use std::collections::BTreeMap;

use meshmodem_core::{
    Departure, Error, ErrorKind, Eui64, Event, LinkQuality, Peer, PeerInfo, Rejection, Result,
    State,
};
use parking_lot::Mutex;

use super::node::Node;
use super::setup::han_password;
use crate::client::status::tolerate;
use crate::wire::limits::MAX_DEVICES;
use crate::wire::{
    ConnectedDevice, DeleteDeviceRequest, DeleteHanPasswordRequest, DevicePassword,
    GetHanPasswordsRequest, NewPassword, Passwords, PeerStatus, ResultCode, Role,
    SetHanPasswordRequest,
};

#[derive(Debug, Default)]
pub(super) struct Roster {
    /// The admitted devices that have authenticated.
    members: Mutex<BTreeMap<Eui64, PeerInfo>>,
    /// Held while the module's lists are changed.
    editing: tokio::sync::Mutex<()>,
}

impl Roster {
    pub(super) fn clear(&self) {
        self.members.lock().clear();
    }

    pub(super) fn has(&self, device: Eui64) -> bool {
        self.members.lock().contains_key(&device)
    }
}

fn authenticated(devices: &[ConnectedDevice]) -> impl Iterator<Item = &ConnectedDevice> {
    (devices.iter()).filter(|each| each.status == PeerStatus::AUTHENTICATION)
}

fn has_session(devices: &[ConnectedDevice], device: Eui64) -> bool {
    authenticated(devices).any(|each| each.mac_address == device)
}

/// No password is all zeros. A replayed capture has that in its place, which tells nothing.
fn is_held_as(wanted: &DevicePassword, held: &DevicePassword) -> bool {
    let is_blanked = held.password.expose().iter().all(|&byte| byte == 0);
    wanted == held || is_blanked && wanted.mac_address == held.mac_address
}

/// The calls.
impl Node {
    pub(super) async fn admit(&self, peer: Peer) -> Result<()> {
        self.context.require_coordinator("admit devices")?;
        han_password(&self.context.config, Some(&peer))?;
        {
            let (_editing, admission) = (self.roster.editing.lock().await, &self.context.admission);
            if !admission.allows(peer.eui64) && admission.listed().len() >= MAX_DEVICES {
                let message = format!("this modem holds {MAX_DEVICES} devices: kick one first");
                return Err(Error::new(ErrorKind::Busy, message));
            }
            admission.admit(peer).await?;
        }
        if !self.is_joined() {
            return Ok(());
        }
        // Even a device that counts as present may have lost its pairing.
        let applied = self.call(self.apply_admission(true)).await;
        applied.inspect_err(|_| self.keeper.nudge())
    }

    pub(super) async fn kick(&self, device: Eui64) -> Result<()> {
        self.context.require_coordinator("kick devices")?;
        let banned = self.context.admission.ban(device).await;
        self.peer_left(device, Departure::Kicked);
        if let Err(error) = self.update_admission().await {
            tracing::warn!("{device} is banned, but may not have heard that: {error}");
            self.keeper.nudge();
        }
        banned
    }

    pub(super) async fn peers(&self) -> Result<Vec<PeerInfo>> {
        self.context.require_coordinator("list peers")?;
        self.hub().require_up()?;
        if !self.is_joined() {
            return Ok(Vec::new());
        }
        let devices = self.call(self.client.devices()).await?;
        let with_role = |role| authenticated(&devices).filter(move |each| each.role == role);
        // The module says that a device is behind a relay, but not behind which.
        let mut relays = with_role(Role::COORDINATOR);
        let relay = relays.next().filter(|_| relays.next().is_none());
        let describe = |&(mut peer): &PeerInfo| {
            let is_relayed = with_role(Role::HOP_DEVICE).any(|each| each.mac_address == peer.eui64);
            peer.parent =
                (relay.filter(|_| is_relayed)).map(|relay| relay.mac_address.link_local());
            peer
        };
        Ok(self.roster.members.lock().values().map(describe).collect())
    }
}

/// Keeping the module's lists in line with the host's.
impl Node {
    pub(super) fn wanted_passwords(&self) -> Result<Vec<DevicePassword>> {
        let entry = |peer: &Peer| {
            Ok(DevicePassword {
                mac_address: peer.eui64,
                password: han_password(&self.context.config, Some(peer))?,
            })
        };
        self.context.admission.listed().iter().map(entry).collect()
    }

    /// Applies the admission list, if the network is running.
    pub(super) async fn update_admission(&self) -> Result<()> {
        if !self.is_joined() {
            return Ok(());
        }
        let applied = self.call(self.apply_admission(false)).await;
        // The network may have been stopped meanwhile.
        applied.or_else(|error| if self.is_joined() { Err(error) } else { Ok(()) })
    }

    /// Removes who may not be there, and opens the way for who may. It invites unpaired devices
    /// while a listed one is absent, or if `invite` says so.
    pub(super) async fn apply_admission(&self, invite: bool) -> Result<()> {
        let (_editing, admission) = (self.roster.editing.lock().await, &self.context.admission);
        let devices = self.client.devices().await?;
        self.apply_passwords(&devices).await?;
        // Whoever scans takes an entry for 80 minutes (appendix C.1). Strangers keep theirs while
        // there is room, so that PANA can tell them that they are refused.
        if devices.len() >= MAX_DEVICES {
            for &ConnectedDevice { mac_address, .. } in &devices {
                if !admission.allows(mac_address) {
                    let deleted = self.client.request(DeleteDeviceRequest { mac_address });
                    tolerate(deleted.await, &[ResultCode::UNKNOWN_DEVICE])?;
                }
            }
        }
        let is_absent = |peer: &Peer| !self.roster.has(peer.eui64);
        if invite || admission.listed().iter().any(is_absent) {
            self.client.accept_new_devices().await?;
        }
        Ok(())
    }

    /// Makes the module's passwords the wanted ones. A session that rests on another is ended.
    pub(super) async fn apply_passwords(&self, devices: &[ConnectedDevice]) -> Result<()> {
        let wanted = self.wanted_passwords()?;
        let held = match self.client.request(GetHanPasswordsRequest).await {
            Ok(Passwords::Devices(list)) => list.0,
            // Assumed: an empty list may be refused, as a device's missing password is.
            other => tolerate(other, &[ResultCode::PANA_NOT_READY]).map(|()| Vec::new())?,
        };
        for stale in held
            .iter()
            .filter(|held| !wanted.iter().any(|wanted| is_held_as(wanted, held)))
        {
            let device = stale.mac_address;
            if has_session(devices, device) {
                self.peer_left(device, Departure::Kicked);
                self.client.disconnect(device).await?;
            } else {
                let mac_address = Some(device);
                let deleted = self
                    .client
                    .request(DeleteHanPasswordRequest { mac_address });
                tolerate(deleted.await, &[ResultCode::NO_CREDENTIALS])?;
            }
        }
        for missing in wanted
            .into_iter()
            .filter(|wanted| !held.iter().any(|held| is_held_as(wanted, held)))
        {
            let password = NewPassword::Device(missing);
            (self.client.request(SetHanPasswordRequest { password })).await?;
        }
        Ok(())
    }
}

/// What the module reports. These run on the port's task, in the order of the line.
impl Node {
    /// A network that is being adopted has members, but they are no news.
    fn announce(&self, event: Event) {
        if self.is_joined() {
            self.hub().emit(event);
        }
    }

    pub(super) fn peer_joined(&self, device: Eui64, link: Option<LinkQuality>) {
        if !self.context.admission.allows(device) {
            return self.announce(Event::JoinRefused(device, Rejection::NotAdmitted));
        }
        let mut peer = PeerInfo::new(device, device.link_local());
        peer.link = link;
        self.roster.members.lock().insert(device, peer);
        self.announce(Event::PeerJoined(peer));
    }

    pub(super) fn peer_left(&self, device: Eui64, why: Departure) {
        if self.roster.members.lock().remove(&device).is_some() {
            let is_banned = !self.context.admission.allows(device);
            let why = if is_banned { Departure::Kicked } else { why };
            self.announce(Event::PeerLeft(device, why));
        }
    }

    pub(super) fn peer_failed(&self, device: Eui64) {
        let why = match self.context.admission.allows(device) {
            _ if self.roster.has(device) => return self.peer_left(device, Departure::Lost),
            true => Rejection::AuthenticationFailed,
            false => Rejection::NotAdmitted,
        };
        self.announce(Event::JoinRefused(device, why));
    }

    /// Follows the module's device list, which shows what lost notifications would have said.
    pub(super) fn take_roll(&self, devices: &[ConnectedDevice]) {
        if !matches!(self.hub().state(), State::Joining | State::Joined(_)) {
            return;
        }
        let members: Vec<Eui64> = self.roster.members.lock().keys().copied().collect();
        for &gone in members.iter().filter(|&&each| !has_session(devices, each)) {
            self.peer_left(gone, Departure::Lost);
        }
        for device in authenticated(devices).map(|each| each.mac_address) {
            if !self.roster.has(device) && self.context.admission.allows(device) {
                self.peer_joined(device, None);
            }
        }
    }

    /// Whether a datagram's sender is an admitted peer that has authenticated.
    pub(super) fn accepts(&self, device: Eui64, link: LinkQuality) -> bool {
        if !self.context.admission.allows(device) {
            return false;
        }
        let mut members = self.roster.members.lock();
        let known = members.get_mut(&device).map(|peer| peer.link = Some(link));
        if known.is_none() {
            self.keeper.nudge();
        }
        known.is_some()
    }
}

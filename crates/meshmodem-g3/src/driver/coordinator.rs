//! Running a network: its id and keys, and who is in it. Admission fails closed.

use std::net::Ipv6Addr;

use meshmodem_core::config::Admit;
use meshmodem_core::driver::{GroupKeys, Stored, random, unused_pan_id};
use meshmodem_core::{
    Capabilities, Departure, Error, ErrorKind, Eui64, Event, Key, LinkQuality, Membership, PanId,
    Peer, PeerInfo, Rejection, Result, Scan, ShortAddress, Start, State,
};

use super::chores::Chore;
use super::node::{Node, membership};
use super::roster::Roster;
use super::{Backend, Member, Started};
use crate::address::{link_local, short_address, usable_pan_id};

impl<B: Backend> Node<B> {
    fn has(&self, capability: Capabilities) -> bool {
        self.profile.info.capabilities.contains(capability)
    }

    fn host_allocates(&self) -> bool {
        self.has(Capabilities::REFUSE_BEFOREHAND)
    }

    /// Changes the leases, which are then stored soon.
    fn update<T>(&self, change: impl FnOnce(&mut Roster, &mut Stored) -> T) -> T {
        let mut roster = self.roster.lock();
        self.context
            .saved
            .update(|stored| change(&mut roster, stored))
    }

    pub(super) async fn start(&self, start: &Start) -> Result<Membership> {
        self.context.require_coordinator("start a network")?;
        let (config, listed) = (&self.context.config, self.context.admission.listed());
        let all_have_keys = !listed.is_empty() && listed.iter().all(|peer| peer.psk.is_some());
        if !(all_have_keys && config.admit == Admit::Listed) {
            self.require_key()?;
        }
        listed.iter().try_for_each(|peer| self.check_key_of(peer))?;
        let wanted = start.pan_id.or(config.pan_id).map(usable_pan_id);
        match self.hub().state() {
            State::Joined(running) if wanted.is_none_or(|id| id == running.pan_id) => {
                return Ok(running);
            }
            _ => self.leave().await?,
        }
        self.enter(self.form(wanted, &listed)).await
    }

    async fn form(&self, wanted: Option<PanId>, listed: &[Peer]) -> Result<Membership> {
        let saved = &self.context.saved;
        let pan_id = match wanted.or(saved.read(|stored| stored.pan_id)) {
            Some(pan_id) => usable_pan_id(pan_id),
            None => self.unused_pan_id().await?,
        };
        let fresh = GroupKeys::new(Key::new(random()?), Key::new(random()?));
        let keys = self.update(|roster, stored| {
            if stored.pan_id.replace(pan_id) != Some(pan_id) || stored.group_keys.is_none() {
                forget_members(roster, stored);
            }
            if self.host_allocates() {
                listed
                    .iter()
                    .for_each(|peer| roster.lease(stored, peer.eui64));
            }
            stored.group_keys.get_or_insert(fresh).clone()
        });
        saved.flush().await?;
        self.prepare().await?;
        if self.backend.start(pan_id, &keys).await? == Started::WithNewKeys {
            self.update(forget_members);
        }
        Ok(membership(pan_id, ShortAddress::COORDINATOR))
    }

    async fn unused_pan_id(&self) -> Result<PanId> {
        let nearby = self.discover(&Scan::default()).await?;
        let is_free = |id: &PanId| id.0 != 0 && nearby.iter().all(|network| network.pan_id != *id);
        unused_pan_id(|id| Some(usable_pan_id(id)).filter(is_free))
    }

    fn check_key_of(&self, peer: &Peer) -> Result<()> {
        if peer.psk.is_some()
            && peer.psk != self.profile.setup.psk
            && !self.has(Capabilities::KEY_PER_PEER)
        {
            let error = Error::unsupported("hold a key for each peer: give it the network's psk");
            return Err(error.context(format_args!("peer {}", peer.eui64)));
        }
        Ok(())
    }

    fn key_of(&self, device: Eui64) -> Option<Key> {
        let own = self
            .context
            .admission
            .peer(device)
            .and_then(|peer| peer.psk);
        own.or_else(|| self.profile.setup.psk.clone())
    }

    /// A device that is to be removed or rekeyed. A modem that needs no key for that takes any.
    fn member(&self, eui64: Eui64, address: ShortAddress) -> Member {
        let psk = self.key_of(eui64).unwrap_or(Key::new([0; 16]));
        Member {
            eui64,
            address,
            psk,
        }
    }

    pub(super) async fn admit(&self, peer: Peer) -> Result<()> {
        self.context.require_coordinator("admit devices")?;
        self.check_key_of(&peer)?;
        let device = peer.eui64;
        if self.host_allocates()
            && self
                .context
                .saved
                .read(|stored| !stored.leases.contains_key(&device))
        {
            self.update(|roster, stored| roster.lease(stored, device));
            self.roster.lock().has_unstored_lease = true;
        }
        self.context.admission.admit(peer).await
    }

    /// Hands out an address, once its lease is stored. Many calls of `admit` so share one write.
    pub(super) async fn grant(&self, member: &Member) -> Result<()> {
        let is_unstored = std::mem::take(&mut self.roster.lock().has_unstored_lease);
        if is_unstored && let Err(error) = self.context.saved.flush().await {
            self.roster.lock().has_unstored_lease = true;
            return Err(error);
        }
        self.backend.answer(member.eui64, Some(member)).await
    }

    pub(super) async fn kick(&self, device: Eui64) -> Result<()> {
        self.context.require_coordinator("kick devices")?;
        let lease = self
            .context
            .saved
            .read(|stored| stored.leases.get(&device).copied());
        let member = lease
            .filter(|lease| lease.joined)
            .map(|lease| self.member(device, lease.address));
        self.peer_left(device, Departure::Kicked);
        let banned = self.context.admission.ban(device).await;
        if let (Some(member), Ok(_)) = (member, self.hub().membership())
            && let Err(error) = self.watch(self.backend.kick(&member).await)
        {
            tracing::warn!("{device} is banned, but may not have heard that: {error}");
        }
        banned
    }

    fn members(&self) -> Vec<(Eui64, ShortAddress)> {
        let mut members: Vec<_> = self.context.saved.read(|stored| {
            let joined = stored.leases.iter().filter(|(_, lease)| lease.joined);
            joined
                .map(|(&device, lease)| (device, lease.address))
                .collect()
        });
        members.retain(|member| self.context.admission.allows(member.0));
        members
    }

    pub(super) fn peers(&self) -> Result<Vec<PeerInfo>> {
        self.context.require_coordinator("list peers")?;
        self.hub().require_up()?;
        let State::Joined(Membership { pan_id, .. }) = self.hub().state() else {
            return Ok(Vec::new());
        };
        let describe = |(device, address)| {
            let mut peer = PeerInfo::new(device, link_local(pan_id, address));
            peer.link = self.roster.lock().link(device);
            peer
        };
        Ok(self.members().into_iter().map(describe).collect())
    }

    pub(super) async fn rekey(&self) -> Result<Vec<Eui64>> {
        if !self.has(Capabilities::REKEY) {
            return Err(Error::unsupported("change the group key"));
        }
        self.context.require_coordinator("change the group key")?;
        self.hub().membership()?;
        let (saved, fresh) = (&self.context.saved, Key::new(random()?));
        let begun = saved.commit(|stored| {
            let keys = stored.group_keys.as_mut()?;
            // Some devices may be using the key of an interrupted change, so that one is finished.
            if !std::mem::replace(&mut keys.changing, true) {
                keys.standby = fresh;
            }
            Some(keys.clone())
        });
        let mut keys = begun
            .await?
            .ok_or_else(|| Error::new(ErrorKind::Storage, "no group key is stored"))?;
        let mut members: Vec<Member> = self
            .members()
            .into_iter()
            .map(|(device, at)| self.member(device, at))
            .collect();
        let missed = self.backend.rekey(&keys, &members).await?;
        std::mem::swap(&mut keys.active, &mut keys.standby);
        (keys.slot, keys.changing) = (keys.slot.other(), false);
        saved
            .commit(|stored| stored.group_keys = Some(keys.clone()))
            .await?;
        members.retain(|member| !missed.contains(&member.eui64));
        if let Err(error) = self.watch(self.backend.remove_old_key(&keys, &members).await) {
            tracing::warn!("the new group key is in use, but the old one may remain: {error}");
        }
        Ok(missed)
    }

    pub(super) fn join_requested(&self, device: Eui64) {
        let psk = self
            .key_of(device)
            .filter(|_| self.context.admission.allows(device));
        let grant = psk.ok_or(Rejection::NotAdmitted).and_then(|psk| {
            let mut roster = self.roster.lock();
            let address = self
                .context
                .saved
                .read(|stored| roster.address_for(stored, device));
            let address = address.ok_or(Rejection::Full)?;
            Ok(Member {
                eui64: device,
                address,
                psk,
            })
        });
        self.chores.push(grant.map_or_else(
            |why| {
                self.hub().emit(Event::JoinRefused(device, why));
                Chore::Decline(device)
            },
            Chore::Grant,
        ));
    }

    pub(super) fn peer_joined(&self, device: Eui64, address: Option<ShortAddress>) {
        let (known, holder) = {
            let roster = self.roster.lock();
            let known = address.or_else(|| {
                self.context
                    .saved
                    .read(|stored| roster.known_address(stored, device))
            });
            (known, known.and_then(|address| roster.holder(address)))
        };
        // A modem that allocates may hand out an old peer's address, even to a stranger.
        if let Some(address) = known.filter(|_| holder.is_some_and(|holder| holder != device))
            && let Some(ousted) = self.update(|roster, stored| roster.revoke(stored, address))
        {
            self.hub().emit(Event::PeerLeft(ousted, Departure::Lost));
        }
        let allowed = self.context.admission.allows(device);
        let Some(address) = known.filter(|_| allowed) else {
            let why = if allowed {
                Rejection::Full
            } else {
                Rejection::NotAdmitted
            };
            self.hub().emit(Event::JoinRefused(device, why));
            self.chores.push(Chore::Evict(
                self.member(device, known.unwrap_or(ShortAddress::BROADCAST)),
            ));
            return;
        };
        self.update(|roster, stored| roster.joined(stored, device, address));
        self.chores.push(Chore::ForgetNeighbour(address));
        if let Some(pan_id) = self.context.saved.read(|stored| stored.pan_id) {
            self.hub().emit(Event::PeerJoined(PeerInfo::new(
                device,
                link_local(pan_id, address),
            )));
        }
    }

    pub(super) fn peer_left(&self, device: Eui64, why: Departure) {
        let is_known = self
            .context
            .saved
            .read(|stored| stored.leases.contains_key(&device));
        if is_known && self.update(|roster, stored| roster.left(stored, device)) {
            self.hub().emit(Event::PeerLeft(device, why));
        }
    }

    /// Whether a packet from `source` is from an admitted peer.
    pub(super) fn accepts(&self, source: Ipv6Addr, link: LinkQuality) -> bool {
        let holder = match short_address(source) {
            Some(address) => self.roster.lock().holder(address),
            None => Some(Eui64::from_ipv6(source)),
        };
        let Some(device) = holder.filter(|&device| self.context.admission.allows(device)) else {
            return false;
        };
        match self
            .context
            .saved
            .read(|stored| stored.leases.get(&device).copied())
        {
            Some(lease) if lease.joined => {}
            // Only this device can have been given the address, so the news of its join was lost.
            Some(lease) if self.host_allocates() && !self.roster.lock().has_departed(device) => {
                self.peer_joined(device, Some(lease.address));
            }
            _ => return false,
        }
        self.roster.lock().heard(device, link);
        true
    }
}

/// The network is a new one, so no device is in it yet.
fn forget_members(roster: &mut Roster, stored: &mut Stored) {
    stored
        .leases
        .values_mut()
        .for_each(|lease| lease.joined = false);
    *roster = Roster::new(stored);
}

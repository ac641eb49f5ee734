//! Running a network. [`Peers`](meshmodem_core::driver::Peers) decides who may be in it. This gives
//! those devices their addresses, and has the modem grant, decline and evict.

use std::net::Ipv6Addr;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use meshmodem_core::config::Admit;
use meshmodem_core::driver::{GroupKeys, Standing, Stored};
use meshmodem_core::{
    Capabilities, Departure, Eui64, Key, LinkQuality, PanId, Peer, Rejection, Result, ShortAddress,
    State,
};
use parking_lot::Mutex;
use tokio::task::JoinHandle;

use super::group_key::{self, random_key};
use super::leases::Leases;
use super::stack::Stack;
use super::task_queue::TaskQueue;
use super::{Backend, Member, Started};
use crate::address::{link_local, short_address};

#[derive(Debug)]
pub(super) struct Coordinator<B> {
    stack: Arc<Stack<B>>,
    pub(super) leases: Arc<Mutex<Leases>>,
    /// A device whose request finds one of these full asks again.
    grants: TaskQueue,
    refusals: TaskQueue,
    neighbours: TaskQueue,
    evictions: JoinHandle<()>,
    /// Held while an eviction is carried out.
    evicting: Arc<tokio::sync::Mutex<()>>,
}

/// What the application and the node ask for.
impl<B: Backend> Coordinator<B> {
    pub(super) fn new(stack: Arc<Stack<B>>) -> Self {
        let (hub, evicting) = (stack.hub(), Arc::default());
        Self {
            leases: Arc::new(Mutex::new(stack.context.saved.read(Leases::new))),
            grants: TaskQueue::new(hub, 4096, "admit a device"),
            refusals: TaskQueue::new(hub, 256, "decline a device"),
            neighbours: TaskQueue::new(hub, 4096, "forget a device's old frame counter"),
            evictions: tokio::spawn(evict_as_owed(stack.clone(), Arc::clone(&evicting))),
            evicting,
            stack,
        }
    }

    /// Refuses a configuration under which no device, or not every listed one, could join.
    pub(super) fn check_keys(&self) -> Result<()> {
        let (config, listed) = (
            &self.stack.context.config,
            self.stack.context.admission.listed(),
        );
        let all_have_keys = !listed.is_empty() && listed.iter().all(|peer| peer.psk.is_some());
        if !(all_have_keys && config.admit == Admit::Listed) {
            self.stack.require_key()?;
        }
        listed.iter().try_for_each(|peer| self.check_key_of(peer))
    }

    /// Whether the stored state is that of the network with this id.
    pub(super) fn knows_network(&self, pan_id: PanId) -> bool {
        let has_keys = |stored: &Stored| stored.group_keys.is_some() || !self.host_allocates();
        (self.stack.context.saved).read(|stored| stored.pan_id == Some(pan_id) && has_keys(stored))
    }

    /// Stores the network's id, keys and leases before the modem starts it, and returns the keys.
    pub(super) async fn prepare(&self, pan_id: PanId) -> Result<GroupKeys> {
        let context = &self.stack.context;
        if !self.knows_network(pan_id) {
            context.peers.lost_all();
        }
        let (unheld, listed) = (self.unheld_leases(), context.admission.listed());
        let fresh = GroupKeys::new(random_key()?, random_key()?);
        let has_lease = |peer: &Peer| {
            context
                .saved
                .read(|stored| stored.leases.contains_key(&peer.eui64))
        };
        let is_new =
            !self.knows_network(pan_id) || (self.host_allocates() && !listed.iter().all(has_lease));
        let keys = self.update(|leases, stored| {
            stored.pan_id = Some(pan_id);
            unheld
                .into_iter()
                .for_each(|device| leases.release(stored, device));
            if !self.host_allocates() {
                return fresh;
            }
            listed
                .iter()
                .for_each(|peer| leases.reserve(stored, peer.eui64));
            stored.group_keys.get_or_insert(fresh).clone()
        });
        // A full disk must not stop a restart that has nothing new to store.
        if is_new {
            context.saved.flush().await?
        } else {
            context.saved.retry().await?
        }
        Ok(keys)
    }

    pub(super) fn started(&self, started: Started) {
        if started == Started::WithNewKeys {
            self.stack.peers().lost_all();
            // Another vendor's modem that takes over must not believe that devices have these.
            self.stack
                .context
                .saved
                .update(|stored| stored.group_keys = None);
        }
    }

    pub(super) async fn admit(&self, peer: Peer) -> Result<()> {
        let (context, device) = (&self.stack.context, peer.eui64);
        self.check_key_of(&peer)?;
        self.reserve(device);
        context.peers.admit(peer).await?;
        self.evict_now(device).await;
        Ok(())
    }

    pub(super) async fn kick(&self, device: Eui64) -> Result<()> {
        let banned = self.stack.peers().kick(device).await;
        if self.is_unheld(device) {
            self.update(|leases, stored| leases.release(stored, device));
        }
        self.evict_now(device).await;
        banned
    }

    pub(super) async fn rekey(&self) -> Result<Vec<Eui64>> {
        let stack = &*self.stack;
        stack.hub().membership()?;
        let members = || {
            let peers = stack.peers().list().into_iter();
            peers
                .map(|peer| member(stack, peer.eui64, peer.address))
                .collect()
        };
        stack.is_rekeying.store(true, Ordering::Relaxed);
        let missed = group_key::rekey(stack, members).await;
        stack.is_rekeying.store(false, Ordering::Relaxed);
        missed.inspect(|_| self.free_unheld_leases())
    }
}

/// What the modem reports. These run on the port's task.
impl<B: Backend> Coordinator<B> {
    /// A network that an earlier process left running takes no new devices until it is started here.
    pub(super) fn join_requested(&self, eui64: Eui64) {
        if self.stack.hub().state() == State::Idle {
            return;
        }
        let stack = self.stack.clone();
        match self.grant_for(eui64) {
            Some(member) => self.grants.push(grant(stack, self.leases.clone(), member)),
            None => (self.refusals).push(async move { stack.backend.answer(eui64, None).await }),
        };
    }

    pub(super) fn peer_joined(&self, device: Eui64, address: Option<ShortAddress>) {
        let (saved, peers) = (&self.stack.context.saved, self.stack.peers());
        let (address, holder) = {
            let leases = self.leases.lock();
            let address = address.or_else(|| saved.read(|stored| leases.granted(stored, device)));
            (address, address.and_then(|address| leases.holder(address)))
        };
        // A modem that allocates may hand out an old peer's address, even to a stranger.
        if let Some(ousted) = holder.filter(|&holder| holder != device) {
            peers.left(ousted, Departure::Lost);
            self.update(|leases, stored| leases.release(stored, ousted));
        }
        let Some((pan_id, address)) = saved.read(|stored| stored.pan_id).zip(address) else {
            // Its data is dropped, since nobody knows its address, and its keepalive has it join again.
            return peers.refused(device, Rejection::Full);
        };
        if self.stack.context.admission.allows(device)
            || peers.standing(device) == Standing::AwaitingAdmission
        {
            self.update(|leases, stored| leases.confirm(stored, device, address));
        }
        if peers.joined(device, link_local(pan_id, address), None) {
            let stack = self.stack.clone();
            (self.neighbours).push(async move { stack.backend.forget_neighbour(address).await });
        }
    }

    pub(super) fn address_left(&self, address: ShortAddress) {
        let holder = self.leases.lock().holder(address);
        if let Some(device) = holder {
            self.stack.peers().left(device, Departure::Voluntary);
        }
    }

    /// The member that sent a packet from `source`, if it is one.
    pub(super) fn sender(&self, source: Ipv6Addr, link: LinkQuality) -> Option<Eui64> {
        let (peers, address) = (self.stack.peers(), short_address(source));
        let device = match address {
            Some(address) => self.leases.lock().holder(address)?,
            None => Eui64::from_ipv6(source),
        };
        if !peers.accepts(device, link) {
            // Only this device can have been given the address, so the report of its join was lost.
            let has_joined = self.host_allocates()
                && peers.standing(device) == Standing::Unknown
                && self.stack.context.admission.allows(device);
            self.peer_joined(device, Some(address.filter(|_| has_joined)?));
            peers.accepts(device, link).then_some(())?;
        }
        self.leases.lock().note_heard(device);
        Some(device)
    }
}

/// Addresses and keys.
impl<B: Backend> Coordinator<B> {
    /// Whether the host allocates addresses and holds the group keys. Otherwise the modem does.
    fn host_allocates(&self) -> bool {
        self.stack.has(Capabilities::REFUSE_BEFOREHAND)
    }

    /// Changes the leases, which are then stored soon.
    fn update<T>(&self, change: impl FnOnce(&mut Leases, &mut Stored) -> T) -> T {
        let mut leases = self.leases.lock();
        (self.stack.context.saved).update(|stored| change(&mut leases, stored))
    }

    fn check_key_of(&self, peer: &Peer) -> Result<()> {
        self.stack
            .peers()
            .check_own_key(peer, &self.stack.profile.info)
    }

    /// Gives a listed device an address of its own, which is stored before it is granted.
    fn reserve(&self, device: Eui64) {
        let has_lease = |stored: &Stored| stored.leases.contains_key(&device);
        if self.host_allocates() && !self.stack.context.saved.read(has_lease) {
            self.make_room();
            self.update(|leases, stored| {
                leases.reserve(stored, device);
                leases.has_unstored_lease = true;
            });
        }
    }

    fn grant_for(&self, eui64: Eui64) -> Option<Member> {
        let psk = self.stack.peers().grant(eui64)?.psk?;
        // The device may have been listed since the network started.
        if self.stack.context.admission.peer(eui64).is_some() {
            self.reserve(eui64);
        }
        self.make_room();
        let mut leases = self.leases.lock();
        let address = (self.stack.context.saved).read(|stored| leases.address_for(stored, eui64));
        if address.is_none() {
            self.stack.peers().refused(eui64, Rejection::Full);
        }
        Some(Member {
            eui64,
            address: address?,
            psk,
        })
    }

    /// Whether the device is neither listed, nor in the network, nor evicted and perhaps still there.
    fn is_unheld(&self, device: Eui64) -> bool {
        self.stack.context.admission.peer(device).is_none()
            && matches!(
                self.stack.peers().standing(device),
                Standing::Left | Standing::Unknown
            )
    }

    fn unheld_leases(&self) -> Vec<Eui64> {
        let mut devices: Vec<_> =
            (self.stack.context.saved).read(|stored| stored.leases.keys().copied().collect());
        devices.retain(|&device| self.is_unheld(device));
        devices
    }

    /// Frees the addresses of evicted devices too, which is safe once they lack the group key.
    fn free_unheld_leases(&self) {
        self.stack.peers().forget_evicted();
        for device in self.unheld_leases() {
            self.update(|leases, stored| leases.release(stored, device));
        }
    }

    fn make_room(&self) {
        if self.leases.lock().is_full() {
            self.free_unheld_leases();
        }
    }

    /// Carries out the device's eviction ahead of any others, or waits for it if it is under way.
    async fn evict_now(&self, device: Eui64) {
        if self.stack.peers().standing(device) == Standing::Evicted {
            evict(&self.stack, &self.evicting, Some(device)).await;
        }
    }
}

impl<B> Coordinator<B> {
    /// The peers outlast this driver, and their evictions are for the next one.
    pub(super) fn stop(&self) {
        self.evictions.abort();
    }
}

impl<B> Drop for Coordinator<B> {
    fn drop(&mut self) {
        self.stop();
    }
}

/// A device that is to be removed or rekeyed. A modem that needs no key for that takes any.
fn member(stack: &Stack<impl Backend>, eui64: Eui64, address: Ipv6Addr) -> Member {
    Member {
        eui64,
        address: short_address(address).unwrap_or(ShortAddress::BROADCAST),
        psk: stack
            .peers()
            .keys_of(eui64)
            .psk
            .unwrap_or(Key::new([0; 16])),
    }
}

/// Hands out an address, once its lease is stored. Many calls of `admit` so share one write.
async fn grant(
    stack: Arc<Stack<impl Backend>>,
    leases: Arc<Mutex<Leases>>,
    member: Member,
) -> Result<()> {
    let is_unstored = std::mem::take(&mut leases.lock().has_unstored_lease);
    if is_unstored && let Err(error) = stack.context.saved.flush().await {
        leases.lock().has_unstored_lease = true;
        return Err(error);
    }
    stack.backend.answer(member.eui64, Some(&member)).await
}

/// Carries out the next eviction that is owed, or only that of `device`.
async fn evict(
    stack: &Stack<impl Backend>,
    evicting: &tokio::sync::Mutex<()>,
    device: Option<Eui64>,
) {
    let _evicting = evicting.lock().await;
    if let Some(eviction) = stack.peers().take_eviction(device) {
        let member = member(stack, eviction.eui64, eviction.address);
        let outcome = stack.report_reset(stack.backend.kick(&member).await);
        stack.peers().evicted(eviction, outcome);
    }
}

async fn evict_as_owed(stack: Arc<Stack<impl Backend>>, evicting: Arc<tokio::sync::Mutex<()>>) {
    loop {
        stack.peers().wait_for_eviction().await;
        evict(&stack, &evicting, None).await;
    }
}

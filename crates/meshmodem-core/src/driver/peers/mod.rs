//! The rules about a coordinator's peers, for every vendor.
//!
//! A driver reports what its modem did, and carries out what it is told here: a grant, a refusal
//! or an eviction. Nothing here talks to a modem.

mod roster;

use std::collections::{HashMap, HashSet, VecDeque};
use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

use super::{Admission, Hub, Saved, is_outage};
use crate::state::format::{Member, MemberStatus};
use crate::{
    Config, Departure, Error, ErrorKind, Eui64, Event, LinkQuality, Peer, PeerInfo, Rejection,
    Result, State,
};

/// How long after the network's first start the application may take to admit again the devices
/// that a call of `admit` let in before the host restarted.
const READMISSION_TIME: Duration = Duration::from_secs(600);
/// When an eviction is tried again that the modem was in no state to carry out.
const RETRY_PAUSE: Duration = Duration::from_secs(60);
/// How many strangers can wait for their eviction. The data of any others is dropped all the same.
const MAX_STRANGERS: usize = 256;

/// Which of a peer's secrets the modem authenticates it by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyKind {
    /// G3's pre-shared key.
    #[default]
    Psk,
    /// Wi-SUN's password.
    Password,
}

/// Where a device stands with its coordinator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standing {
    /// It is in the network, under the key that it should have.
    Joined,
    /// An earlier process admitted it by a call, and this one may yet. Its data is dropped
    /// meanwhile, but the modem must keep its session.
    AwaitingAdmission,
    /// It has been put out, or is about to be. It may have missed that, and still use its address.
    Evicted,
    /// It has left since the modem was opened.
    Left,
    /// Nothing is known of it.
    Unknown,
}

/// A device that the modem must remove. Report the outcome to [`Peers::evicted`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Eviction {
    /// Its extended address.
    pub eui64: Eui64,
    /// Its link-local address.
    pub address: Ipv6Addr,
}

/// Who is listed, joined or kicked, under which key, and when each was last heard. Clones share it.
///
/// It reports `PeerJoined`, `PeerLeft` and `JoinRefused`, and keeps the members in the stored state.
#[derive(Clone, Debug)]
pub struct Peers(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    config: Arc<Config>,
    admission: Admission,
    saved: Saved,
    hub: Hub,
    running: Mutex<Running>,
    /// There is an eviction to take, or a new time for the next review.
    changed: Notify,
}

/// What is known only while the process runs.
#[derive(Debug, Default)]
struct Running {
    key_kind: KeyKind,
    /// The members whose standing has been checked and who have been heard since.
    contacts: HashMap<Eui64, (Option<LinkQuality>, SystemTime)>,
    /// The last contact with each device that is no longer a member.
    former_contacts: HashMap<Eui64, (Option<LinkQuality>, SystemTime)>,
    admitted: HashSet<Eui64>,
    left: HashSet<Eui64>,
    /// The key that each listed device was last asked to prove.
    granted: HashMap<Eui64, Option<String>>,
    /// The key that the modem holds for each device, if it authenticates them without the host.
    held: HashMap<Eui64, String>,
    evictions: VecDeque<Eviction>,
    /// What happened while the network was being started.
    unannounced: Vec<Event>,
    /// The list has changed without a call on the driver, which has yet to hear of that.
    is_relisted: bool,
    readmission_end: Option<Instant>,
    next_review: Option<Instant>,
}

impl Running {
    fn end_contact(&mut self, device: Eui64) {
        if let Some(contact) = self.contacts.remove(&device) {
            self.former_contacts.insert(device, contact);
        }
    }
}

/// What the application asks for.
impl Peers {
    pub(super) fn new(config: Arc<Config>, admission: Admission, saved: Saved, hub: Hub) -> Self {
        Self(Arc::new(Shared {
            config,
            admission,
            saved,
            hub,
            running: Mutex::default(),
            changed: Notify::new(),
        }))
    }

    /// Does the host's part of [`MeshModem::admit`](crate::MeshModem::admit). A member that is given
    /// another key is evicted.
    pub async fn admit(&self, peer: Peer) -> Result<()> {
        let device = peer.eui64;
        self.0.admission.admit(peer).await?;
        let running = &mut *self.0.running.lock();
        running.admitted.insert(device);
        self.review(running, device);
        Ok(())
    }

    /// Does the host's part of [`MeshModem::kick`](crate::MeshModem::kick). The ban holds at once, even
    /// if it cannot be stored. The eviction is owed until the network runs and the modem has done it.
    pub async fn kick(&self, device: Eui64) -> Result<()> {
        self.0.saved.update(|stored| stored.kicked.insert(device));
        {
            let running = &mut *self.0.running.lock();
            running.admitted.remove(&device);
            running.granted.remove(&device);
            running.left.remove(&device);
            self.review(running, device);
        }
        self.0.saved.flush().await
    }

    /// The members, for [`MeshModem::peers`](crate::MeshModem::peers). Outside a network there are none.
    pub fn list(&self) -> Vec<PeerInfo> {
        let running = &*self.0.running.lock();
        let members = self.members().into_iter().filter(|_| self.is_started());
        let joined = members.filter(|(device, member)| self.is_in_order(running, *device, member));
        joined
            .map(|(device, member)| describe(running, device, member.address))
            .collect()
    }
}

/// What a driver asks.
impl Peers {
    /// Says which secret counts. A driver whose modem does not use the PSK calls it when it opens.
    pub fn authenticate_by(&self, kind: KeyKind) {
        self.0.running.lock().key_kind = kind;
    }

    /// The device with the secrets that it must prove: its own, or else the network's.
    pub fn keys_of(&self, device: Eui64) -> Peer {
        let own = self.0.admission.peer(device).unwrap_or(Peer::new(device));
        self.with_network_keys(own)
    }

    /// Where the device stands.
    pub fn standing(&self, device: Eui64) -> Standing {
        let running = &*self.0.running.lock();
        match self.member(device) {
            Some(member) if self.is_in_order(running, device, &member) => Standing::Joined,
            Some(member) if self.may_be_readmitted(running, device, &member) => {
                Standing::AwaitingAdmission
            }
            Some(_) => Standing::Evicted,
            None if running.left.contains(&device) => Standing::Left,
            None => Standing::Unknown,
        }
    }

    /// Answers a device that asks to join: with the secrets that it must prove, or with `None` for
    /// a refusal.
    pub fn grant(&self, device: Eui64) -> Option<Peer> {
        let running = &mut *self.0.running.lock();
        let digest = self.key_digest(running, device);
        if !self.0.admission.allows(device) || digest.is_none() {
            self.refused(device, Rejection::NotAdmitted);
            return None;
        }
        if self.0.admission.peer(device).is_some() {
            running.granted.insert(device, digest);
        }
        Some(self.keys_of(device))
    }

    /// Whether a packet from this device may reach the application. If so, it counts as heard.
    pub fn accepts(&self, device: Eui64, link: impl Into<Option<LinkQuality>>) -> bool {
        let running = &mut *self.0.running.lock();
        let is_member = match running.contacts.contains_key(&device) {
            true => self.0.admission.allows(device),
            false => self
                .member(device)
                .is_some_and(|member| self.is_in_order(running, device, &member)),
        };
        if is_member {
            running
                .contacts
                .insert(device, (link.into(), SystemTime::now()));
        }
        is_member
    }

    /// Refuses to send to a device that has been evicted.
    pub fn check_destination(&self, device: Eui64) -> Result<()> {
        let is_member = self.0.running.lock().contacts.contains_key(&device);
        if is_member || self.standing(device) != Standing::Evicted {
            return Ok(());
        }
        let message = format!("{device} has been removed from the network");
        Err(Error::new(ErrorKind::NoRoute, message))
    }

    /// Takes the next eviction that is owed, or only that of `device`.
    pub fn take_eviction(&self, device: Option<Eui64>) -> Option<Eviction> {
        let evictions = &mut self.0.running.lock().evictions;
        let is_wanted = |each: &Eviction| device.is_none_or(|device| device == each.eui64);
        let place = evictions
            .iter()
            .position(is_wanted)
            .filter(|_| self.is_started())?;
        evictions.remove(place)
    }

    /// Waits until there is an eviction to take, or the list has changed without a call on the driver.
    /// It is cancel-safe, and for one task at a time.
    pub async fn wait_for_eviction(&self) {
        loop {
            let changed = self.0.changed.notified();
            let next_review = {
                let running = &mut *self.0.running.lock();
                if running
                    .next_review
                    .take_if(|at| *at <= Instant::now())
                    .is_some()
                {
                    self.review_all(running);
                }
                let is_relisted = std::mem::take(&mut running.is_relisted);
                if is_relisted || (!running.evictions.is_empty() && self.is_started()) {
                    return;
                }
                running.next_review
            };
            match next_review {
                Some(at) => _ = timeout_at(at, changed).await,
                None => changed.await,
            }
        }
    }
}

/// What a driver reports.
impl Peers {
    /// The hub has just entered the network that this coordinator has started or taken up.
    /// Members that may not stay are now evicted.
    pub fn network_started(&self) {
        let running = &mut *self.0.running.lock();
        running
            .readmission_end
            .get_or_insert(Instant::now() + READMISSION_TIME);
        (std::mem::take(&mut running.unannounced).into_iter())
            .for_each(|event| self.0.hub.emit(event));
        self.review_all(running);
        self.0.changed.notify_waiters();
    }

    /// The network that is being started has other keys or another id, so it has no members.
    pub fn lost_all(&self) {
        let running = &mut *self.0.running.lock();
        running.evictions.clear();
        for (device, _) in self.members() {
            self.remove(running, device, Departure::Lost);
        }
    }

    /// The group key has changed, or addresses have run out: evicted devices no longer hold theirs.
    pub fn forget_evicted(&self) {
        let running = &mut *self.0.running.lock();
        for (device, member) in self.members() {
            if member.status == MemberStatus::Evicted {
                self.remove(running, device, Departure::Kicked);
            }
        }
    }

    /// The modem authenticates this device by itself, and holds this key for it. The device's session
    /// rests on that key, so it is evicted if it should have another.
    pub fn modem_holds(&self, device: Eui64, key: &[u8]) {
        let (running, key_digest) = (&mut *self.0.running.lock(), digest(device, key));
        running.held.insert(device, key_digest.clone());
        let key_digest = Some(key_digest);
        if let Some(member) = self
            .member(device)
            .filter(|member| member.key_digest != key_digest)
        {
            self.store(
                device,
                Some(Member {
                    key_digest,
                    ..member
                }),
            );
            self.review(running, device);
        }
    }

    /// A device has authenticated. Says whether it may stay; if not, it is evicted.
    pub fn joined(&self, device: Eui64, address: Ipv6Addr, link: Option<LinkQuality>) -> bool {
        self.note_join(&mut self.0.running.lock(), device, address, link)
    }

    /// A device is out of the network.
    pub fn left(&self, device: Eui64, why: Departure) {
        let running = &mut *self.0.running.lock();
        if self
            .member(device)
            .is_some_and(|member| member.status == MemberStatus::Joined)
        {
            running.left.insert(device);
            self.remove(running, device, why);
        }
    }

    /// The modem has turned a device away.
    pub fn refused(&self, device: Eui64, why: Rejection) {
        let is_allowed = self.0.admission.allows(device);
        if self.is_started() {
            let why = if is_allowed {
                why
            } else {
                Rejection::NotAdmitted
            };
            self.0.hub.emit(Event::JoinRefused(device, why));
        }
    }

    /// These are all the devices that the modem has sessions with. This makes up for lost reports,
    /// and takes in the members of a network that an earlier process left running.
    pub fn roll_call(&self, present: &[(Eui64, Ipv6Addr)]) {
        let running = &mut *self.0.running.lock();
        for (device, _) in self.members() {
            if present.iter().all(|each| each.0 != device) {
                running.evictions.retain(|each| each.eui64 != device);
                self.remove(running, device, Departure::Lost);
            }
        }
        for &(device, address) in present {
            let is_queued = running.evictions.iter().any(|each| each.eui64 == device);
            match self.member(device) {
                Some(_) => {}
                None if !self.is_started() => {
                    let mut member = Member::of_unknown_origin(address);
                    member.key_digest = running.held.get(&device).cloned();
                    self.store(device, Some(member));
                }
                None if is_queued => {}
                None => _ = self.note_join(running, device, address, None),
            }
        }
    }

    /// The modem has dealt with an eviction. One that it was in no state to attempt is owed again.
    pub fn evicted(&self, eviction: Eviction, outcome: Result<()>) {
        let (running, device) = (&mut *self.0.running.lock(), eviction.eui64);
        if let Err(error) = &outcome {
            tracing::warn!("{device} is out of the network, but may not have heard that: {error}");
        }
        let Some(mut member) = self
            .member(device)
            .filter(|member| member.status == MemberStatus::Evicting)
        else {
            return;
        };
        // A timeout with the modem's status means that the modem tried, and the device is absent.
        let was_tried =
            |error: &Error| error.kind() == ErrorKind::Timeout && error.status().is_some();
        if outcome.is_err_and(|error| is_outage(&error) && !was_tried(&error)) {
            return self.review_by(running, Instant::now() + RETRY_PAUSE);
        }
        member.status = MemberStatus::Evicted;
        let has_lease = self
            .0
            .saved
            .read(|stored| stored.leases.contains_key(&device));
        self.store(device, has_lease.then_some(member));
    }
}

/// The rules.
impl Peers {
    fn with_network_keys(&self, own: Peer) -> Peer {
        let network = &self.0.config.credentials;
        Peer {
            psk: own.psk.or_else(|| network.psk.clone()),
            password: own.password.or_else(|| network.password.clone()),
            ..own
        }
    }

    fn is_started(&self) -> bool {
        matches!(self.0.hub.state(), State::Joined(_))
    }

    fn member(&self, device: Eui64) -> Option<Member> {
        self.0
            .saved
            .read(|stored| stored.members.get(&device).cloned())
    }

    fn members(&self) -> Vec<(Eui64, Member)> {
        self.0
            .saved
            .read(|stored| stored.members.clone().into_iter().collect())
    }

    fn store(&self, device: Eui64, member: Option<Member>) {
        self.0.saved.update(|stored| {
            if let Some(lease) = stored.leases.get_mut(&device) {
                lease.joined = member
                    .as_ref()
                    .is_some_and(|member| member.status == MemberStatus::Joined);
            }
            match member {
                Some(member) => stored.members.insert(device, member),
                None => stored.members.remove(&device),
            }
        });
    }

    /// An event about a member follows the event that the network has started.
    fn announce(&self, running: &mut Running, event: Event) {
        match self.0.hub.state() {
            State::Joining => running.unannounced.push(event),
            State::Joined(_) => self.0.hub.emit(event),
            State::Idle | State::Down => {}
        }
    }

    /// The digest of the key that the device should have.
    fn key_digest(&self, running: &Running, device: Eui64) -> Option<String> {
        let keys = self.keys_of(device);
        Some(match running.key_kind {
            KeyKind::Psk => digest(device, keys.psk?.expose()),
            KeyKind::Password => digest(device, keys.password?.expose()),
        })
    }

    /// Whether the member has joined, is still allowed in, and has the key that it should.
    fn is_in_order(&self, running: &Running, device: Eui64, member: &Member) -> bool {
        member.status == MemberStatus::Joined
            && self.0.admission.allows(device)
            && (member.key_digest.is_none()
                || member.key_digest == self.key_digest(running, device))
    }

    fn may_be_readmitted(&self, running: &Running, device: Eui64, member: &Member) -> bool {
        member.status == MemberStatus::Joined
            && member.admitted_by_call
            && !running.admitted.contains(&device)
            && !self.0.admission.is_kicked(device)
            && running
                .readmission_end
                .is_none_or(|end| Instant::now() < end)
    }

    fn note_join(
        &self,
        running: &mut Running,
        device: Eui64,
        address: Ipv6Addr,
        link: Option<LinkQuality>,
    ) -> bool {
        let held = running.held.get(&device).cloned().map(Some);
        let granted = running.granted.remove(&device).or(held);
        if !self.0.admission.allows(device) {
            match self.member(device) {
                Some(member) if self.may_be_readmitted(running, device, &member) => {
                    self.store(device, Some(Member { address, ..member }));
                }
                _ => {
                    self.refused(device, Rejection::NotAdmitted);
                    if running.evictions.len() < MAX_STRANGERS {
                        self.owe_eviction(running, device, address);
                    }
                }
            }
            return false;
        }
        let member = Member {
            address,
            key_digest: granted.unwrap_or_else(|| self.key_digest(running, device)),
            admitted_by_call: running.admitted.contains(&device),
            status: MemberStatus::Joined,
        };
        self.store(device, Some(member));
        running.evictions.retain(|each| each.eui64 != device);
        running.left.remove(&device);
        running.contacts.insert(device, (link, SystemTime::now()));
        self.announce(
            running,
            Event::PeerJoined(describe(running, device, address)),
        );
        // Its key may have been changed during its handshake.
        self.review(running, device);
        true
    }

    fn remove(&self, running: &mut Running, device: Eui64, why: Departure) {
        let was_joined = self
            .member(device)
            .is_some_and(|member| member.status == MemberStatus::Joined);
        self.store(device, None);
        running.end_contact(device);
        if was_joined {
            let why = if self.0.admission.is_kicked(device) {
                Departure::Kicked
            } else {
                why
            };
            self.announce(running, Event::PeerLeft(device, why));
        }
    }

    fn owe_eviction(&self, running: &mut Running, eui64: Eui64, address: Ipv6Addr) {
        running.evictions.retain(|each| each.eui64 != eui64);
        running.evictions.push_back(Eviction { eui64, address });
        self.0.changed.notify_waiters();
    }

    fn review_by(&self, running: &mut Running, at: Instant) {
        if running.next_review.is_none_or(|planned| at < planned) {
            running.next_review = Some(at);
            self.0.changed.notify_waiters();
        }
    }

    fn review_all(&self, running: &mut Running) {
        (self.members().into_iter()).for_each(|(device, _)| self.review(running, device));
    }

    /// Evicts the device if it is a member that may not stay. That waits for the network to start.
    fn review(&self, running: &mut Running, device: Eui64) {
        let Some(member) = self.member(device) else {
            return;
        };
        let mut next = member.clone();
        if self.is_in_order(running, device, &member) {
            next.key_digest = self.key_digest(running, device);
            next.admitted_by_call = running.admitted.contains(&device);
        } else {
            running.end_contact(device);
            if !self.is_started() || member.status == MemberStatus::Evicted {
                return;
            }
            if let Some(end) = running
                .readmission_end
                .filter(|_| self.may_be_readmitted(running, device, &member))
            {
                return self.review_by(running, end);
            }
            if member.status == MemberStatus::Joined {
                self.0.hub.emit(Event::PeerLeft(device, Departure::Kicked));
            }
            next.status = MemberStatus::Evicting;
            self.owe_eviction(running, device, member.address);
        }
        if next != member {
            self.store(device, Some(next));
        }
    }
}

/// Tells whether a key has changed, without storing the key.
fn digest(device: Eui64, key: impl AsRef<[u8]>) -> String {
    let digest = Sha256::new()
        .chain_update(device.0)
        .chain_update(key)
        .finalize();
    hex::encode(digest.into_iter().take(8).collect::<Vec<u8>>())
}

fn describe(running: &Running, device: Eui64, address: Ipv6Addr) -> PeerInfo {
    let mut peer = PeerInfo::new(device, address);
    if let Some(&(link, at)) = running.contacts.get(&device) {
        (peer.link, peer.last_heard) = (link, Some(at));
    }
    peer
}

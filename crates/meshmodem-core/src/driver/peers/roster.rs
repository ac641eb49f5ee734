//! The list of peers as an operator sees and edits it while the network runs.

use super::{KeyKind, Peers};
use crate::state::format::MemberStatus;
use crate::{Capabilities, Error, Info, KnownPeer, Peer, PeerState, Result};

#[doc(hidden)]
impl Peers {
    /// Every listed, joined or kicked device, in the order of their addresses.
    pub fn known(&self) -> Vec<KnownPeer> {
        let (running, admission) = (&*self.0.running.lock(), &self.0.admission);
        let mut devices = admission.devices();
        self.0.saved.read(|stored| {
            let joined = stored
                .members
                .iter()
                .filter(|(_, member)| member.status == MemberStatus::Joined);
            devices.extend(joined.map(|(device, _)| device).chain(&stored.kicked));
        });
        let describe = |device| {
            let member = self
                .member(device)
                .filter(|member| self.is_in_order(running, device, member));
            let contact = (running.contacts.get(&device)).or(running.former_contacts.get(&device));
            KnownPeer {
                eui64: device,
                name: admission.entry(device).and_then(|peer| peer.name),
                state: match member {
                    Some(_) => PeerState::Joined,
                    None if admission.is_kicked(device) => PeerState::Kicked,
                    None => PeerState::Absent,
                },
                address: member.map(|member| member.address),
                link: contact.and_then(|contact| contact.0),
                last_heard: contact.map(|contact| contact.1),
            }
        };
        devices.into_iter().map(describe).collect()
    }

    /// Refuses a peer with a key of its own, if the modem holds only the network's.
    pub fn check_own_key(&self, peer: &Peer, modem: &Info) -> Result<()> {
        let network = &self.0.config.credentials;
        let has_own_key = match self.0.running.lock().key_kind {
            KeyKind::Psk => peer.psk.is_some() && peer.psk != network.psk,
            KeyKind::Password => peer.password.is_some() && peer.password != network.password,
        };
        if has_own_key && !modem.capabilities.contains(Capabilities::KEY_PER_PEER) {
            let error = Error::unsupported("hold a key for each peer: give it the network's key");
            return Err(error.context(format_args!("peer {}", peer.eui64)));
        }
        Ok(())
    }

    /// Refuses a peer that could never join this modem, for lack of a key that it can hold.
    pub fn check_key(&self, peer: &Peer, modem: &Info) -> Result<()> {
        self.check_own_key(peer, modem)?;
        let (keys, network) = (
            self.with_network_keys(peer.clone()),
            &self.0.config.credentials,
        );
        let has_key = match self.0.running.lock().key_kind {
            KeyKind::Psk if keys.psk.is_none() => network.require_psk().map(drop),
            KeyKind::Password if keys.password.is_none() => network.require_password().map(drop),
            _ => Ok(()),
        };
        has_key.map_err(|error| error.context(format_args!("peer {}", peer.eui64)))
    }

    /// Keeps a device admitted after a restart. It must have been admitted by a call just before.
    pub async fn make_permanent(&self, peer: Peer) -> Result<()> {
        let device = peer.eui64;
        self.0.admission.make_permanent(peer).await?;
        let running = &mut *self.0.running.lock();
        running.admitted.remove(&device);
        self.review(running, device);
        Ok(())
    }

    /// Replaces the configuration's peers. Members that are no longer listed, or that now have
    /// another key, are evicted. A kicked device stays kicked.
    pub fn relist(&self, peers: &[Peer]) {
        let running = &mut *self.0.running.lock();
        self.0.admission.set_configured(peers);
        self.review_all(running);
        running.is_relisted = true;
        self.0.changed.notify_waiters();
    }
}

//! A coordinator without a host on the power line.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use meshmodem_wire::{Eui64, Key, PanId, ShortAddress};

use super::Pan;
use super::node::{Network, NetworkEvent, Node};
use crate::engine::{Context, Medium};
use crate::g3::{Admission, KeySlot, POWER_LINE, Role, StationEvent, link_local, masked};
use crate::ip::Datagram;

pub(super) struct OnLine {
    pan_id: PanId,
    psk: Key,
    peer_identity: Option<Vec<u8>>,
    /// The addresses given out, each with whether its holder has joined.
    leases: BTreeMap<Eui64, (ShortAddress, bool)>,
}

impl OnLine {
    fn lease(&mut self, device: Eui64) -> Option<ShortAddress> {
        let is_free = |short: &ShortAddress| self.leases.values().all(|lease| lease.0 != *short);
        let free = (1..0x8000).map(ShortAddress).find(is_free)?;
        Some(self.leases.entry(device).or_insert((free, false)).0)
    }
}

impl Network for OnLine {
    type StationEvent = (u8, StationEvent);
    const MEDIUM: Medium = POWER_LINE;

    fn form(cx: &mut Context<'_, Node<Self>>, pan: Pan) -> Self {
        let (pan_id, group_key) = (masked(pan.pan_id), cx.env.random_key());
        let (identity, peer_identity) = pan.identities.unzip();
        let mut station = cx.station(0);
        station.open(Some(pan.band), pan.eui64);
        station.set_key(KeySlot::default(), Some(group_key));
        station.settings().identity = identity.unwrap_or_default();
        station.settings().all_groups = true;
        station.settings().forgets_counter_at_join = true;
        station.enter(Role::Coordinator, pan_id, ShortAddress::COORDINATOR);
        Self {
            pan_id,
            psk: pan.psk,
            peer_identity,
            leases: BTreeMap::new(),
        }
    }

    fn hear(
        &mut self,
        cx: &mut Context<'_, Node<Self>>,
        (channel, event): (u8, StationEvent),
    ) -> Option<NetworkEvent> {
        match event {
            StationEvent::JoinRequest(eui64) => {
                let admission = Admission {
                    short: self.lease(eui64)?,
                    psk: self.psk.clone(),
                    peer_identity: self.peer_identity.clone(),
                    keys: vec![KeySlot::default()],
                };
                cx.station(channel).admit(eui64, admission);
                None
            }
            StationEvent::JoinEnded {
                eui64,
                result: Ok(short),
                ..
            } => {
                self.leases.insert(eui64, (short, true));
                Some(NetworkEvent::Joined)
            }
            StationEvent::JoinEnded { eui64, .. } | StationEvent::PeerLeft { eui64, .. } => {
                self.leases.remove(&eui64).and(None)
            }
            StationEvent::Packet {
                packet,
                secured: true,
                ..
            } => Datagram::parse(&packet).ok().map(NetworkEvent::Datagram),
            _ => None,
        }
    }

    fn send(&mut self, cx: &mut Context<'_, Node<Self>>, datagram: Datagram) {
        if let Some(packet) = datagram.to_bytes() {
            cx.station(0).send_packet(0, packet, true);
        }
    }

    fn address(&self) -> Ipv6Addr {
        link_local(self.pan_id, ShortAddress::COORDINATOR)
    }

    fn clients(&self) -> Vec<Ipv6Addr> {
        let joined = self.leases.values().filter(|lease| lease.1);
        joined
            .map(|lease| link_local(self.pan_id, lease.0))
            .collect()
    }
}

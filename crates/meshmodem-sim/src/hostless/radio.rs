//! A PAN coordinator without a host on the radio.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use meshmodem_j11::wire::limits::INDIRECT_QUEUE_PACKETS;
use meshmodem_j11::wire::{GroupKey, KeyId};
use meshmodem_skstack::wire::PAIR_ID;
use meshmodem_wire::{Eui64, Key, PanId};

use super::Pan;
use super::node::{Network, NetworkEvent, Node};
use crate::engine::{Context, Medium};
use crate::ip::Datagram;
use crate::radio::{Body, Offer, Presence, RADIO, StationEvent};

pub(super) struct OnRadio {
    eui64: Eui64,
    pan_id: PanId,
    secret: Vec<u8>,
    authentications_to_fail: u32,
    sessions: BTreeMap<Eui64, Key>,
    /// What waits for each sleeping device's poll.
    mailboxes: BTreeMap<Eui64, Vec<Body>>,
}

/// A session keeps its first key.
const fn only_key(key: Key) -> GroupKey {
    GroupKey {
        key,
        key_id: KeyId(1),
    }
}

impl OnRadio {
    fn post(&mut self, cx: &mut Context<'_, Node<Self>>, client: Eui64, body: Body) {
        match self.mailboxes.get_mut(&client) {
            Some(waiting) if waiting.len() < INDIRECT_QUEUE_PACKETS => waiting.push(body),
            Some(_) => {}
            None => _ = cx.radio().send_to(self.pan_id, client, body),
        }
    }
}

impl Network for OnRadio {
    type StationEvent = StationEvent;
    const MEDIUM: Medium = RADIO;

    fn form(cx: &mut Context<'_, Node<Self>>, pan: Pan) -> Self {
        let Pan {
            eui64,
            pan_id,
            secret,
            ..
        } = pan;
        cx.radio().appear(Presence {
            channel: Some(crate::radio::channel(pan.channel.0)),
            pans: vec![pan_id],
            offer: Some(Offer {
                pan_id,
                root: eui64,
                // Only a home network has sleeping devices.
                han_sleep: pan.identities.is_none(),
                pairing_ids: pan.pairing_ids,
                delay: pan.shortest_scan,
                ..Offer::default()
            }),
            ..Presence::default()
        });
        Self {
            eui64,
            pan_id,
            secret,
            authentications_to_fail: pan.failed_authentications,
            sessions: BTreeMap::new(),
            mailboxes: BTreeMap::new(),
        }
    }

    fn hear(
        &mut self,
        cx: &mut Context<'_, Node<Self>>,
        event: StationEvent,
    ) -> Option<NetworkEvent> {
        let StationEvent::Heard { frame, sender, .. } = event else {
            return None;
        };
        match frame.body {
            Body::Authenticate { secret, is_renewal } => {
                // A session that has been lost cannot be renewed.
                let former = self.sessions.remove(&sender);
                let key = if is_renewal {
                    former
                } else {
                    Some(cx.env.random_key())
                };
                // A dongle with SKSTACK and only a password proves it behind a fixed id.
                let secret = secret.strip_prefix(PAIR_ID.as_bytes()).unwrap_or(&secret);
                let key =
                    key.filter(|_| secret == self.secret && self.authentications_to_fail == 0);
                self.authentications_to_fail = self.authentications_to_fail.saturating_sub(1);
                let granted = key.clone().map(only_key);
                self.post(cx, sender, Body::AuthenticationResult(granted));
                self.sessions.insert(sender, key?);
                (!is_renewal).then_some(NetworkEvent::Joined)
            }
            Body::Associate(kind) if kind.sleeps() => {
                self.mailboxes.insert(sender, Vec::new()).and(None)
            }
            Body::Associate(_) => self.mailboxes.remove(&sender).and(None),
            Body::Poll => {
                let waiting = self.mailboxes.get_mut(&sender).map(std::mem::take)?;
                for body in [Body::Pending(!waiting.is_empty())]
                    .into_iter()
                    .chain(waiting)
                {
                    cx.radio().send_to(self.pan_id, sender, body);
                }
                None
            }
            Body::IntervalsWish(wish) => {
                self.post(cx, sender, Body::IntervalsGrant(wish));
                None
            }
            Body::KeyQuery => {
                let key = only_key(self.sessions.get(&sender)?.clone());
                self.post(cx, sender, Body::KeyAnswer(key));
                None
            }
            Body::Terminate => self.sessions.remove(&sender).and(None),
            Body::Data(datagram, Some(key)) if self.sessions.get(&sender) == Some(&key) => {
                Some(NetworkEvent::Datagram(datagram))
            }
            _ => None,
        }
    }

    fn send(&mut self, cx: &mut Context<'_, Node<Self>>, datagram: Datagram) {
        for (client, key) in self.sessions.clone() {
            if datagram.destination.is_multicast() || datagram.destination == client.link_local() {
                self.post(cx, client, Body::Data(datagram.clone(), Some(key)));
            }
        }
    }

    fn address(&self) -> Ipv6Addr {
        self.eui64.link_local()
    }

    fn clients(&self) -> Vec<Ipv6Addr> {
        self.sessions
            .keys()
            .map(|client| client.link_local())
            .collect()
    }
}

//! The meter as the PAN coordinator of Route B on the radio.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use meshmodem_j11::wire::{Channel, GroupKey, KeyId, PairingId};
use meshmodem_wire::{Eui64, Key, PanId};

use super::MeterOptions;
use super::node::{Network, News, Node};
use crate::engine::{Context, Medium};
use crate::ip::Datagram;
use crate::radio::{Body, Happening, Offer, Presence, RADIO};

pub(super) struct OnRadio {
    eui64: Eui64,
    pan_id: PanId,
    secret: Vec<u8>,
    sessions: BTreeMap<Eui64, Key>,
}

impl Network for OnRadio {
    type Happening = Happening;
    const MEDIUM: Medium = RADIO;

    fn form(cx: &mut Context<'_, Node<Self>>, options: &MeterOptions) -> Self {
        let (eui64, pan_id) = (options.eui64(), options.pan_id());
        let pairing_id = options.id.last_chunk().map(|end| Some(PairingId(*end)));
        cx.radio().appear(Presence {
            channel: Some(Channel(options.channel)),
            pans: vec![pan_id],
            offer: Some(Offer {
                pan_id,
                root: eui64,
                pairing_ids: pairing_id.into_iter().collect(),
                delay: options.shortest_scan,
                ..Offer::default()
            }),
            ..Presence::default()
        });
        let secret = [options.id.as_slice(), &options.password].concat();
        Self {
            eui64,
            pan_id,
            secret,
            sessions: BTreeMap::new(),
        }
    }

    fn hear(&mut self, cx: &mut Context<'_, Node<Self>>, happening: Happening) -> Option<News> {
        let Happening::Heard { frame, sender, .. } = happening else {
            return None;
        };
        match frame.body {
            Body::Authenticate { secret, is_renewal } => {
                // A session that the meter has lost cannot be renewed.
                let former = self.sessions.remove(&sender);
                let key = if is_renewal {
                    former
                } else {
                    Some(Key::new(cx.env.rng.u128(..).to_be_bytes()))
                };
                let key = key.filter(|_| secret == self.secret);
                let granted = key.clone().map(|key| GroupKey {
                    key,
                    key_id: KeyId(1),
                });
                cx.radio()
                    .send_to(self.pan_id, sender, Body::Verdict(granted));
                self.sessions.insert(sender, key?);
                (!is_renewal).then_some(News::Joined)
            }
            Body::Terminate => self.sessions.remove(&sender).and(None),
            Body::Data(datagram, Some(key)) if self.sessions.get(&sender) == Some(&key) => {
                Some(News::Datagram(datagram))
            }
            _ => None,
        }
    }

    fn send(&self, cx: &mut Context<'_, Node<Self>>, datagram: Datagram) {
        for (&client, key) in &self.sessions {
            if datagram.destination.is_multicast() || datagram.destination == client.link_local() {
                cx.radio().send_to(
                    self.pan_id,
                    client,
                    Body::Data(datagram.clone(), Some(key.clone())),
                );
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

//! A device without a host on the radio, in a home network.

use std::time::Duration;

use meshmodem_core::Password;
use meshmodem_j11::wire::{Channels, PairingId};
use meshmodem_wire::{Eui64, Key, PanId};

use super::node::{Addresses, Node, Uplink, UplinkEvent};
use crate::engine::{Context, Medium};
use crate::ip::Datagram;
use crate::radio::{Applicant, Body, Presence, RADIO, StationEvent};

pub(super) struct OnRadio {
    password: Vec<u8>,
    /// The coordinator that it last asked, which answers it even when it takes no new devices.
    root: Option<(PanId, Eui64)>,
    key: Option<Key>,
    /// The coordinator sends with this one until every device has the new key.
    former_key: Option<Key>,
}

impl OnRadio {
    pub(super) fn new(password: &Password) -> Self {
        Self {
            password: password.expose().into(),
            root: None,
            key: None,
            former_key: None,
        }
    }

    fn tell_root(&self, cx: &mut Context<'_, Node<Self>>, body: Body) {
        if let Some((pan_id, root)) = self.root {
            cx.radio().send_to(pan_id, root, body);
        }
    }

    fn authenticate(&self, cx: &mut Context<'_, Node<Self>>) {
        let (secret, is_renewal) = (self.password.clone(), self.key.is_some());
        self.tell_root(cx, Body::Authenticate { secret, is_renewal });
    }
}

impl Uplink for OnRadio {
    type StationEvent = StationEvent;
    const MEDIUM: Medium = RADIO;

    fn search(&mut self, cx: &mut Context<'_, Node<Self>>) -> bool {
        (self.key, self.former_key) = (None, None);
        let eui64 = cx.eui64();
        let pairing_ids = [
            Some(PairingId::HAN_INIT),
            self.root.map(|root| root.1.into()),
        ];
        for (channel, pairing_id) in Channels::ALL
            .iter()
            .flat_map(|channel| pairing_ids.map(|id| (channel, id)))
        {
            let found = cx
                .radio()
                .beacons(channel, pairing_id, Duration::MAX)
                .into_iter()
                .find(|(beacon, offer)| {
                    beacon.mac_address == offer.root
                        && offer.only.as_ref().is_none_or(|only| only.contains(&eui64))
                });
            if let Some((_, offer)) = found {
                cx.radio().appear(Presence {
                    channel: Some(channel),
                    pans: vec![offer.pan_id],
                    ..Presence::default()
                });
                self.root = Some((offer.pan_id, offer.root));
                self.tell_root(cx, Body::Associate(Applicant::default()));
                self.authenticate(cx);
                return true;
            }
        }
        false
    }

    fn hear(
        &mut self,
        cx: &mut Context<'_, Node<Self>>,
        event: StationEvent,
    ) -> Option<UplinkEvent> {
        let (StationEvent::Heard { frame, sender, .. }, (_, root)) = (event, self.root?) else {
            return None;
        };
        match frame.body {
            _ if sender != root => {}
            Body::AuthenticationResult(Some(granted)) => {
                self.key = Some(granted.key);
                let (own, coordinator) = (cx.eui64().link_local(), root.link_local());
                return Some(UplinkEvent::Joined(Addresses { own, coordinator }));
            }
            Body::AuthenticationResult(None) | Body::Terminate => return Some(UplinkEvent::Out),
            Body::Challenge => self.authenticate(cx),
            Body::NewKey(new) => {
                self.former_key = self.key.replace(new.key);
                self.tell_root(cx, Body::KeyTaken);
            }
            Body::Data(datagram, key @ Some(_)) if key == self.key || key == self.former_key => {
                return Some(UplinkEvent::Datagram(datagram));
            }
            _ => {}
        }
        None
    }

    fn send(&mut self, cx: &mut Context<'_, Node<Self>>, datagram: Datagram) {
        self.tell_root(cx, Body::Data(datagram, self.key.clone()));
    }
}

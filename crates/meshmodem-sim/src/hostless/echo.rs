//! A network made to suit one device, whose coordinator echoes UDP.

use std::time::Duration;

use meshmodem_core::{Config, config};
use meshmodem_j11::wire::{Channel, PairingId};
use meshmodem_skstack::wire::PAIR_ID;
use meshmodem_wire::{Eui64, Key, PanId};

use super::{Pan, Service, Udp};
use crate::g3::Band;

const EUI64: Eui64 = Eui64([0x02, 0xec, 0, 0, 0, 0, 0, 1]);
const PAN_ID: PanId = PanId(0x781d);
const CHANNEL: Channel = Channel(4);

pub(crate) struct Echo(Pan);

impl Echo {
    /// A key that `config` lacks is `unknown`, so that a scan finds the network all the same.
    pub(crate) fn new(config: &Config, unknown: Key) -> Self {
        let password = config.credentials.password.as_ref();
        // The driver reports a value that is no EUI-64.
        let named = config.options.eui64("coordinator").ok().flatten();
        let eui64 = named.unwrap_or(EUI64);
        Self(Pan {
            eui64,
            pan_id: config.pan_id.unwrap_or(PAN_ID),
            band: match config.band {
                Some(config::Band::CenelecB) => Band::CenelecB,
                Some(config::Band::Fcc) => Band::Fcc,
                Some(config::Band::Arib) => Band::Arib,
                _ => Band::CenelecA,
            },
            secret: password
                .map_or(&unknown.expose()[..], |text| text.expose().as_bytes())
                .to_vec(),
            psk: config.credentials.psk.clone().unwrap_or(unknown),
            identities: None,
            channel: config.channel.map_or(CHANNEL, |channel| Channel(channel.0)),
            pairing_ids: [PairingId::HAN_INIT, eui64.into()]
                .into_iter()
                .chain(PAIR_ID.as_bytes().last_chunk().copied().map(PairingId))
                .collect(),
            shortest_scan: Duration::ZERO,
            failed_authentications: 0,
        })
    }
}

impl Service for Echo {
    fn pan(&self) -> Pan {
        self.0.clone()
    }

    fn reply(&self, Udp { from, to, payload }: Udp, _: Duration) -> Option<Udp> {
        Some(Udp {
            from: to,
            to: from,
            payload,
        })
    }
}

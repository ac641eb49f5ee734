//! The meter as the coordinator of Route B.

use std::time::Duration;

use meshmodem_j11::wire::{Channel, PairingId};
use meshmodem_wire::Key;
use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::State;
use super::echonet::PORT;
use crate::g3::Band;
use crate::hostless::{Pan, Service, Udp};

fn echonet(payload: Vec<u8>) -> Udp {
    Udp {
        from: PORT,
        to: PORT,
        payload,
    }
}

impl Service for Mutex<State> {
    fn pan(&self) -> Pan {
        let options = &self.lock().options;
        let (id, password) = (options.id.as_slice(), options.password.as_slice());
        // Assumed: the key is the end of the password's SHA-256. No source for this was found.
        let psk = Sha256::digest(password)
            .last_chunk()
            .copied()
            .unwrap_or_default();
        Pan {
            eui64: options.eui64(),
            pan_id: options.pan_id(),
            band: Band::Arib,
            psk: Key::new(psk),
            identities: Some(([b"SM", id].concat(), [b"HEMS", id].concat())),
            channel: Channel(options.channel.0),
            pairing_ids: id
                .last_chunk()
                .map(|end| PairingId(*end))
                .into_iter()
                .collect(),
            shortest_scan: options.shortest_scan,
            secret: [id, password].concat(),
            failed_authentications: options.failed_authentications,
        }
    }

    fn reply(&self, request: Udp, now: Duration) -> Option<Udp> {
        (request.to == PORT)
            .then(|| self.lock().answer(&request.payload, now))?
            .map(echonet)
    }

    fn queue_reply(&self, now: Duration) -> Duration {
        let mut state = self.lock();
        state.busy_until = (state.busy_until.max(now)).saturating_add(state.options.reply_time);
        state.busy_until - now
    }

    fn start_session(&self) -> Duration {
        let mut state = self.lock();
        state.is_mute = state.sessions < state.options.mute_sessions;
        state.sessions = state.sessions.saturating_add(1);
        state.options.announcement_delay
    }

    fn answers_pings(&self) -> bool {
        self.lock().options.answers_pings
    }

    fn greeting(&self) -> Option<Udp> {
        self.lock().instance_list().map(echonet)
    }

    fn until_report(&self, now: Duration) -> Option<Duration> {
        Some(self.lock().until_next_half_hour(now))
    }

    fn report(&self, now: Duration) -> Option<Udp> {
        self.lock().half_hour_totals(now).map(echonet)
    }
}

//! Random credentials, for a modem that must not have the network's.

use meshmodem_core::driver::random;
use meshmodem_core::{Config, Eui64, Key, Password, Peer};

use crate::Seat;
use crate::check::{Assertions, StepResult};

/// A key and a password that the network does not have.
pub(crate) struct Secrets(Key, Password);

impl Secrets {
    pub(crate) async fn new() -> StepResult<Self> {
        let make = async {
            let password = format!("{:016X}", u64::from_be_bytes(random()?));
            Ok(Self(Key::new(random()?), password.parse()?))
        };
        Seat::Device.succeeds("making a key", make).await
    }

    pub(crate) fn apply(&self, config: &mut Config) {
        config.credentials.psk = Some(self.0.clone());
        config.credentials.password = Some(self.1.clone());
    }

    /// The device as a peer that has these secrets for its own.
    pub(crate) fn peer(&self, device: Eui64) -> Peer {
        let mut peer = Peer::new(device);
        (peer.psk, peer.password) = (Some(self.0.clone()), Some(self.1.clone()));
        peer
    }
}

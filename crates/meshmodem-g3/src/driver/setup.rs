//! What the configuration means for a G3 modem.

use meshmodem_core::config::Band;
use meshmodem_core::{Config, Error, ErrorKind, Key, Result, Role};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

/// The EAP identities of Japan's Route B, which hold the secret Route-B id.
#[derive(Clone)]
pub struct Identities {
    own: Zeroizing<Vec<u8>>,
    meter: Zeroizing<Vec<u8>>,
}

impl Identities {
    /// Ours: `HEMS` and the id.
    pub fn own(&self) -> &[u8] {
        &self.own
    }

    /// The meter's: `SM` and the id.
    pub fn meter(&self) -> &[u8] {
        &self.meter
    }
}

impl std::fmt::Debug for Identities {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("<hidden>")
    }
}

/// How a G3 modem is to be set up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// Whether it starts a network rather than joins one.
    pub coordinator: bool,
    /// The band.
    pub band: Band,
    /// The key. Without one the modem can scan and be configured, but is never asked to join.
    pub psk: Option<Key>,
    /// The identities, if it is to join a Japanese smart meter.
    pub route_b: Option<Identities>,
}

impl Setup {
    /// The set-up for a modem that cannot join a Japanese meter. Route-B credentials beside a
    /// `psk` are taken to be for another vendor.
    pub fn without_route_b(config: &Config) -> Result<Self> {
        if config.credentials.psk.is_none() && config.route_b()?.is_some() {
            let message = "this modem cannot join a Route-B meter: use another modem, or give a \
                           psk to join an ordinary network";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        Ok(Self {
            coordinator: config.role == Role::Coordinator,
            band: config.band.unwrap_or(Band::CenelecA),
            psk: config.credentials.psk.clone(),
            route_b: None,
        })
    }

    /// The set-up for a modem that can.
    pub fn with_route_b(config: &Config) -> Result<Self> {
        let Some(route_b) = config.route_b()? else {
            return Self::without_route_b(config);
        };
        let identity =
            |prefix: &str| Zeroizing::new([prefix, route_b.id.expose()].concat().into_bytes());
        let psk = config.credentials.route_b_psk.clone();
        Ok(Self {
            coordinator: false,
            band: config.effective_band(),
            psk: Some(psk.unwrap_or_else(|| derive_psk(route_b.password.expose()))),
            route_b: Some(Identities {
                own: identity("HEMS"),
                meter: identity("SM"),
            }),
        })
    }
}

/// Assumed: the last 16 bytes of the password's SHA-256, as on Wi-SUN. `route_b_psk` overrides it.
fn derive_psk(password: &str) -> Key {
    let digest = Zeroizing::new(<[u8; 32]>::from(Sha256::digest(password)));
    Key::new(digest.last_chunk().copied().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_route_b_key_is_the_end_of_the_passwords_hash() {
        // The SHA-256 of "abc" is the example of FIPS 180-2, appendix B.1.
        assert_eq!(
            super::derive_psk("abc"),
            "b00361a396177a9cb410ff61f20015ad".parse().unwrap()
        );
    }
}

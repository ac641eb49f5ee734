//! Keys and passwords.

use zeroize::Zeroizing;

use super::keys;
use crate::{Error, Key, Password, Result};

pub(super) const KEYS: &[&str] = &[
    "psk",
    "password",
    "route_b_id",
    "route_b_password",
    "route_b_psk",
];

/// The environment variable for a key.
pub(super) fn variable(key: &str) -> String {
    format!("MESHMODEM_{}", key.to_ascii_uppercase())
}

/// The `[credentials]` table. There are no defaults.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Credentials {
    /// The pre-shared key of a G3 network.
    pub psk: Option<Key>,
    /// The 16-character password of a Wi-SUN home network.
    pub password: Option<Password>,
    /// The 32-character id that a Japanese utility issues for its meter.
    pub route_b_id: Option<Password>,
    /// The 12-character password that goes with it.
    pub route_b_password: Option<Password>,
    /// The G3 key for Route B, where the one derived from the password is not the meter's.
    pub route_b_psk: Option<Key>,
}

/// The credentials for joining a Japanese smart meter.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RouteB<'a> {
    /// The 32-character id.
    pub id: &'a Password,
    /// The 12-character password.
    pub password: &'a Password,
}

impl RouteB<'_> {
    /// Refuses an id that is not hexadecimal, as those of meters on Wi-SUN are.
    #[doc(hidden)]
    pub fn require_hex_id(&self) -> Result<()> {
        // A `Password` has no lower-case letters to allow for.
        match self
            .id
            .expose()
            .bytes()
            .position(|each| !each.is_ascii_hexdigit())
        {
            Some(at) => Err(Error::config(format!(
                "route_b_id: character {} is not one of 0 to 9 and A to F; look for an O that should be a 0",
                at + 1
            ))),
            None => Ok(()),
        }
    }
}

impl Credentials {
    /// Takes `MESHMODEM_PSK`, `MESHMODEM_PASSWORD`, `MESHMODEM_ROUTE_B_ID`,
    /// `MESHMODEM_ROUTE_B_PASSWORD` and `MESHMODEM_ROUTE_B_PSK`, where they are set and not
    /// empty, in place of what it holds.
    pub fn read_environment(&mut self) -> Result<()> {
        for key in KEYS {
            let variable = variable(key);
            if let Some(text) = std::env::var_os(&variable).filter(|text| !text.is_empty()) {
                let text = Zeroizing::new(text.to_string_lossy().into_owned());
                self.set(key, &text)
                    .map_err(|error| error.context(variable))?;
            }
        }
        Ok(())
    }

    /// Checks and sets the credential that `key` names, as a line under `[credentials]` would.
    pub fn set(&mut self, key: &str, text: &str) -> Result<()> {
        let named = |error: Error| error.context(key);
        match key {
            "psk" => self.psk = Some(psk(text).map_err(named)?),
            "password" => self.password = Some(password(text, 16).map_err(named)?),
            "route_b_id" => self.route_b_id = Some(password(text, 32).map_err(named)?),
            "route_b_password" => self.route_b_password = Some(password(text, 12).map_err(named)?),
            "route_b_psk" => self.route_b_psk = Some(psk(text).map_err(named)?),
            _ if keys::ALL.contains(&key) => return Err(misplaced(key, "[credentials]")),
            _ => return Err(keys::unknown(key, KEYS.iter().copied())),
        }
        Ok(())
    }

    /// The G3 key, or an error that says where to put one.
    pub fn require_psk(&self) -> Result<&Key> {
        self.psk.as_ref().ok_or_else(|| missing("psk"))
    }

    /// The Wi-SUN password, or an error that says where to put one.
    pub fn require_password(&self) -> Result<&Password> {
        self.password.as_ref().ok_or_else(|| missing("password"))
    }

    /// The Route-B id and password. One without the other is an error.
    pub fn route_b(&self) -> Result<Option<RouteB<'_>>> {
        match (&self.route_b_id, &self.route_b_password) {
            (Some(id), Some(password)) => Ok(Some(RouteB { id, password })),
            (Some(_), None) => Err(missing("route_b_password")),
            (None, Some(_)) => Err(missing("route_b_id")),
            (None, None) => Ok(None),
        }
    }
}

/// The error for a key in the wrong table. In TOML a key belongs to the last table header above it,
/// which surprises people.
pub(super) fn misplaced(key: &str, table: &str) -> Error {
    Error::config(format!(
        "{key} stands under {table}: move it above the first [table] line"
    ))
}

fn missing(key: &str) -> Error {
    let variable = variable(key);
    Error::config(format!(
        "{key} is missing: put it under [credentials] in the configuration file, or in {variable}"
    ))
}

fn psk(text: &str) -> Result<Key> {
    text.parse()
        .map_err(|error| Error::config(format!("{error}; a key is 16 bytes in hexadecimal")))
}

fn password(text: &str, length: usize) -> Result<Password> {
    let password: Password = text.parse()?;
    match password.expose().len() {
        found if found == length => Ok(password),
        found => Err(Error::config(format!(
            "it has {found} letters and digits, but needs {length}"
        ))),
    }
}

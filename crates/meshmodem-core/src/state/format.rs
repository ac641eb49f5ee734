//! The stored document.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv6Addr;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::{Channel, Eui64, Key, PanId, Password, Peer, ShortAddress};

/// The format that this release writes, and the newest that it reads.
const VERSION: u64 = 2;

/// Everything that is stored. A driver uses the fields that apply to it and leaves the others.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Stored {
    version: u64,
    /// The address that was generated for a modem without one.
    pub eui64: Option<Eui64>,
    /// The network last started or joined.
    pub pan_id: Option<PanId>,
    /// Its channel.
    pub channel: Option<Channel>,
    /// The coordinator that a device last joined.
    pub coordinator: Option<Eui64>,
    /// No frame has been sent with this counter or a higher one.
    pub frame_counter: Option<u32>,
    /// A bound like the frame counter's, for LOADng's sequence number, which wraps.
    pub load_sequence: Option<u16>,
    /// A bound like the frame counter's, for the sequence number of multicasts, which wraps.
    pub broadcast_sequence: Option<u8>,
    /// The network's group keys.
    pub group_keys: Option<GroupKeys>,
    /// The address of each device.
    pub leases: BTreeMap<Eui64, Lease>,
    /// The devices in the network, which [`Peers`](crate::driver::Peers) keeps.
    pub(crate) members: BTreeMap<Eui64, Member>,
    /// The devices that the command `admit` has let in.
    pub(crate) admitted: BTreeMap<Eui64, Admitted>,
    /// Devices that are refused until they are admitted again.
    pub kicked: BTreeSet<Eui64>,
    /// What a driver stores beyond these, under keys that start with its name.
    pub driver: BTreeMap<String, String>,
}

/// The name and keys that a device was admitted with.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Admitted {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    psk: Option<StoredKey>,
    #[serde(skip_serializing_if = "Option::is_none")]
    password: Option<StoredPassword>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct StoredKey(#[serde(with = "exposed")] Key);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct StoredPassword(
    #[serde(
        serialize_with = "exposed::password",
        deserialize_with = "exposed::deserialize"
    )]
    Password,
);

impl Admitted {
    pub(crate) fn peer(&self, eui64: Eui64) -> Peer {
        let Self {
            name,
            psk,
            password,
        } = self.clone();
        let (psk, password) = (psk.map(|key| key.0), password.map(|password| password.0));
        Peer {
            eui64,
            psk,
            password,
            name,
        }
    }
}

impl From<Peer> for Admitted {
    fn from(peer: Peer) -> Self {
        Self {
            name: peer.name,
            psk: peer.psk.map(StoredKey),
            password: peer.password.map(StoredPassword),
        }
    }
}

/// A device that has joined a coordinator's network.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Member {
    pub(crate) address: Ipv6Addr,
    /// A digest of the key that it joined with. Without one, it is taken to have the present key.
    pub(crate) key_digest: Option<String>,
    /// A call of `admit` let it in, and not the configuration.
    pub(crate) admitted_by_call: bool,
    pub(crate) status: MemberStatus,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MemberStatus {
    Joined,
    /// It counts as out, and the modem has yet to remove it.
    Evicting,
    /// The modem has removed it. It may have missed that, and still use its address.
    Evicted,
}

impl Member {
    /// A device that is in the network, of which it is not known how it got there.
    pub(crate) const fn of_unknown_origin(address: Ipv6Addr) -> Self {
        Self {
            address,
            key_digest: None,
            admitted_by_call: true,
            status: MemberStatus::Joined,
        }
    }
}

/// The address that a coordinator keeps for a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Lease {
    /// The address.
    pub address: ShortAddress,
    /// Whether the device is in the network.
    pub joined: bool,
}

impl Lease {
    /// A lease.
    pub fn new(address: ShortAddress, joined: bool) -> Self {
        Self { address, joined }
    }
}

/// One of the two places that a G3 modem has for group keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum KeySlot {
    /// Index 0.
    First,
    /// Index 1.
    Second,
}

impl KeySlot {
    /// Its index on the line.
    pub fn index(self) -> u8 {
        u8::from(self == Self::Second)
    }

    /// The other slot.
    #[must_use]
    pub fn other(self) -> Self {
        match self {
            Self::First => Self::Second,
            Self::Second => Self::First,
        }
    }
}

/// The key that a G3 network encrypts with, and its successor during a change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GroupKeys {
    /// The slot of the key in use.
    pub slot: KeySlot,
    /// The key in use.
    #[serde(with = "exposed")]
    pub active: Key,
    /// The key in the other slot.
    #[serde(with = "exposed")]
    pub standby: Key,
    /// A change to the standby key has begun and not ended, so some devices may be using it.
    pub changing: bool,
}

impl GroupKeys {
    /// Keys for a new network.
    pub fn new(active: Key, standby: Key) -> Self {
        Self {
            slot: KeySlot::First,
            active,
            standby,
            changing: false,
        }
    }
}

/// Serialises keys and passwords. No other code writes one out.
mod exposed {
    use std::fmt::Display;
    use std::str::FromStr;

    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::{Key, Password, Zeroizing};

    pub(super) fn serialize<S: Serializer>(key: &Key, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&Zeroizing::new(hex::encode(key.expose())))
    }

    pub(super) fn password<S: Serializer>(
        password: &Password,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(password.expose())
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
        deserializer: D,
    ) -> Result<T, D::Error> {
        Zeroizing::new(String::deserialize(deserializer)?)
            .parse()
            .map_err(D::Error::custom)
    }
}

#[derive(Deserialize)]
struct Header {
    version: u64,
}

impl Stored {
    pub(super) fn encode(&mut self) -> serde_json::Result<Zeroizing<Vec<u8>>> {
        self.version = VERSION;
        let mut bytes = Zeroizing::new(serde_json::to_vec_pretty(self)?);
        bytes.push(b'\n');
        Ok(bytes)
    }

    /// Format 1 has no members. Each lease of a G3 device that has joined stands for one.
    fn migrate_format_1(mut self) -> Self {
        if let Some(pan_id) = self.pan_id {
            for (&device, lease) in self.leases.iter().filter(|(_, lease)| lease.joined) {
                let address =
                    Ipv6Addr::new(0xfe80, 0, 0, 0, pan_id.0, 0xff, 0xfe00, lease.address.0);
                self.members
                    .insert(device, Member::of_unknown_origin(address));
            }
        }
        self
    }

    /// Whether the bytes are a state that a later release has written.
    pub(super) fn is_of_later_release(bytes: &[u8]) -> bool {
        serde_json::from_slice::<Header>(bytes).is_ok_and(|header| header.version > VERSION)
    }

    /// The error gives the position but no text of the document, which holds keys.
    pub(super) fn decode(bytes: &[u8]) -> Result<Self, String> {
        let text = Zeroizing::new(crate::input::decode_text(bytes)?);
        let damaged = |error: serde_json::Error| {
            let what = if error.is_eof() {
                "cut short"
            } else {
                "damaged"
            };
            format!(
                "it is {what} at line {}, column {}: use `meshmodem restore` on a backup, or delete it to \
                 start with new keys and counters",
                error.line(),
                error.column()
            )
        };
        match serde_json::from_str::<Header>(&text)
            .map_err(damaged)?
            .version
        {
            1 => serde_json::from_str(&text)
                .map(Self::migrate_format_1)
                .map_err(damaged),
            VERSION => serde_json::from_str(&text).map_err(damaged),
            version => Err(format!(
                "it has format version {version}, and this release reads up to version {VERSION}: use a newer release"
            )),
        }
    }
}

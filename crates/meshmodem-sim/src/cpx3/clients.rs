//! eapClientInfoTable, and what devices prove to a coordinator.

use std::collections::BTreeMap;

use fastrand::Rng;
use meshmodem_cpx3::wire::{Credentials, DerivedKey, EapmSetClientInfoRequest, KeyType};
use meshmodem_wire::{Eui64, Key};

/// An entry has the layout of the request that makes one (Tables 7-12 and 7-22).
pub(super) type Client = EapmSetClientInfoRequest;

pub(super) struct Clients {
    size: u16,
    /// By index, with the number of the write that made each.
    entries: BTreeMap<u16, (u64, Client)>,
    writes: u64,
}

impl Clients {
    pub(super) const fn new(size: u16) -> Self {
        Self {
            size,
            entries: BTreeMap::new(),
            writes: 0,
        }
    }

    pub(super) fn at(&self, index: u16) -> Option<&Client> {
        self.entries.get(&index).map(|entry| &entry.1)
    }

    pub(super) fn index_of(&self, eui64: Eui64) -> Option<u16> {
        let mut entries = self.entries.iter();
        entries
            .find_map(|(index, (_, client))| (client.extended_address == eui64).then_some(*index))
    }

    /// Section 7.6.1: the device's own entry, else a free one, else the oldest.
    pub(super) fn place_for(&self, eui64: Eui64) -> Option<u16> {
        let free = || (0..self.size).find(|index| !self.entries.contains_key(index));
        let oldest = || {
            (self.entries.iter())
                .min_by_key(|(_, entry)| entry.0)
                .map(|(index, _)| *index)
        };
        self.index_of(eui64).or_else(free).or_else(oldest)
    }

    pub(super) fn write(&mut self, index: u16, client: &Client) {
        self.writes = self.writes.saturating_add(1);
        if client.valid_flag {
            self.entries.insert(index, (self.writes, client.clone()));
        } else {
            self.entries.remove(&index);
        }
    }

    pub(super) fn remove(&mut self, eui64: Eui64) -> Option<Client> {
        self.entries
            .remove(&self.index_of(eui64)?)
            .map(|entry| entry.1)
    }
}

/// The identities of the device and of the coordinator, on Route B.
///
/// Assumed: the firmware of 2022, which is told only its own, expects the same Route-B ID of the
/// other end, behind that end's prefix.
pub(super) fn identities(credentials: &Credentials) -> Option<(Vec<u8>, Vec<u8>)> {
    const DEVICE: &[u8] = b"HEMS";
    const METER: &[u8] = b"SM";
    let first = &credentials
        .ext_id
        .as_ref()
        .filter(|_| credentials.ext_id_flag)?
        .id;
    if let Some(coordinator) = &credentials.ext_id_coord {
        return Some((first.clone(), coordinator.id.clone()));
    }
    Some(
        match first
            .strip_prefix(DEVICE)
            .or_else(|| first.strip_prefix(METER))
        {
            Some(id) => ([DEVICE, id].concat(), [METER, id].concat()),
            None => (first.clone(), first.clone()),
        },
    )
}

/// Stands for the master session key: both ends get the same bytes, though not those of EAP-PSK.
pub(super) fn session_key(psk: &Key, device: Eui64) -> DerivedKey {
    let words = psk.expose().as_chunks().0.iter().chain([&device.0]);
    let seed = words.fold(0, |seed, word| {
        Rng::with_seed(seed ^ u64::from_be_bytes(*word)).u64(..)
    });
    let mut key = vec![0; 64];
    Rng::with_seed(seed).fill(&mut key);
    DerivedKey {
        key_type: KeyType::MSK,
        key,
    }
}

//! The short addresses of a coordinator's devices.
//!
//! A listed device has the lowest free address, stored before it is used. One that is let in by
//! `admit = "any"` is only offered an address, which becomes a lease once it has proved its key:
//! failed attempts then cost neither addresses nor writes. That address follows from its EUI-64,
//! so it is unlikely to go to another device even if a crash loses the lease.

use std::collections::{HashMap, VecDeque};

use meshmodem_core::driver::{Lease, Stored};
use meshmodem_core::{Eui64, ShortAddress};

/// Addresses above this are multicast.
const LAST_ADDRESS: u16 = 0x7fff;
/// How many devices without a lease can be authenticating at once.
const MAX_OFFERS: usize = 256;
/// After this many joins without a packet between them, a device gets another address. A relay
/// may be holding a frame counter that the device has lost against the old one, and nothing makes
/// a relay forget.
const MAX_UNHEARD_JOINS: u8 = 2;

/// An index of the stored leases, and the offers.
#[derive(Debug, Default)]
pub(super) struct Leases {
    holders: HashMap<ShortAddress, Eui64>,
    offers: VecDeque<(Eui64, ShortAddress)>,
    /// How often each device has joined since its last packet.
    unheard_joins: HashMap<Eui64, u8>,
    /// No address below this is free.
    lowest_free: u16,
    /// A listed device has a lease that may not be stored yet.
    pub(super) has_unstored_lease: bool,
}

impl Leases {
    pub(super) fn new(stored: &Stored) -> Self {
        let holders = stored
            .leases
            .iter()
            .map(|(&eui64, lease)| (lease.address, eui64));
        Self {
            holders: holders.collect(),
            ..Self::default()
        }
    }

    pub(super) fn holder(&self, address: ShortAddress) -> Option<Eui64> {
        self.holders.get(&address).copied()
    }

    pub(super) fn is_full(&self) -> bool {
        self.holders.len() + self.offers.len() >= LAST_ADDRESS.into()
    }

    fn free_from(&self, start: u16) -> Option<ShortAddress> {
        let start = start.clamp(1, LAST_ADDRESS);
        let is_free = |address: &ShortAddress| {
            !self.holders.contains_key(address)
                && self.offers.iter().all(|offer| offer.1 != *address)
        };
        (start..=LAST_ADDRESS)
            .chain(1..start)
            .map(ShortAddress)
            .find(is_free)
    }

    /// Gives a listed device a lease, unless it has one or none is left.
    pub(super) fn reserve(&mut self, stored: &mut Stored, device: Eui64) {
        if !stored.leases.contains_key(&device)
            && let Some(address) = self.free_from(self.lowest_free)
        {
            self.lowest_free = address.0;
            self.holders.insert(address, device);
            stored.leases.insert(device, Lease::new(address, false));
        }
    }

    /// The address to grant: the device's lease, or else an offer.
    pub(super) fn address_for(&mut self, stored: &Stored, device: Eui64) -> Option<ShortAddress> {
        let lease = stored.leases.get(&device).map(|lease| lease.address);
        let is_unheard = self.unheard_joins.get(&device) >= Some(&MAX_UNHEARD_JOINS);
        if let Some(address) = self.offer(device).or(lease.filter(|_| !is_unheard)) {
            return Some(address);
        }
        let seed = u64::from_be_bytes(device.0) ^ u64::from(lease.map_or(0, |old| old.0));
        let mixed = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let Some(address) = self.free_from(u16::try_from(mixed >> 49).unwrap_or(1)) else {
            return lease;
        };
        if self.offers.len() == MAX_OFFERS {
            self.offers.pop_front();
        }
        self.offers.push_back((device, address));
        Some(address)
    }

    fn offer(&self, device: Eui64) -> Option<ShortAddress> {
        let offer = self.offers.iter().find(|offer| offer.0 == device);
        offer.map(|offer| offer.1)
    }

    /// The address that the device was last granted.
    pub(super) fn granted(&self, stored: &Stored, device: Eui64) -> Option<ShortAddress> {
        let lease = stored.leases.get(&device).map(|lease| lease.address);
        self.offer(device).or(lease)
    }

    /// Frees the device's address.
    pub(super) fn release(&mut self, stored: &mut Stored, device: Eui64) {
        if let Some(lease) = stored.leases.remove(&device) {
            self.holders.remove(&lease.address);
            self.unheard_joins.remove(&device);
            self.lowest_free = self.lowest_free.min(lease.address.0);
        }
    }

    /// The device has joined with an address that nobody else holds.
    pub(super) fn confirm(&mut self, stored: &mut Stored, device: Eui64, address: ShortAddress) {
        if self.holder(address) != Some(device) {
            self.release(stored, device);
            self.holders.insert(address, device);
            stored.leases.insert(device, Lease::new(address, false));
        }
        self.offers.retain(|offer| offer.0 != device);
        let joins = self.unheard_joins.entry(device).or_default();
        *joins = joins.saturating_add(1);
    }

    pub(super) fn note_heard(&mut self, device: Eui64) {
        self.unheard_joins.remove(&device);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_attempts_uses_up_neither_addresses_nor_memory() {
        let (mut leases, mut stored) = (Leases::default(), Stored::default());
        for stranger in 0..40_000 {
            assert!(leases.address_for(&stored, Eui64::from(stranger)).is_some());
        }
        assert_eq!((leases.offers.len(), leases.holders.len()), (MAX_OFFERS, 0));
        leases.reserve(&mut stored, Eui64([9; 8]));
        assert_eq!(stored.leases.len(), 1);
    }

    #[test]
    fn leases_are_distinct_and_outlast_a_restart() {
        let (mut leases, mut stored) = (Leases::default(), Stored::default());
        leases.reserve(&mut stored, Eui64::from(7));
        let mut leases = Leases::new(&stored);
        leases.reserve(&mut stored, Eui64::from(5));
        leases.reserve(&mut stored, Eui64::from(7));
        let address = |device| leases.granted(&stored, Eui64::from(device));
        assert_eq!(
            (address(7), address(5)),
            (Some(ShortAddress(1)), Some(ShortAddress(2)))
        );
    }
}

//! A closer look at a station, for a firmware whose host can ask for one.

use meshmodem_wire::{Eui64, Key, Lqi, ShortAddress};

use super::station::Counts;
use super::{KeySlot, Station, StationEvent, Tag};

/// A table that is learnt from the line.
#[derive(Clone, Copy)]
pub(crate) enum Table {
    Neighbours,
    Devices,
    Routes,
}

impl Station<'_> {
    pub(crate) fn key(&mut self, slot: KeySlot) -> Option<Key> {
        self.state().key(slot).cloned()
    }

    /// The index at which the table's attribute shows this address.
    pub(crate) fn position(&mut self, table: Table, address: ShortAddress) -> Option<u16> {
        let state = self.state();
        let position = match table {
            Table::Neighbours => state.neighbours.get_index_of(&address),
            Table::Devices => state.senders.get_index_of(&address),
            Table::Routes => state.routes.get_index_of(&address),
        };
        position?.try_into().ok()
    }

    pub(crate) fn number_frames_from(&mut self, sequence: u8) {
        self.state().sequence = sequence;
    }

    pub(crate) fn known_devices(&mut self) -> u16 {
        self.state().senders.len().try_into().unwrap_or(u16::MAX)
    }

    /// Forgets the frame counter at this index of the device table, or all of them.
    pub(crate) fn forget_devices(&mut self, index: Option<u16>) {
        let senders = &mut self.state().senders;
        match index {
            Some(index) => _ = senders.shift_remove_index(index.into()),
            None => senders.clear(),
        }
    }

    pub(crate) fn blacklisted(&mut self) -> u16 {
        self.state().blacklist.len().try_into().unwrap_or(u16::MAX)
    }

    pub(crate) fn next_hop(&mut self, destination: ShortAddress) -> Option<ShortAddress> {
        let next = *self.state().routes.get(&destination)?.first()?;
        Some(self.env.power_line.presence(next).short)
    }

    /// How well it hears the neighbour through which `address` is reached.
    pub(crate) fn neighbour_quality(&mut self, address: ShortAddress) -> Option<Lqi> {
        let neighbour = self.next_hop(address).unwrap_or(address);
        self.state().neighbours.get(&neighbour).copied()
    }

    /// The member through which a device is asking to join.
    pub(crate) fn agent_of(&mut self, eui64: Eui64) -> Option<ShortAddress> {
        Some(self.state().applicants.get(&eui64)?.agent)
    }

    /// Hands over the frame counts, which start again from 0.
    pub(crate) fn take_counts(&mut self) -> Counts {
        std::mem::take(&mut self.state().counts)
    }

    /// Drops what is under way without reporting it, and keeps all else.
    pub(crate) fn abandon_work(&mut self) {
        self.give_up_joining();
        self.state().route_requests.abandon();
        self.env.power_line.lives += 1;
        self.state().life = self.env.power_line.lives;
    }

    /// Takes bytes through the mesh that no host will see. It ends as `send_frame` does.
    pub(crate) fn carry(
        &mut self,
        tag: Tag,
        to: ShortAddress,
        payload: Vec<u8>,
        discover_route: bool,
    ) {
        self.queue(payload.len(), move |station| {
            let result = station.unicast(to, &payload, discover_route).map(drop);
            station.tell(StationEvent::FrameSent { tag, result });
        });
    }
}

//! What the modem's indications mean to the shared G3 code.

use std::sync::Arc;

use meshmodem_core::Eui64;
use meshmodem_g3::driver::Inbox;
use meshmodem_link::Notice;
use meshmodem_wire::Packet;
use parking_lot::Mutex;

use crate::wire::{Message, Wire};

/// The devices that are being rekeyed, whose completed exchanges are no joins.
pub(super) type Rekeying = Arc<Mutex<Vec<Eui64>>>;

pub(super) struct Observer {
    inbox: Inbox,
    rekeying: Rekeying,
    /// The device whose join was the last packet, so that a copy of that is passed over.
    just_joined: Option<Eui64>,
}

impl Observer {
    pub(super) fn new(inbox: Inbox, rekeying: Rekeying) -> Self {
        Self {
            inbox,
            rekeying,
            just_joined: None,
        }
    }

    pub(super) fn notice(&mut self, notice: Notice<'_, Wire>) {
        let just_joined = self.just_joined.take();
        match notice {
            Notice::Indication(packet) => self.indication(packet, just_joined),
            Notice::Down(why) => self.inbox.down(why),
            _ => {}
        }
    }

    fn indication(&mut self, packet: &Packet<Wire>, just_joined: Option<Eui64>) {
        let inbox = &self.inbox;
        match &packet.message {
            // The indication does not say whether its frame was secured.
            Message::AdpDataIndication(data) => inbox.packet(&data.packet, data.lqi, true),
            Message::AdpLeaveIndication(_) => inbox.kicked(),
            Message::LbpJoinRequestIndication(join) => {
                self.rekeying.lock().retain(|&device| device != join.eui64);
                inbox.join_requested(join.eui64);
            }
            Message::LbpJoinCompleteIndication(join) => {
                self.just_joined = Some(join.eui64);
                if just_joined != self.just_joined && !self.rekeying.lock().contains(&join.eui64) {
                    // After a rekeying step the address is whichever the firmware assigned last.
                    inbox.peer_joined(join.eui64, None);
                }
            }
            Message::LbpDeviceLeftIndication(left) => inbox.address_left(left.short_address),
            Message::AdpNetworkStatusIndication(_)
            | Message::AdpPreqIndication(_)
            | Message::AdpRouteNotFoundIndication(_)
            | Message::MacCommunicationStatusIndication(_)
            | Message::Unknown(_) => inbox.notification(packet),
            // Beacons, buffer levels, sniffed frames and stray confirms are for the client.
            _ => {}
        }
    }
}

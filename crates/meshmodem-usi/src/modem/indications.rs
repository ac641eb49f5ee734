//! What the modem's indications mean to the shared G3 code.

use std::sync::{Arc, Weak};

use meshmodem_g3::address::short_address;
use meshmodem_g3::driver::Inbox;
use meshmodem_link::Notice;
use meshmodem_wire::Packet;

use super::joins::Joins;
use crate::Client;
use crate::wire::attributes::MAC_SECURITY_RESET;
use crate::wire::{Address, AdpNetworkStatusIndication, Message, Status, Wire};

/// Where an IPv6 header has its source address.
const SOURCE: usize = 8;

pub(super) struct Observer {
    pub(super) inbox: Inbox,
    pub(super) joins: Arc<Joins>,
    pub(super) client: Weak<Client>,
}

impl Observer {
    pub(super) fn notice(&self, notice: Notice<'_, Wire>) {
        match notice {
            Notice::Indication(packet) => self.indication(packet),
            Notice::Down(why) => self.inbox.down(why),
            _ => {}
        }
    }

    fn indication(&self, packet: &Packet<Wire>) {
        let inbox = &self.inbox;
        match &packet.message {
            Message::AdpDataIndication(data) => {
                let source = data
                    .packet
                    .get(SOURCE..)
                    .and_then(<[u8]>::first_chunk::<16>);
                if let Some(source) = source.and_then(|source| short_address((*source).into())) {
                    self.joins.note_heard(source);
                }
                // The stack drops unsecured frames itself.
                inbox.packet(&data.packet, data.lqi, true);
            }
            Message::AdpLeaveIndication(_) => inbox.kicked(),
            Message::LbpJoinRequestIndication(join) => inbox.join_requested(join.eui64),
            Message::LbpJoinCompleteIndication(join) if self.joins.complete(join.eui64) => {
                inbox.peer_joined(join.eui64, None);
            }
            Message::LbpDeviceLeftIndication(left) => inbox.address_left(left.short_address),
            Message::AdpNetworkStatusIndication(status) => self.frame_dropped(status, packet),
            Message::AdpPreqIndication(_) | Message::Unknown(_) => inbox.notification(packet),
            // The rest is for the client. The MAC repeats every frame, beacon and status, and Route
            // not found comes at each route discovery, with a user's packet in it.
            _ => {}
        }
    }

    fn frame_dropped(&self, status: &AdpNetworkStatusIndication, packet: &Packet<Wire>) {
        match (status.status, &status.source) {
            // Frames of other networks, and of our own while we have no key yet, are routine.
            (Status::ALTERNATE_PAN_SEEN | Status::KEY_UNAVAILABLE, _) => {}
            (Status::COUNTER_ERROR, &Address::Short(source)) if self.joins.note_heard(source) => {
                self.empty_device_table();
            }
            _ => self.inbox.notification(packet),
        }
    }

    /// A device has authenticated with a frame counter that has started again. The firmware can
    /// only forget all counters at once, which weakens its check for replays until each device's
    /// next frame, so this is done only when such a device is in fact being dropped.
    fn empty_device_table(&self) {
        if let Some(client) = self.client.upgrade() {
            tokio::spawn(async move {
                if let Err(error) = client.write(MAC_SECURITY_RESET, Vec::new()).await {
                    tracing::warn!(
                        "a device that has lost its frame counter stays unheard: {error}"
                    );
                }
            });
        }
    }
}

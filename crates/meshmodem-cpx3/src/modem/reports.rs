//! What the modem's indications mean to the shared G3 modem.

use meshmodem_g3::driver::Inbox;
use meshmodem_link::Notice;
use meshmodem_wire::Packet;

use crate::wire::{Access, Channel, Message, Status, Wire};

pub(super) fn deliver(inbox: &Inbox, notice: Notice<'_, Wire>) {
    match notice {
        Notice::Down(why) => inbox.down(why),
        // The second channel belongs to whoever set it up through the client.
        Notice::Indication(packet) if packet.header.channel == Channel::FIRST => {
            indication(inbox, packet);
        }
        _ => {}
    }
}

fn indication(inbox: &Inbox, packet: &Packet<Wire>) {
    match &packet.message {
        // The modem itself drops what is less secure than adpSecurityLevel (Table 6-39).
        Message::AdpdDataIndication(data) => {
            inbox.packet(&data.nsdu, data.link_quality_indicator, true);
        }
        Message::AdpmNetworkLeaveIndication(_) => inbox.kicked(),
        Message::AdpmFrameCounterIndication(_) | Message::AdpmLoadSeqNumIndication(_) => {
            inbox.counters_moved();
        }
        Message::EapmNewDeviceIndication(new) => inbox.join_requested(new.extended_address),
        Message::EapmNetworkJoinIndication(join) => match join.status {
            Status::SUCCESS => inbox.peer_joined(join.extended_address, None),
            Status::EAP_PSK_FAILURE => inbox.authentication_failed(join.extended_address),
            // This follows our own refusal, which has been reported.
            Status::BLACKLISTED_DEVICE => {}
            _ => inbox.notification(packet),
        },
        Message::EapmNetworkLeaveIndication(leave) => inbox.peer_left(leave.extended_address),
        // These come with every few frames, or with each frame of a neighbouring network.
        Message::AdpmBufferIndication(_) | Message::G3DumpIndication(_) => {}
        Message::AdpmNetworkStatusIndication(news)
            if news.status == Status::ALTERNATE_PANID_DETECTION => {}
        // No event holds another node's packet.
        Message::AdpmLbpIndication(_) | Message::McpsDataIndication(_) => {}
        // A confirm that nobody waits for is no news.
        _ if packet.declaration().id.access != Access::INDICATION => {}
        _ => inbox.notification(packet),
    }
}

//! What the module says unasked. All of this runs on the port's task, in the order of the line.

use meshmodem_core::driver::DropReason;
use meshmodem_core::{Departure, Eui64, Event, LinkQuality};
use meshmodem_link::Notice;
use meshmodem_wire::Packet;

use super::node::Node;
use crate::wire::{
    Block, ConnectionChange, ConnectionStatusChangeNotification, Delivery, DistributionResult,
    Message, PacketReceptionFailureNotification, PanaResult, PanaResultNotification,
    ReceptionFailure, Wire,
};

/// The codes of notifications. Anything else is a response that no request waits for.
const NOTIFICATIONS: std::ops::Range<u16> = 0x4000..0x8000;

impl Node {
    pub(super) fn notice(&self, notice: Notice<'_, Wire>) {
        match notice {
            Notice::Down(error) => self.hub().down(error.clone()),
            Notice::Reply(packet) => self.reply(&packet.message),
            Notice::Indication(packet) if !self.indication(packet) => {
                self.hub().emit(Event::Vendor(packet.into()));
            }
            _ => {}
        }
    }

    fn reply(&self, message: &Message) {
        match message {
            Message::GetConnectionStatusResponse(response) if self.setup.is_coordinator() => {
                if let Some(connections) = &response.connections {
                    self.take_roll(connections.devices.as_deref().unwrap_or_default());
                }
            }
            Message::InitiateHanPanaResponse(response) => {
                if let (Some(awaited), Some(coordinator)) =
                    (&mut *self.awaited.lock(), response.mac_address)
                {
                    awaited.coordinator = Some(coordinator);
                }
            }
            _ => {}
        }
    }

    /// Says whether the application needs no vendor's event for it.
    fn indication(&self, packet: &Packet<Wire>) -> bool {
        match &packet.message {
            Message::DataReceptionNotification(data) => self.receive(data),
            Message::ConnectionStatusChangeNotification(news) => return self.connection(news),
            Message::PanaResultNotification(news) => return self.authentication(news),
            Message::AcceptanceModeChangeNotification(_) if self.is_joined() => {
                self.keeper.nudge();
                return false;
            }
            Message::PacketReceptionFailureNotification(failure) => return self.dropped(failure),
            Message::GroupKeyUpdateNotification(update) => {
                if let (DistributionResult::FAILED, Ok(network)) =
                    (update.distribution_result, self.hub().membership())
                {
                    (self.keeper.mismatches).add(Eui64::from_ipv6(network.coordinator));
                }
                return false;
            }
            Message::IndirectQueueTransmissionNotification(report) => {
                return report.delivery == Delivery::SUCCEEDED;
            }
            Message::ActiveScanNotification(_) | Message::PingNotification(_) => {}
            _ => return !NOTIFICATIONS.contains(&packet.declaration().id.0),
        }
        true
    }

    /// A stream of bad packets must not crowd out other events, so only one that leads to a remedy
    /// is an event.
    fn dropped(&self, failure: &PacketReceptionFailureNotification) -> bool {
        let drop_as = |reason| self.hub().tally().drop_packet(reason, Some(failure.source));
        match failure.reason {
            ReceptionFailure::UDP => drop_as(DropReason::Unbound),
            ReceptionFailure::SIXLOWPAN | ReceptionFailure::IP => drop_as(DropReason::Malformed),
            ReceptionFailure::DECRYPTION => drop_as(DropReason::Unsecured),
            ReceptionFailure::MAC => {}
            _ => return false,
        }
        let peer = self.mismatched_peer(failure);
        !peer.is_some_and(|peer| self.keeper.mismatches.add(peer))
    }

    fn is_our_coordinator(&self, peer: Eui64) -> bool {
        (self.hub().membership()).is_ok_and(|network| network.coordinator == peer.link_local())
    }

    fn thrown_out(&self, why: Departure) {
        self.hub().left(why);
        self.keeper.nudge();
    }

    fn connection(&self, news: &ConnectionStatusChangeNotification) -> bool {
        use ConnectionChange as Change;
        let peer = news.mac_address;
        if self.setup.is_coordinator() {
            self.keeper.nudge();
            match news.change {
                Change::PANA_CONNECTED => {
                    self.peer_joined(peer, Some(LinkQuality::from_rssi(news.rssi.0)));
                }
                Change::PANA_DISCONNECTED => self.peer_left(peer, Departure::Voluntary),
                Change::MAC_DISCONNECTED => self.peer_left(peer, Departure::Lost),
                _ => return false,
            }
            return true;
        }
        match (news.change, self.setup.block()) {
            _ if !self.is_our_coordinator(peer) => return false,
            // A coordinator that stops its network ends sessions in just the same way.
            (Change::PANA_DISCONNECTED, Block::HAN) => self.thrown_out(Departure::Kicked),
            (Change::PANA_DISCONNECTED | Change::MAC_DISCONNECTED, _) => {
                self.thrown_out(Departure::Lost);
            }
            _ => return false,
        }
        true
    }

    fn authentication(&self, news: &PanaResultNotification) -> bool {
        let (peer, succeeded) = (news.mac_address, news.pana_result == PanaResult::SUCCEEDED);
        if let Some(awaited) = self.awaited.lock().take() {
            // Data, or the session's end, can follow before the joining task runs.
            if let (true, Some(coordinator)) = (succeeded, awaited.coordinator) {
                let network = self.membership(awaited.pan_id, awaited.channel, coordinator);
                self.hub().joined(network);
            }
            return true;
        }
        if succeeded {
            return false;
        }
        if self.setup.is_coordinator() {
            self.peer_failed(peer);
            self.keeper.nudge();
        } else if self.setup.block() == Block::HAN || self.is_our_coordinator(peer) {
            self.thrown_out(Departure::Lost);
        } else {
            // In dual mode it is about a HAN that the application runs through the client.
            return false;
        }
        true
    }
}

//! What the module says unasked. All of this runs on the port's task, in the order of the line.

use std::sync::Arc;

use meshmodem_core::driver::{DropReason, Standing};
use meshmodem_core::{Departure, Eui64, Event, LinkQuality, Rejection, State};
use meshmodem_link::Notice;
use meshmodem_wire::Packet;

use super::data::DataPath;
use super::device_lists::authenticated;
use super::join::Joiner;
use super::key_repair::KeyRepair;
use super::module::Module;
use crate::wire::{
    Block, ConnectionChange, ConnectionStatusChangeNotification, Delivery, DistributionResult,
    Message, PacketReceptionFailureNotification, PanaResult, PanaResultNotification,
    ReceptionFailure, Wire,
};

/// The codes of notifications. Anything else is a response that no request waits for.
const NOTIFICATIONS: std::ops::Range<u16> = 0x4000..0x8000;

/// Passes each message on to the part that it concerns.
///
/// The methods that return `bool` say whether they have dealt with the notification in full. If
/// not, the application gets it as an [`Event::Vendor`].
#[derive(Debug)]
pub(super) struct Indications {
    pub(super) module: Arc<Module>,
    pub(super) data: Arc<DataPath>,
    pub(super) joiner: Arc<Joiner>,
    pub(super) key_repair: Arc<KeyRepair>,
}

impl Indications {
    pub(super) fn handle(&self, notice: Notice<'_, Wire>) {
        match notice {
            Notice::Down(error) => self.module.hub().down(error.clone()),
            Notice::Reply(packet) => self.on_response(&packet.message),
            Notice::Indication(packet) if !self.on_notification(packet) => {
                self.module.hub().emit(Event::Vendor(packet.into()));
            }
            _ => {}
        }
    }

    /// Whether this is a coordinator that runs its network or is starting it. Before that, the
    /// module's sessions are those of an earlier host, and adopting the network reports them.
    fn has_peers(&self) -> bool {
        self.module.setup.is_coordinator()
            && matches!(self.module.hub().state(), State::Joining | State::Joined(_))
    }

    /// These responses are read here, because a notification can follow before their caller runs.
    fn on_response(&self, message: &Message) {
        match message {
            Message::GetConnectionStatusResponse(response) if self.has_peers() => {
                if let Some(connections) = &response.connections {
                    let devices = connections.devices.as_deref().unwrap_or_default();
                    let present: Vec<_> = authenticated(devices)
                        .map(|each| (each.mac_address, each.mac_address.link_local()))
                        .collect();
                    self.module.peers().roll_call(&present);
                }
            }
            Message::InitiateHanPanaResponse(response) => {
                if let Some(coordinator) = response.mac_address {
                    self.joiner.on_authentication_started(coordinator);
                }
            }
            _ => {}
        }
    }

    fn on_notification(&self, packet: &Packet<Wire>) -> bool {
        match &packet.message {
            Message::DataReceptionNotification(data) => {
                self.data.receive(data);
                true
            }
            Message::ConnectionStatusChangeNotification(status) => {
                match self.module.setup.is_coordinator() {
                    true => self.on_device_connection(status),
                    false => self.on_own_connection(status),
                }
            }
            Message::PanaResultNotification(result) => self.on_authentication(result),
            Message::AcceptanceModeChangeNotification(_) if self.module.is_joined() => {
                self.module.request_sync();
                false
            }
            Message::PacketReceptionFailureNotification(failure) => self.on_bad_packet(failure),
            Message::GroupKeyUpdateNotification(update) => {
                if update.distribution_result == DistributionResult::FAILED {
                    self.key_repair.on_failed_update();
                }
                false
            }
            Message::IndirectQueueTransmissionNotification(report) => {
                report.delivery == Delivery::SUCCEEDED
            }
            Message::ActiveScanNotification(_) | Message::PingNotification(_) => true,
            _ => !NOTIFICATIONS.contains(&packet.declaration().id.0),
        }
    }

    /// A stream of bad packets must not crowd out other events, so only one that leads to a remedy
    /// becomes an event.
    fn on_bad_packet(&self, failure: &PacketReceptionFailureNotification) -> bool {
        let tally = self.module.hub().tally();
        let drop_as = |reason| tally.drop_packet(reason, Some(failure.source));
        match failure.reason {
            ReceptionFailure::UDP => drop_as(DropReason::Unbound),
            ReceptionFailure::SIXLOWPAN | ReceptionFailure::IP => drop_as(DropReason::Malformed),
            ReceptionFailure::DECRYPTION => drop_as(DropReason::Unsecured),
            ReceptionFailure::MAC => {}
            _ => return false,
        }
        !self.key_repair.on_bad_packet(failure)
    }

    fn on_device_connection(&self, status: &ConnectionStatusChangeNotification) -> bool {
        let (peers, device) = (self.module.peers(), status.mac_address);
        self.module.request_sync();
        match status.change {
            _ if !self.has_peers() => return false,
            ConnectionChange::PANA_CONNECTED => {
                let link = LinkQuality::from_rssi(status.rssi.0);
                peers.joined(device, device.link_local(), Some(link));
            }
            ConnectionChange::PANA_DISCONNECTED => peers.left(device, Departure::Voluntary),
            ConnectionChange::MAC_DISCONNECTED => peers.left(device, Departure::Lost),
            _ => return false,
        }
        true
    }

    fn on_own_connection(&self, status: &ConnectionStatusChangeNotification) -> bool {
        use ConnectionChange as Change;
        match (status.change, self.module.setup.block()) {
            _ if !self.is_our_coordinator(status.mac_address) => return false,
            // A coordinator that stops its network ends sessions in the same way as for a kick.
            (Change::PANA_DISCONNECTED, Block::HAN) => self.session_ended(Departure::Kicked),
            (Change::PANA_DISCONNECTED | Change::MAC_DISCONNECTED, _) => {
                self.session_ended(Departure::Lost);
            }
            _ => return false,
        }
        true
    }

    fn on_authentication(&self, result: &PanaResultNotification) -> bool {
        let (module, peer) = (&self.module, result.mac_address);
        let succeeded = result.pana_result == PanaResult::SUCCEEDED;
        if self.joiner.on_authentication_ended(succeeded) {
            return true;
        }
        if succeeded {
            return false;
        }
        if module.setup.is_coordinator() {
            match module.peers().standing(peer) {
                // It had a session, so its renewal has failed.
                Standing::Joined | Standing::AwaitingAdmission => {
                    module.peers().left(peer, Departure::Lost);
                }
                _ => (module.peers()).refused(peer, Rejection::AuthenticationFailed),
            }
            module.request_sync();
        } else if module.setup.block() == Block::HAN || self.is_our_coordinator(peer) {
            self.session_ended(Departure::Lost);
        } else {
            // In dual mode, this is about a HAN that the application runs through the client.
            return false;
        }
        true
    }

    fn is_our_coordinator(&self, peer: Eui64) -> bool {
        let membership = self.module.hub().membership();
        membership.is_ok_and(|network| network.coordinator == peer.link_local())
    }

    /// This device is out of its network. The background task ends what the module has left of it.
    fn session_ended(&self, why: Departure) {
        self.module.hub().left(why);
        self.module.request_sync();
    }
}

//! What a G3 modem reports.

use std::sync::Weak;

use meshmodem_core::driver::Hub;
use meshmodem_core::{Error, Eui64, Event, Lqi, Notification, Rejection, ShortAddress};

pub(super) enum Report<'a> {
    Packet {
        bytes: &'a [u8],
        lqi: Lqi,
        secured: bool,
    },
    JoinRequested(Eui64),
    PeerJoined(Eui64, Option<ShortAddress>),
    PeerLeft(Eui64),
    AddressLeft(ShortAddress),
    Kicked,
    CountersMoved,
}

pub(super) trait Recipient: Send + Sync {
    fn report(self: std::sync::Arc<Self>, report: Report<'_>);
}

/// Where a [`Backend`](super::Backend) puts indications. No method waits.
#[derive(Clone, Debug)]
pub struct Inbox {
    pub(super) node: Weak<dyn Recipient>,
    pub(super) hub: Hub,
}

impl Inbox {
    fn report(&self, report: Report<'_>) {
        if let Some(node) = self.node.upgrade() {
            node.report(report);
        }
    }

    /// An IPv6 packet has come. It is `secured` unless the modem says otherwise.
    pub fn packet(&self, bytes: &[u8], lqi: Lqi, secured: bool) {
        self.report(Report::Packet {
            bytes,
            lqi,
            secured,
        });
    }

    /// A device wants to join, and the modem waits for [`Backend::answer`](super::Backend::answer).
    pub fn join_requested(&self, device: Eui64) {
        self.report(Report::JoinRequested(device));
    }

    /// A device that was granted an address has not proved that it has the key.
    pub fn authentication_failed(&self, device: Eui64) {
        self.hub
            .emit(Event::JoinRefused(device, Rejection::AuthenticationFailed));
    }

    /// A device has joined, with this address if the modem tells it.
    pub fn peer_joined(&self, device: Eui64, address: Option<ShortAddress>) {
        self.report(Report::PeerJoined(device, address));
    }

    /// A device has left.
    pub fn peer_left(&self, device: Eui64) {
        self.report(Report::PeerLeft(device));
    }

    /// The device with this address has left.
    pub fn address_left(&self, address: ShortAddress) {
        self.report(Report::AddressLeft(address));
    }

    /// The coordinator has removed this device.
    pub fn kicked(&self) {
        self.report(Report::Kicked);
    }

    /// The frame counter or LOADng's sequence number has moved on.
    pub fn counters_moved(&self) {
        self.report(Report::CountersMoved);
    }

    /// A message that only this vendor has.
    pub fn notification(&self, notification: impl Into<Notification>) {
        self.hub.emit(Event::Vendor(notification.into()));
    }

    /// The modem has restarted unasked, or the port is lost; the error's kind says which.
    pub fn down(&self, why: &Error) {
        self.hub.down(why.clone());
    }
}

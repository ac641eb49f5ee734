//! What a G3 modem reports.

use std::sync::{Arc, Weak};

use meshmodem_core::driver::Context;
use meshmodem_core::{Departure, Error, Eui64, Event, Lqi, Notification, Rejection, ShortAddress};

/// The node, without its backend's type.
pub(super) trait Recipient: Send + Sync {
    fn packet(&self, bytes: &[u8], lqi: Lqi, secured: bool);
    fn join_requested(&self, device: Eui64);
    fn peer_joined(&self, device: Eui64, address: Option<ShortAddress>);
    fn address_left(&self, address: ShortAddress);
    fn kicked(self: Arc<Self>);
    fn counters_moved(&self);
}

/// Where a [`Backend`](super::Backend) puts indications. No method waits.
#[derive(Clone, Debug)]
pub struct Inbox {
    pub(super) node: Weak<dyn Recipient>,
    pub(super) context: Context,
}

impl Inbox {
    fn tell(&self, report: impl FnOnce(Arc<dyn Recipient>)) {
        if let Some(node) = self.node.upgrade() {
            report(node);
        }
    }

    /// An IPv6 packet has come. It is `secured` unless the modem says otherwise.
    pub fn packet(&self, bytes: &[u8], lqi: Lqi, secured: bool) {
        self.tell(|node| node.packet(bytes, lqi, secured));
    }

    /// A device wants to join, and the modem waits for [`Backend::answer`](super::Backend::answer).
    pub fn join_requested(&self, device: Eui64) {
        self.tell(|node| node.join_requested(device));
    }

    /// A device that was granted an address has not proved that it has the key.
    pub fn authentication_failed(&self, device: Eui64) {
        self.context
            .peers
            .refused(device, Rejection::AuthenticationFailed);
    }

    /// A device has joined, with this address if the modem tells it.
    pub fn peer_joined(&self, device: Eui64, address: Option<ShortAddress>) {
        self.tell(|node| node.peer_joined(device, address));
    }

    /// A device has left.
    pub fn peer_left(&self, device: Eui64) {
        self.context.peers.left(device, Departure::Voluntary);
    }

    /// The device with this address has left.
    pub fn address_left(&self, address: ShortAddress) {
        self.tell(|node| node.address_left(address));
    }

    /// The coordinator has removed this device.
    pub fn kicked(&self) {
        self.tell(Recipient::kicked);
    }

    /// The frame counter or LOADng's sequence number has moved on.
    pub fn counters_moved(&self) {
        self.tell(|node| node.counters_moved());
    }

    /// A message that only this vendor has.
    pub fn notification(&self, notification: impl Into<Notification>) {
        self.context.hub.emit(Event::Vendor(notification.into()));
    }

    /// The modem has restarted unasked, or the port is lost; the error's kind says which.
    pub fn down(&self, why: &Error) {
        self.context.hub.down(why.clone());
    }
}

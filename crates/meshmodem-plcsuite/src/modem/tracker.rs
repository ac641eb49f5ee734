//! Following what the modem reports.

use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Eui64, PanId, ShortAddress};
use meshmodem_g3::address::short_address;
use meshmodem_g3::driver::Inbox;
use meshmodem_link::Notice;
use meshmodem_wire::Packet;
use parking_lot::Mutex;
use tokio::sync::RwLock;
use tokio::time::Instant;

use crate::wire::{
    Alarm, AlarmIndication, DataIndicationFlags, GeneralError, Header, Message, Status, Wire,
};

/// How soon after an indication an equal one is its duplicate.
const DUPLICATE_WINDOW: Duration = Duration::from_millis(100);

/// What the backend and the link's observer share.
#[derive(Debug, Default)]
pub(super) struct Tracker {
    pub(super) state: Mutex<State>,
    /// Held for writing while the driver sets the modem up, which may restart it.
    pub(super) setting_up: RwLock<()>,
}

/// What the modem has, as long as it does not restart.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct State {
    /// Its address in the network that this host has joined or started.
    pub(super) address: Option<ShortAddress>,
    /// Whether macShortAddress showed that address, so that losing it means a restart.
    pub(super) shows_address: bool,
    /// The network that an earlier host has left running.
    pub(super) running: Option<PanId>,
    /// Whether its receiver holds the mark that a restart wipes.
    pub(super) is_marked: bool,
    /// Whether it has lost the mark. Making sure of that overwrites the evidence.
    pub(super) has_restarted: bool,
    /// The header of the last data that asked for an acknowledgement.
    pub(super) acknowledged: Option<Header>,
}

impl Tracker {
    pub(super) fn forget(&self) {
        *self.state.lock() = State::default();
    }

    pub(super) fn is_setting_up(&self) -> bool {
        self.setting_up.try_read().is_err()
    }
}

/// Passes indications on, from the port's task.
pub(super) struct Observer {
    pub(super) tracker: Arc<Tracker>,
    pub(super) inbox: Inbox,
    pub(super) eui64: Eui64,
    pub(super) coordinator: bool,
    pub(super) last: Option<(Packet<Wire>, Instant)>,
}

impl Observer {
    pub(super) fn notice(&mut self, notice: Notice<'_, Wire>) {
        match notice {
            Notice::Indication(packet) => self.indication(packet),
            Notice::Reply(packet) => self.reply(&packet.message),
            Notice::Down(why) if why.kind() == ErrorKind::ModemReset => self.restarted(),
            Notice::Down(why) => self.inbox.down(why),
            _ => {}
        }
    }

    /// The application can use the client behind the driver's back.
    fn reply(&self, reply: &Message) {
        match reply {
            Message::ShutDownConfirm(reply) if reply.status.is_success() => self.restarted(),
            Message::SetInfoConfirm(_) => self.tracker.state.lock().is_marked = false,
            _ => {}
        }
    }

    fn restarted(&self) {
        if !self.tracker.is_setting_up() {
            let message = "the modem was told to restart";
            self.inbox.down(&Error::new(ErrorKind::ModemReset, message));
        }
    }

    fn indication(&mut self, packet: &Packet<Wire>) {
        if let Message::DataIndication(data) = &packet.message {
            if packet.header.rpy {
                self.tracker.state.lock().acknowledged = Some(packet.header);
            }
            // A bare status, as a needless acknowledgement may get, reads as data without any.
            if !data.data_payload.is_empty() {
                let secured = data.flags.contains(DataIndicationFlags::SECURITY);
                self.inbox.packet(&data.data_payload, data.lqi, secured);
            }
            return;
        }
        if is_routine(&packet.message) || self.is_duplicate(packet) {
            return;
        }
        match &packet.message {
            Message::AttachIndication(joined) => {
                let address = short_address(joined.network_address);
                self.inbox.peer_joined(joined.extended_address, address);
            }
            Message::DetachIndication(left) if self.coordinator => {
                self.inbox.peer_left(left.extended_address);
            }
            // Assumed: a device that is removed is told its own address, or none.
            Message::DetachIndication(left)
                if [self.eui64, Eui64::default()].contains(&left.extended_address) =>
            {
                self.tracker.state.lock().address = None;
                self.inbox.kicked();
            }
            _ => self.inbox.notification(packet),
        }
    }

    fn is_duplicate(&mut self, packet: &Packet<Wire>) -> bool {
        let now = Instant::now();
        let last = self.last.as_ref();
        let is_duplicate = last.is_some_and(|(last, until)| last == packet && now < *until);
        if !is_duplicate {
            self.last = Some((packet.clone(), now + DUPLICATE_WINDOW));
        }
        is_duplicate
    }
}

/// Whether it only answers something that the host has posted, or is one of very many.
fn is_routine(message: &Message) -> bool {
    match message {
        Message::AlarmIndication(AlarmIndication {
            alarm: Alarm::GeneralError(GeneralError::MessageDiscarded(dropped)),
        }) => dropped.reason.normalized() == Status::RPY_NOT_BLOCKED,
        Message::GetSystemInfoConfirm(_)
        | Message::DataConfirm(_)
        | Message::FirmwareFlashConfirm(_)
        | Message::UploadFirmwareImageConfirm(_)
        | Message::UpgradeDataIndication(_) => true,
        _ => false,
    }
}

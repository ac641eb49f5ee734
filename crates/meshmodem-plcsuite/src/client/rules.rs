//! How replies pair with requests, and what the host answers by itself.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_link::{Lane, Rules};
use meshmodem_wire::{Packet, Protocol};

use super::{blob, status, upgrade};
use crate::wire::{
    Alarm, AlarmAck, AlarmIndication, AlarmReply, DataAck, Dialect, Disconnection, DiscoverConfirm,
    DiscoverType, FlashStatus, GeneralError, GetSystemInfoRequest, Id, Message, Status, Wire,
};

/// A job that one caller at a time can take on.
#[derive(Debug, Default)]
pub(super) struct Service(AtomicBool);

/// Holds a [`Service`] until it is dropped.
#[derive(Debug)]
pub(super) struct Claim(Arc<Service>);

impl Service {
    pub(super) fn claim(self: &Arc<Self>, job: &str) -> Result<Claim> {
        if self.0.swap(true, Ordering::AcqRel) {
            let message = format!("another caller is {job} already");
            return Err(Error::new(ErrorKind::Busy, message));
        }
        Ok(Claim(self.clone()))
    }

    fn is_free(&self) -> bool {
        !self.0.load(Ordering::Acquire)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.0.store(false, Ordering::Release);
    }
}

#[derive(Debug, Default)]
pub(super) struct HostRules {
    pub(super) blobs: Arc<Service>,
    pub(super) upgrades: Arc<Service>,
    /// The dialect that the device has last reported.
    reported: Cell<Option<Dialect>>,
}

impl Rules<Wire> for HostRules {
    /// Assumed: the modem takes one request of each type at a time, since no queue is documented.
    fn lane(&self, request: &Packet<Wire>) -> Lane {
        Lane::single(request.declaration().id.0.into())
    }

    fn barrier(&self, _: &Dialect) -> Packet<Wire> {
        Packet::new(GetSystemInfoRequest)
    }

    fn barrier_outcome(&self, incoming: &Packet<Wire>) -> Option<bool> {
        matches!(incoming.message, Message::GetSystemInfoConfirm(_)).then_some(true)
    }

    fn refusal(&self, request: &Packet<Wire>, incoming: &Packet<Wire>) -> Option<Error> {
        let request = request.declaration();
        let error = match &incoming.message {
            // With RPY set, what was dropped is an acknowledgement.
            Message::AlarmIndication(AlarmIndication {
                alarm: Alarm::GeneralError(GeneralError::MessageDiscarded(dropped)),
            }) if dropped.message_type == request.id && !dropped.rpy => {
                status::error(request.id, dropped.reason)
            }
            Message::DiscoverConfirm(scan)
                if request.id == Id::NETWORK_REGISTER && is_finished_scan(scan) =>
            {
                let status = status::vendor_status(scan.status);
                let message = "the modem has answered with the confirm of a scan";
                Error::new(ErrorKind::Refused, message).with_status(status)
            }
            // Assumed: the boot loader refuses other messages in one of its own (2.4.4.2).
            Message::FirmwareFlashConfirm(reply) => from_boot_loader(reply.status)?,
            Message::UploadFirmwareImageConfirm(reply) => from_boot_loader(reply.status)?,
            _ => return None,
        };
        Some(error.context(request.name))
    }

    /// The only restart that the modem tells of is one that it was asked for.
    fn is_reset(&self, incoming: &Packet<Wire>) -> bool {
        matches!(&incoming.message, Message::ShutDownConfirm(reply) if reply.status.is_success())
    }

    fn on_incoming(&mut self, incoming: &Packet<Wire>) -> Option<Packet<Wire>> {
        let answer = match incoming.declaration().id {
            // Figure 4: the same header, and no payload.
            Id::DATA_TRANSFER if incoming.header.rpy && is_data(&incoming.message) => {
                return Some(Packet::with_header(incoming.header, DataAck));
            }
            Id::ALARM => note_disconnection(incoming.get()?),
            Id::FW_UPGRADE if self.upgrades.is_free() => upgrade::decline(&incoming.message),
            Id::READ_BLOB | Id::WRITE_BLOB if self.blobs.is_free() => blob::decline(incoming),
            _ => None,
        };
        answer.map(Packet::new)
    }

    /// A change counts once it is reported twice, or one damaged reply would garble all others.
    fn learn(&self, dialect: &mut Dialect, incoming: &Packet<Wire>) {
        if matches!(incoming.message, Message::GetSystemInfoConfirm(_)) {
            let mut new = *dialect;
            Wire::learn(&mut new, incoming);
            if self
                .reported
                .replace(Some(new))
                .is_none_or(|last| last == new)
            {
                *dialect = new;
            }
        }
    }
}

/// A capture shows firmware 7 answering NETWORK_START with such a confirm.
fn is_finished_scan(confirm: &DiscoverConfirm) -> bool {
    confirm.discover_type == Some(DiscoverType::NETWORK)
        && matches!(
            confirm.status.normalized(),
            Status::SUCCESS | Status::NO_BEACON
        )
}

fn from_boot_loader(status: FlashStatus) -> Option<Error> {
    (status == FlashStatus::NOT_SUPPORTED_MSG)
        .then(|| status::flash_failure(status))
        .flatten()
}

fn is_data(message: &Message) -> bool {
    matches!(
        message,
        Message::DataIndication(_) | Message::LlcDataIndication(_) | Message::MacDataIndication(_)
    )
}

/// The answer to this alarm leaves the host no choice (2.3.8).
fn note_disconnection(indication: &AlarmIndication) -> Option<Message> {
    let Alarm::DisconnectIndication(closed) = &indication.alarm else {
        return None;
    };
    let alarm = AlarmReply::DisconnectIndication(Disconnection {
        hct_connection_type: closed.hct_connection_type,
        hct_connection_handle: closed.hct_connection_handle,
        connection_handle: None,
    });
    Some(AlarmAck { alarm }.into())
}

//! How the modem takes requests, and how a reset shows.

use meshmodem_core::Error;
use meshmodem_link::{Lane, Rules};
use meshmodem_wire::{Declared, Packet};

use super::status;
use crate::wire::{
    AdpDataRequest, AdpGetRequest, AdpInitializeRequest, AdpJoinRequest, AdpLeaveRequest,
    AdpNetworkStartRequest, AttributeId, Buffers, Handle, Id, Message, ProtocolId, SerialStatus,
    Wire,
};

/// The question for adpSoftVersion, which changes nothing and gets a value or a STATUS at once.
pub(crate) const GREETING: AdpGetRequest = AdpGetRequest {
    attribute: AttributeId(0x1c),
    index: 0,
};

// Assumed: the stack has one large buffer, and three of this size, since builds can differ and
// no message tells.
const MEDIUM_BUFFER: usize = 400;
const PIPELINE: usize = 3;

/// Whether only one role may send this, so that "not allowed" need not mean a reset.
pub(super) fn depends_on_role(id: Id) -> bool {
    let primitives = [
        AdpNetworkStartRequest::DECLARATION.id,
        AdpJoinRequest::DECLARATION.id,
        AdpLeaveRequest::DECLARATION.id,
    ];
    primitives.contains(&id) || (61..=66).map(Id::adp).any(|lbp| lbp == id)
}

/// What is known of the adaptation layer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stack {
    #[default]
    Unheard,
    /// An Initialize is under way, so "not allowed" is to be expected.
    Starting,
    Running,
}

#[derive(Debug, Default)]
pub(super) struct UsiRules {
    stack: Stack,
    /// The packet at hand shows that the stack has lost whatever it was doing.
    restarted: bool,
    /// The sizes of buffer that the modem has reported as used up.
    exhausted: Option<Buffers>,
    /// The transmission that has the large buffer.
    large: Option<Handle>,
}

fn transmission(message: &Message) -> Option<(Handle, Buffers)> {
    let (handle, length) = match message {
        Message::AdpDataRequest(data) => (data.handle, data.packet.len()),
        Message::AdpNonIpDataRequest(data) => (data.handle, data.data.len()),
        _ => return None,
    };
    let size = match length {
        ..=MEDIUM_BUFFER => Buffers::MEDIUM,
        _ => Buffers::LARGE,
    };
    Some((handle, size))
}

fn lane_of(id: Id) -> u32 {
    u32::from_be_bytes([0, 0, id.protocol.0, id.message])
}

impl Rules<Wire> for UsiRules {
    fn lane(&self, request: &Packet<Wire>) -> Lane {
        if let Some((handle, size)) = transmission(&request.message) {
            let is_taken = self.exhausted.is_some_and(|sizes| sizes.contains(size))
                || (size == Buffers::LARGE && self.large.is_some());
            let width = if is_taken { 1 } else { PIPELINE };
            return Lane::pipelined(
                lane_of(AdpDataRequest::DECLARATION.id),
                width,
                handle.0.into(),
            );
        }
        Lane::single(lane_of(match request.message {
            // The join confirm answers it.
            Message::LbpForceRegisterRequest(_) => AdpJoinRequest::DECLARATION.id,
            _ => request.declaration().id,
        }))
    }

    fn barrier(&self, (): &()) -> Packet<Wire> {
        Packet::new(GREETING)
    }

    fn barrier_outcome(&self, incoming: &Packet<Wire>) -> Option<bool> {
        let answers = match &incoming.message {
            Message::AdpGetConfirm(confirm) => {
                (confirm.attribute, confirm.index) == (GREETING.attribute, GREETING.index)
            }
            other => other
                .refusal()
                .is_some_and(|(id, _)| id == AdpGetRequest::DECLARATION.id),
        };
        answers.then_some(true)
    }

    fn refusal(&self, request: &Packet<Wire>, incoming: &Packet<Wire>) -> Option<Error> {
        let ((id, why), request) = (incoming.message.refusal()?, request.declaration());
        (id == request.id).then(|| status::refusal(request.name, why))
    }

    fn is_reset(&self, _: &Packet<Wire>) -> bool {
        self.restarted
    }

    fn on_request(&mut self, request: &Packet<Wire>) {
        if let Some((handle, Buffers::LARGE)) = transmission(&request.message) {
            self.large = Some(handle);
        }
        match request.message {
            Message::AdpInitializeRequest(_) => self.stack = Stack::Starting,
            Message::MacInitializeRequest(_) => self.stack = Stack::Unheard,
            _ => {}
        }
    }

    fn on_incoming(&mut self, incoming: &Packet<Wire>) -> Option<Packet<Wire>> {
        self.restarted = false;
        match &incoming.message {
            Message::AdpStatusIndication(status) => {
                let id = Id::adp(status.request_id);
                let is_start = id == AdpInitializeRequest::DECLARATION.id;
                let stack = match (status.serial_status, self.stack) {
                    (SerialStatus::SUCCESS, _) if is_start => Stack::Running,
                    (SerialStatus::NOT_ALLOWED, Stack::Running) if !depends_on_role(id) => {
                        Stack::Unheard
                    }
                    _ => return None,
                };
                *self = Self {
                    stack,
                    restarted: true,
                    ..Self::default()
                };
            }
            Message::AdpBufferIndication(buffers) => self.exhausted = Some(!buffers.available),
            Message::AdpDataConfirm(confirm) => {
                _ = self.large.take_if(|large| *large == confirm.handle)
            }
            Message::AdpGetConfirm(_) if self.stack == Stack::Unheard => {
                self.stack = Stack::Running
            }
            _ => {}
        }
        None
    }
}

/// Whether `id` is a request to the adaptation layer, other than the one that starts it.
pub(super) fn needs_stack(id: Id) -> bool {
    id.protocol == ProtocolId::ADP && id != AdpInitializeRequest::DECLARATION.id
}

//! How the modem takes requests, and how a reset shows.

use meshmodem_core::Error;
use meshmodem_link::{Lane, Rules};
use meshmodem_wire::{Declared, Packet};

use super::{SerialBuffer, status};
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

// The stock stack has one large buffer, and three of this size. No message tells of other builds.
const MEDIUM_BUFFER: usize = 400;
pub(crate) const PIPELINE: u16 = 3;
/// The most that a frame adds to its packet: the header, the request's fields and the check.
const FRAME_OVERHEAD: usize = 12;
/// Room in the receive buffer for the short requests that can go out beside packets.
const OTHER_REQUESTS: usize = 128;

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
    buffer: SerialBuffer,
    stack: Stack,
    /// The packet at hand shows that the stack has lost whatever it was doing.
    restarted: bool,
    /// The sizes of buffer that the modem has reported as used up.
    exhausted: Option<Buffers>,
    /// The length of each packet that has not been confirmed.
    unconfirmed: Vec<(Handle, usize)>,
}

impl UsiRules {
    pub(super) fn new(buffer: SerialBuffer) -> Self {
        Self {
            buffer,
            ..Self::default()
        }
    }

    /// Whether a packet can go out beside the unconfirmed ones. It needs a packet buffer, and
    /// frames that follow each other without a gap must fit the serial receive buffer together.
    fn has_room_for(&self, length: usize) -> bool {
        let size = match length {
            ..=MEDIUM_BUFFER => Buffers::MEDIUM,
            _ => Buffers::LARGE,
        };
        let lengths = self.unconfirmed.iter().map(|each| each.1).chain([length]);
        let on_line: usize = lengths.clone().map(|length| length + FRAME_OVERHEAD).sum();
        !self.exhausted.is_some_and(|sizes| sizes.contains(size))
            && (size == Buffers::MEDIUM
                || lengths.filter(|length| *length > MEDIUM_BUFFER).count() == 1)
            && on_line + OTHER_REQUESTS <= self.buffer.0.into()
    }
}

fn transmission(message: &Message) -> Option<(Handle, usize)> {
    match message {
        Message::AdpDataRequest(data) => Some((data.handle, data.packet.len())),
        Message::AdpNonIpDataRequest(data) => Some((data.handle, data.data.len())),
        _ => None,
    }
}

fn lane_of(id: Id) -> u32 {
    u32::from_be_bytes([0, 0, id.protocol.0, id.message])
}

impl Rules<Wire> for UsiRules {
    fn lane(&self, request: &Packet<Wire>) -> Lane {
        if let Some((handle, length)) = transmission(&request.message) {
            let width = if self.has_room_for(length) {
                PIPELINE.into()
            } else {
                1
            };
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
        if let Some((handle, length)) = transmission(&request.message) {
            // One whose confirm was lost is forgotten when its handle comes round again.
            self.unconfirmed.retain(|each| each.0 != handle);
            self.unconfirmed.push((handle, length));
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
                    ..Self::new(self.buffer)
                };
            }
            Message::AdpBufferIndication(buffers) => self.exhausted = Some(!buffers.available),
            Message::AdpDataConfirm(confirm) => {
                self.unconfirmed.retain(|each| each.0 != confirm.handle)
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

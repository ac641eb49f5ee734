//! How the CPX3 takes requests (section 2.2.2).

use meshmodem_core::{Error, ErrorKind};
use meshmodem_link::{Lane, Rules};
use meshmodem_wire::{ByteOrder, Packet, Protocol};

use super::setup::DATA_BUFFERS;
use super::status;
use crate::wire::{
    Block, Channel, Dialect, G3EventIndication, Header, Id, Message, Sap, Stack, Status,
    SystemPingConfirm, SystemPingRequest, Wire,
};

/// A channel's buffers for ADPD-DATA (section 6.1.1).
#[derive(Clone, Copy)]
struct Buffers {
    count: u16,
    full: bool,
}

pub(super) struct Cpx3Rules {
    layout_is_fixed: bool,
    /// Whether the latest request had the header of 2022.
    sent_later_header: bool,
    /// The byte order of G3-EVENT's parameter, once an event has shown it.
    event_order: Option<ByteOrder>,
    first: Buffers,
    second: Buffers,
}

impl Cpx3Rules {
    pub(super) fn new(layout_is_fixed: bool) -> Self {
        // Assumed: a channel that was built before we came has the recommended number.
        let buffers = Buffers {
            count: DATA_BUFFERS,
            full: false,
        };
        Self {
            layout_is_fixed,
            sent_later_header: false,
            event_order: None,
            first: buffers,
            second: buffers,
        }
    }

    fn buffers(&mut self, header: Header) -> &mut Buffers {
        match header.channel {
            Channel::FIRST => &mut self.first,
            _ => &mut self.second,
        }
    }
}

impl Rules<Wire> for Cpx3Rules {
    fn lane(&self, request: &Packet<Wire>) -> Lane {
        let (channel, id) = (request.header.channel, request.declaration().id);
        let lane = u32::from_be_bytes([id.block.0, channel.0, id.sap.0, id.command]);
        let Message::AdpdDataRequest(data) = &request.message else {
            return Lane::single(lane);
        };
        let buffers = match channel {
            Channel::FIRST => self.first,
            _ => self.second,
        };
        let width = if buffers.full { 0 } else { buffers.count };
        Lane::pipelined(lane, width.into(), data.nsdu_handle.0.into())
    }

    fn barrier(&self, dialect: &Dialect) -> Packet<Wire> {
        Packet::with_header(dialect.header(Channel::FIRST), SystemPingRequest)
    }

    fn barrier_outcome(&self, incoming: &Packet<Wire>) -> Option<bool> {
        incoming.get::<SystemPingConfirm>().map(|_| true)
    }

    fn headers_pair(&self, request: &Header, incoming: &Header) -> bool {
        request.channel == incoming.channel
    }

    fn refusal(&self, request: &Packet<Wire>, incoming: &Packet<Wire>) -> Option<Error> {
        let (event, declaration) = (incoming.get::<G3EventIndication>()?, request.declaration());
        let is_named = [ByteOrder::Big, ByteOrder::Little]
            .into_iter()
            .filter(|&order| self.event_order.is_none_or(|known| known == order))
            .any(|order| event.discarded_in(order) == Some(declaration.id));
        (is_named && self.headers_pair(&request.header, &incoming.header))
            .then(|| status::discarded(declaration.name))
    }

    fn cancellation(&self, earlier: &Packet<Wire>, reply: &Packet<Wire>) -> Option<Error> {
        let declaration = earlier.declaration();
        let Id { block, sap, .. } = declaration.id;
        let in_stack = block == Block::G3 && sap != Sap::CONTROLLER;
        // Assumed: a layer that is reset or removed confirms nothing that it had been given.
        let (status, affected) = match &reply.message {
            Message::G3InitConfirm(confirm) => (confirm.status, in_stack),
            Message::G3DeinitConfirm(confirm) => (confirm.status, in_stack),
            Message::MlmeResetConfirm(confirm) => (confirm.status, sap == Sap::UMAC),
            Message::AdpmResetConfirm(confirm) => (confirm.status, sap == Sap::ADP),
            Message::EapmResetConfirm(confirm) => (confirm.status, sap == Sap::EAP),
            // Section 12.2.2.
            Message::G3DumpAbortConfirm(confirm) => (
                confirm.status,
                matches!(earlier.message, Message::G3DumpRequest(_)),
            ),
            _ => return None,
        };
        let kind = match earlier.message {
            Message::AdpdDataRequest(_) => ErrorKind::NotJoined,
            _ => ErrorKind::Refused,
        };
        let same_channel = self.headers_pair(&earlier.header, &reply.header);
        (affected && same_channel && status == Status::SUCCESS).then(|| {
            let (name, cause) = (declaration.name, reply.declaration().name);
            Error::new(kind, format!("{name} was cut short by {cause}"))
        })
    }

    fn is_reset(&self, incoming: &Packet<Wire>) -> bool {
        matches!(
            incoming.message,
            Message::SystemBootupIndication(_) | Message::SystemRebootRequestIndication(_)
        )
    }

    fn on_request(&mut self, request: &Packet<Wire>) {
        let header = request.header;
        self.sent_later_header = header == Dialect::Firmware2022.header(header.channel);
        let buffers = self.buffers(header);
        match &request.message {
            Message::G3InitRequest(init) => match &init.stack {
                Stack::Adp(adp) => buffers.count = adp.adpd_buff_num,
                Stack::Eap(eap) => buffers.count = eap.adp.adpd_buff_num,
                _ => {}
            },
            // Data passes a full lane only once all before it is confirmed, so there is room.
            Message::AdpdDataRequest(_) => buffers.full = false,
            _ => {}
        }
    }

    fn on_incoming(&mut self, incoming: &Packet<Wire>) -> Option<Packet<Wire>> {
        if let Message::AdpmBufferIndication(news) = &incoming.message {
            self.buffers(incoming.header).full = !news.buffer_ready;
        }
        if let Message::G3EventIndication(event) = &incoming.message {
            self.event_order = event.evident_order().or(self.event_order);
        }
        None
    }

    fn learn(&self, dialect: &mut Dialect, incoming: &Packet<Wire>) {
        if self.layout_is_fixed {
            return;
        }
        // A header that gets an answer stays in use, until G3-GETCONFIG tells the layout.
        if self.sent_later_header && incoming.get::<SystemPingConfirm>().is_some() {
            *dialect = Dialect::Firmware2022;
        }
        Wire::learn(dialect, incoming);
    }
}

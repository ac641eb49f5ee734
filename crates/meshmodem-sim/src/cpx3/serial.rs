//! The serial port: what the firmware makes of the host's bytes, and how it sends its own (2.2).

use std::time::Duration;

use meshmodem_cpx3::wire::*;
use meshmodem_wire::framing::Deframer;
use meshmodem_wire::{Direction, MessageSet, Packet, Protocol};

use super::stack::Layers;
use super::{Cpx3, Cx, Phase, Timer, assumed, confirm};
use crate::Fault;

/// Assumed: how long a request waits for its turn. A repeat within that time breaks section 2.2.2.
const TURNAROUND: Duration = Duration::from_micros(500);
/// How long G3-INIT takes on a modem that is slower than its driver allows.
const SLOW_INIT: Duration = Duration::from_secs(10);
/// The System Block's commands that write and erase the board's flash, in Renesas's host library.
/// They are counted, and not carried out.
const FLASH_COMMANDS: [u8; 2] = [0x21, 0x22];
/// Assumed: the cause in the SYSTEM-EVENT for a frame that no block takes, as in G3-EVENT.
const DISCARDED: u8 = 0x01;
/// Assumed: the status in SYSTEM-REBOOT-REQUEST.
const FATAL: SystemStatus = SystemStatus(0xb0);

/// Where messages about one channel go.
#[derive(Clone, Copy)]
pub(super) struct Port {
    pub(super) dialect: Dialect,
    pub(super) channel: Channel,
}

impl Port {
    pub(super) fn send(self, cx: &mut Cx<'_>, message: impl Into<Message>) {
        let mut packet = Packet::<Wire>::with_header(self.dialect.header(self.channel), message);
        if packet.get::<G3GetConfigConfirm>().is_some() && cx.contradicts(assumed::CONFIG_LENGTH) {
            packet.trailing = vec![0; 37];
        }
        let is_reply = packet.declaration().id.access == Access::CONFIRM;
        cx.send(&packet, &self.dialect, is_reply);
    }

    /// Ends a request with nothing but a status.
    pub(super) fn conclude(self, cx: &mut Cx<'_>, request: &Message, status: Status) {
        if let Some(confirm) = confirm::bare(request, status) {
            self.send(cx, confirm);
        }
    }

    /// Section 4.9: no confirm follows.
    pub(super) fn discard(self, cx: &mut Cx<'_>, id: Id) {
        match id.block {
            Block::G3 => {
                let mut event = G3EventIndication::discarding(id);
                if cx.contradicts(assumed::EVENT_BYTE_ORDER) {
                    event.param.reverse();
                }
                self.send(cx, event);
            }
            _ => self.send(cx, SystemEventIndication { cause: DISCARDED }),
        }
    }
}

impl Cpx3 {
    pub(super) fn read(&mut self, cx: &mut Cx<'_>, bytes: &[u8]) {
        let mut frames = Vec::new();
        self.deframer.push(bytes, |frame| {
            frames.extend(frame.ok().map(|frame| frame.bytes.to_vec()));
        });
        for frame in frames {
            if matches!(self.phase, Phase::Running) {
                self.accept(cx, &frame);
            }
        }
    }

    /// Whether the message has the length that this firmware wants, where the codec allows two.
    fn has_its_length(&self, cx: &mut Cx<'_>, message: &Message) -> bool {
        match message {
            Message::EapmSetClientInfoRequest(client) if !self.dialect.is_2022() => {
                let ends_early =
                    client.ext_id_flag == Some(false) && cx.contradicts(assumed::WHOLE_CLIENT_INFO);
                client.ext_id.is_none() == ends_early
            }
            _ => true,
        }
    }

    /// Takes a frame whose CRC is right.
    fn accept(&mut self, cx: &mut Cx<'_>, frame: &[u8]) {
        let Ok(envelope) = Wire::open(frame) else {
            return;
        };
        let (id, channel) = (envelope.id, envelope.header.channel);
        let is_request = envelope.from == Direction::Host;
        let has_other_header = envelope.header != self.dialect.header(channel);
        if has_other_header && self.dialect.is_2022() && cx.contradicts(assumed::ZERO_AFTER_FLAG) {
            return;
        }
        let port = self.port(channel);
        let packet = Packet::from_envelope(envelope, &self.dialect).ok();
        let declared = Message::ALL.iter().find(|declared| declared.id == id);
        if !cx.request(declared.map_or("unknown", |declared| declared.name)) {
            return;
        }
        if cx.env.fault_occurs(cx.node, Fault::Fatal) {
            cx.clear();
            self.phase = Phase::Fatal;
            let request = SystemRebootRequestIndication { status: FATAL };
            return self.port(Channel::FIRST).send(cx, request);
        }
        if is_request && id.block == Block::SYSTEM && FLASH_COMMANDS.contains(&id.command) {
            cx.count_flash_write();
        }
        // Assumed: a request of the wrong length, as in the other firmware's layout, is discarded too.
        let Some(Packet { message, .. }) = packet
            .filter(|packet| is_request && declared.is_some() && packet.trailing.is_empty())
            .filter(|packet| self.has_its_length(cx, &packet.message))
        else {
            return port.discard(cx, id);
        };
        let slot = self.slot(channel);
        if id.block == Block::G3 && !matches!(message, Message::AdpdDataRequest(_)) {
            let is_running = |layers: &Layers| layers.is_running(id);
            if slot.queued.contains(&id) || slot.layers.as_ref().is_some_and(is_running) {
                return match confirm::for_repeat(&message) {
                    Some(status) => port.conclude(cx, &message, status),
                    None => port.discard(cx, id),
                };
            }
            slot.queued.push(id);
        }
        let delay = match message {
            Message::G3InitRequest(_) if cx.contradicts(assumed::TIME_LIMITS) => SLOW_INIT,
            _ => TURNAROUND,
        };
        cx.set_timer(delay, Timer::Execute(channel, Box::new(message)));
    }
}

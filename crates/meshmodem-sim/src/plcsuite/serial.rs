//! The serial port: what the firmware makes of the host's bytes, and how it frames its own (2.1).

use std::time::Duration;

use meshmodem_plcsuite::wire::*;
use meshmodem_wire::framing::{Damage, DamageKind, Deframer, Frame};
use meshmodem_wire::{ByteOrder, Direction, Packet, Protocol, from_bytes};

use super::{Cx, Phase, PlcSuite, Timer};
use crate::engine::TimerId;

/// Assumed: the silence after which it gives up on a frame.
const PAUSE: Duration = Duration::from_millis(800);
/// More than the deframer ever holds back.
const HISTORY: usize = 2 * MAX_PAYLOAD;
/// The first diagnostic message type (Table 1).
const DIAGNOSTIC: u8 = 0x80;

/// A frame's type and the octet with its flags.
type Head = [u8; 2];

enum Input {
    Frame(Vec<u8>),
    BadPayload(Head),
    Noise(u64),
}

#[derive(Default)]
pub(super) struct Port {
    deframer: <Wire as Protocol>::Deframer,
    /// The latest bytes, in which the head of a damaged frame is looked up.
    history: Vec<u8>,
    /// How many bytes came before those.
    forgotten: usize,
    pause: Option<TimerId>,
}

impl Port {
    fn cut(&mut self, bytes: Option<&[u8]>) -> Vec<Input> {
        self.history.extend(bytes.unwrap_or_default());
        let head_at = |offset| {
            let at = usize::try_from(offset).ok()?.checked_sub(self.forgotten)?;
            self.history.get(at..)?.first_chunk().copied()
        };
        let mut inputs = Vec::new();
        let sink = |found: Result<Frame<'_>, Damage>| {
            inputs.push(match found {
                Ok(frame) => Input::Frame(frame.bytes.to_vec()),
                Err(damage) => head_at(damage.offset)
                    .filter(|_| damage.kind == DamageKind::Checksum)
                    .map_or(Input::Noise(damage.length), Input::BadPayload),
            });
        };
        match bytes {
            Some(bytes) => self.deframer.push(bytes, sink),
            None => self.deframer.flush(sink),
        }
        let old = self.history.len().saturating_sub(HISTORY);
        self.history.drain(..old);
        self.forgotten = self.forgotten.saturating_add(old);
        inputs
    }
}

impl PlcSuite {
    /// Takes the host's bytes, or with `None` its pause.
    pub(super) fn read(&mut self, cx: &mut Cx<'_>, bytes: Option<&[u8]>) {
        let port = &mut self.ram.port;
        let inputs = port.cut(bytes);
        cx.cancel_timer(port.pause.take());
        if port.deframer.is_holding() {
            port.pause = Some(cx.set_timer(cx.host_time(PAUSE), Timer::Pause));
        }
        for input in inputs {
            match input {
                _ if self.ram.phase == Phase::Silent => return,
                Input::Frame(frame) => self.serve(cx, &frame),
                Input::BadPayload([kind, _]) if !self.listens_to(kind) => {}
                Input::BadPayload([kind, _]) if Id(kind.into()) == Id::FIRMWARE_FLASH => {
                    self.refuse_damaged_packet(cx);
                }
                Input::BadPayload(head) => self.discard(cx, head, Status::PAYLOAD_CRC_ERROR),
                Input::Noise(length) => {
                    let length = length.try_into().unwrap_or(u16::MAX);
                    self.raise(cx, Alarm::GeneralError(GeneralError::PortDiscarded(length)));
                }
            }
        }
    }

    /// The host is wired to SCI-B, as on the captured kit. What is designated to SCI-A is lost to it.
    fn listens_to(&self, message_type: u8) -> bool {
        self.ram.config.ports.contains(match message_type {
            DIAGNOSTIC.. => PortAssignments::DIAG_ON_SCI_B,
            _ => PortAssignments::DATA_ON_SCI_B,
        })
    }

    fn serve(&mut self, cx: &mut Cx<'_>, frame: &[u8]) {
        let head = frame
            .first_chunk()
            .filter(|[kind, _]| self.listens_to(*kind));
        let (Some(&head), Ok(mut envelope)) = (head, Wire::open(frame)) else {
            return;
        };
        // Figure 4 can be read as having an acknowledgement echo ORG too.
        if envelope.id == Id::DATA_TRANSFER && envelope.payload.is_empty() {
            envelope.from = Direction::Host;
        }
        let served = match Packet::from_envelope(envelope, &self.dialect()) {
            Ok(packet) if !cx.request(packet.declaration().name) => Ok(()),
            Ok(packet) => self.request(cx, packet),
            Err(_) => Err(Status::INVALID_MESSAGE_LENGTH),
        };
        if let Err(reason) = served {
            self.discard(cx, head, reason);
        }
    }

    /// A message that cannot be served gets no reply, only an alarm (2.3.8).
    fn discard(&self, cx: &mut Cx<'_>, head: Head, reason: Status) {
        let bytes = [head, reason.0.to_le_bytes()].concat();
        if let Ok(message) = from_bytes(&bytes, ByteOrder::Little, &()) {
            let error = GeneralError::MessageDiscarded(message);
            self.raise(cx, Alarm::GeneralError(error));
        }
    }

    /// The frame as modems send it, without a payload CRC. It is empty if there can be none.
    pub(super) fn frame(&self, packet: &Packet<Wire>) -> Vec<u8> {
        let mut frame = packet.encode(&self.dialect()).unwrap_or_else(|error| {
            tracing::warn!(%error, "the emulated modem cannot encode a message");
            Vec::new()
        });
        omit_payload_crc(&mut frame);
        if !frame.first().is_some_and(|kind| self.listens_to(*kind)) {
            frame.clear();
        }
        frame
    }

    pub(super) fn reply(&self, cx: &mut Cx<'_>, message: impl Into<Message>) {
        cx.send_bytes(self.frame(&Packet::new(message)), true);
    }

    pub(super) fn indicate(&self, cx: &mut Cx<'_>, message: impl Into<Message>) {
        cx.send_bytes(self.frame(&Packet::new(message)), false);
    }
}

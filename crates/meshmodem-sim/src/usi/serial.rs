//! The firmware's serial layer, which is stricter than the protocol's decoder about what it takes.

use meshmodem_usi::wire::{MAX_PAYLOAD, Message, Wire};
use meshmodem_wire::framing::Deframer;
use meshmodem_wire::framing::flagged::{ESCAPE, FLAG};
use meshmodem_wire::{Envelope, Packet, Protocol};

/// The size of each of the stock firmware's buffers.
const STOCK_BUFFER: usize = 1024;
/// With stock buffers a frame of 1,020 octets comes out, flags included, and one of 1,022 does not.
const SENDING_RESERVE: usize = 4;

pub(super) struct Serial {
    buffer: usize,
    /// What has come since an opening flag, as it was on the line.
    frame: Option<Vec<u8>>,
    /// How much of the receive buffer is taken. Frames that come without a gap share it, and
    /// neither flags nor escapes take room.
    used: usize,
}

impl Serial {
    pub(super) fn new(buffer: Option<usize>) -> Self {
        Self {
            buffer: buffer.unwrap_or(STOCK_BUFFER),
            frame: None,
            used: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.frame = None;
    }

    /// The line has been quiet, so the firmware has worked off every whole frame.
    pub(super) fn note_gap(&mut self) {
        let unfinished = self.frame.iter().flatten();
        self.used = unfinished.filter(|byte| **byte != ESCAPE).count();
    }

    pub(super) const fn longest_frame(&self) -> usize {
        self.buffer.saturating_sub(SENDING_RESERVE)
    }

    /// Takes an octet, and gives the message that it completes. A closing flag opens nothing.
    pub(super) fn push(&mut self, byte: u8) -> Option<Message> {
        let Some(frame) = &mut self.frame else {
            self.frame = (byte == FLAG).then(Vec::new);
            return None;
        };
        let is_bad_escape = frame.last() == Some(&ESCAPE) && !matches!(byte, 0x5d | 0x5e);
        match byte {
            _ if is_bad_escape => self.frame = None,
            FLAG if frame.is_empty() => {}
            FLAG => return decode(&self.frame.take()?),
            ESCAPE => frame.push(byte),
            _ if self.used >= self.buffer || frame.len() >= 4 * MAX_PAYLOAD => self.frame = None,
            _ => {
                frame.push(byte);
                self.used += 1;
            }
        }
        None
    }
}

fn decode(escaped: &[u8]) -> Option<Message> {
    let mut deframer = <Wire as Protocol>::Deframer::default();
    let mut message = None;
    for part in [&[FLAG], escaped, &[FLAG]] {
        deframer.push(part, |frame| {
            message = frame.ok().and_then(|frame| read(frame.bytes))
        });
    }
    message
}

/// The firmware does not check a message's length: a short one runs on into the check and beyond.
fn read(frame: &[u8]) -> Option<Message> {
    let packet = Packet::<Wire>::decode(frame, &()).ok().or_else(|| {
        let envelope = Wire::open(frame).ok()?;
        let payload = [
            envelope.payload,
            frame.last_chunk::<2>()?,
            &[0; MAX_PAYLOAD],
        ]
        .concat();
        Packet::from_envelope(
            Envelope {
                payload: &payload,
                ..envelope
            },
            &(),
        )
        .ok()
    });
    packet.map(|packet| packet.message)
}

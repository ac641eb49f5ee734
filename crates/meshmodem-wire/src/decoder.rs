//! From a byte stream to packets.

use crate::framing::{Damage, DamageKind, Deframer, Frame};
use crate::{Packet, Protocol};

/// A packet and the frame that it came in.
#[derive(Debug)]
#[non_exhaustive]
pub struct Decoded<'a, P: Protocol> {
    /// The packet.
    pub packet: Packet<P>,
    /// Its frame.
    pub frame: Frame<'a>,
}

/// Decodes a stream in either direction, following the dialect as the stream reveals it.
#[derive(Debug)]
pub struct Decoder<P: Protocol> {
    deframer: P::Deframer,
    /// The dialect in which the next frame is read.
    pub dialect: P::Dialect,
}

impl<P: Protocol> Decoder<P> {
    /// A decoder at the start of a stream.
    pub fn new(dialect: P::Dialect) -> Self {
        Self {
            deframer: P::Deframer::default(),
            dialect,
        }
    }

    /// Feeds bytes, which may be split anywhere.
    pub fn push(&mut self, bytes: &[u8], mut sink: impl FnMut(Result<Decoded<'_, P>, Damage>)) {
        let dialect = &mut self.dialect;
        self.deframer
            .push(bytes, |frame| sink(decode(frame, dialect)));
    }

    /// Gives up on an unfinished frame; see [`Deframer::flush`].
    pub fn flush(&mut self, mut sink: impl FnMut(Result<Decoded<'_, P>, Damage>)) {
        let dialect = &mut self.dialect;
        self.deframer.flush(|frame| sink(decode(frame, dialect)));
    }

    /// See [`Deframer::is_holding`].
    pub fn is_holding(&self) -> bool {
        self.deframer.is_holding()
    }
}

fn decode<'a, P: Protocol>(
    frame: Result<Frame<'a>, Damage>,
    dialect: &mut P::Dialect,
) -> Result<Decoded<'a, P>, Damage> {
    let frame = frame?;
    let packet = frame.decode(dialect)?;
    P::learn(dialect, &packet);
    Ok(Decoded { packet, frame })
}

impl Frame<'_> {
    /// The packet in this frame. One that does not fit its message's layout is damage too.
    pub fn decode<P: Protocol>(&self, dialect: &P::Dialect) -> Result<Packet<P>, Damage> {
        Packet::decode(self.bytes, dialect)
            .map_err(|error| Damage::new(DamageKind::Malformed(error), self.offset, self.length))
    }
}

//! What a vendor's `wire` module provides, and the packets that follow from it.

use alloc::vec::Vec;
use core::fmt::{self, Debug};
use core::time::Duration;

use crate::framing::Deframer;
use crate::{Blank, ByteOrder, CodecError, Field, Inspect, Reader, Value, Writer};

/// The time allowed for a request that the modem answers without using the medium.
pub const PROMPT: Duration = Duration::from_secs(1);

/// Who sends a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// The computer.
    Host,
    /// The modem.
    Modem,
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Host => "host",
            Self::Modem => "modem",
        })
    }
}

/// A word that selects a layout which the bytes alone cannot tell, and its effect on the dialect.
pub type Mode<D> = (&'static str, fn(&mut D));

/// A vendor's serial protocol.
pub trait Protocol: Copy + Debug + Eq + Send + Sync + 'static {
    /// The vendor's name in URLs.
    const NAME: &'static str;
    /// The order of integers in payloads.
    const ORDER: ByteOrder;
    /// The words that adjust the dialect.
    const MODES: &'static [Mode<Self::Dialect>] = &[];

    /// The part of a frame's header that selects the message.
    type Id: Copy + Debug + Eq + Inspect + Send + Sync;
    /// The rest of the header, such as a channel. It shows as a record.
    type Header: Clone + Debug + Default + Eq + Inspect + Send + Sync;
    /// What layouts depend on besides the bytes: firmware, device type, mode.
    type Dialect: Clone + Debug + Default + Send + Sync;
    /// Every message, from [`message_set!`](crate::message_set).
    type Message: MessageSet<Self>;
    /// Finds and checks frames in the byte stream.
    type Deframer: Deframer + Send;

    /// Takes apart a frame that the deframer has passed.
    fn open(frame: &[u8]) -> Result<Envelope<'_, Self>, CodecError>;

    /// Appends the whole frame as it goes on the line.
    fn seal(envelope: Envelope<'_, Self>, out: &mut Vec<u8>) -> Result<(), CodecError>;

    /// Updates the dialect from a packet that tells it, such as a version reply.
    fn learn(_dialect: &mut Self::Dialect, _packet: &Packet<Self>) {}
}

/// A frame without its delimiters, lengths and checksums.
pub struct Envelope<'a, P: Protocol> {
    /// Who sent it.
    pub from: Direction,
    /// Which message it is.
    pub id: P::Id,
    /// The rest of the header.
    pub header: P::Header,
    /// The message's fields.
    pub payload: &'a [u8],
}

impl<P: Protocol> Debug for Envelope<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Envelope({:?}, {} bytes)", self.id, self.payload.len())
    }
}

/// What is fixed about a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Declaration<P: Protocol> {
    /// Its name in the vendor's document.
    pub name: &'static str,
    /// The section that defines it.
    pub section: &'static str,
    /// Who sends it.
    pub from: Direction,
    /// Its id.
    pub id: P::Id,
}

impl<P: Protocol> Declaration<P> {
    #[doc(hidden)]
    pub const fn new(
        name: &'static str,
        section: &'static str,
        from: Direction,
        id: P::Id,
    ) -> Self {
        Self {
            name,
            section,
            from,
            id,
        }
    }
}

/// A message of a protocol. Only [`macro@crate::message`] implements it.
pub trait Declared:
    Field<<Self::Protocol as Protocol>::Dialect> + Inspect + Send + 'static
{
    /// The protocol that it belongs to.
    type Protocol: Protocol;
    /// Its name, section, direction and id.
    const DECLARATION: Declaration<Self::Protocol>;

    /// Whether a frame with its id and direction is this message.
    fn applies(dialect: &<Self::Protocol as Protocol>::Dialect, payload: &[u8]) -> bool;

    /// Reads no further than the field named `status` or `result`, if the message has one.
    #[doc(hidden)]
    fn read_status(
        _reader: &mut Reader<'_>,
        _dialect: &<Self::Protocol as Protocol>::Dialect,
    ) -> Result<Option<Value>, CodecError> {
        Ok(None)
    }
}

/// A message as a variant of its protocol's set. Only [`message_set!`](crate::message_set) implements it.
pub trait Member: Declared + Into<<Self::Protocol as Protocol>::Message> {
    /// The message, if it is of this type.
    fn peek(message: &<Self::Protocol as Protocol>::Message) -> Option<&Self>;

    /// The message, if it is of this type.
    fn take(message: <Self::Protocol as Protocol>::Message) -> Option<Self>;
}

/// A message that the modem answers. Only [`macro@crate::message`] implements it.
pub trait Request: Member {
    /// The answer.
    type Reply: Member<Protocol = Self::Protocol>;

    /// How long the modem may take, without the time on the line.
    fn timeout(&self) -> Duration;

    /// Whether `reply` repeats what it should of this request.
    fn is_answered_by(&self, reply: &Self::Reply) -> bool;
}

/// The enum of all of a protocol's messages. Only [`message_set!`](crate::message_set) implements it.
pub trait MessageSet<P: Protocol>: Clone + Debug + Eq + Inspect + Send + Sync {
    /// Every declared message, in the order in which decoding tries them.
    const ALL: &'static [Declaration<P>];

    /// This message's declaration. An undeclared one has the name `unknown`.
    fn declaration(&self) -> Declaration<P>;

    /// Decodes the payload of the message with this direction and id.
    fn read(
        from: Direction,
        id: P::Id,
        reader: &mut Reader<'_>,
        dialect: &P::Dialect,
    ) -> Result<Self, CodecError>;

    /// Encodes the payload.
    fn write(&self, writer: &mut Writer<'_>, dialect: &P::Dialect) -> Result<(), CodecError>;
}

/// A message that is not declared. Its payload counts as secret, since it may hold a key.
#[derive(Clone, PartialEq, Eq)]
pub struct Unknown<P: Protocol> {
    /// Who sent it.
    pub from: Direction,
    /// Its id.
    pub id: P::Id,
    /// Its bytes.
    pub payload: Vec<u8>,
}

impl<P: Protocol> Inspect for Unknown<P> {
    fn inspect(&self) -> Value {
        crate::support::record(&[("id", &self.id, false), ("payload", &self.payload, true)])
    }

    fn blank(&mut self, _: Blank) {
        self.payload.fill(0);
    }
}

impl<P: Protocol> Debug for Unknown<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Unknown {}", self.inspect())
    }
}

/// One frame, decoded.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet<P: Protocol> {
    /// The header's fields beside the id.
    pub header: P::Header,
    /// The message.
    pub message: P::Message,
    /// Bytes behind the last declared field. They count as secret, as all undecoded bytes do.
    pub trailing: Vec<u8>,
}

impl<P: Protocol> Packet<P> {
    /// `message` under the default header.
    pub fn new(message: impl Into<P::Message>) -> Self {
        Self::with_header(P::Header::default(), message)
    }

    /// `message` under `header`.
    pub fn with_header(header: P::Header, message: impl Into<P::Message>) -> Self {
        Self {
            header,
            message: message.into(),
            trailing: Vec::new(),
        }
    }

    /// Decodes a frame that the deframer has passed.
    pub fn decode(frame: &[u8], dialect: &P::Dialect) -> Result<Self, CodecError> {
        Self::from_envelope(P::open(frame)?, dialect)
    }

    /// Decodes a frame that has been taken apart.
    pub fn from_envelope(
        envelope: Envelope<'_, P>,
        dialect: &P::Dialect,
    ) -> Result<Self, CodecError> {
        let mut reader = Reader::new(envelope.payload, P::ORDER);
        Ok(Self {
            message: P::Message::read(envelope.from, envelope.id, &mut reader, dialect)?,
            header: envelope.header,
            trailing: reader.rest().to_vec(),
        })
    }

    /// The frame as it goes on the line.
    pub fn encode(&self, dialect: &P::Dialect) -> Result<Vec<u8>, CodecError> {
        let mut frame = Vec::new();
        self.encode_into(dialect, &mut Vec::new(), &mut frame)?;
        Ok(frame)
    }

    /// Appends the frame to `out`, or nothing on failure. Reusing `scratch` saves an allocation.
    pub fn encode_into(
        &self,
        dialect: &P::Dialect,
        scratch: &mut Vec<u8>,
        out: &mut Vec<u8>,
    ) -> Result<(), CodecError> {
        let Declaration { name, from, id, .. } = self.declaration();
        let start = out.len();
        scratch.clear();
        let written = self
            .message
            .write(&mut Writer::new(scratch, P::ORDER), dialect);
        scratch.extend_from_slice(&self.trailing);
        let envelope = Envelope {
            from,
            id,
            header: self.header.clone(),
            payload: scratch,
        };
        written
            .and_then(|()| P::seal(envelope, out))
            .map_err(|error| {
                out.truncate(start);
                error.in_message(name)
            })
    }

    /// The message's name, section, direction and id.
    pub fn declaration(&self) -> Declaration<P> {
        self.message.declaration()
    }

    /// The message, if it is an `M`.
    pub fn get<M: Member<Protocol = P>>(&self) -> Option<&M> {
        M::peek(&self.message)
    }
}

/// Shows as one record: the header's fields, the message's, and any trailing bytes.
impl<P: Protocol> Inspect for Packet<P> {
    fn inspect(&self) -> Value {
        let mut all = Vec::new();
        for part in [self.header.inspect(), self.message.inspect()] {
            if let Value::Record(fields) = part {
                all.extend(fields);
            }
        }
        if !self.trailing.is_empty() {
            all.push(("trailing".into(), self.trailing.inspect().hide()));
        }
        Value::Record(all)
    }

    fn blank(&mut self, what: Blank) {
        self.message.blank(what);
        self.trailing.fill(0);
    }
}

impl<P: Protocol> Debug for Packet<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.declaration().name, self.inspect())
    }
}

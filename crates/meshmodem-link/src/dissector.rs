//! Decoding a protocol without knowing its types, for probes and for people.

use std::fmt;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::framing::Damage;
use meshmodem_wire::{Declared, Decoded, Decoder, Direction, Inspect, Packet, Protocol, Value};

/// A message of any protocol.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dissected {
    /// Its name in the vendor's document, or `unknown`.
    pub name: &'static str,
    /// Who sent it.
    pub from: Direction,
    /// Its fields, with secrets hidden.
    pub fields: Value,
    /// Where its frame starts in the stream.
    pub offset: u64,
}

type Sink<'a> = &'a mut dyn FnMut(Result<Dissected, Damage>);

trait AnyDecoder: Send {
    /// Feeds bytes to one direction's stream, or with `None` ends it.
    fn feed(&mut self, from: Direction, bytes: Option<&[u8]>, sink: Sink<'_>);
}

/// A decoder for each direction.
struct Decoders<P: Protocol> {
    /// The one that was last fed, which has the dialect that both have revealed.
    current: Decoder<P>,
    other: Decoder<P>,
    from: Direction,
}

impl<P: Protocol> AnyDecoder for Decoders<P> {
    fn feed(&mut self, from: Direction, bytes: Option<&[u8]>, sink: Sink<'_>) {
        if std::mem::replace(&mut self.from, from) != from {
            self.other.dialect = self.current.dialect.clone();
            std::mem::swap(&mut self.current, &mut self.other);
        }
        let forward = |decoded: Result<Decoded<'_, P>, Damage>| {
            sink(decoded.map(|Decoded { packet, frame, .. }| Dissected {
                name: packet.declaration().name,
                from: packet.declaration().from,
                fields: packet.inspect(),
                offset: frame.offset,
            }));
        };
        match bytes {
            Some(bytes) => self.current.push(bytes, forward),
            None => self.current.flush(forward),
        }
    }
}

/// A streaming decoder of one protocol, in both directions.
pub struct Dissector(Box<dyn AnyDecoder>);

impl Dissector {
    /// Feeds bytes, which may be split anywhere.
    pub fn push(&mut self, bytes: &[u8], sink: impl FnMut(Result<Dissected, Damage>)) {
        self.push_from(Direction::Host, bytes, sink);
    }

    /// Feeds the bytes of one direction, whose frames the other direction's may interrupt.
    /// Offsets count in each direction, and [`Dissector::push`] feeds the host's.
    pub fn push_from(
        &mut self,
        from: Direction,
        bytes: &[u8],
        mut sink: impl FnMut(Result<Dissected, Damage>),
    ) {
        self.0.feed(from, Some(bytes), &mut sink);
    }

    /// Ends the stream, and reports what is left of it.
    pub fn finish(&mut self, mut sink: impl FnMut(Result<Dissected, Damage>)) {
        for from in [Direction::Host, Direction::Modem] {
            self.0.feed(from, None, &mut sink);
        }
    }
}

impl fmt::Debug for Dissector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Dissector")
    }
}

/// A protocol, as far as recognising and decoding it goes.
#[derive(Clone, Debug)]
pub struct Syntax {
    greeting: Vec<u8>,
    /// The greeting's name, and its fields without the header's.
    question: (&'static str, Value),
    dissector: fn(&[&str]) -> Result<Dissector>,
    /// The name of the message that follows the greeting's answer and belongs to it.
    pub(crate) answer_end: Option<&'static str>,
}

impl Syntax {
    /// The protocol in which `greeting` is a harmless request that a modem answers in any state.
    pub fn new<P: Protocol>(greeting: &Packet<P>) -> Self {
        Self {
            greeting: greeting.encode(&P::Dialect::default()).unwrap_or_default(),
            question: (greeting.declaration().name, greeting.message.inspect()),
            dissector: dissector::<P>,
            answer_end: None,
        }
    }

    /// Says that the answer to the greeting ends with a second frame, which is an `M`.
    #[must_use]
    pub fn answer_ends_with<M: Declared>(mut self) -> Self {
        self.answer_end = Some(M::DECLARATION.name);
        self
    }

    /// The frame of that request.
    pub fn greeting(&self) -> &[u8] {
        &self.greeting
    }

    /// Whether `message` is the greeting. The header is ignored, since it differs by dialect.
    pub(crate) fn is_greeting(&self, message: &Dissected) -> bool {
        let (name, asked) = &self.question;
        message.name == *name
            && match (asked, &message.fields) {
                (Value::Record(asked), Value::Record(all)) => all.ends_with(asked),
                _ => true,
            }
    }

    /// A decoder. `modes` name the message layouts that cannot be told apart by their bytes.
    pub fn dissector(&self, modes: &[&str]) -> Result<Dissector> {
        (self.dissector)(modes)
    }
}

fn dissector<P: Protocol>(modes: &[&str]) -> Result<Dissector> {
    let mut dialect = P::Dialect::default();
    for word in modes {
        let Some((_, apply)) = P::MODES
            .iter()
            .find(|mode| mode.0.eq_ignore_ascii_case(word))
        else {
            let known: Vec<&str> = P::MODES.iter().map(|mode| mode.0).collect();
            let remedy = if known.is_empty() {
                "it needs none".into()
            } else {
                format!("use {}", known.join(", "))
            };
            return Err(Error::new(
                ErrorKind::InvalidArgument,
                format!("{} has no mode {word:?}: {remedy}", P::NAME),
            ));
        };
        apply(&mut dialect);
    }
    Ok(Dissector(Box::new(Decoders::<P> {
        current: Decoder::new(dialect.clone()),
        other: Decoder::new(dialect),
        from: Direction::Host,
    })))
}

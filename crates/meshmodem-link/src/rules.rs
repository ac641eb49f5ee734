//! What a link must know of a protocol beyond its messages.

use meshmodem_core::Error;
use meshmodem_wire::{Packet, Protocol};

/// A queue of requests that the modem takes in turn. Requests in different lanes never wait for each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lane {
    pub(crate) id: u32,
    pub(crate) width: usize,
    pub(crate) handle: u32,
}

impl Lane {
    /// A lane of one request at a time.
    pub const fn single(id: u32) -> Self {
        Self::pipelined(id, 1, 0)
    }

    /// A lane of up to `width` requests at a time, each with a different `handle`. An empty lane
    /// always takes one, so a lost "buffer free" message cannot block it for good.
    pub const fn pipelined(id: u32, width: usize, handle: u32) -> Self {
        Self { id, width, handle }
    }
}

/// How a vendor's modem takes requests and answers them.
///
/// None of the protocols numbers its replies, so a link assumes only that the line keeps order
/// and that a duplicate follows its original at once. Where it cannot be sure whose reply comes
/// next, it first sends the *barrier*, whose answer proves that every earlier reply has arrived.
pub trait Rules<P: Protocol>: Send + 'static {
    /// The lane of a request. Two requests whose replies could be confused must share one.
    fn lane(&self, request: &Packet<P>) -> Lane;

    /// A harmless request that the modem answers at once, in any state, and always with the same reply.
    fn barrier(&self, dialect: &P::Dialect) -> Packet<P>;

    /// Whether `request` is the same request as the barrier.
    fn is_barrier(&self, request: &Packet<P>, dialect: &P::Dialect) -> bool {
        request.message == self.barrier(dialect).message
    }

    /// `None` unless `incoming` answers a barrier. It is `Some(false)` if the answer says that
    /// the modem is still busy with an earlier request.
    fn barrier_outcome(&self, incoming: &Packet<P>) -> Option<bool>;

    /// Whether the headers allow `incoming` to answer `request`, such as by their channel.
    fn headers_pair(&self, _request: &P::Header, _incoming: &P::Header) -> bool {
        true
    }

    /// The error, if `incoming` is a general refusal that stands in for the reply to `request`.
    fn refusal(&self, _request: &Packet<P>, _incoming: &Packet<P>) -> Option<Error> {
        None
    }

    /// The error, if `reply` means that the modem has dropped `earlier`, a request that was sent
    /// before the one which it answers: an abort, or the reset of a layer.
    fn cancellation(&self, _earlier: &Packet<P>, _reply: &Packet<P>) -> Option<Error> {
        None
    }

    /// Whether `incoming` says that the modem has restarted, so that no reply is to come.
    fn is_reset(&self, _incoming: &Packet<P>) -> bool {
        false
    }

    /// Sees each request as it goes out.
    fn on_request(&mut self, _request: &Packet<P>) {}

    /// Makes one packet of a reply that spans several frames, such as a line of data and then `OK`.
    /// It returns `None` to hold a frame back. The link and the other rules see only what it returns.
    fn assemble(&mut self, incoming: Packet<P>) -> Option<Packet<P>> {
        Some(incoming)
    }

    /// Sees each packet as it comes in, and returns the acknowledgement that it needs, if any.
    fn on_incoming(&mut self, _incoming: &Packet<P>) -> Option<Packet<P>> {
        None
    }

    /// Updates the dialect from what `incoming` reveals. Override it where the user has fixed the dialect.
    fn learn(&self, dialect: &mut P::Dialect, incoming: &Packet<P>) {
        P::learn(dialect, incoming);
    }
}

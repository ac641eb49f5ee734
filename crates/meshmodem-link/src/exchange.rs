//! Which request goes out when, and which request a reply answers. There is no I/O or clock here.
//!
//! A request that has timed out stays in the list of sent requests. It blocks its lane and absorbs
//! its late reply, until a barrier sent after the timeout is answered. A request that the last
//! reply would answer also waits for a barrier, since a copy of that reply may be right behind it.
//!
//! A reply that cannot be decoded answers nothing, since its contents cannot show whose it is.
//! A request that awaits such a message fails with that cause, and then counts as timed out.

use std::collections::VecDeque;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::{Direction, Envelope, PROMPT, Packet, Protocol};
use tokio::sync::oneshot;
use tokio::time::Instant;

use crate::record::Recorder;
use crate::{Lane, Rules};

/// The most requests that wait for their lane.
const MAX_QUEUED: usize = 1024;
/// The most bytes that wait for the port.
const MAX_OUTPUT: usize = 256 << 10;
/// How soon after its original a duplicate starts, with a USB adapter's latency.
const DUPLICATE_WINDOW: Duration = Duration::from_millis(100);
/// A request that needs a barrier fails after the time that this many unanswered barriers take.
const BARRIER_ATTEMPTS: u32 = 3;
/// How many unanswered barriers are remembered.
const MAX_BARRIERS: usize = 8;
/// No request waits longer, whatever its limit and the margin are.
const LONGEST_WAIT: Duration = Duration::from_secs(86_400);
/// The baud rate assumed for a port that has none, such as TCP. No modem uses a slower one.
const SLOWEST_BAUD: u32 = 57_600;

pub(crate) type ReplySender<P> = oneshot::Sender<Result<Packet<P>>>;

/// A request, with the functions that recognise its reply.
pub(crate) struct Call<P: Protocol> {
    pub(crate) request: Packet<P>,
    pub(crate) is_answer: fn(&Packet<P>, &Packet<P>) -> bool,
    /// Returns an error if a frame holds a message of the reply's type that cannot be decoded.
    pub(crate) malformed_answer: fn(&Envelope<'_, P>, &P::Dialect) -> Option<Error>,
    pub(crate) timeout: Duration,
    /// Where the outcome goes. It is `None` for the link's own barriers, and after a timeout.
    pub(crate) reply_to: Option<ReplySender<P>>,
}

impl<P: Protocol> Call<P> {
    fn fail(&mut self, error: Error) {
        if let Some(reply_to) = self.reply_to.take() {
            _ = reply_to.send(Err(error));
        }
    }

    fn time_out(&mut self) {
        let name = self.request.declaration().name;
        self.fail(Error::new(
            ErrorKind::Timeout,
            format!("the modem did not answer {name} in time"),
        ));
    }
}

/// A request that has not been sent yet.
struct Queued<P: Protocol> {
    call: Call<P>,
    /// When the request fails if it still needs a barrier. Queued behind other requests has no limit.
    deadline: Option<Instant>,
}

/// A request that has been sent and not answered.
struct Sent<P: Protocol> {
    call: Call<P>,
    lane: Lane,
    is_barrier: bool,
    /// Orders the requests by when they were sent. A request gets a new number when it times out.
    sequence: u64,
    /// It is `None` once the request has timed out.
    deadline: Option<Instant>,
    /// The error to report instead of a timeout, after a malformed reply that may be this request's.
    malformed: Option<Error>,
}

impl<P: Protocol> Sent<P> {
    fn has_timed_out(&self) -> bool {
        self.deadline.is_none()
    }
}

/// Whether a queued request can be sent now.
enum Readiness {
    Ready,
    /// The modem is still working on other requests in the lane.
    LaneBusy,
    /// A late or doubled reply could still come, and would be taken for this request's.
    NeedsBarrier,
}

/// What a packet from the modem turned out to be.
pub(crate) struct Received<P: Protocol> {
    /// The packet answers a request, even if the caller no longer waits for it.
    pub(crate) is_reply: bool,
    /// The packet announces a restart that no request asked for.
    pub(crate) is_reset: bool,
    pub(crate) reply_to: Option<ReplySender<P>>,
}

pub(crate) struct Exchange<P: Protocol> {
    rules: Box<dyn Rules<P>>,
    recorder: Recorder,
    margin: Duration,
    pub(crate) dialect: P::Dialect,
    pub(crate) baud: Option<u32>,
    /// The bytes that have yet to be written to the port.
    pub(crate) output: Vec<u8>,
    /// Why the link has ended.
    pub(crate) ended: Option<Error>,
    scratch: Vec<u8>,
    queue: VecDeque<Queued<P>>,
    sent: Vec<Sent<P>>,
    sequence: u64,
    /// The sequence numbers of unanswered barriers. An answer is taken to be the oldest one's.
    barriers: VecDeque<u64>,
    /// The last packet, if it was a reply, and until when its duplicate could come.
    last_reply: Option<(Packet<P>, Instant)>,
}

impl<P: Protocol> Exchange<P> {
    pub(crate) fn new(
        rules: Box<dyn Rules<P>>,
        dialect: P::Dialect,
        margin: Duration,
        recorder: Recorder,
    ) -> Self {
        Self {
            rules,
            recorder,
            margin: margin.min(LONGEST_WAIT),
            dialect,
            baud: None,
            output: Vec::new(),
            ended: None,
            scratch: Vec::new(),
            queue: VecDeque::new(),
            sent: Vec::new(),
            sequence: 0,
            barriers: VecDeque::new(),
            last_reply: None,
        }
    }

    pub(crate) fn submit(&mut self, call: Call<P>) -> Result<()> {
        self.require_open()?;
        if self.queue.len() >= MAX_QUEUED {
            return Err(Error::new(
                ErrorKind::Busy,
                format!("{MAX_QUEUED} requests are waiting for the modem"),
            ));
        }
        self.queue.push_back(Queued {
            call,
            deadline: None,
        });
        Ok(())
    }

    pub(crate) fn require_open(&self) -> Result<()> {
        self.ended.clone().map_or(Ok(()), Err)
    }

    /// Appends a packet to the output at once, without regard to lanes.
    pub(crate) fn write(&mut self, packet: &Packet<P>) -> Result<()> {
        let start = self.output.len();
        if start > MAX_OUTPUT {
            return Err(Error::new(
                ErrorKind::Busy,
                "the port takes no more bytes: check flow control",
            ));
        }
        packet
            .encode_into(&self.dialect, &mut self.scratch, &mut self.output)
            .map_err(|error| {
                let kind = if error.is_too_long() {
                    ErrorKind::TooLarge
                } else {
                    ErrorKind::InvalidArgument
                };
                Error::new(kind, error.to_string())
            })?;
        let line = || self.output.get(start..).unwrap_or_default().to_vec();
        self.recorder
            .packet(Direction::Host, packet, &self.dialect, line);
        self.rules.on_request(packet);
        Ok(())
    }

    /// Sends what can be sent, and returns when to be called again at the latest.
    pub(crate) fn dispatch(&mut self, now: Instant) -> Option<Instant> {
        self.last_reply.take_if(|(_, until)| *until <= now);
        let mut needs_barrier = false;
        let mut blocked_lane = None;
        // Each request is taken from the front and put back at the end, which keeps their order.
        for _ in 0..self.queue.len() {
            let Some(mut queued) = self.queue.pop_front() else {
                break;
            };
            if queued
                .call
                .reply_to
                .as_ref()
                .is_none_or(ReplySender::is_closed)
            {
                continue;
            }
            let lane = self.rules.lane(&queued.call.request);
            match self.readiness(&queued.call, lane) {
                Readiness::Ready if blocked_lane != Some(lane.id) => {
                    self.send(queued.call, lane, now);
                    continue;
                }
                Readiness::Ready => {}
                // A barrier in the lane leaves the time limit running. Otherwise a silent modem
                // would keep the request queued forever.
                Readiness::LaneBusy if self.has_barrier_in(lane) => {}
                Readiness::LaneBusy => queued.deadline = None,
                Readiness::NeedsBarrier => {
                    (needs_barrier, blocked_lane) = (true, Some(lane.id));
                    queued
                        .deadline
                        .get_or_insert(now + (PROMPT + self.margin) * BARRIER_ATTEMPTS);
                }
            }
            self.queue.push_back(queued);
        }
        if needs_barrier {
            self.send_barrier(now);
        }
        let duplicate_window_end = self
            .last_reply
            .as_ref()
            .map(|reply| reply.1)
            .filter(|_| needs_barrier);
        let deadlines = self.sent.iter().filter_map(|sent| sent.deadline);
        deadlines
            .chain(self.queue.iter().filter_map(|queued| queued.deadline))
            .chain(duplicate_window_end)
            .min()
    }

    fn readiness(&self, call: &Call<P>, lane: Lane) -> Readiness {
        let blocks = |with_timed_out: bool| {
            let ahead = self.sent.iter().filter(|sent| {
                sent.lane.id == lane.id && (with_timed_out || !sent.has_timed_out())
            });
            ahead.clone().count() >= lane.width.max(1)
                || ahead
                    .into_iter()
                    .any(|sent| sent.lane.handle == lane.handle)
        };
        if blocks(false) {
            return Readiness::LaneBusy;
        }
        let may_be_doubled =
            |(reply, _): &(Packet<P>, Instant)| self.outcome(call, reply).is_some();
        let is_ambiguous = blocks(true) || self.last_reply.as_ref().is_some_and(may_be_doubled);
        // All barriers get the same answer, so a barrier may take the answer to an earlier one.
        match is_ambiguous && !self.rules.is_barrier(&call.request, &self.dialect) {
            true => Readiness::NeedsBarrier,
            false => Readiness::Ready,
        }
    }

    fn has_barrier_in(&self, lane: Lane) -> bool {
        (self.sent.iter()).any(|sent| sent.is_barrier && sent.lane.id == lane.id)
    }

    fn send_barrier(&mut self, now: Instant) {
        let just_answered =
            |(reply, _): &(Packet<P>, Instant)| self.rules.barrier_outcome(reply).is_some();
        if self.last_reply.as_ref().is_some_and(just_answered) {
            return;
        }
        let call = Call {
            request: self.rules.barrier(&self.dialect),
            is_answer: |_, _| false,
            malformed_answer: |_, _| None,
            timeout: PROMPT,
            reply_to: None,
        };
        let lane = self.rules.lane(&call.request);
        if matches!(self.readiness(&call, lane), Readiness::Ready) {
            self.send(call, lane, now);
        }
    }

    fn send(&mut self, mut call: Call<P>, lane: Lane, now: Instant) {
        if let Err(error) = self.write(&call.request) {
            return call.fail(error);
        }
        self.sequence += 1;
        let is_barrier = self.rules.is_barrier(&call.request, &self.dialect);
        if is_barrier {
            self.barriers.push_back(self.sequence);
            self.barriers
                .drain(..self.barriers.len().saturating_sub(MAX_BARRIERS));
        }
        let allowed = call
            .timeout
            .saturating_add(self.margin + self.transmission_time(self.output.len() as u64));
        self.sent.push(Sent {
            call,
            lane,
            is_barrier,
            sequence: self.sequence,
            deadline: Some(now + allowed.min(LONGEST_WAIT)),
            malformed: None,
        });
    }

    fn transmission_time(&self, bytes: u64) -> Duration {
        Duration::from_micros(
            bytes.saturating_mul(10_000_000) / u64::from(self.baud.unwrap_or(SLOWEST_BAUD).max(1)),
        )
    }

    /// Fails the requests whose time has run out by `now`.
    pub(crate) fn expire(&mut self, now: Instant) {
        self.sent.retain_mut(|sent| {
            if sent.deadline.take_if(|deadline| *deadline <= now).is_none() {
                return true;
            }
            if let Some(error) = sent.malformed.take() {
                sent.call.fail(error);
            } else {
                self.recorder.tally.count(|counters| &mut counters.timeouts);
                sent.call.time_out();
            }
            self.sequence += 1;
            sent.sequence = self.sequence;
            !sent.is_barrier
        });
        self.queue.retain_mut(|queued| {
            let expired = queued.deadline.is_some_and(|deadline| deadline <= now);
            if expired {
                queued.call.time_out();
            }
            !expired
        });
    }

    /// Returns `Ok` if `incoming` is the call's reply, the error if it is a refusal of the call, and
    /// `None` if it has nothing to do with the call.
    fn outcome(&self, call: &Call<P>, incoming: &Packet<P>) -> Option<Result<()>> {
        if self
            .rules
            .headers_pair(&call.request.header, &incoming.header)
            && (call.is_answer)(&call.request, incoming)
        {
            return Some(Ok(()));
        }
        self.rules.refusal(&call.request, incoming).map(Err)
    }

    /// See [`Rules::assemble`].
    pub(crate) fn assemble(&mut self, packet: Packet<P>) -> Option<Packet<P>> {
        self.rules.assemble(packet)
    }

    /// Matches a packet from the modem with its request. The packet's frame had `length` bytes.
    pub(crate) fn receive(&mut self, packet: &Packet<P>, length: u64, now: Instant) -> Received<P> {
        self.rules.learn(&mut self.dialect, packet);
        if let Some(acknowledgement) = self.rules.on_incoming(packet) {
            // If the port takes nothing, the requests' timeouts report it.
            _ = self.write(&acknowledgement);
        }
        let barrier = self.rules.barrier_outcome(packet);
        let is_duplicate = self
            .last_reply
            .as_ref()
            .is_some_and(|(last, until)| last == packet && now < *until);
        let found = self.find_request(packet, barrier.is_some());
        if found
            .as_ref()
            .map_or(is_duplicate, |(sent, _)| sent.has_timed_out())
        {
            self.recorder
                .tally
                .count(|counters| &mut counters.stale_replies);
        }
        if let Some((answered, Ok(()))) = &found {
            self.cancel_before(answered.sequence, packet);
        }
        let barrier_sent = barrier.and_then(|_| self.barriers.pop_front());
        if let (Some(true), Some(sequence)) = (barrier, barrier_sent) {
            self.sent
                .retain(|sent| !sent.has_timed_out() || sent.sequence > sequence);
        }
        let is_reply = found.is_some() || is_duplicate || barrier_sent.is_some();
        self.last_reply = is_reply.then(|| {
            (
                packet.clone(),
                now + DUPLICATE_WINDOW + self.transmission_time(length),
            )
        });

        let is_reset = self.rules.is_reset(packet) && !(is_duplicate && found.is_none());
        if is_reset {
            self.fail_all(&restarted());
        }
        let reply_to = found.and_then(|(mut sent, outcome)| {
            outcome.unwrap_or_else(|refusal| sent.call.fail(refusal));
            sent.call.reply_to
        });
        Received {
            is_reply,
            is_reset: is_reset && !is_reply,
            reply_to,
        }
    }

    /// Handles an intact frame whose payload does not fit its message.
    ///
    /// If only one request awaits that message, it fails now. If several do, each keeps its
    /// deadline, since its own reply may still come.
    pub(crate) fn receive_malformed(&mut self, envelope: &Envelope<'_, P>, now: Instant) {
        let mut candidates = Vec::new();
        for sent in &mut self.sent {
            let header = &sent.call.request.header;
            if self.rules.headers_pair(header, &envelope.header)
                && let Some(error) = (sent.call.malformed_answer)(envelope, &self.dialect)
            {
                sent.malformed = Some(error);
                candidates.push(sent);
            }
        }
        // A barrier keeps its deadline. It is forgotten when it times out, so nothing would be left
        // to absorb a copy of this reply.
        if let [only] = candidates.as_mut_slice()
            && !only.is_barrier
        {
            only.deadline = only.deadline.map(|deadline| deadline.min(now));
        }
    }

    /// Removes the oldest request that `packet` answers or refuses.
    fn find_request(
        &mut self,
        packet: &Packet<P>,
        ends_barrier: bool,
    ) -> Option<(Sent<P>, Result<()>)> {
        let (at, outcome) = self.sent.iter().enumerate().find_map(|(at, sent)| {
            let own_barrier = ends_barrier && sent.is_barrier && sent.call.reply_to.is_none();
            Some((
                at,
                own_barrier
                    .then_some(Ok(()))
                    .or_else(|| self.outcome(&sent.call, packet))?,
            ))
        })?;
        let sent = self.sent.remove(at);
        if !sent.has_timed_out() && !ends_barrier {
            // The line keeps order, so the answers to barriers before this request are lost.
            self.barriers.retain(|&barrier| barrier > sent.sequence);
        }
        Some((sent, outcome))
    }

    /// Fails the requests sent before `sequence` that the modem has dropped, according to `reply`.
    fn cancel_before(&mut self, sequence: u64, reply: &Packet<P>) {
        self.sent.retain_mut(|sent| {
            let error = (sent.sequence < sequence)
                .then(|| self.rules.cancellation(&sent.call.request, reply))
                .flatten();
            error.map(|error| sent.call.fail(error)).is_none()
        });
    }

    /// Fails every request, sent or queued.
    pub(crate) fn fail_all(&mut self, error: &Error) {
        let sent = self.sent.drain(..).map(|sent| sent.call);
        for mut call in sent.chain(self.queue.drain(..).map(|queued| queued.call)) {
            call.fail(error.clone());
        }
        self.barriers.clear();
    }
}

pub(crate) fn restarted() -> Error {
    Error::new(ErrorKind::ModemReset, "the modem has restarted")
}

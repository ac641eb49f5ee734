//! Which request goes out when, and which request a reply answers. There is no I/O or clock here.
//!
//! A request that times out stays as a *ghost*: it blocks its lane and absorbs its late reply,
//! until a barrier sent after the timeout is answered. A request that the last reply would
//! answer also waits for a barrier, since a copy of that reply may be right behind it.
//!
//! A reply that cannot be decoded answers nothing, since its contents cannot show whose it is.
//! A request that awaits such a message fails with that cause, and becomes a ghost too.

use std::collections::VecDeque;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::{Direction, Envelope, PROMPT, Packet, Protocol};
use tokio::time::Instant;

use crate::record::Recorder;
use crate::{Lane, Rules, reply};

/// The most requests that wait for their lane.
const MAX_WAITING: usize = 1024;
/// The most bytes that wait for the port.
const MAX_OUTPUT: usize = 256 << 10;
/// How soon after its original a duplicate starts, with a USB adapter's latency.
const DUPLICATE_WINDOW: Duration = Duration::from_millis(100);
/// How many barriers' time a request waits for the link to get back in step.
const BARRIER_ATTEMPTS: u32 = 3;
/// How many unanswered barriers are remembered.
const MAX_BARRIERS: usize = 8;
/// No request waits longer, whatever its limit and the margin are.
const LONGEST_WAIT: Duration = Duration::from_secs(86_400);
/// The rate assumed behind a stream: the slowest that any of the modems uses.
const SLOWEST_BAUD: u32 = 57_600;

pub(crate) type Waiter<P> = reply::Sender<Result<Packet<P>>>;

/// A request, and how to know its reply.
pub(crate) struct Call<P: Protocol> {
    pub(crate) request: Packet<P>,
    pub(crate) is_answer: fn(&Packet<P>, &Packet<P>) -> bool,
    /// The error, if a frame holds a message of the reply's type that cannot be decoded.
    pub(crate) malformed_answer: fn(&Envelope<'_, P>, &P::Dialect) -> Option<Error>,
    pub(crate) timeout: Duration,
    /// Empty for the link's own barriers and for ghosts.
    pub(crate) waiter: Option<Waiter<P>>,
}

impl<P: Protocol> Call<P> {
    fn fail(&mut self, error: Error) {
        if let Some(waiter) = self.waiter.take() {
            waiter.send(Err(error));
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

struct Waiting<P: Protocol> {
    call: Call<P>,
    /// When it fails, if it is waiting for the link to get in step and not for another request.
    give_up: Option<Instant>,
}

struct Sent<P: Protocol> {
    call: Call<P>,
    lane: Lane,
    is_barrier: bool,
    /// Its place in the order of events: of sending, or for a ghost, of timing out.
    sequence: u64,
    /// None for a ghost.
    deadline: Option<Instant>,
    /// What it fails with in place of a timeout, after a malformed reply that may be its own.
    malformed: Option<Error>,
}

enum Clearance {
    Go,
    /// The modem is at work on others in the lane.
    Behind,
    /// A reply that is not its own could still come.
    OutOfStep,
}

/// What a packet from the modem turned out to be.
pub(crate) struct Verdict<P: Protocol> {
    /// It ends a request, whether or not anybody still waits for that.
    pub(crate) answers: bool,
    pub(crate) is_reset: bool,
    pub(crate) waiter: Option<Waiter<P>>,
}

pub(crate) struct Exchange<P: Protocol> {
    rules: Box<dyn Rules<P>>,
    recorder: Recorder,
    margin: Duration,
    pub(crate) dialect: P::Dialect,
    pub(crate) baud: Option<u32>,
    /// Bytes for the port.
    pub(crate) output: Vec<u8>,
    /// Why the link has ended.
    pub(crate) ended: Option<Error>,
    scratch: Vec<u8>,
    waiting: VecDeque<Waiting<P>>,
    sent: Vec<Sent<P>>,
    sequence: u64,
    /// The sequence numbers of unanswered barriers. An answer counts for the oldest.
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
            waiting: VecDeque::new(),
            sent: Vec::new(),
            sequence: 0,
            barriers: VecDeque::new(),
            last_reply: None,
        }
    }

    pub(crate) fn submit(&mut self, call: Call<P>) -> Result<()> {
        self.require_open()?;
        if self.waiting.len() >= MAX_WAITING {
            return Err(Error::new(
                ErrorKind::Busy,
                format!("{MAX_WAITING} requests are waiting for the modem"),
            ));
        }
        self.waiting.push_back(Waiting {
            call,
            give_up: None,
        });
        Ok(())
    }

    pub(crate) fn require_open(&self) -> Result<()> {
        self.ended.clone().map_or(Ok(()), Err)
    }

    /// Puts a packet in the output, whatever else is under way.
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
        let mut out_of_step = false;
        // Each is taken from the front and put back behind, so the order stays.
        let mut held_lane = None;
        for _ in 0..self.waiting.len() {
            let Some(mut waiting) = self.waiting.pop_front() else {
                break;
            };
            if waiting.call.waiter.as_ref().is_none_or(Waiter::is_closed) {
                continue;
            }
            let lane = self.rules.lane(&waiting.call.request);
            match self.clearance(&waiting.call, lane) {
                Clearance::Go if held_lane != Some(lane.id) => {
                    self.send(waiting.call, lane, now);
                    continue;
                }
                Clearance::Go => {}
                // Barriers that are never answered must not put off giving up.
                Clearance::Behind if self.has_barrier_in(lane) => {}
                Clearance::Behind => waiting.give_up = None,
                Clearance::OutOfStep => {
                    (out_of_step, held_lane) = (true, Some(lane.id));
                    waiting
                        .give_up
                        .get_or_insert(now + (PROMPT + self.margin) * BARRIER_ATTEMPTS);
                }
            }
            self.waiting.push_back(waiting);
        }
        if out_of_step {
            self.send_barrier(now);
        }
        let settled = self
            .last_reply
            .as_ref()
            .map(|reply| reply.1)
            .filter(|_| out_of_step);
        let deadlines = self.sent.iter().filter_map(|sent| sent.deadline);
        deadlines
            .chain(self.waiting.iter().filter_map(|waiting| waiting.give_up))
            .chain(settled)
            .min()
    }

    fn clearance(&self, call: &Call<P>, lane: Lane) -> Clearance {
        let blocks = |ghosts: bool| {
            let ahead = self
                .sent
                .iter()
                .filter(|sent| sent.lane.id == lane.id && (ghosts || sent.deadline.is_some()));
            ahead.clone().count() >= lane.width.max(1)
                || ahead
                    .into_iter()
                    .any(|sent| sent.lane.handle == lane.handle)
        };
        if blocks(false) {
            return Clearance::Behind;
        }
        let may_be_doubled =
            |(reply, _): &(Packet<P>, Instant)| self.outcome(call, reply).is_some();
        let in_doubt = blocks(true) || self.last_reply.as_ref().is_some_and(may_be_doubled);
        // One answer to the barrier's question is as good as another.
        match in_doubt && !self.rules.is_barrier(&call.request, &self.dialect) {
            true => Clearance::OutOfStep,
            false => Clearance::Go,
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
            waiter: None,
        };
        let lane = self.rules.lane(&call.request);
        if matches!(self.clearance(&call, lane), Clearance::Go) {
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
            .saturating_add(self.margin + self.line_time(self.output.len() as u64));
        self.sent.push(Sent {
            call,
            lane,
            is_barrier,
            sequence: self.sequence,
            deadline: Some(now + allowed.min(LONGEST_WAIT)),
            malformed: None,
        });
    }

    fn line_time(&self, bytes: u64) -> Duration {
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
        self.waiting.retain_mut(|waiting| {
            let expired = waiting.give_up.is_some_and(|give_up| give_up <= now);
            if expired {
                waiting.call.time_out();
            }
            !expired
        });
    }

    /// `None` unless `incoming` ends the call; then the refusal, if it is one.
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

    /// Takes a packet whose frame had `length` bytes.
    pub(crate) fn receive(&mut self, packet: &Packet<P>, length: u64, now: Instant) -> Verdict<P> {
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
            .map_or(is_duplicate, |(sent, _)| sent.deadline.is_none())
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
                .retain(|sent| sent.deadline.is_some() || sent.sequence > sequence);
        }
        let answers = found.is_some() || is_duplicate || barrier_sent.is_some();
        self.last_reply = answers.then(|| {
            (
                packet.clone(),
                now + DUPLICATE_WINDOW + self.line_time(length),
            )
        });

        let is_reset = self.rules.is_reset(packet) && !(is_duplicate && found.is_none());
        if is_reset {
            self.fail_all(&restarted());
        }
        let waiter = found.and_then(|(mut sent, outcome)| {
            outcome.unwrap_or_else(|refusal| sent.call.fail(refusal));
            sent.call.waiter
        });
        Verdict {
            answers,
            is_reset: is_reset && !answers,
            waiter,
        }
    }

    /// Takes a whole frame whose payload does not fit its message.
    ///
    /// If only one request awaits that message, its time runs out now. Otherwise each keeps its
    /// time, in which its own reply may still come.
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
        // A barrier leaves no ghost that would absorb a copy of this reply.
        if let [only] = candidates.as_mut_slice()
            && !only.is_barrier
        {
            only.deadline = only.deadline.map(|deadline| deadline.min(now));
        }
    }

    /// Removes the oldest request that `packet` ends.
    fn find_request(
        &mut self,
        packet: &Packet<P>,
        ends_barrier: bool,
    ) -> Option<(Sent<P>, Result<()>)> {
        let (at, outcome) = self.sent.iter().enumerate().find_map(|(at, sent)| {
            let own_barrier = ends_barrier && sent.is_barrier && sent.call.waiter.is_none();
            Some((
                at,
                own_barrier
                    .then_some(Ok(()))
                    .or_else(|| self.outcome(&sent.call, packet))?,
            ))
        })?;
        let sent = self.sent.remove(at);
        if sent.deadline.is_some() && !ends_barrier {
            // The line keeps order, so the answers to barriers before this request are lost.
            self.barriers.retain(|&barrier| barrier > sent.sequence);
        }
        Some((sent, outcome))
    }

    /// Fails the requests, sent before `sequence`, that `reply` has done away with.
    fn cancel_before(&mut self, sequence: u64, reply: &Packet<P>) {
        self.sent.retain_mut(|sent| {
            let error = (sent.sequence < sequence)
                .then(|| self.rules.cancellation(&sent.call.request, reply))
                .flatten();
            error.map(|error| sent.call.fail(error)).is_none()
        });
    }

    /// Fails every request, sent or waiting.
    pub(crate) fn fail_all(&mut self, error: &Error) {
        let sent = self.sent.drain(..).map(|sent| sent.call);
        for mut call in sent.chain(self.waiting.drain(..).map(|waiting| waiting.call)) {
            call.fail(error.clone());
        }
        self.barriers.clear();
    }
}

pub(crate) fn restarted() -> Error {
    Error::new(ErrorKind::ModemReset, "the modem has restarted")
}

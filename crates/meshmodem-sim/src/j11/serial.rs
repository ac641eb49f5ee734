//! Reading requests, one at a time, and the error responses of section 2.10.

use std::time::Duration;

use meshmodem_j11::wire::limits::MAX_FRAME;
use meshmodem_j11::wire::{
    Id, InvalidCommandResponse, InvalidHeaderResponse, Message, ResetHardwareRequest, ResultCode,
    TransmitDataRequest, Wire,
};
use meshmodem_wire::{Declaration, Declared, Direction, MessageSet, Packet, Unknown};

use super::{Due, Module, Phase, assumed, require};
use crate::engine::TimerId;

const UNIQUE_CODE: [u8; 4] = [0xd0, 0xea, 0x83, 0xfc];
const HEADER: usize = 12;
/// The bytes that the header's checksum covers and that the message length leaves out.
const SUMMED: usize = 8;
const RESET: Id = ResetHardwareRequest::DECLARATION.id;
/// Section 2.10.3.
const PATIENCE: Duration = Duration::from_secs(1);
/// Assumed: the least that a request takes, so that one sent without waiting finds the module busy.
const PROCESSING: Duration = Duration::from_millis(1);

/// The start of a request.
#[derive(Default)]
pub(super) struct Receiver {
    bytes: Vec<u8>,
    timeout: Option<TimerId>,
}

/// A sound frame, and the request that it holds.
type Whole = (&'static Declaration<Wire>, Vec<u8>);
/// Why a request is unreadable, with its code if that can be trusted.
type Unreadable = (Option<Id>, ResultCode);

/// Assumed: a checksum of zero passes, since a client that sends only those is reported to work.
fn is_sum_of(checksum: u16, bytes: &[u8]) -> bool {
    let sum = bytes
        .iter()
        .fold(0_u16, |sum, byte| sum.wrapping_add((*byte).into()));
    checksum == 0 || checksum == sum
}

fn declaration(id: Id) -> Option<&'static Declaration<Wire>> {
    (Message::ALL.iter()).find(|declared| declared.from == Direction::Host && declared.id == id)
}

impl Receiver {
    /// Takes the next whole request.
    fn next(&mut self) -> Result<Option<Whole>, Unreadable> {
        let may_start = |at: &usize| {
            self.bytes
                .iter()
                .skip(*at)
                .zip(UNIQUE_CODE)
                .all(|(a, b)| *a == b)
        };
        let start = (0..self.bytes.len())
            .find(may_start)
            .unwrap_or(self.bytes.len());
        self.bytes.drain(..start);

        let Some([id, length, header_sum, data_sum]) = self.header() else {
            return Ok(None);
        };
        if !is_sum_of(header_sum, self.bytes.get(..SUMMED).unwrap_or_default()) {
            return Err((None, ResultCode::HEADER_CHECKSUM));
        }
        let (id, end) = (Id(id), SUMMED + usize::from(length));
        let check =
            |condition, result| require(condition, result).map_err(|result| (Some(id), result));
        check(end >= HEADER, ResultCode::MESSAGE_TOO_SHORT)?;
        check(end <= MAX_FRAME, ResultCode::MESSAGE_TOO_LONG)?;
        let Some(data) = self.bytes.get(HEADER..end) else {
            return Ok(None);
        };
        check(is_sum_of(data_sum, data), ResultCode::DATA_CHECKSUM)?;
        let declared = declaration(id).ok_or((Some(id), ResultCode::INVALID_COMMAND))?;
        Ok(Some((declared, self.bytes.drain(..end).collect())))
    }

    /// The four words behind the unique code.
    fn header(&self) -> Option<[u16; 4]> {
        let words = self.bytes.get(UNIQUE_CODE.len()..)?.as_chunks().0;
        Some(words.first_chunk()?.map(u16::from_be_bytes))
    }
}

/// The request, if its parameters have the right length and its flags are 0 or 1.
fn decode(frame: &[u8]) -> Result<Packet<Wire>, ResultCode> {
    let packet = Packet::<Wire>::decode(frame, &()).ok();
    let packet = packet
        .filter(|packet| packet.trailing.is_empty())
        .ok_or(ResultCode::INVALID_LENGTH)?;
    // Decoding takes any flag but 0 as 1, which encoding it again shows up.
    let is_exact =
        (packet.encode(&())).is_ok_and(|again| again.get(HEADER..) == frame.get(HEADER..));
    require(is_exact, ResultCode::INVALID_PARAMETER).map(|()| packet)
}

impl Module<'_, '_> {
    pub(super) fn read(&mut self, bytes: &[u8]) {
        let timeout = self.ram.receiver.timeout.take();
        self.cx.cancel_timer(timeout);
        self.ram.receiver.bytes.extend(bytes);
        while self.ram.phase == Phase::Running {
            match self.ram.receiver.next() {
                Ok(Some((declared, frame))) => self.accept(declared, &frame),
                Ok(None) => break,
                Err((id, result)) => {
                    self.ram.receiver.bytes.clear();
                    self.refuse(id, result);
                }
            }
        }
        if !self.ram.receiver.bytes.is_empty() {
            self.ram.receiver.timeout =
                Some(self.after(self.cx.host_time(PATIENCE), Due::Reception));
        }
    }

    pub(super) fn give_up_reading(&mut self) {
        let receiver = std::mem::take(&mut self.ram.receiver);
        if receiver.bytes.starts_with(&UNIQUE_CODE) && self.ram.phase == Phase::Running {
            self.refuse(
                receiver.header().map(|[id, ..]| Id(id)),
                ResultCode::RECEPTION_TIMEOUT,
            );
        }
    }

    fn accept(&mut self, declared: &Declaration<Wire>, frame: &[u8]) {
        let id = declared.id;
        if !self.cx.request(declared.name) {
            return;
        }
        let is_free = id == RESET || self.ram.task.is_none() && !self.cx.is_busy();
        let checked =
            require(is_free, ResultCode::BUSY).and_then(|()| self.ram.check_executable(id));
        match checked.and_then(|()| decode(frame)) {
            Err(result) => self.refuse(Some(id), result),
            Ok(_) if id == RESET => {
                self.cx.count_restart();
                self.restart();
            }
            Ok(packet)
                if packet.get::<TransmitDataRequest>().is_some() && self.cx.forgets_data() => {}
            Ok(packet) => {
                self.ram.task = Some(id);
                self.after(PROCESSING, Due::Execute(packet));
            }
        }
    }

    pub(super) fn execute(&mut self, packet: Packet<Wire>) {
        if let Some(outcome) = self.serve(packet.message).transpose() {
            self.respond(outcome);
        }
    }

    /// Ends the running request.
    pub(super) fn respond(&mut self, outcome: Result<Message, ResultCode>) {
        let (id, poll) = (self.ram.task.take(), self.ram.poll.take());
        self.cx.cancel_timer(poll);
        match outcome {
            Ok(response) => {
                if super::data::confirms(&response) {
                    self.cx.count_confirmed();
                }
                self.reply(response);
            }
            Err(result) => self.refuse(id, result),
        }
    }

    pub(super) fn reply(&mut self, response: Message) {
        self.cx.send(&Packet::<Wire>::new(response), &(), true);
    }

    /// A response with nothing but its result, under the code that the notes to Table 33 give it.
    fn refuse(&mut self, request: Option<Id>, result: ResultCode) {
        // Assumed: a reset, which has no response of its own, is refused as if its code were unreadable.
        let (id, is_general) = match request.filter(|id| *id != RESET) {
            None => (InvalidHeaderResponse::DECLARATION.id, true),
            Some(id) if declaration(id).is_none() => (InvalidCommandResponse::DECLARATION.id, true),
            Some(id) => (id.response(), false),
        };
        let is_empty = is_general && self.cx.contradicts(assumed::ERROR_RESPONSE_RESULT);
        self.reply(Message::Unknown(Unknown {
            from: Direction::Modem,
            id,
            payload: if is_empty { Vec::new() } else { vec![result.0] },
        }));
    }
}

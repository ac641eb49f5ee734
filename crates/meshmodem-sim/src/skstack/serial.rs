//! Reading commands, echoing them, and taking them in turn.

use std::collections::VecDeque;
use std::time::Duration;

use meshmodem_skstack::wire::limits::{MAX_LINE, MAX_PAYLOAD};
use meshmodem_skstack::wire::{Done, ErrorCode, Failure, Message, Register, Wire};
use meshmodem_wire::{Direction, Packet};

use super::{Dongle, Due, Refusable};

/// Assumed: how long a command takes that does not use the radio.
const EXECUTION: Duration = Duration::from_millis(1);
/// Assumed: how many commands can wait. Further ones are lost.
const MAX_WAITING: usize = 16;

#[derive(Default)]
pub(super) struct Receiver {
    line: Vec<u8>,
    /// How many bytes `SKSENDTO` still wants. It waits for ever, and takes whatever comes.
    missing: usize,
    waiting: VecDeque<Vec<u8>>,
    is_executing: bool,
}

impl Dongle<'_, '_> {
    pub(super) fn read(&mut self, bytes: &[u8]) {
        let mut echo = Vec::new();
        for &byte in bytes {
            let is_data = self.receiver.missing > 0;
            if !is_data || self.dialect.echoes_data && byte >= b' ' {
                echo.push(byte);
            }
            if is_data {
                self.read_data(byte)
            } else {
                self.read_text(byte)
            }
        }
        if self.stack.registers.is_set(Register::ECHO) {
            self.cx.send_bytes(echo, false);
        }
        self.schedule();
    }

    /// CR alone ends a command. Assumed: an empty line gets no answer.
    fn read_text(&mut self, byte: u8) {
        let line = &mut self.receiver.line;
        match byte {
            b'\r' | b'\n' if line.is_empty() => {}
            b'\r' => self.end_command(),
            _ if line.len() >= MAX_LINE => {}
            _ => {
                line.push(byte);
                self.begin_data();
            }
        }
    }

    /// The data begins behind the space that follows the length.
    fn begin_data(&mut self) {
        let line = &self.receiver.line;
        let Some(words) = line
            .strip_prefix(b"SKSENDTO ")
            .and_then(|it| it.strip_suffix(b" "))
        else {
            return;
        };
        let mut words = words.split(|&byte| byte == b' ');
        let Some(length) = words.nth(4 + usize::from(self.dialect.is_dual_stack)) else {
            return;
        };
        let length = str::from_utf8(length)
            .ok()
            .filter(|digits| digits.len() == 4);
        match length.and_then(|digits| usize::from_str_radix(digits, 16).ok()) {
            Some(length @ 1..=MAX_PAYLOAD) => self.receiver.missing = length,
            _ => self.end_command(),
        }
    }

    fn read_data(&mut self, byte: u8) {
        self.receiver.line.push(byte);
        self.receiver.missing -= 1;
        if self.receiver.missing == 0 {
            self.end_command();
        }
    }

    fn end_command(&mut self) {
        let line = std::mem::take(&mut self.receiver.line);
        if self.receiver.waiting.len() < MAX_WAITING {
            self.receiver.waiting.push_back(line);
        }
    }

    fn schedule(&mut self) {
        if !self.receiver.is_executing && !self.receiver.waiting.is_empty() {
            self.receiver.is_executing = true;
            self.after(EXECUTION, Due::Execute);
        }
    }

    pub(super) fn execute_next(&mut self) {
        let line = self.receiver.waiting.pop_front().unwrap_or_default();
        let command = Packet::<Wire>::decode(&line, &());
        if !self.cx.request(
            command
                .as_ref()
                .map_or("unknown", |it| it.declaration().name),
        ) {
            return self.end_execution();
        }
        if line.starts_with(b"SKSENDTO ") {
            // This line end comes also with the echo off.
            self.cx.send_bytes(b"\r\n".into(), false);
        }
        let outcome = match command {
            _ if self.cx.is_busy() => Err(ErrorCode::UART_INPUT),
            Err(error) if error.is_short() => Err(ErrorCode::ARGUMENT_COUNT),
            Err(_) => Err(ErrorCode::INVALID_ARGUMENT),
            Ok(it) if it.declaration().from == Direction::Modem => Err(ErrorCode::UNKNOWN_COMMAND),
            Ok(it) if !it.trailing.is_empty() => Err(ErrorCode::ARGUMENT_COUNT),
            Ok(command) => self.execute(command.message),
        };
        if let Err(code) = outcome {
            self.answer([Failure { code }.into()]);
        }
    }

    /// Ends the running command with these lines.
    pub(super) fn answer(&mut self, lines: impl IntoIterator<Item = Message>) {
        self.answer_with(lines.into_iter().flat_map(line).collect());
    }

    pub(super) fn answer_with(&mut self, bytes: Vec<u8>) {
        self.cx.send_bytes(bytes, true);
        self.end_execution();
    }

    /// Ends the running command with `OK`.
    pub(super) fn done(&mut self) -> Refusable {
        self.answer([Done { value: None }.into()]);
        Ok(())
    }

    /// Ends the running command with a line of data and `OK`.
    pub(super) fn done_with(&mut self, data: impl Into<Message>) -> Refusable {
        self.answer([data.into(), Done { value: None }.into()]);
        Ok(())
    }

    fn end_execution(&mut self) {
        self.receiver.is_executing = false;
        self.schedule();
    }
}

pub(super) fn line(message: impl Into<Message>) -> Vec<u8> {
    Packet::<Wire>::new(message).encode(&()).unwrap_or_default()
}

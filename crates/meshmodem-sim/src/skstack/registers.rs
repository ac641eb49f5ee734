//! The registers, and saving them.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use meshmodem_skstack::wire::{Channel, ErrorCode, Register, RegisterValue, WriteRegister};
use meshmodem_wire::PanId;

use super::data::Ports;
use super::{Dialect, Dongle, Refusable, require};

/// A register's default, the values that may be written, and its digits. Assumed: `ESREG` has all of them.
struct Definition(u64, Option<RangeInclusive<u64>>, usize);

fn definition(register: Register, dialect: Dialect) -> Option<Definition> {
    let flag = |default: bool| Definition(default.into(), Some(0..=1), 1);
    Some(match register {
        Register::CHANNEL => Definition(0x21, Some(0x21..=0x3c), 2),
        Register::PAN_ID => Definition(0xffff, Some(0..=0xffff), 4),
        Register::FRAME_COUNTER => Definition(0, None, 8),
        Register::SESSION_LIFETIME => {
            let default = if dialect.is_dual_stack { 86_400 } else { 900 };
            Definition(default, Some(60..=0xffff_ffff), 8)
        }
        Register::AUTO_RENEWAL | Register::ACCEPT_PLAIN_PINGS => flag(true),
        // A single stack takes a write to SA2, and goes on without the signal level.
        Register::ANSWERS_BEACON_REQUESTS | Register::AUTOLOAD | Register::REPORT_SIGNAL => {
            flag(false)
        }
        Register::ENCRYPT_MULTICAST if !dialect.is_dual_stack => flag(true),
        Register::ACTIVE_SIDE if dialect.is_dual_stack => flag(false),
        Register::TRANSMIT_LIMITED => Definition(0, None, 1),
        Register::TRANSMIT_TIME => Definition(0, Some(0..=0), 16),
        Register::ECHO => flag(dialect.echoes),
        _ => return None,
    })
}

#[derive(Default)]
pub(super) struct Registers {
    numbers: BTreeMap<Register, u64>,
    pub(super) pairing_id: [u8; 8],
}

/// What `SKSAVE` keeps.
#[derive(Clone)]
pub(super) struct Saved {
    numbers: [(Register, u64); 3],
    ports: [u16; 6],
}

impl Registers {
    pub(super) fn new(dialect: Dialect) -> Self {
        let defaults = (0..=u8::MAX).map(Register);
        let defaults = defaults.filter_map(|each| Some((each, definition(each, dialect)?.0)));
        Self {
            numbers: defaults.collect(),
            pairing_id: *b"CCDDEEFF",
        }
    }

    pub(super) fn get(&self, register: Register) -> u64 {
        self.numbers.get(&register).copied().unwrap_or_default()
    }

    pub(super) fn set(&mut self, register: Register, value: impl Into<u64>) {
        self.numbers.insert(register, value.into());
    }

    pub(super) fn is_set(&self, register: Register) -> bool {
        self.get(register) != 0
    }

    pub(super) fn channel(&self) -> Channel {
        Channel(self.get(Register::CHANNEL).try_into().unwrap_or_default())
    }

    pub(super) fn pan_id(&self) -> PanId {
        PanId(self.get(Register::PAN_ID).try_into().unwrap_or_default())
    }
}

impl Dongle<'_, '_> {
    /// Assumed: a register that does not exist is an argument out of range.
    fn definition(&self, register: Register) -> Refusable<Definition> {
        definition(register, self.dialect).ok_or(ErrorCode::INVALID_ARGUMENT)
    }

    pub(super) fn read_register(&mut self, register: Register) -> Refusable {
        let counter = self.cx.radio().frame_counter();
        self.stack.registers.set(Register::FRAME_COUNTER, counter);
        let registers = &self.stack.registers;
        let value = match register {
            Register::PAIRING_ID => String::from_utf8_lossy(&registers.pairing_id).into_owned(),
            _ => format!(
                "{:01$X}",
                registers.get(register),
                self.definition(register)?.2
            ),
        };
        self.done_with(RegisterValue {
            value: value.into(),
        })
    }

    pub(super) fn write_register(&mut self, write: &WriteRegister) -> Refusable {
        const INVALID: ErrorCode = ErrorCode::INVALID_ARGUMENT;
        if write.register == Register::PAIRING_ID {
            let text = write.value.as_str().as_bytes();
            self.stack.registers.pairing_id = text.try_into().map_err(|_| INVALID)?;
        } else {
            let allowed = self.definition(write.register)?.1.ok_or(INVALID)?;
            let value = write.value.as_number().ok_or(INVALID)?;
            require(allowed.contains(&value), INVALID)?;
            self.stack.registers.set(write.register, value);
        }
        self.done()
    }

    /// Saves the registers, or erases the saved ones.
    pub(super) fn save(&mut self, keeps: bool) -> Refusable {
        let saved = [Register::CHANNEL, Register::PAN_ID, Register::AUTOLOAD];
        self.flash.saved = keeps.then(|| Saved {
            numbers: saved.map(|each| (each, self.stack.registers.get(each))),
            ports: self.stack.ports.listed,
        });
        self.cx.count_flash_write();
        self.done()
    }

    pub(super) fn load(&mut self) -> Refusable {
        let saved = self
            .flash
            .saved
            .clone()
            .ok_or(ErrorCode::EXECUTION_FAILED)?;
        self.stack.registers.numbers.extend(saved.numbers);
        self.stack.ports = Ports::new(saved.ports);
        Ok(())
    }

    pub(super) fn autoload(&mut self) {
        let is_wanted = |saved: &Saved| saved.numbers.contains(&(Register::AUTOLOAD, 1));
        if self.flash.saved.as_ref().is_some_and(is_wanted) {
            _ = self.load();
        }
    }
}

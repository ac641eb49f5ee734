//! Attributes, as the dongle's registers.

use std::collections::BTreeMap;
use std::sync::Arc;

use meshmodem_core::driver::{self, Registers, optional};
use meshmodem_core::{Error, ErrorKind, Layer, Result};
use tokio::sync::Mutex;

use crate::Client;
use crate::client::status::has_code;
use crate::wire::{ErrorCode, ReadRegister, Register, attributes};

#[derive(Debug)]
pub(super) struct Settings {
    client: Arc<Client>,
    written: Mutex<Written>,
}

/// What has been written. The driver's own `SKRESET` must not lose it, even for a moment.
#[derive(Debug, Default)]
struct Written {
    values: BTreeMap<Register, u64>,
    /// The dongle may have been reset since.
    may_be_lost: bool,
}

impl Written {
    async fn restore(&mut self, client: &Client) -> Result<()> {
        if self.may_be_lost {
            for (&register, &value) in &self.values {
                optional(client.set_register(register, value).await)?;
            }
            self.may_be_lost = false;
        }
        Ok(())
    }
}

fn unknown() -> Error {
    Error::new(
        ErrorKind::Unsupported,
        "this modem has no attribute with this id",
    )
}

fn locate(attribute: driver::Register) -> Result<Register> {
    let is_register = attribute.layer == Layer::Modem && attribute.index == 0;
    let number = u8::try_from(attribute.id).ok().filter(|_| is_register);
    number.map(Register).ok_or_else(unknown)
}

impl Settings {
    pub(super) fn new(client: Arc<Client>) -> Self {
        Self {
            client,
            written: Mutex::default(),
        }
    }

    pub(super) async fn forget(&self) {
        self.written.lock().await.values.clear();
    }

    /// Runs a step that may reset the registers, and then writes them again. If that fails, the next
    /// read makes up for it.
    pub(super) async fn restore_after(&self, step: impl Future<Output = Result<()>>) -> Result<()> {
        let mut written = self.written.lock().await;
        written.may_be_lost = true;
        step.await?;
        written.restore(&self.client).await
    }
}

impl Registers for Settings {
    async fn read(&self, attribute: driver::Register) -> Result<Option<Vec<u8>>> {
        let register = locate(attribute)?;
        let mut written = self.written.lock().await;
        written.restore(&self.client).await?;
        let text = match self.client.read(ReadRegister { register }).await {
            Err(error) if has_code(&error, ErrorCode::INVALID_ARGUMENT) => return Err(unknown()),
            outcome => outcome?.value,
        };
        let Some(number) = text
            .as_number()
            .filter(|_| register != Register::PAIRING_ID)
        else {
            return Ok(Some(text.as_str().into()));
        };
        // The number of digits is not documented, so the attribute's own size counts.
        let row = attributes::rows().find(|row| row.attribute.id == attribute.id);
        let size = row.map_or(text.as_str().len().div_ceil(2), |row| row.layout.size());
        let mut bytes = number.to_be_bytes().to_vec();
        let low = bytes.split_off(bytes.len().saturating_sub(size));
        let fits = bytes.iter().all(|&byte| byte == 0);
        Ok(Some(if fits { low } else { vec![u8::MAX; size] }))
    }

    async fn write(&self, attribute: driver::Register, value: Vec<u8>) -> Result<()> {
        let register = locate(attribute)?;
        if !(1..=size_of::<u64>()).contains(&value.len()) {
            return Err(Error::new(
                ErrorKind::InvalidArgument,
                "a register takes from 1 to 8 bytes",
            ));
        }
        let number = value
            .iter()
            .fold(0, |number, &byte| number << 8 | u64::from(byte));
        let mut written = self.written.lock().await;
        self.client.set_register(register, number).await?;
        written.values.insert(register, number);
        Ok(())
    }
}

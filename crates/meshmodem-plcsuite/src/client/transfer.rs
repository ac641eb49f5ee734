//! What flashing and uploading share: one packet at a time, sent again until it is confirmed.
//!
//! The packets bypass the link's lanes. They are numbered, so they need no barrier, and a modem
//! whose flash is erased could not answer one.

use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_link::Subscription;
use meshmodem_wire::Member;

use super::Client;
use super::rules::Claim;
use crate::wire::{Message, Wire};

/// How long the answer to a packet may take. Assumed, as the document gives no times.
pub(super) const STEP: Duration = Duration::from_secs(10);
/// How often a packet is sent.
pub(super) const ATTEMPTS: usize = 8;

pub(super) struct Transfer<'a> {
    client: &'a Client,
    answers: Subscription<Wire>,
    /// What tells the modem if the transfer fails or is cancelled.
    abort: Option<Message>,
    _claim: Claim,
}

impl<'a> Transfer<'a> {
    pub(super) fn begin(client: &'a Client, abort: impl Into<Message>) -> Result<Self> {
        Ok(Self {
            _claim: client.transfers.claim("transferring an image")?,
            client,
            answers: client.subscribe(),
            abort: Some(abort.into()),
        })
    }

    pub(super) fn send(&self, packet: impl Into<Message>) -> Result<()> {
        self.client.post(packet)
    }

    /// The next answer that `wanted` accepts, unless `limit` passes first.
    pub(super) async fn answer<M: Member<Protocol = Wire>>(
        &mut self,
        limit: Duration,
        wanted: impl FnMut(&M) -> bool,
    ) -> Result<Option<M>> {
        match self.answers.wait_for(limit, wanted).await {
            Err(error) if error.kind() == ErrorKind::Timeout => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    pub(super) fn finish(mut self) {
        self.abort = None;
    }
}

impl Drop for Transfer<'_> {
    fn drop(&mut self) {
        if let Some(abort) = self.abort.take() {
            // If the port is gone, so is the way to tell.
            _ = self.send(abort);
        }
    }
}

pub(super) fn unanswered() -> Error {
    Error::new(ErrorKind::Timeout, "the modem does not answer")
}

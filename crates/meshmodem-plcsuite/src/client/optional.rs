//! Requests that the driver can do without, and that a firmware may refuse or drop unanswered.

use meshmodem_core::{ErrorKind, Result};
use meshmodem_wire::Request;
use parking_lot::Mutex;

use super::{Client, unless_refused};
use crate::wire::{Message, Wire};

/// One lost answer does not show that the firmware ignores a request.
const ATTEMPTS: usize = 2;

/// The optional requests that have been tried, each with whether the firmware answers it.
#[derive(Debug, Default)]
pub(super) struct Tried(Mutex<Vec<(Message, bool)>>);

impl Tried {
    fn is_answered(&self, request: &Message) -> Option<bool> {
        let tried = self.0.lock();
        let found = tried.iter().find(|(known, _)| known == request);
        found.map(|&(_, is_answered)| is_answered)
    }
}

impl Client {
    /// The reply, or `None` if the firmware refuses the request, ignores it, or answers in another
    /// layout.
    pub(crate) async fn call_optional<R>(&self, request: R) -> Result<Option<R::Reply>>
    where
        R: Request<Protocol = Wire> + Clone,
    {
        match self.call_unless_ignored(request).await {
            Err(error) if error.kind() == ErrorKind::Protocol => Ok(None),
            outcome => unless_refused(outcome).map(Option::flatten),
        }
    }

    /// The reply, or `None` if the firmware ignores the request, which is then not sent again.
    pub(crate) async fn call_unless_ignored<R>(&self, request: R) -> Result<Option<R::Reply>>
    where
        R: Request<Protocol = Wire> + Clone,
    {
        let message = request.clone().into();
        match self.tried.is_answered(&message) {
            Some(true) => return self.call(request).await.map(Some),
            Some(false) => return Ok(None),
            None => {}
        }
        for _ in 0..ATTEMPTS {
            match self.call(request.clone()).await {
                // Silence counts only from a modem that answers something else.
                Err(error) if error.kind() == ErrorKind::Timeout => _ = self.system_info().await?,
                Err(error) if error.status().is_none() => return Err(error),
                answer => {
                    self.tried.0.lock().push((message, true));
                    return answer.map(Some);
                }
            }
        }
        tracing::warn!("the modem ignores {message:?}, so the driver does without it");
        self.tried.0.lock().push((message, false));
        Ok(None)
    }
}

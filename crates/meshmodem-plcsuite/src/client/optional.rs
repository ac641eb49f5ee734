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
    /// layout. A request that it has ignored is not sent again.
    pub(crate) async fn call_optional<R>(&self, request: R) -> Result<Option<R::Reply>>
    where
        R: Request<Protocol = Wire> + Clone,
    {
        let message = request.clone().into();
        let known = self.tried.is_answered(&message);
        if known == Some(false) {
            return Ok(None);
        }
        for _ in 0..ATTEMPTS {
            let reply = match self.call(request.clone()).await {
                // Silence counts only from a modem that answers something else.
                Err(error) if error.kind() == ErrorKind::Timeout && known.is_none() => {
                    self.system_info().await?;
                    continue;
                }
                Err(error) if error.kind() == ErrorKind::Protocol => None,
                outcome => unless_refused(outcome)?,
            };
            if known.is_none() {
                self.tried.0.lock().push((message, true));
            }
            return Ok(reply);
        }
        tracing::warn!("the modem ignores {message:?}, so the driver does without it");
        self.tried.0.lock().push((message, false));
        Ok(None)
    }
}

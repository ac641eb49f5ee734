//! Noticing a restart, which the modem does not announce, by what it has lost.

use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result, ShortAddress};
use meshmodem_wire::Packet;

use super::{G3, phy};
use crate::wire::{DataAck, Header};

/// How often the modem is looked at while a slow request is open.
const PROBE_INTERVAL: Duration = Duration::from_secs(5);

impl G3 {
    /// Fails with [`ErrorKind::ModemReset`] if the modem has lost the mark or its address.
    pub(super) async fn probe(&self) -> Result<()> {
        // Each is looked up again afterwards, since a kick or the client may have cleared it.
        let state = || *self.tracker.state.lock();
        let has_restarted = (state().is_marked
            && phy::has_mark(&self.client).await? == Some(false)
            && state().is_marked)
            || (state().address.is_some()
                && self.short_address().await? == Some(ShortAddress::BROADCAST)
                && state().address.is_some());
        if has_restarted {
            let message = "the modem has restarted: it has lost its set-up";
            return Err(Error::new(ErrorKind::ModemReset, message));
        }
        Ok(())
    }

    /// Awaits a request that may take minutes, but not from a modem that has forgotten it.
    pub(super) async fn watched<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        let restart = async {
            loop {
                tokio::time::sleep(PROBE_INTERVAL).await;
                // One probe serves every caller. A modem that is busy or starting may not answer.
                if let Ok(_turn) = self.probing.try_lock()
                    && let Err(error) = Box::pin(self.probe()).await
                    && error.kind() == ErrorKind::ModemReset
                {
                    return error;
                }
            }
        };
        tokio::select! {
            biased;
            outcome = request => outcome,
            error = restart => Err(error),
        }
    }

    /// Runs a call once no set-up is under way. If the driver restarts the modem meanwhile, that
    /// is no fault to recover from, and the call fails with the kind `interrupted`.
    pub(super) async fn between_restarts<T>(
        &self,
        interrupted: ErrorKind,
        call: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        drop(self.tracker.setting_up.read().await);
        call.await.map_err(|error| match error.kind() {
            ErrorKind::ModemReset if self.tracker.is_setting_up() => {
                Error::new(interrupted, "the modem is being restarted")
            }
            _ => error,
        })
    }

    /// A modem that waits for an acknowledgement passes on no more data, and one that does not
    /// only complains (RPY_NOT_BLOCKED in Table 4).
    pub(super) fn unblock(&self, header: Header) -> Result<()> {
        let acknowledgement = Packet::with_header(header, DataAck);
        self.client.link.post(&acknowledgement)
    }
}

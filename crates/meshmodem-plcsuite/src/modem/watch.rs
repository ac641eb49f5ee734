//! Noticing a restart, which the modem does not announce, by what it has lost.

use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result, ShortAddress};
use meshmodem_wire::Packet;

use super::{G3, has_status, mark};
use crate::client::unless_refused;
use crate::wire::{DataAck, DiscoverRouteRequest, Header, Status};

/// How often the modem is looked at while a slow request is open.
const PROBE_INTERVAL: Duration = Duration::from_secs(5);
/// The destination of a route discovery whose result does not matter: the last that 2.3.19 names.
const ANY_DEVICE: ShortAddress = ShortAddress(1199);

pub(super) fn restarted() -> Error {
    let message = "the modem has restarted: it has lost its set-up";
    Error::new(ErrorKind::ModemReset, message)
}

impl G3 {
    /// Fails with [`ErrorKind::ModemReset`] if the modem has lost the mark or its address.
    pub(super) async fn probe(&self) -> Result<()> {
        let _turn = self.probing.lock().await;
        match self.has_lost_mark().await? || self.has_lost_address().await? {
            true => Err(restarted()),
            false => Ok(()),
        }
    }

    async fn has_lost_mark(&self) -> Result<bool> {
        // The state is looked up again afterwards, since the client may have set the gain.
        if self.state().is_marked
            && mark::is_present(&self.client).await? == Some(false)
            && self.state().is_marked
        {
            let is_stored = mark::is_stored(&self.client).await?;
            if !is_stored {
                tracing::warn!("the modem reports a live gain, which cannot show a restart");
            }
            let mut state = self.tracker.state.lock();
            (state.is_marked, state.has_restarted) = (false, is_stored);
        }
        Ok(self.state().has_restarted)
    }

    async fn has_lost_address(&self) -> Result<bool> {
        // The state is looked up again afterwards, since a kick may have cleared the address.
        let is_expected = || self.state().shows_address && self.state().address.is_some();
        Ok(is_expected()
            && self.short_address().await? == Some(ShortAddress::BROADCAST)
            && is_expected())
    }

    /// Whether the modem is in a network, where its attributes do not tell. It takes a route
    /// discovery, which 2.3.19 refuses as an invalid request outside a network.
    pub(super) async fn is_in_network(&self) -> Result<bool> {
        let request = DiscoverRouteRequest {
            max_hops: 1,
            dst_addr: ANY_DEVICE,
        };
        match self.watched(self.client.call(request)).await {
            Err(error) if has_status(&error, Status::INVALID_REQUEST) => Ok(false),
            outcome => unless_refused(outcome).map(|_| true),
        }
    }

    /// Awaits a request that may take minutes, but not from a modem that has forgotten it.
    pub(super) async fn watched<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        let restart = async {
            loop {
                tokio::time::sleep(PROBE_INTERVAL).await;
                // One probe serves every caller. A modem that is busy or starting may not answer.
                if self.probing.try_lock().is_ok()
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

//! Firmware updates over the air (section 3.5).

use std::time::Duration;

use meshmodem_core::Result;

use super::Client;
use super::status::tolerate;
use crate::wire::{
    InitiateOtaClientRequest, OtaTerminationNotification, ResultCode, TerminateOtaClientRequest,
};

impl Client {
    /// Accepts an update from a server in the HAN, waits up to `limit` for its end, and then
    /// accepts no more. The module tells nothing of the progress.
    ///
    /// If this is dropped, the module goes on accepting until a [`TerminateOtaClientRequest`].
    pub async fn receive_update(&self, limit: Duration) -> Result<OtaTerminationNotification> {
        const ALREADY: &[ResultCode] = &[ResultCode::INVALID_OTA_STATE];
        let mut notifications = self.subscribe();
        tolerate(self.request(InitiateOtaClientRequest).await, ALREADY)?;
        let ending = notifications.wait_for(limit, |_| true).await;
        // A module that has restarted into its new firmware has no client left to end.
        let gone = [ALREADY, &[ResultCode::NO_INITIAL_SETTINGS]].concat();
        let stopped = tolerate(self.request(TerminateOtaClientRequest).await, &gone);
        ending.and_then(|ending| stopped.map(|()| ending))
    }
}

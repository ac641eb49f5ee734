//! Noticing a modem that has gone silent or restarted, also when nothing is sent.

use meshmodem_core::{Error, ErrorKind};
use tokio::time::sleep;

use super::driver_slot::DriverSlot;

/// One lost reply is no reason to reopen the modem.
const ATTEMPTS: u32 = 3;

/// Waits for the watchdog's time, and takes the modem down if it then fails its check.
pub(super) async fn check_once(slot: &DriverSlot) {
    sleep(slot.context.config.watchdog).await;
    if let Some(error) = find_fault(slot).await {
        (slot.hub()).down(error.context("the modem has stopped answering"));
    }
}

async fn find_fault(slot: &DriverSlot) -> Option<Error> {
    let mut silence = None;
    for _ in 0..ATTEMPTS {
        let error = slot.serving().await.ok()?.check().await.err()?;
        match error.kind() {
            ErrorKind::ModemReset | ErrorKind::LinkDown => return Some(error),
            ErrorKind::Timeout | ErrorKind::Busy => silence = Some(error),
            _ => {
                tracing::warn!("{error}");
                return None;
            }
        }
    }
    silence
}

//! The faults that a scenario has its rig cause.

use std::time::Duration;

use meshmodem_core::{ErrorKind, Event, Result};
use tokio::sync::Mutex;
use tokio::time::sleep;

use crate::check::{Assertions, EarlyExit, StepResult};
use crate::endpoint::Endpoint;
use crate::{Rig, Seat};

/// Every modem has started by this time after a reset.
const BOOT_TIME: Duration = Duration::from_secs(15);

/// A fault that lasts until it is ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Unplugged(Seat),
    PoweredOff(Seat),
    LinkCut(Seat, Seat),
}

/// The device does not hear its coordinator.
pub(crate) const OUT_OF_REACH: Fault = Fault::LinkCut(Seat::Device, Seat::Coordinator);

/// Causes faults, and tracks which are still to be ended.
pub(crate) struct Faults<'a> {
    rig: &'a dyn Rig,
    active: Mutex<Vec<Fault>>,
}

impl<'a> Faults<'a> {
    pub(crate) fn new(rig: &'a dyn Rig) -> Self {
        let active = Mutex::default();
        Self { rig, active }
    }

    /// Skips the scenario, before it has spent any time, unless the rig can cause this fault.
    pub(crate) async fn needs(&self, fault: Fault) -> StepResult {
        self.set(fault, false).await
    }

    /// Skips the scenario unless the rig can reset this modem. Call it before the modem is opened.
    pub(crate) async fn needs_reset(&self, seat: Seat) -> StepResult {
        ask_rig(seat, "reset the modem", self.rig.reset_modem(seat)).await?;
        sleep(BOOT_TIME).await;
        Ok(())
    }

    /// Resets a modem that has recovery on, and waits until its driver has noticed.
    pub(crate) async fn reset(&self, endpoint: &Endpoint) -> StepResult {
        let seat = endpoint.seat;
        ask_rig(seat, "reset the modem", self.rig.reset_modem(seat)).await?;
        endpoint.sees(Event::ModemReset).await
    }

    pub(crate) async fn begin(&self, fault: Fault) -> StepResult {
        self.active.lock().await.push(fault);
        self.set(fault, true).await
    }

    pub(crate) async fn end_all(&self) -> StepResult {
        let (active, mut result) = (std::mem::take(&mut *self.active.lock().await), Ok(()));
        for fault in active {
            result = result.and(self.set(fault, false).await);
        }
        result
    }

    async fn set(&self, fault: Fault, is_active: bool) -> StepResult {
        let (rig, is_sound) = (self.rig, !is_active);
        let (seat, action, call) = match fault {
            Fault::Unplugged(seat) => (seat, "unplug the modem", rig.set_plugged(seat, is_sound)),
            Fault::PoweredOff(seat) => (seat, "cut the power", rig.set_powered(seat, is_sound)),
            Fault::LinkCut(a, b) => (a, "cut a link", rig.set_linked([a, b], is_sound)),
        };
        ask_rig(seat, action, call).await
    }
}

/// Skips the scenario if the rig does not support the call.
async fn ask_rig(seat: Seat, action: &str, call: impl Future<Output = Result<()>>) -> StepResult {
    let what = format!("having the rig {action}");
    let done = seat.succeeds_or_fails_with(&what, &[ErrorKind::Unsupported], call);
    let skip = || EarlyExit::Skipped(format!("it needs a rig that can {action}"));
    done.await?.ok_or_else(skip)
}

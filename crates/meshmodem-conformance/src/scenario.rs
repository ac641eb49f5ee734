//! Running one scenario.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::Rig;
use crate::check::{EarlyExit, StepResult, within};
use crate::fixture::Fixture;

/// No scenario takes this long unless several of its calls come close to their own limit.
const SCENARIO_LIMIT: Duration = Duration::from_secs(2 * 3600);

/// How a scenario ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The modems did all that was expected.
    Passed,
    /// They did not. The text says what was expected and what was seen.
    Failed(String),
    /// The modems rightly refuse what they do not claim, are too few, hold too few devices, or list no attribute that
    /// is safe to write, or the rig cannot cause the fault that is needed. The text says which.
    Skipped(String),
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Passed => f.write_str("passed"),
            Self::Failed(why) => write!(f, "failed: {why}"),
            Self::Skipped(why) => write!(f, "skipped: {why}"),
        }
    }
}

/// One part of the trait's contract, and the steps that check it.
#[derive(Clone, Copy, Debug)]
pub struct Scenario {
    pub(crate) name: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) steps: for<'a> fn(&'a Fixture<'a>) -> BoxFuture<'a, StepResult>,
}

impl Scenario {
    /// Its name, such as `wrong-key`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it checks, in a line.
    pub fn summary(&self) -> &'static str {
        self.summary
    }

    /// Runs it, then ends its faults and resets and closes the modems, also if a driver has hung
    /// or panicked.
    ///
    /// Run one scenario at a time on a rig. If this future is dropped, so are the modems, as they are.
    pub async fn run(&self, rig: &dyn Rig) -> Outcome {
        let fixture = Fixture::new(rig);
        let result = catch_hang_or_panic("the scenario", (self.steps)(&fixture)).await;
        let mut cleanup = catch_hang_or_panic("ending the faults", fixture.faults.end_all()).await;
        for endpoint in fixture.take_open().await {
            let reset = catch_hang_or_panic("the last reset", endpoint.reset()).await;
            cleanup = cleanup.and(reset);
            cleanup = cleanup.and(catch_hang_or_panic("closing", endpoint.close()).await);
        }
        match (result, cleanup) {
            (Err(EarlyExit::Failed(why)), _) | (_, Err(EarlyExit::Failed(why))) => {
                Outcome::Failed(why)
            }
            (Err(EarlyExit::Skipped(why)), _) => Outcome::Skipped(why),
            (Ok(()), _) => Outcome::Passed,
        }
    }
}

/// Turns a hang or a panic into a failure.
async fn catch_hang_or_panic(what: &str, steps: impl Future<Output = StepResult>) -> StepResult {
    let ended = within(SCENARIO_LIMIT, what, AssertUnwindSafe(steps).catch_unwind());
    ended.await?.unwrap_or_else(|panic| {
        let text = (panic.downcast_ref::<String>().map(String::as_str))
            .or(panic.downcast_ref::<&str>().copied())
            .unwrap_or_default();
        Err(EarlyExit::mismatch(
            what,
            "no panic",
            format_args!("{text:?}"),
        ))
    })
}

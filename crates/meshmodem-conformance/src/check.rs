//! Assertions that return their failure, each with a deadline.

use std::fmt::{Debug, Display};
use std::time::Duration;

use meshmodem_core::{ErrorKind, Result};

/// A call that takes longer has missed its driver's own deadline. Three scans and an authentication can take ten minutes.
const CALL_LIMIT: Duration = Duration::from_secs(20 * 60);
/// How long an event or a datagram may take, with a route discovery on a power line.
pub(crate) const ARRIVAL_LIMIT: Duration = Duration::from_secs(90);
/// How long recovery may take to notice that a network is lost, or to get back into it.
pub(crate) const RECOVERY_LIMIT: Duration = Duration::from_secs(10 * 60);
/// After this time a scan or a change of the group key is under way, and no scan has ended.
pub(crate) const HEAD_START: Duration = Duration::from_millis(500);
/// How long to wait before concluding that no event or datagram is coming.
pub(crate) const QUIET_TIME: Duration = Duration::from_secs(5);

/// Why a scenario ends early.
#[derive(Debug)]
pub(crate) enum EarlyExit {
    Failed(String),
    Skipped(String),
}

pub(crate) type StepResult<T = ()> = Result<T, EarlyExit>;

impl EarlyExit {
    pub(crate) fn mismatch(what: impl Display, expected: impl Display, seen: impl Display) -> Self {
        Self::Failed(format!("{what}: expected {expected}, saw {seen}"))
    }
}

pub(crate) async fn within<F: Future>(
    limit: Duration,
    what: &str,
    work: F,
) -> StepResult<F::Output> {
    let ended = tokio::time::timeout(limit, work).await;
    ended.map_err(|_| EarlyExit::mismatch(what, format_args!("it within {limit:?}"), "nothing"))
}

/// Checks whose failure names the modem. An open modem has them, and so has its seat.
pub(crate) trait Assertions: Display + Sync {
    fn step(&self, what: &str) -> String {
        format!("{self}, {what}")
    }

    /// The call must return in time, with success or an error.
    async fn completes<F: Future>(&self, what: &str, call: F) -> StepResult<F::Output> {
        within(CALL_LIMIT, &self.step(what), call).await
    }

    /// The call must succeed.
    async fn succeeds<T>(
        &self,
        what: &str,
        call: impl Future<Output = Result<T>>,
    ) -> StepResult<T> {
        let outcome = self.completes(what, call).await?;
        outcome.map_err(|error| EarlyExit::mismatch(self.step(what), "success", describe(&error)))
    }

    /// The call must fail with one of these kinds.
    async fn fails_with<T>(
        &self,
        what: &str,
        kinds: &[ErrorKind],
        call: impl Future<Output = Result<T>>,
    ) -> StepResult {
        let seen = match self.completes(what, call).await? {
            Err(error) if kinds.contains(&error.kind()) => return Ok(()),
            Err(error) => describe(&error),
            Ok(_) => "success".into(),
        };
        let kinds: Vec<String> = kinds.iter().map(|kind| format!("{kind:?}")).collect();
        Err(EarlyExit::mismatch(
            self.step(what),
            kinds.join(" or "),
            seen,
        ))
    }

    /// The call must succeed, unless it fails with one of these kinds.
    async fn succeeds_or_fails_with<T>(
        &self,
        what: &str,
        kinds: &[ErrorKind],
        call: impl Future<Output = Result<T>>,
    ) -> StepResult<Option<T>> {
        let excused = async {
            match call.await {
                Err(error) if kinds.contains(&error.kind()) => Ok(None),
                outcome => outcome.map(Some),
            }
        };
        self.succeeds(what, excused).await
    }

    fn equal<T: PartialEq + Debug>(&self, what: &str, expected: T, seen: T) -> StepResult {
        self.holds(what, &format!("{expected:?}"), expected == seen, &seen)
    }

    fn holds(&self, what: &str, expected: &str, holds: bool, seen: &dyn Debug) -> StepResult {
        let mismatch = || EarlyExit::mismatch(self.step(what), expected, format_args!("{seen:?}"));
        holds.then_some(()).ok_or_else(mismatch)
    }
}

impl Assertions for crate::Seat {}

fn describe(error: &meshmodem_core::Error) -> String {
    format!("{:?} ({error})", error.kind())
}

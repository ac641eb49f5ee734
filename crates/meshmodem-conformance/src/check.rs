//! Assertions that return their failure, each with a deadline.

use std::fmt::{Debug, Display};
use std::time::Duration;

use meshmodem_core::{ErrorKind, Result};

/// A backstop for a driver's own deadlines. Three scans and an authentication can take ten minutes.
const CALL_LIMIT: Duration = Duration::from_secs(20 * 60);
/// How long an event or a datagram may take, with a route discovery on a power line.
pub(crate) const ARRIVAL: Duration = Duration::from_secs(90);
/// How long to watch for what must not come.
pub(crate) const QUIET: Duration = Duration::from_secs(5);

/// Why a scenario ends early.
#[derive(Debug)]
pub(crate) enum Stop {
    Failed(String),
    Skipped(String),
}

pub(crate) type Verdict<T = ()> = Result<T, Stop>;

impl Stop {
    pub(crate) fn mismatch(what: impl Display, expected: impl Display, seen: impl Display) -> Self {
        Self::Failed(format!("{what}: expected {expected}, saw {seen}"))
    }
}

pub(crate) async fn within<F: Future>(limit: Duration, what: &str, work: F) -> Verdict<F::Output> {
    let ended = tokio::time::timeout(limit, work).await;
    ended.map_err(|_| Stop::mismatch(what, format_args!("it within {limit:?}"), "nothing"))
}

/// Whatever calls name their steps after: a modem, or its seat before it is open.
pub(crate) trait Subject: Display + Sync {
    fn step(&self, what: &str) -> String {
        format!("{self}, {what}")
    }

    /// The call must end, one way or the other.
    async fn ends<F: Future>(&self, what: &str, call: F) -> Verdict<F::Output> {
        within(CALL_LIMIT, &self.step(what), call).await
    }

    /// The call must succeed.
    async fn does<T>(&self, what: &str, call: impl Future<Output = Result<T>>) -> Verdict<T> {
        let outcome = self.ends(what, call).await?;
        outcome.map_err(|error| Stop::mismatch(self.step(what), "success", describe(&error)))
    }

    /// The call must fail with one of these kinds.
    async fn refuses<T>(
        &self,
        what: &str,
        kinds: &[ErrorKind],
        call: impl Future<Output = Result<T>>,
    ) -> Verdict {
        let seen = match self.ends(what, call).await? {
            Err(error) if kinds.contains(&error.kind()) => return Ok(()),
            Err(error) => describe(&error),
            Ok(_) => "success".into(),
        };
        let kinds: Vec<String> = kinds.iter().map(|kind| format!("{kind:?}")).collect();
        Err(Stop::mismatch(self.step(what), kinds.join(" or "), seen))
    }

    /// The call must succeed, unless it fails with one of these kinds.
    async fn may<T>(
        &self,
        what: &str,
        kinds: &[ErrorKind],
        call: impl Future<Output = Result<T>>,
    ) -> Verdict<Option<T>> {
        let excused = async {
            match call.await {
                Err(error) if kinds.contains(&error.kind()) => Ok(None),
                outcome => outcome.map(Some),
            }
        };
        self.does(what, excused).await
    }

    fn same<T: PartialEq + Debug>(&self, what: &str, expected: T, seen: T) -> Verdict {
        self.holds(what, &format!("{expected:?}"), expected == seen, &seen)
    }

    fn holds(&self, what: &str, expected: &str, holds: bool, seen: &dyn Debug) -> Verdict {
        let mismatch = || Stop::mismatch(self.step(what), expected, format_args!("{seen:?}"));
        holds.then_some(()).ok_or_else(mismatch)
    }
}

impl Subject for crate::Seat {}

fn describe(error: &meshmodem_core::Error) -> String {
    format!("{:?} ({error})", error.kind())
}

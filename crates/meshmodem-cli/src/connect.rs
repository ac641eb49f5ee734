//! Getting into a network, and how long a command keeps trying.

use std::time::{Duration, Instant};

use meshmodem::{ErrorKind, Membership, MeshModem, Role};
use tokio::time::sleep;

use crate::failure::{Failure, Outcome};
use crate::{output, progress};

/// How long after a first reset or lost reply a command that has an end keeps trying to connect.
const BRIEF: Duration = Duration::from_secs(60);
const CONNECT_PAUSE: Duration = Duration::from_secs(1);
/// The pause after a failed authentication. It doubles, since meters lock out those who insist.
const FIRST_PAUSE: Duration = Duration::from_secs(30);
const LONGEST_PAUSE: Duration = Duration::from_secs(30 * 60);

/// How long to keep trying to connect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Patience {
    /// Through a few faults of the modem.
    Brief,
    /// Until there is a network. A refused key still ends it.
    Endless,
}

/// Connects by role, and shows progress.
pub async fn connect(modem: &dyn MeshModem, patience: Patience) -> Outcome<Membership> {
    use ErrorKind::{NoNetwork, NoRoute, NotDelivered};
    let label = match modem.info().role {
        Role::Coordinator => "starting the network",
        _ => "scanning and joining",
    };
    let (mut first_failure, mut last_error) = (None, None);
    loop {
        let error = match progress::during(label, modem.connect()).await {
            Ok(membership) => return Ok(membership),
            Err(error) => error,
        };
        let failing_for = first_failure.get_or_insert_with(Instant::now).elapsed();
        let goes_on = match error.kind() {
            kind if kind.is_transient() => patience == Patience::Endless || failing_for < BRIEF,
            NoNetwork | NoRoute | NotDelivered => patience == Patience::Endless,
            _ => false,
        };
        if !goes_on {
            return Err(error.into());
        }
        if last_error.as_ref() != Some(&error) {
            output::note(format_args!("{error}; trying again"));
        }
        last_error = Some(error);
        sleep(CONNECT_PAUSE).await;
    }
}

/// Connects, and tries again slowly while authentication fails. A meter can refuse the right
/// password just after its last session has ended.
pub async fn outlast_refusals<T>(connect: impl AsyncFn() -> Outcome<T>) -> Outcome<T> {
    let mut pause = FIRST_PAUSE;
    loop {
        match connect().await {
            Err(Failure::Modem(error)) if error.kind() == ErrorKind::AuthenticationFailed => {
                let pause = humantime::format_duration(pause);
                output::note(format_args!("{error}; trying again in {pause}"));
            }
            outcome => return outcome,
        }
        sleep(pause).await;
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use meshmodem::Error;
    use tokio::time::Instant;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn refusals_are_tried_again_ever_more_slowly_and_other_errors_are_not() {
        let (start, tried) = (Instant::now(), RefCell::new(Vec::new()));
        let outcome: Outcome = outlast_refusals(async || {
            tried.borrow_mut().push(start.elapsed().as_secs());
            let kind = match tried.borrow().len() {
                ..9 => ErrorKind::AuthenticationFailed,
                _ => ErrorKind::Storage,
            };
            Err(Error::new(kind, "no").into())
        })
        .await;
        assert!(matches!(outcome, Err(Failure::Modem(it)) if it.kind() == ErrorKind::Storage));
        assert_eq!(tried.take(), [0, 30, 90, 210, 450, 930, 1890, 3690, 5490]);
    }
}

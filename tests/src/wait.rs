//! Waiting with a deadline, so that a test on a paused clock fails rather than hangs.

use std::time::Duration;

use meshmodem::{Event, Events};
use tokio::time::timeout;

/// Longer than any call or recovery takes. A paused clock makes it cheap.
pub const PATIENCE: Duration = Duration::from_secs(3600);

/// The future's output, which must come within [`PATIENCE`].
pub async fn soon<F: Future>(future: F) -> F::Output {
    timeout(PATIENCE, future).await.expect("it never ended")
}

/// The next event that `wanted` accepts, which must come within [`PATIENCE`].
pub async fn wait_for(events: &mut Events, mut wanted: impl FnMut(&Event) -> bool) -> Event {
    let mut others = Vec::new();
    let search = async {
        loop {
            match events.recv().await? {
                event if wanted(&event) => return Some(event),
                event => others.push(event),
            }
        }
    };
    let found = timeout(PATIENCE, search).await.ok().flatten();
    found.unwrap_or_else(|| panic!("the event never came, only {others:#?}"))
}

//! Noticing that a smart meter has stopped answering requests.
//!
//! A meter can keep its session, acknowledge frames and answer pings, and yet answer no request
//! until a new session is started. Only the datagrams that come back tell that it is at work.

use std::time::Duration;

use meshmodem_core::Counters;
use meshmodem_core::driver::Hub;
use tokio::time::{Instant, sleep};

/// How often the counters are looked at.
const INTERVAL: Duration = Duration::from_secs(30);
/// A reading sends its request twice, so this many in a row mean that a second one has begun.
const UNANSWERED_IN_A_ROW: u64 = 3;
/// How long that second reading lasts: a meter may take a minute over each request.
const READING_TIME: Duration = Duration::from_secs(120);
/// The least time from giving up one session to giving up the next. It doubles up to the longest.
const FIRST_PAUSE: Duration = Duration::from_secs(5 * 60);
const LONGEST_PAUSE: Duration = Duration::from_secs(30 * 60);
/// After a session that has lasted this long, the pauses start over.
const LASTING: Duration = Duration::from_secs(60 * 60);

/// It outlasts sessions, so that a meter which stays mute is not asked for new ones without end.
#[derive(Debug, Default)]
pub(super) struct MeterWatch {
    last_given_up: Option<Instant>,
    pause: Duration,
}

impl MeterWatch {
    /// Returns when the present session should be given up.
    pub(super) async fn wait_until_mute(&mut self, hub: &Hub) {
        let (mut heard, mut deadline) = (hub.tally().read(), None);
        loop {
            sleep(INTERVAL).await;
            let (counters, now) = (hub.tally().read(), Instant::now());
            if counters.datagrams_received > heard.datagrams_received {
                (heard, deadline) = (counters, None);
            } else if attempted(&counters) - attempted(&heard) >= UNANSWERED_IN_A_ROW
                && now >= *deadline.get_or_insert(now + READING_TIME)
                && self.last_given_up.is_none_or(|at| now >= at + self.pause)
            {
                self.pause = match self.last_given_up.replace(now) {
                    Some(at) if now < at + LASTING => LONGEST_PAUSE.min(2 * self.pause),
                    _ => FIRST_PAUSE,
                };
                return;
            }
        }
    }
}

/// How many datagrams have been handed to the modem.
fn attempted(counters: &Counters) -> u64 {
    counters.datagrams_sent + counters.datagrams_failed
}

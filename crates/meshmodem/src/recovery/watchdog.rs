//! Noticing a modem that has gone silent, or a network that has, also when nothing is sent.

use std::time::Duration;

use meshmodem_core::{Counters, Departure, Error, ErrorKind, Ping, Role, State};
use tokio::time::{Instant, sleep_until, timeout};

use super::Supervisor;

/// One lost reply is no reason to reopen the modem or to leave the network.
const ATTEMPTS: u32 = 3;
/// After this many datagrams in a row have failed, the coordinator is pinged without waiting.
const FAILED_IN_A_ROW: u64 = 3;
/// A meter that ignores pings counts as gone once it has ignored this many datagrams in a row too.
const IGNORED_IN_A_ROW: u64 = 3;
/// How long a meter may take over a request.
const SLOWEST_ANSWER: Duration = Duration::from_secs(60);

/// What is known of the coordinator.
struct Contact {
    /// Nothing obliges a smart meter to answer pings, so it must first be seen to answer one.
    answers_pings: bool,
    /// The counters when it was last heard from.
    heard: Counters,
}

impl Supervisor {
    /// Returns when the modem is down.
    pub(super) async fn watch(&self) {
        let config = &self.context.config;
        if config.watchdog.is_zero() {
            return std::future::pending().await;
        }
        let (mut before, mut heard_at) = (self.hub().tally().read(), Instant::now());
        let has_keepalive = !config.keepalive.is_zero() && config.role != Role::Coordinator;
        let is_route_b = matches!(config.route_b(), Ok(Some(_)));
        let mut contact = Contact {
            answers_pings: !is_route_b,
            heard: before,
        };
        // A meter is first pinged as soon as it is joined, while its session is known to be good.
        let mut is_untried = is_route_b && has_keepalive;
        loop {
            let joined =
                (self.hub()).wait_for(|state| is_untried && matches!(state, State::Joined(_)));
            let is_first_ping = timeout(config.watchdog, joined).await.is_ok();
            is_untried &= !is_first_ping;
            if let Some(error) = self.find_silence().await {
                return self
                    .hub()
                    .down(error.context("the modem has stopped answering"));
            }
            let now = self.hub().tally().read();
            if now.datagrams_received > contact.heard.datagrams_received
                || self.hub().membership().is_err()
            {
                (before, contact.heard, heard_at) = (now, now, Instant::now());
            } else if now.datagrams_sent > before.datagrams_sent {
                before = now;
            }
            let is_due = heard_at.elapsed() >= config.keepalive || has_kept_failing(&before, &now);
            if has_keepalive && (is_due || is_first_ping) {
                self.check_network(&mut contact).await;
                (before, heard_at) = (self.hub().tally().read(), Instant::now());
            }
        }
    }

    async fn find_silence(&self) -> Option<Error> {
        let mut silence = None;
        for _ in 0..ATTEMPTS {
            match self.serving().await.ok()?.check().await {
                Err(error)
                    if matches!(error.kind(), ErrorKind::ModemReset | ErrorKind::LinkDown) =>
                {
                    return Some(error);
                }
                Err(error) if matches!(error.kind(), ErrorKind::Timeout | ErrorKind::Busy) => {
                    silence = Some(error)
                }
                Err(error) => {
                    tracing::warn!("{error}");
                    return None;
                }
                Ok(()) => return None,
            }
        }
        silence
    }

    /// Neither medium tells a device that its coordinator has gone, or has forgotten it.
    async fn check_network(&self, contact: &mut Contact) {
        use ErrorKind::{NoRoute, NotDelivered, NotJoined, Timeout};
        let (Ok(modem), Ok(membership)) = (self.serving().await, self.hub().membership()) else {
            return;
        };
        let (start, counters) = (Instant::now(), self.hub().tally().read());
        let mut may_ignore_pings = false;
        for _ in 0..ATTEMPTS {
            let pong = modem.ping(Ping::new(membership.coordinator)).await;
            match pong.map_err(|error| error.kind()) {
                Ok(_) => return contact.answers_pings = true,
                Err(Timeout) => may_ignore_pings = !contact.answers_pings,
                Err(NoRoute | NotDelivered | NotJoined) => {}
                Err(_) => return,
            }
        }
        if may_ignore_pings {
            if attempted(&counters) - attempted(&contact.heard) < IGNORED_IN_A_ROW {
                return;
            }
            sleep_until(start + SLOWEST_ANSWER).await;
            if self.hub().tally().read().datagrams_received > contact.heard.datagrams_received {
                return;
            }
        }
        contact.heard = self.hub().tally().read();
        if self.hub().state() == State::Joined(membership) && self.wish.borrow().busy == 0 {
            let _pause = self.pause();
            self.hub().left(Departure::Lost);
            if let Err(error) = modem.reset().await {
                self.hub().down(error);
            }
        }
    }
}

fn has_kept_failing(before: &Counters, now: &Counters) -> bool {
    now.datagrams_failed - before.datagrams_failed >= FAILED_IN_A_ROW
}

/// How many datagrams have been handed to the modem.
fn attempted(counters: &Counters) -> u64 {
    counters.datagrams_sent + counters.datagrams_failed
}

//! Noticing a modem that has gone silent, or a network that has, also when nothing is sent.

use meshmodem_core::{Counters, Departure, Error, ErrorKind, Ping, Role, State};
use tokio::time::{Instant, sleep};

use super::Supervisor;

/// One lost reply is no reason to reopen the modem or to leave the network.
const ATTEMPTS: u32 = 3;
/// After this many datagrams in a row have failed, the coordinator is pinged without waiting.
const FAILED_IN_A_ROW: u64 = 3;

impl Supervisor {
    /// Returns when the modem is down.
    pub(super) async fn watch(&self) {
        let config = &self.context.config;
        if config.watchdog.is_zero() {
            return std::future::pending().await;
        }
        let (mut before, mut heard_at) = (self.hub().tally().read(), Instant::now());
        loop {
            sleep(config.watchdog).await;
            if let Some(error) = self.find_silence().await {
                return self
                    .hub()
                    .down(error.context("the modem has stopped answering"));
            }
            let now = self.hub().tally().read();
            if now.datagrams_received > before.datagrams_received
                || self.hub().membership().is_err()
            {
                (before, heard_at) = (now, Instant::now());
            } else if now.datagrams_sent > before.datagrams_sent {
                before = now;
            }
            let is_due = heard_at.elapsed() >= config.keepalive || has_kept_failing(&before, &now);
            if is_due && !config.keepalive.is_zero() && config.role != Role::Coordinator {
                self.check_network().await;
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
    async fn check_network(&self) {
        use ErrorKind::{NoRoute, NotDelivered, NotJoined, Timeout};
        let (Ok(modem), Ok(membership)) = (self.serving().await, self.hub().membership()) else {
            return;
        };
        for _ in 0..ATTEMPTS {
            let pong = modem.ping(Ping::new(membership.coordinator)).await;
            if !pong.is_err_and(|error| {
                matches!(error.kind(), NoRoute | NotDelivered | NotJoined | Timeout)
            }) {
                return;
            }
        }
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

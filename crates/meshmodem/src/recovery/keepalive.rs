//! Noticing that a device's coordinator has gone or has forgotten it, which neither medium reports.

use std::time::Duration;

use meshmodem_core::{Counters, ErrorKind, Membership, Ping, State};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until};

use super::driver_slot::DriverSlot;
use super::supervisor::Command;

/// How often the counters are looked at, unless `keepalive` is shorter.
const INTERVAL: Duration = Duration::from_secs(30);
/// One lost reply is no reason to leave the network.
const ATTEMPTS: u32 = 3;
/// After this many datagrams in a row have failed, the coordinator is pinged without waiting.
const FAILED_IN_A_ROW: u64 = 3;
/// A meter that ignores pings counts as gone once it has ignored this many datagrams in a row too.
const IGNORED_IN_A_ROW: u64 = 3;
/// How long a meter may take over a request.
const SLOWEST_ANSWER: Duration = Duration::from_secs(60);

struct Keepalive<'a> {
    slot: &'a DriverSlot,
    /// Nothing obliges a smart meter to answer pings, so it must first be seen to answer one.
    answers_pings: bool,
    /// A meter is first pinged as soon as it is joined, while its session is known to be good.
    owes_first_ping: bool,
    /// The counters when the coordinator was last heard from.
    heard: Counters,
}

/// Watches each membership in turn, and tells the supervisor of one that is lost. It never returns.
pub(super) async fn run(slot: &DriverSlot, supervisor: &mpsc::Sender<Command>) {
    let (hub, is_route_b) = (
        slot.hub(),
        matches!(slot.context.config.route_b(), Ok(Some(_))),
    );
    let mut keepalive = Keepalive {
        slot,
        answers_pings: !is_route_b,
        owes_first_ping: is_route_b,
        heard: Counters::default(),
    };
    loop {
        let State::Joined(membership) = hub
            .wait_for(|state| matches!(state, State::Joined(_)))
            .await
        else {
            continue;
        };
        let report_loss = async {
            loop {
                keepalive.wait_for_loss(membership).await;
                _ = supervisor.send(Command::GiveUp(membership)).await;
            }
        };
        tokio::select! {
            biased;
            _ = hub.wait_for(|state| *state != State::Joined(membership)) => {}
            () = report_loss => {}
        }
    }
}

impl Keepalive<'_> {
    fn counters(&self) -> Counters {
        self.slot.hub().tally().read()
    }

    async fn wait_for_loss(&mut self, membership: Membership) {
        self.heard = self.counters();
        loop {
            if !std::mem::take(&mut self.owes_first_ping) {
                self.wait_for_doubt().await;
            }
            if self.is_gone(membership).await {
                return;
            }
        }
    }

    /// Waits until no data has come for the keepalive's time, or several sends in a row have failed.
    async fn wait_for_doubt(&mut self) {
        let limit = self.slot.context.config.keepalive;
        let (mut at_last_success, mut heard_at) = (self.counters(), Instant::now());
        loop {
            sleep(INTERVAL.min(limit)).await;
            let now = self.counters();
            if now.datagrams_received > self.heard.datagrams_received {
                (at_last_success, self.heard, heard_at) = (now, now, Instant::now());
            } else if now.datagrams_sent > at_last_success.datagrams_sent {
                at_last_success = now;
            }
            let failures = now.datagrams_failed - at_last_success.datagrams_failed;
            if heard_at.elapsed() >= limit || failures >= FAILED_IN_A_ROW {
                return;
            }
        }
    }

    async fn is_gone(&mut self, membership: Membership) -> bool {
        use ErrorKind::{NoRoute, NotDelivered, NotJoined, Timeout};
        let Ok(modem) = self.slot.serving().await else {
            return false;
        };
        let (start, counters) = (Instant::now(), self.counters());
        let mut may_ignore_pings = false;
        for _ in 0..ATTEMPTS {
            let pong = modem.ping(Ping::new(membership.coordinator)).await;
            match pong.map_err(|error| error.kind()) {
                Ok(_) => {
                    self.answers_pings = true;
                    return false;
                }
                Err(Timeout) => may_ignore_pings = !self.answers_pings,
                Err(NoRoute | NotDelivered | NotJoined) => {}
                Err(_) => return false,
            }
        }
        if !may_ignore_pings {
            return true;
        }
        if attempted(&counters) - attempted(&self.heard) < IGNORED_IN_A_ROW {
            return false;
        }
        sleep_until(start + SLOWEST_ANSWER).await;
        self.counters().datagrams_received == self.heard.datagrams_received
    }
}

/// How many datagrams have been handed to the modem.
fn attempted(counters: &Counters) -> u64 {
    counters.datagrams_sent + counters.datagrams_failed
}

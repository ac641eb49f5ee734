//! Noticing that a device's coordinator has gone or has forgotten it, which neither medium reports.

use std::time::Duration;

use meshmodem_core::{Counters, ErrorKind, Membership, Ping, State};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

use super::driver_slot::DriverSlot;
use super::meter_watch::MeterWatch;
use super::supervisor::Command;

/// How often the counters are looked at, unless `keepalive` is shorter.
const INTERVAL: Duration = Duration::from_secs(30);
/// One lost reply is no reason to leave the network.
const ATTEMPTS: u32 = 3;
/// After this many datagrams in a row have failed, the coordinator is pinged without waiting.
const FAILED_IN_A_ROW: u64 = 3;

struct Keepalive<'a> {
    slot: &'a DriverSlot,
    /// Nothing obliges a smart meter to answer pings, so it must first be seen to answer one.
    answers_pings: bool,
}

/// Watches each membership in turn, and tells the supervisor of one that is lost. It never returns.
pub(super) async fn run(slot: &DriverSlot, supervisor: &mpsc::Sender<Command>) {
    let (hub, is_route_b) = (slot.hub(), slot.is_route_b());
    let mut meter_watch = MeterWatch::default();
    let mut keepalive = Keepalive {
        slot,
        answers_pings: !is_route_b,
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
                tokio::select! {
                    biased;
                    () = keepalive.wait_for_loss(membership) => {}
                    () = meter_watch.wait_until_mute(hub), if is_route_b => {}
                }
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
        loop {
            self.wait_for_doubt().await;
            if self.is_gone(membership).await {
                return;
            }
        }
    }

    /// Waits until no data has come for the keepalive's time, or several sends in a row have failed.
    async fn wait_for_doubt(&self) {
        let limit = self.slot.context.config.keepalive;
        let (mut at_last_success, mut heard_at) = (self.counters(), Instant::now());
        loop {
            sleep(INTERVAL.min(limit)).await;
            let now = self.counters();
            if now.datagrams_received > at_last_success.datagrams_received {
                (at_last_success, heard_at) = (now, Instant::now());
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
        !may_ignore_pings
    }
}

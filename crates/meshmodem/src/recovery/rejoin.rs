//! Getting back into the network that the application asked for.

use std::time::Duration;

use meshmodem_core::driver::join_best;
use meshmodem_core::{
    Departure, Effort, ErrorKind, Event, Membership, MeshModem, Network, Result, Role, Start, State,
};

use super::Supervisor;
use super::backoff::Backoff;

/// How the application got into its network.
#[derive(Clone, Debug)]
pub(super) enum Plan {
    Connect,
    Join(Network),
    Start(Start),
}

/// What the application wants.
#[derive(Clone, Debug, Default)]
pub(super) struct Wish {
    pub(super) plan: Option<Plan>,
    /// The modem has been in the network. Until then, failures are the application's to retry.
    pub(super) fulfilled: bool,
    /// How many calls that change the membership are under way. Recovery stands back for them.
    pub(super) busy: usize,
}

/// Keeps recovery from rejoining for as long as it exists.
pub(super) struct Pause<'a>(&'a Supervisor);

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        self.0.wish.send_modify(|wish| wish.busy -= 1);
    }
}

/// How far rejoining has escalated. It outlasts drivers, so a reset does not hasten retries.
#[derive(Debug)]
pub(super) struct Ladder {
    failures: u32,
    refused: bool,
    pause: Backoff,
    /// Meters lock out a key that is tried too often, and a kicked device is not wanted.
    long_pause: Backoff,
}

impl Ladder {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            failures: 0,
            refused: false,
            pause: Backoff::new(Duration::from_millis(500), Duration::from_secs(60), seed),
            long_pause: Backoff::new(Duration::from_secs(120), Duration::from_secs(1800), seed),
        }
    }
}

impl Supervisor {
    pub(super) fn pause(&self) -> Pause<'_> {
        self.wish.send_modify(|wish| wish.busy += 1);
        Pause(self)
    }

    /// Runs a join or start between two replays: a modem takes some settings only before it, and
    /// leaving an earlier network may clear them.
    pub(super) async fn enter(
        &self,
        modem: &dyn MeshModem,
        attempt: impl Future<Output = Result<Membership>>,
    ) -> Result<Membership> {
        if !matches!(self.hub().state(), State::Joined(_)) {
            self.settings.replay(modem).await?;
        }
        let membership = attempt.await?;
        if let Err(error) = self.settings.replay(modem).await {
            tracing::warn!("settings may be missing after the join: {error}");
        }
        Ok(membership)
    }

    /// Never returns.
    pub(super) async fn stay_joined(&self, ladder: &mut Ladder) {
        let mut wishes = self.wish.subscribe();
        loop {
            let wish = wishes.borrow_and_update().clone();
            tokio::select! {
                biased;
                _ = wishes.changed() => {}
                () = self.follow(wish, ladder) => {}
            }
        }
    }

    async fn follow(&self, wish: Wish, ladder: &mut Ladder) {
        let Some(plan) = wish.plan.filter(|_| wish.busy == 0) else {
            return std::future::pending().await;
        };
        if !wish.fulfilled {
            // A join whose caller was cancelled may still succeed.
            self.hub()
                .wait_for(|state| matches!(state, State::Joined(_)))
                .await;
            return self.wish.send_modify(|wish| wish.fulfilled = true);
        }
        if matches!(self.hub().state(), State::Joined(_)) {
            (ladder.failures, ladder.refused) = (0, false);
        }
        self.hub().wait_for(|state| *state == State::Idle).await;
        // Being put out of a network, or failing to enter one, can restart the stack.
        if (self.hub().departure().is_some() || ladder.failures > 0)
            && let Err(error) = self.settings.replay(&*self.current()).await
        {
            tracing::info!("settings are missing until the next attempt to join: {error}");
        }
        let was_kicked = ladder.failures == 0 && self.hub().departure() == Some(Departure::Kicked);
        let pause = if ladder.refused || was_kicked {
            &mut ladder.long_pause
        } else {
            &mut ladder.pause
        };
        tokio::time::sleep(pause.next()).await;
        let outcome = self.rejoin(&plan, ladder.failures).await;
        pause.note_attempt();
        if let Err(error) = self.hub().explain(outcome) {
            ladder.failures = ladder.failures.wrapping_add(1);
            ladder.refused = error.kind() == ErrorKind::AuthenticationFailed;
            self.hub().emit(Event::RejoinFailed(error));
        }
    }

    /// Twice by what is remembered, then by scans, then after a reset, and so round again.
    async fn rejoin(&self, plan: &Plan, failures: u32) -> Result<Membership> {
        let modem = self.serving().await?;
        if let State::Joined(membership) = modem.state() {
            return Ok(membership);
        }
        let step = failures % 5;
        if step == 4 {
            modem.reset().await?;
        }
        let effort = match step {
            0 | 1 => Effort::Quick,
            3 => Effort::Thorough,
            _ => Effort::Normal,
        };
        let attempt = async {
            match (plan, modem.info()) {
                (Plan::Start(start), _) => modem.start_network(start.clone()).await,
                (Plan::Join(network), _) if effort == Effort::Quick => modem.join(network).await,
                (Plan::Join(network), _) => join_best(&*modem, effort, Some(network.pan_id)).await,
                (Plan::Connect, info) if info.role == Role::Coordinator => modem.connect().await,
                (Plan::Connect, info) => join_best(&*modem, effort, info.pan_id).await,
            }
        };
        self.enter(&*modem, attempt).await
    }
}

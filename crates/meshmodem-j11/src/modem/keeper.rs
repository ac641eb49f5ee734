//! Work that no call asks for. The port's task cannot wait for requests, so tasks here do.

use std::sync::{Arc, Weak};
use std::time::Duration;

use meshmodem_core::{Result, State};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::key_repair::{Mismatches, repair_keys};
use super::node::Node;
use crate::wire::{OperationMode, PollRequest};

const RETRY_PAUSE: Duration = Duration::from_secs(10);
/// The pause after a poll that has found data, for that to arrive.
const FOLLOW_UP: Duration = Duration::from_millis(100);

/// The tasks, which end with it.
#[derive(Debug)]
pub(super) struct Keeper {
    nudges: Arc<Notify>,
    pub(super) mismatches: Arc<Mismatches>,
    tasks: Mutex<JoinSet<()>>,
}

impl Keeper {
    pub(super) fn new(node: &Weak<Node>, poll_interval: Option<Duration>) -> Self {
        let (nudges, mut tasks) = (Arc::new(Notify::new()), JoinSet::new());
        tasks.spawn(keep(node.clone(), nudges.clone()));
        let mismatches = Arc::<Mismatches>::default();
        tasks.spawn(repair_keys(node.clone(), mismatches.clone()));
        if let Some(interval) = poll_interval {
            tasks.spawn(poll(node.clone(), interval));
        }
        Self {
            nudges,
            mismatches,
            tasks: Mutex::new(tasks),
        }
    }

    /// Has the module brought in line with the host soon. Any number of nudges make one round.
    pub(super) fn nudge(&self) {
        self.nudges.notify_one();
    }

    pub(super) fn stop(&self) {
        self.tasks.lock().abort_all();
    }
}

async fn keep(node: Weak<Node>, nudges: Arc<Notify>) {
    loop {
        nudges.notified().await;
        let Some(node) = node.upgrade() else { return };
        if let Err(error) = node.put_in_order().await {
            tracing::warn!("could not bring the module up to date: {error}");
            drop(node);
            sleep(RETRY_PAUSE).await;
            nudges.notify_one();
        }
    }
}

async fn poll(node: Weak<Node>, interval: Duration) {
    let mut pause = interval;
    loop {
        sleep(pause).await;
        let Some(node) = node.upgrade() else { return };
        let is_due = node.is_joined() && !node.client.is_asleep();
        let has_data = is_due && node.call(node.client.request(PollRequest)).await == Ok(true);
        pause = if has_data { FOLLOW_UP } else { interval };
    }
}

impl Node {
    async fn put_in_order(&self) -> Result<()> {
        if self.setup.is_coordinator() {
            return self.update_admission().await;
        }
        let _turn = self.turn.take().await;
        match self.hub().state() {
            State::Idle => self.withdraw().await,
            // A relay cannot know who is absent, and PANA still decides who gets in.
            State::Joined(_) if self.setup.mode == OperationMode::COORDINATOR => {
                self.client.accept_new_devices().await
            }
            _ => Ok(()),
        }
    }
}

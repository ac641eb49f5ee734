//! Ties the world to tokio's clock and tasks.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::Instant;

use crate::engine::{NodeId, World};

pub(crate) struct State {
    pub(crate) world: World,
    pub(crate) modems: u64,
    pub(crate) stopped: bool,
    /// The reader and the writer that wait on each modem's line.
    pub(crate) wakers: BTreeMap<NodeId, [Option<Waker>; 2]>,
    /// When the task will next look at the world.
    alarm: Option<Duration>,
}

/// What a simulator, its modems and their streams share.
pub(crate) struct Runtime {
    state: Mutex<State>,
    origin: Instant,
    speed: u32,
    earlier: Notify,
    /// Told when a modem is plugged in, and when the simulator stops.
    pub(crate) plugged: Notify,
}

impl Runtime {
    pub(crate) fn new(world: World, speed: u32) -> Self {
        let state = State {
            world,
            modems: 0,
            stopped: false,
            wakers: BTreeMap::new(),
            alarm: None,
        };
        Self {
            state: Mutex::new(state),
            origin: Instant::now(),
            speed,
            earlier: Notify::new(),
            plugged: Notify::new(),
        }
    }

    /// Acts on the world at the present time. What follows at once happens here, not in the task.
    pub(crate) fn with<T>(&self, act: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.state.lock();
        let now = self.origin.elapsed().saturating_mul(self.speed);
        let catch_up = |state: &mut State| {
            if !state.stopped {
                state.world.advance(now);
            }
        };
        catch_up(&mut state);
        let result = act(&mut state);
        catch_up(&mut state);

        let State {
            world,
            wakers,
            alarm,
            ..
        } = &mut *state;
        let nodes_to_wake = world
            .env
            .nodes_to_wake
            .drain(..)
            .filter_map(|node| wakers.remove(&node));
        let wakers: Vec<Waker> = nodes_to_wake.flatten().flatten().collect();
        let deadline = world.deadline();
        if deadline.is_some_and(|deadline| alarm.is_none_or(|alarm| deadline < alarm)) {
            *alarm = deadline;
            self.earlier.notify_one();
        }
        drop(state);
        wakers.into_iter().for_each(Waker::wake);
        result
    }

    /// Sleeps from one deadline to the next. With none, it has no timer either.
    pub(crate) async fn run(self: Arc<Self>) {
        loop {
            let deadline = self.with(|state| {
                state.alarm = state.world.deadline();
                state.alarm
            });
            match deadline.and_then(|deadline| self.instant_of(deadline)) {
                Some(due) => _ = tokio::time::timeout_at(due, self.earlier.notified()).await,
                None => self.earlier.notified().await,
            }
        }
    }

    /// Rounds up, so that the deadline has come by then. A century is as good as never.
    fn instant_of(&self, deadline: Duration) -> Option<Instant> {
        const CENTURY: Duration = Duration::from_secs(100 * 365 * 24 * 3600);
        let nanos = deadline.as_nanos().div_ceil(self.speed.into());
        let wait = Duration::from_nanos(nanos.try_into().ok()?);
        self.origin.checked_add(wait).filter(|_| wait < CENTURY)
    }
}

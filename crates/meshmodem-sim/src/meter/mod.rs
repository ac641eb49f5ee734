//! A Japanese low-voltage smart meter: a node without a host on each medium, and one set of readings.

mod calendar;
mod echonet;
mod options;
mod property_map;
mod readings;
mod service;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use options::MeterOptions;
use parking_lot::Mutex;
pub use readings::MeterValues;

use crate::runtime::Runtime;
use crate::{Channel, Coordinator};

/// What the meter's nodes and its handle share. It is locked only while the world is.
struct State {
    options: MeterOptions,
    /// The emulated time at which its calendar starts.
    installed: Duration,
    /// Property 81.
    location: u8,
    /// Property E5.
    history_day: u8,
    /// Property ED: the last half hour that EC gives, and how many it gives.
    history_span: [u8; 7],
    replies_to_lose: u32,
    /// When it will have answered the requests that it has taken on.
    busy_until: Duration,
    sessions: u32,
    /// It ignores requests for the rest of the session.
    is_mute: bool,
    /// The INFC_Res that each unconfirmed report still awaits.
    awaited_confirmations: Vec<Vec<u8>>,
    /// The transaction id of its last announcement.
    announcements: u16,
}

/// An emulated smart meter on Route B. Clones are the same meter, and it runs on when they are dropped.
///
/// It is a PAN coordinator on the radio and in the ARIB band of the power line. Its calendar starts
/// at noon on 15 April 2024 when it is added. Its power is constant, and its totals move only on the
/// half hour, when it also sends them to whoever has joined.
#[derive(Clone)]
pub struct Meter {
    coordinator: Coordinator,
    state: Arc<Mutex<State>>,
}

impl Meter {
    pub(crate) fn add(runtime: &Arc<Runtime>, options: &MeterOptions) -> Self {
        let state = Arc::new(Mutex::new(State {
            options: options.clone(),
            installed: runtime.with(|simulator| simulator.world.env.now()),
            location: readings::OUTDOORS,
            history_day: readings::NO_DAY,
            history_span: readings::NO_SPAN,
            replies_to_lose: 0,
            busy_until: Duration::ZERO,
            sessions: 0,
            is_mute: false,
            awaited_confirmations: Vec::new(),
            announcements: 0,
        }));
        Self {
            coordinator: Coordinator::add(runtime, state.clone()),
            state,
        }
    }

    fn with<T>(&self, act: impl FnOnce(&mut State, Duration) -> T) -> T {
        let runtime = &self.coordinator.runtime;
        runtime.with(|simulator| act(&mut self.state.lock(), simulator.world.env.now()))
    }

    /// Its side of the network, which can be switched off or moved out of reach.
    pub const fn coordinator(&self) -> &Coordinator {
        &self.coordinator
    }

    /// Moves it to another radio channel. It restarts for that, so whoever had joined must join again.
    pub fn set_channel(&self, channel: Channel) {
        self.with(|state, _| state.options.channel = channel);
        self.coordinator.reset();
    }

    /// It carries out this many of the next ECHONET Lite requests, but their replies are lost.
    pub fn lose_replies(&self, count: u32) {
        self.with(|state, _| state.replies_to_lose = count);
    }

    /// It ignores ECHONET Lite requests until a new session starts. The present one stays up, and
    /// pings are still answered.
    pub fn mute(&self) {
        self.with(|state, _| state.is_mute = true);
    }

    /// How many sessions have been started with it. A renewal is not a new one.
    pub fn sessions(&self) -> u32 {
        self.with(|state, _| state.sessions)
    }

    /// How many of the reports that it sent as INFC have had no INFC_Res.
    pub fn unconfirmed_reports(&self) -> usize {
        self.with(|state, _| state.awaited_confirmations.len())
    }

    /// What it measures at present, even where it refuses a property or has no data for it.
    pub fn values(&self) -> MeterValues {
        self.with(|state, now| state.values(now))
    }
}

impl fmt::Debug for Meter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Meter({})", self.coordinator.eui64())
    }
}

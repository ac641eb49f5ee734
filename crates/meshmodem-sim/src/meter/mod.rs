//! A Japanese low-voltage smart meter: a node without a host on each medium, and one set of readings.

mod echonet;
mod options;
mod readings;
mod service;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_wire::{Eui64, Lqi};
pub use options::MeterOptions;
use parking_lot::Mutex;
pub use readings::MeterValues;

use crate::Modem;
use crate::engine::{NodeId, World};
use crate::runtime::Runtime;

/// What the meter's nodes and its handle share. It is locked only while the world is.
struct State {
    options: MeterOptions,
    /// The emulated time at which its calendar starts.
    installed: Duration,
    /// Property E5.
    history_day: u8,
    replies_to_lose: u32,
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
    runtime: Arc<Runtime>,
    nodes: Vec<NodeId>,
    state: Arc<Mutex<State>>,
    eui64: Eui64,
}

impl Meter {
    pub(crate) fn add(runtime: &Arc<Runtime>, options: &MeterOptions) -> Self {
        runtime.with(|simulator| {
            let world = &mut simulator.world;
            let state = Arc::new(Mutex::new(State {
                options: options.clone(),
                installed: world.env.now(),
                history_day: readings::NO_DAY,
                replies_to_lose: 0,
                announcements: 0,
            }));
            let nodes = crate::hostless::add(world, state.clone());
            Self {
                runtime: Arc::clone(runtime),
                nodes,
                state,
                eui64: options.eui64(),
            }
        })
    }

    fn each_node(&self, act: impl Fn(&mut World, NodeId)) {
        self.runtime.with(|state| {
            self.nodes
                .iter()
                .for_each(|node| act(&mut state.world, *node))
        });
    }

    /// Its address, which follows from its Route-B ID.
    pub const fn eui64(&self) -> Eui64 {
        self.eui64
    }

    /// Moves it to another radio channel. It restarts for that, so whoever had joined must join again.
    pub fn set_channel(&self, channel: u8) {
        self.runtime
            .with(|_| self.state.lock().options.channel = channel);
        self.each_node(World::reset);
    }

    /// Switches its communication off, which ends every session without a word. It goes on counting.
    pub fn power_off(&self) {
        self.each_node(World::power_off);
    }

    /// Switches it on again.
    pub fn power_on(&self) {
        self.each_node(World::power_on);
    }

    /// It carries out this many of the next ECHONET Lite requests, but their replies are lost.
    pub fn lose_replies(&self, count: u32) {
        self.runtime
            .with(|_| self.state.lock().replies_to_lose = count);
    }

    /// Sets how well it and a modem hear each other, as [`Simulator::set_link`](crate::Simulator::set_link) does.
    pub fn set_link(&self, modem: &Modem, quality: Option<Lqi>) {
        if Arc::ptr_eq(&modem.runtime, &self.runtime) {
            self.each_node(|world, node| world.env.topology.set(node, modem.node, quality));
        }
    }

    /// What it measures at present, even where it refuses a property or has no data for it.
    pub fn values(&self) -> MeterValues {
        self.runtime
            .with(|simulator| self.state.lock().values(simulator.world.env.now()))
    }
}

impl fmt::Debug for Meter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Meter({})", self.eui64)
    }
}

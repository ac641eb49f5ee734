//! The world that modems are added to.

use std::fmt;
use std::sync::Arc;

use meshmodem_core::Config;
use meshmodem_core::config::Credentials;
use meshmodem_wire::{Eui64, Lqi};
use tokio::task::JoinHandle;

use crate::engine::{Start, World};
use crate::hostless::Echo;
use crate::runtime::Runtime;
use crate::{Coordinator, Meter, MeterOptions, Model, Modem, ModemOptions};

/// Sets up a [`Simulator`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    seed: u64,
    speed: u32,
    paced: bool,
}

impl Builder {
    /// Seeds all randomness. On a paused clock, the same seed and input give the same run.
    pub const fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Makes emulated time pass this many times faster than tokio's. 0 counts as 1.
    ///
    /// A modem still waits for its host as long as it would at real speed.
    pub const fn speed(mut self, factor: u32) -> Self {
        self.speed = factor;
        self
    }

    /// Makes the serial lines take as long as they do at each modem's baud rate, not no time.
    pub const fn paced(mut self, paced: bool) -> Self {
        self.paced = paced;
        self
    }

    /// Starts the simulator.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn start(self) -> Simulator {
        let world = World::new(self.seed, self.paced, self.speed.max(1));
        let runtime = Arc::new(Runtime::new(world, self.speed.max(1)));
        let task = tokio::spawn(Arc::clone(&runtime).run());
        Simulator { runtime, task }
    }
}

/// Emulated modems and the media between them. It stops, and hangs up on every host, when dropped.
///
/// It goes by tokio's clock, which may be paused, and sets no timer while nothing is under way.
/// Every modem hears every other until links are set.
pub struct Simulator {
    runtime: Arc<Runtime>,
    task: JoinHandle<()>,
}

impl Simulator {
    /// Starts a simulator with the default settings.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime.
    pub fn start() -> Self {
        Self::builder().start()
    }

    /// Begins with the default settings: seed 0, real speed and lines that take no time.
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// Adds a modem that has booted. The nth has the EUI-64 `02:00:00:00:00:00:00:0n`.
    pub fn add(&self, model: Model) -> Modem {
        self.add_with(model, &ModemOptions::default())
    }

    /// Adds a modem that differs from the stock one.
    pub fn add_with(&self, model: Model, options: &ModemOptions) -> Modem {
        let start = if options.cold {
            Start::PowerOn
        } else {
            Start::Booted
        };
        self.runtime.with(|state| {
            let eui64 = next_eui64(&mut state.modems);
            let (world, program) = (&mut state.world, model.program(options));
            let node = world.add_contradicting(program, eui64, start, &options.contradicted);
            Modem {
                runtime: Arc::clone(&self.runtime),
                node,
                model,
                eui64,
            }
        })
    }

    /// Adds a smart meter, on the radio and on the power line.
    pub fn add_meter(&self, options: &MeterOptions) -> Meter {
        Meter::add(&self.runtime, options)
    }

    /// Adds a network for a device of this configuration to join, on both media: it has the same
    /// keys, band, channel and PAN id, and its coordinator echoes UDP on every port.
    pub fn add_echo_network(&self, config: &Config) -> Coordinator {
        let unknown = self.runtime.with(|state| state.world.env.random_key());
        Coordinator::add(&self.runtime, Arc::new(Echo::new(config, unknown)))
    }

    /// Adds devices that need no host, and returns their EUI-64s, which go on from the modems'.
    ///
    /// Each joins any network that it finds, on the power line with the `psk` and on the radio with
    /// the `password`, and then answers pings and echoes UDP. On the radio, all hear the modems in
    /// `near`. On the power line the first 8 do, and each further hop has three times as many devices.
    /// The modems in `near` also hear each other, and links that have not been set are cut.
    pub fn add_devices(
        &self,
        count: usize,
        credentials: &Credentials,
        near: &[Modem],
    ) -> Vec<Eui64> {
        let near = near.iter().filter(|modem| self.owns(modem));
        let near: Vec<_> = near.map(|modem| modem.node).collect();
        self.runtime.with(|state| {
            let devices: Vec<_> = (0..count).map(|_| next_eui64(&mut state.modems)).collect();
            crate::devices::add(&mut state.world, &devices, credentials, &near);
            devices
        })
    }

    /// Sets how well two modems hear each other, or with `None` that they do not.
    ///
    /// It has no effect on a modem of another simulator.
    pub fn set_link(&self, a: &Modem, b: &Modem, quality: Option<Lqi>) {
        if self.owns(a) && self.owns(b) {
            self.runtime
                .with(|state| state.world.env.topology.set(a.node, b.node, quality));
        }
    }

    /// Makes `to` hear the G3 beacons of `from`, which does not hear `to`. Nothing else crosses
    /// the link, since it could not be acknowledged.
    pub fn set_one_way_link(&self, from: &Modem, to: &Modem, quality: Lqi) {
        if self.owns(from) && self.owns(to) {
            self.runtime.with(|state| {
                state
                    .world
                    .env
                    .topology
                    .set_one_way(from.node, to.node, quality)
            });
        }
    }

    fn owns(&self, modem: &Modem) -> bool {
        Arc::ptr_eq(&modem.runtime, &self.runtime)
    }

    /// Sets the quality of every link that has not been set. It starts as 200.
    pub fn set_default_link(&self, quality: Option<Lqi>) {
        self.runtime
            .with(|state| state.world.env.topology.default = quality);
    }

    /// Whether nothing is under way, so that nothing will happen until a host or the caller acts.
    pub fn is_idle(&self) -> bool {
        self.runtime.with(|state| state.world.deadline().is_none())
    }
}

fn next_eui64(count: &mut u64) -> Eui64 {
    *count += 1;
    Eui64::from(0x02 << 56 | *count)
}

impl Drop for Simulator {
    fn drop(&mut self) {
        self.task.abort();
        self.runtime.with(|state| {
            state.stopped = true;
            state.world.env.nodes_to_wake.extend(state.wakers.keys());
        });
        self.runtime.plugged.notify_waiters();
    }
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator").finish_non_exhaustive()
    }
}

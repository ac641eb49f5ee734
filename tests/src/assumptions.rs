//! The main job, on modems that do not behave as their driver assumes.

use std::time::Duration;

use futures_util::FutureExt;
use meshmodem::sim::{Assumption, ModemOptions, Stats};
use meshmodem::{Event, Role};

use crate::{Bench, Pair, Station, model};

/// The model's assumption of this name.
pub fn assumption(model_name: &str, name: &str) -> Assumption {
    let mut all = model(model_name).assumptions().iter().copied();
    all.find(|each| each.name() == name)
        .unwrap_or_else(|| panic!("{model_name} has no assumption {name:?}"))
}

impl Bench {
    /// Adds a modem of which the named assumption is false.
    pub fn add_contrary(&self, model_name: &str, role: Role, name: &str) -> Station {
        let options = ModemOptions::default().contradict(assumption(model_name, name));
        Station::new(self.simulator.add_with(model(model_name), &options), role)
    }
}

/// Contradicts each of the model's assumptions in turn, on a coordinator and its device.
///
/// Both must open, join and carry data, and then run for an hour with recovery on, without a
/// restart or a break in service. They must write to flash no more often than stock modems do.
/// The assumptions named in `needed` are left out: test the error that each gives instead.
pub async fn no_assumption_is_fatal(model_name: &str, needed: &[&str]) {
    let needed: Vec<_> = needed
        .iter()
        .map(|name| assumption(model_name, name))
        .collect();
    let stock = run_for_an_hour(model_name, &ModemOptions::default()).await;
    for &each in model(model_name).assumptions() {
        if !needed.contains(&each) {
            println!("{model_name}: contradicting {each}");
            let options = ModemOptions::default().contradict(each);
            let contrary = run_for_an_hour(model_name, &options).await;
            for (stats, stock) in contrary.iter().zip(stock) {
                assert!(stats.flash_writes <= stock.flash_writes, "{stats:?}");
            }
        }
    }
}

async fn run_for_an_hour(model_name: &str, options: &ModemOptions) -> [Stats; 2] {
    let bench = Bench::start();
    let [mut coordinator, device] = [Role::Coordinator, Role::Device].map(|role| {
        let mut station = Station::new(bench.simulator.add_with(model(model_name), options), role);
        station.config.recovery = true;
        station
    });
    coordinator.list(&device);
    let pair = Pair::join(&coordinator, &device).await;
    let stats = || [coordinator.sim.stats(), device.sim.stats()];
    let restarts = stats().map(|stats| stats.restarts);
    let subscribers = [pair.coordinator.events(), pair.device.events()];

    pair.exchange().await;
    tokio::time::sleep(Duration::from_secs(3600)).await;
    pair.exchange().await;

    assert_eq!(stats().map(|stats| stats.restarts), restarts);
    for mut events in subscribers {
        while let Some(Some(event)) = tokio::task::unconstrained(events.recv()).now_or_never() {
            assert!(matches!(event, Event::Vendor(_)), "{event}");
        }
    }
    stats()
}

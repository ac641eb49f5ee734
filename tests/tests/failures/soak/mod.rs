//! A coordinator and a device at work under every kind of fault.
//!
//! `MESHMODEM_SOAK=full` runs 30 days and 1,000 faults, and `MESHMODEM_SEED` picks another seed.
//! `--nocapture` shows the figures.

mod faults;
mod work;

use std::time::Duration;

use meshmodem::sim::Simulator;
use meshmodem_tests::{Bench, each_model};
use tokio::time::{sleep, timeout};

use self::faults::Saboteur;
use self::work::Worker;
use crate::heap::Heap;
use crate::support::*;

each_model!(
    it_ends_joined_with_nothing_confused_or_leaked,
    steady_work_leaks_nothing
);

/// The run has this many parts. The first lets buffers and tables reach their sizes.
const PARTS: u32 = 4;
/// How far the heap may differ between two calm moments, since buffers keep their largest size.
const SLACK: i64 = 16 << 10;

fn size() -> (Duration, u32) {
    match std::env::var("MESHMODEM_SOAK").as_deref() {
        Ok("full") => (30 * 24 * HOUR, 1000),
        Ok("short") | Err(_) => (5 * HOUR, 100),
        Ok(other) => panic!("MESHMODEM_SOAK is {other:?}: use full or short"),
    }
}

async fn it_ends_joined_with_nothing_confused_or_leaked(model: &'static str) {
    Heap::measure(move |heap| soak(heap, model)).await;
}

/// Faults replace the driver, and would free what it had leaked.
async fn steady_work_leaks_nothing(model: &'static str) {
    Heap::measure(move |heap| {
        let (_bench, pair) = heap.run(recovering(model));
        let sockets = heap.run(Sockets::bind(&pair));
        let (coordinator, device) = (&pair.coordinator, &pair.device);
        let mut one = heap.run(Worker::new(coordinator, &sockets.coordinator, device, 1));
        let mut other = heap.run(Worker::new(device, &sockets.device, coordinator, 2));
        let mut work = async |span| {
            _ = timeout(span, async { tokio::join!(one.run(), other.run()) }).await;
            sleep(MINUTE).await;
        };
        heap.run(work(HOUR));
        let growth = heap.growth(work(size().0 / 2));
        assert!(growth < 2048, "{growth} bytes");
        assert_eq!(one.figures().failed_calls + other.figures().failed_calls, 0);
    })
    .await;
}

fn soak(heap: &Heap, model: &str) {
    let seed = std::env::var("MESHMODEM_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (duration, faults) = size();
    println!(
        "{model}: seed {seed}, {} hours, {faults} faults",
        duration.as_secs() / 3600
    );
    let bench = Bench::on(Simulator::builder().seed(seed).start());
    let pair = heap.run(bench.pair_with(model, |config| config.recovery = true));
    let sockets = heap.run(Sockets::bind(&pair));
    let (coordinator, device) = (&pair.coordinator, &pair.device);
    let mut workers = [
        heap.run(Worker::new(coordinator, &sockets.coordinator, device, seed)),
        heap.run(Worker::new(device, &sockets.device, coordinator, !seed)),
    ];
    let mut saboteur = Saboteur::new(&pair, seed);

    let growth = [(); PARTS as usize].map(|()| {
        heap.growth(async {
            let [one, other] = &mut workers;
            tokio::select! {
                biased;
                () = saboteur.strike(faults / PARTS, duration / PARTS) => {}
                () = one.run() => {}
                () = other.run() => {}
            }
            saboteur.relent().await;
            sockets.await_service(&pair).await;
            // This empties the modems' own tables of strangers, and leaves the hosts as they are.
            saboteur.reset_both();
        })
    });
    heap.run(async {
        sleep(10 * MINUTE).await;
        sockets.await_service(&pair).await;
    });
    let growth: i64 = growth[1..].iter().sum();

    for (worker, node) in workers.iter().zip([coordinator, device]) {
        let (counters, stats) = (node.counters(), node.station.sim.stats());
        println!("{model} {}: {:?}", node.info().role, worker.figures());
        println!("    {counters:?}\n    {stats:?}");
        node.membership();
        assert_eq!(stats.fallen_counter_drops, 0);
        assert!(counters.datagrams_sent <= stats.datagrams_confirmed);
        assert!(counters.reconnects > 0 && counters.timeouts > 0);
        let figures = worker.figures();
        assert!(
            figures.received * 2 > figures.rounds,
            "it was mostly out of service"
        );
    }
    println!("{model}: the heap grew by {growth} bytes");
    assert!(growth < SLACK);
}

//! Wake-ups of a joined host that has nothing to do.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use meshmodem_benches::Target::AtMost;
use meshmodem_benches::row;
use meshmodem_tests::Bench;
use tokio::runtime::Builder;
use tokio::sync::oneshot;
use tokio::time::sleep;

use super::lab::{Lab, VENDORS, enter, paused};

pub fn measure() {
    for vendor in VENDORS {
        let [coordinator, device] = paused(requests_in_an_hour(vendor));
        row(
            format!("{vendor} idle: wake-ups with both timers off"),
            wake_ups(vendor).into(),
            AtMost(0.0),
            format!("on: {device} requests an hour, a coordinator {coordinator}"),
        );
    }
}

/// A paused clock jumps to the next timer, however far off, so any timer at all is counted.
fn wake_ups(vendor: &str) -> u32 {
    let mut lab = Lab::new(20);
    let (coordinator, device) = lab.bench.stations(vendor, vendor);
    let wakes = Arc::new(AtomicU32::new(0));
    let counter = wakes.clone();
    let host = Builder::new_current_thread()
        .on_thread_unpark(move || _ = counter.fetch_add(1, Ordering::Relaxed))
        .enable_all()
        .build();
    let configs = [coordinator, device].map(|station| lab.serve(&station));
    host.unwrap().block_on(async {
        let mut open = Vec::new();
        for mut config in configs {
            (config.watchdog, config.keepalive) = (Duration::ZERO, Duration::ZERO);
            let modem = meshmodem::open(&config).await.unwrap();
            let (socket, coordinator) = enter(&*modem).await;
            open.push((modem, socket, coordinator));
        }
        let (_, socket, coordinator) = &open[1];
        socket.send_to(b"hello", *coordinator).await.unwrap();
        // The join is written to the state file after a delay.
        sleep(Duration::from_millis(500)).await;

        tokio::time::pause();
        let (end, ended) = oneshot::channel();
        wakes.store(0, Ordering::Relaxed);
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(300));
            end.send(wakes.load(Ordering::Relaxed))
        });
        ended.await.unwrap()
    })
}

async fn requests_in_an_hour(vendor: &str) -> [u64; 2] {
    let bench = Bench::start();
    let pair = bench
        .pair_with(vendor, |config| config.recovery = true)
        .await;
    let requests =
        || [&pair.coordinator, &pair.device].map(|node| node.station.sim.stats().requests);
    sleep(Duration::from_secs(1)).await;
    let before = requests();
    sleep(Duration::from_secs(3600)).await;
    [0, 1].map(|side| requests()[side] - before[side])
}

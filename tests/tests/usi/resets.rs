//! Resets, which the modem never announces.

use std::time::Duration;

use futures_util::future::join;
use meshmodem::attributes::MAC_MAX_FRAME_RETRIES;
use meshmodem::{ErrorKind, Event, Role, Scan, State};
use meshmodem_tests::{Bench, Pair, wait_for};
use tokio::time::{Instant, sleep};

use crate::{USI, kind};

const BOOT: Duration = Duration::from_secs(1);

#[tokio::test(start_paused = true)]
async fn a_request_that_is_not_allowed_shows_a_reset() {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair(USI).await;
    let mut events = coordinator.events();
    [&coordinator, &device]
        .iter()
        .for_each(|node| node.station.sim.reset());
    sleep(BOOT).await;
    assert_eq!(
        kind(device.read(MAC_MAX_FRAME_RETRIES).await),
        ErrorKind::ModemReset
    );
    assert_eq!(device.state(), State::Down);
    // A kick has no confirm, and a device's modem would not allow it either.
    coordinator.kick(device.info().eui64).await.unwrap();
    wait_for(&mut events, |event| *event == Event::ModemReset).await;
}

#[tokio::test(start_paused = true)]
async fn a_reset_ends_a_long_scan_within_seconds() {
    let bench = Bench::start();
    let device = bench.add(USI, Role::Device).open().await;
    let (mut scan, start) = (Scan::default(), Instant::now());
    scan.time = Some(Duration::from_secs(200));
    let (found, ()) = join(device.discover(scan), async {
        sleep(BOOT).await;
        device.station.sim.reset();
    })
    .await;
    assert_eq!(
        (kind(found), device.state()),
        (ErrorKind::ModemReset, State::Down)
    );
    assert!(start.elapsed().as_secs() < 10);
}

#[tokio::test(start_paused = true)]
async fn a_call_during_our_own_restart_waits_for_it() {
    let bench = Bench::start();
    let device = bench.add(USI, Role::Device).open().await;
    let (reset, read) = join(device.reset(), async {
        sleep(Duration::from_millis(50)).await;
        device.read(MAC_MAX_FRAME_RETRIES).await
    })
    .await;
    assert_eq!((reset, read, device.state()), (Ok(()), Ok(5), State::Idle));
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_brings_a_coordinator_back_with_a_higher_counter() {
    let bench = Bench::start();
    let pair = bench.pair_with(USI, |config| config.recovery = true).await;
    pair.exchange().await;
    let (modem, mut events) = (&pair.coordinator.station.sim, pair.coordinator.events());
    let before = modem.frame_counter();
    modem.reset();
    wait_for(&mut events, |event| *event == Event::ModemReset).await;
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    assert!(modem.frame_counter() > before);
    pair.exchange().await;
    assert_eq!(pair.device.station.sim.stats().fallen_counter_drops, 0);
}

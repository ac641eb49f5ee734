//! Modules that do not behave as the driver assumes.

use std::sync::atomic::{AtomicBool, Ordering};

use meshmodem::link::Port;
use meshmodem::sim::{Fault, MeterOptions};
use meshmodem::{Effort, Peer, Scan, State};
use meshmodem_tests::{Pair, no_assumption_is_fatal};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::sleep;

use crate::keys::{group_key, send_in_vain};
use crate::route_b::{household, reads_500_watts};
use crate::*;

/// A coordinator and its device, with recovery on, of which the assumption is false.
fn contrary(bench: &Bench, name: &str) -> (Station, Station) {
    let [mut coordinator, mut device] =
        [Role::Coordinator, Role::Device].map(|role| bench.add_contrary(J11, role, name));
    (coordinator.config.recovery, device.config.recovery) = (true, true);
    coordinator.list(&device);
    (coordinator, device)
}

#[track_caller]
fn assert_restarts(station: &Station, restarts: u64) {
    let stats = station.sim.stats();
    assert_eq!((stats.restarts, stats.flash_writes), (restarts, 0));
}

#[tokio::test(start_paused = true)]
async fn none_is_fatal() {
    no_assumption_is_fatal(J11, &[]).await;
}

#[tokio::test(start_paused = true)]
async fn a_slow_beacon_is_found_by_a_thorough_scan() {
    let bench = Bench::start();
    let (coordinator, device) = contrary(&bench, "prompt-beacon");
    let (_coordinator, node) = (connected(&coordinator).await, device.open().await);
    for (effort, networks) in [(Effort::Normal, 0), (Effort::Thorough, 1)] {
        let found = node.discover(Scan::new(effort)).await.unwrap();
        assert_eq!(found.len(), networks);
    }
    soon(node.connect()).await.unwrap();
    let mut events = node.events();
    device.sim.reset();
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    assert_restarts(&device, 0);
}

#[tokio::test(start_paused = true)]
async fn a_module_that_starts_slowly_is_opened_and_reset() {
    let bench = Bench::start();
    let (coordinator, device) = contrary(&bench, "prompt-start");
    let mut pair = Pair::join(&coordinator, &device).await;
    pair.device.close().await.unwrap();
    // Opening resets a device that is in a network.
    pair.device = connected(&device).await;
    pair.exchange().await;
    soon(pair.device.reset()).await.unwrap();
    soon(pair.device.connect()).await.unwrap();
    pair.exchange().await;
    assert_restarts(&device, 2);
}

#[tokio::test(start_paused = true)]
async fn the_error_for_a_module_that_does_not_start_names_the_limit() {
    let bench = Bench::start();
    let node = bench.add(J11, Role::Device).open().await;
    node.station.sim.fault(Fault::Silence(HOUR));
    let error = soon(node.reset()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
    assert!(error.to_string().contains("start within 30s"), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_module_that_wakes_slowly_still_sends() {
    let bench = Bench::start();
    let (coordinator, device) = contrary(&bench, "prompt-waking");
    let pair = Pair::join(&coordinator, &device).await;
    let mut events = pair.device.events();
    sleep(SECOND).await;
    client(&pair.device).deep_sleep().await.unwrap();
    pair.exchange().await;

    // The keepalive wakes it too.
    sleep(SECOND).await;
    client(&pair.device).deep_sleep().await.unwrap();
    sleep(HOUR).await;
    pair.exchange().await;
    assert_undisturbed(&mut events);
    assert_restarts(&device, 0);
}

#[tokio::test(start_paused = true)]
async fn a_session_that_ends_slowly_is_waited_for() {
    let bench = Bench::start();
    let (coordinator, device) = contrary(&bench, "prompt-session-end");
    let pair = Pair::join(&coordinator, &device).await;
    let (_meter, mut station) = household(&bench, |meter| meter);
    station.sim = bench
        .add_contrary(J11, Role::Device, "prompt-session-end")
        .sim;
    station.config.eui64 = Some(station.sim.eui64());
    let reader = connected(&station).await;
    let nodes = [&reader, &pair.device, &pair.coordinator];
    for node in nodes {
        soon(node.leave()).await.unwrap();
        assert_eq!(node.state(), State::Idle);
    }
    for node in nodes.into_iter().rev() {
        soon(node.connect()).await.unwrap();
        assert_restarts(&node.station, 0);
    }
    pair.exchange().await;
    reads_500_watts(&reader).await;
}

#[tokio::test(start_paused = true)]
async fn a_group_key_that_changes_unasked_disturbs_neither_data_nor_rekeying() {
    let bench = Bench::start();
    let (coordinator, mut device) = contrary(&bench, "key-outlasts-minimum");
    set_options(&mut device, "sleep=true");
    let pair = Pair::join(&coordinator, &device).await;
    let first = group_key(&pair.device).await;
    sleep(10 * MINUTE).await;
    assert_ne!(group_key(&pair.device).await, first);
    pair.exchange().await;
    assert_eq!(soon(pair.coordinator.rekey()).await.unwrap(), []);
    pair.exchange().await;
}

/// A pair whose group key has just reached the shortest maximum validity of Table 26.
async fn after_key_expiry(coordinator: &Station, device: &Station) -> Pair {
    let coordinator = coordinator.open().await;
    let day = Value::Integer(86_400);
    let validity = coordinator.set("groupKeyMaxValidity".into(), day);
    validity.await.unwrap();
    soon(coordinator.connect()).await.unwrap();
    let device = connected(device).await;
    let first = group_key(&device).await;
    // This puts off the daily renewal, which would bring the new key too.
    sleep(HOUR).await;
    cause(&device, ModuleEvent::Renew);
    sleep(23 * HOUR + MINUTE).await;
    assert_ne!(group_key(&coordinator).await, first);
    Pair {
        coordinator,
        device,
    }
}

#[tokio::test(start_paused = true)]
async fn an_expired_group_key_costs_no_datagram_if_it_is_distributed_and_else_one() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(J11, J11);
    after_key_expiry(&coordinator, &device)
        .await
        .exchange()
        .await;

    for device_sends_first in [false, true] {
        let bench = Bench::start();
        let (mut coordinator, mut device) = contrary(&bench, "expired-key-distributed");
        (coordinator.config.watchdog, device.config.watchdog) = (5 * HOUR, 5 * HOUR);
        device.config.keepalive = 5 * HOUR;
        let pair = after_key_expiry(&coordinator, &device).await;
        let mut events = [pair.coordinator.events(), pair.device.events()];
        match device_sends_first {
            true => send_in_vain(&pair.device, &pair.coordinator).await,
            false => send_in_vain(&pair.coordinator, &pair.device).await,
        }
        pair.exchange().await;
        events.iter_mut().for_each(assert_undisturbed);
        assert_restarts(&coordinator, 0);
        assert_restarts(&device, 0);
    }
}

/// A line to the module that damages the next request's header whenever `damage` is set.
fn damaging_port(station: &Station, damage: Arc<AtomicBool>) -> Port {
    let (host, mut near) = tokio::io::duplex(4096);
    let mut far = station.sim.connect().unwrap();
    tokio::spawn(async move {
        loop {
            let (mut request, mut response) = (Vec::with_capacity(4096), Vec::new());
            tokio::select! {
                Ok(1..) = near.read_buf(&mut request) => {
                    request[8] ^= u8::from(damage.swap(false, Ordering::Relaxed));
                    far.write_all(&request).await.unwrap();
                }
                Ok(1..) = far.read_buf(&mut response) => near.write_all(&response).await.unwrap(),
                else => return,
            }
        }
    });
    Port::new("damaging", host)
}

#[tokio::test(start_paused = true)]
async fn an_error_response_without_a_result_costs_only_the_damaged_request() {
    let bench = Bench::start();
    let (coordinator, station) = contrary(&bench, "error-response-result");
    let coordinator = connected(&coordinator).await;
    let damage = Arc::new(AtomicBool::new(true));
    let (line, switch) = (station.clone(), damage.clone());
    let port = move || std::future::ready(Ok(damaging_port(&line, switch.clone())));
    let modem = station
        .opener()
        .port(port)
        .open(&station.config)
        .await
        .unwrap();
    let device = Node { modem, station };
    soon(device.connect()).await.unwrap();
    let mut events = device.events();

    // One hits a call, and the next the watchdog's question.
    sleep(SECOND).await;
    damage.store(true, Ordering::Relaxed);
    soon(device.get("channel".into())).await.unwrap_err();
    damage.store(true, Ordering::Relaxed);
    sleep(5 * MINUTE).await;
    assert!(!damage.load(Ordering::Relaxed));
    assert_undisturbed(&mut events);
    assert_restarts(&device.station, 0);
    device.reaches(&coordinator).await;
    coordinator.reaches(&device).await;
}

#[tokio::test(start_paused = true)]
async fn a_coordinator_that_refuses_to_list_no_passwords_takes_its_first_peer() {
    let bench = Bench::start();
    let (mut coordinator, device) = contrary(&bench, "empty-password-list");
    coordinator.config.peers.clear();
    let node = connected(&coordinator).await;
    node.admit(Peer::new(device.sim.eui64())).await.unwrap();
    connected(&device).await.reaches(&node).await;
    assert_restarts(&coordinator, 0);
}

#[tokio::test(start_paused = true)]
async fn a_meter_that_ignores_pings_keeps_its_session() {
    let bench = Bench::start();
    let (_meter, mut station) = household(&bench, MeterOptions::ignore_pings);
    station.config.recovery = true;
    let node = connected(&station).await;
    let mut events = node.events();
    for _ in 0..3 {
        sleep(HOUR).await;
        reads_500_watts(&node).await;
    }
    assert_undisturbed(&mut events);
    assert_restarts(&station, 0);
}

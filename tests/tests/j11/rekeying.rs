//! Changing the group key, so that a kicked device no longer has it.

use meshmodem::{ALL_NODES, Peer};
use meshmodem_tests::{PORT, Pair};
use tokio::time::{Instant, sleep, timeout};

use crate::keys::group_key;
use crate::*;

#[tokio::test(start_paused = true)]
async fn after_one_rekey_a_device_that_missed_its_kick_multicasts_to_nobody() {
    let bench = Bench::start();
    let [coordinator, router, device] = chain(&bench);
    let pair = Pair::join(&coordinator, &router).await;
    let (coordinator, router) = (&pair.coordinator, &pair.device);
    let peer = Peer::new(device.sim.eui64());
    coordinator.admit(peer.clone()).await.unwrap();
    let device = connected(&device).await;
    let link = |quality| {
        (bench.simulator).set_link(&coordinator.station.sim, &router.station.sim, quality);
    };
    link(None);
    soon(coordinator.kick(peer.eui64)).await.unwrap();
    sleep(MINUTE).await;
    link(Some(meshmodem::Lqi(200)));

    let sender = device.bind(0).await.unwrap();
    let receiver = router.bind(PORT).await.unwrap();
    let is_heard = async || {
        sender.send_to(b"hello", (ALL_NODES, PORT)).await.unwrap();
        timeout(MINUTE, receiver.recv_from()).await.is_ok()
    };
    assert!(is_heard().await);
    assert_eq!(soon(coordinator.rekey()).await.unwrap(), []);
    assert!(!is_heard().await);
}

#[tokio::test(start_paused = true)]
async fn a_rekey_with_no_device_left_still_replaces_the_key() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (old, mut events) = (group_key(&pair.device).await, pair.coordinator.events());
    let peer = Peer::new(pair.device.info().eui64);
    pair.coordinator.kick(peer.eui64).await.unwrap();
    let receiver = pair.coordinator.bind(PORT).await.unwrap();
    drain(&mut events);
    assert_eq!(soon(pair.coordinator.rekey()).await.unwrap(), []);
    assert_undisturbed(&mut events);

    pair.coordinator.admit(peer).await.unwrap();
    soon(pair.device.connect()).await.unwrap();
    assert_ne!(group_key(&pair.device).await.key, old.key);
    let sender = pair.device.bind(0).await.unwrap();
    let to = (pair.coordinator.membership().address, PORT);
    sender.send_to(b"hello", to).await.unwrap();
    assert_eq!(soon(receiver.recv_from()).await.unwrap().payload, b"hello");
}

#[tokio::test(start_paused = true)]
async fn a_module_that_dies_during_a_rekey_is_reported_within_a_minute() {
    let bench = Bench::start();
    let (mut station, device) = bench.stations(J11, J11);
    station.config.recovery = true;
    let coordinator = station.open().await;
    let patient = coordinator.set("panaRetransmissions".into(), Value::Integer(10));
    patient.await.unwrap();
    soon(coordinator.connect()).await.unwrap();
    let _device = connected(&device).await;
    device.sim.power_off();
    let (mut events, start) = (coordinator.events(), Instant::now());
    let outage = async {
        sleep(SECOND).await;
        station.sim.power_off();
        wait_for(&mut events, |event| matches!(event, Event::LinkDown(_))).await;
    };
    let (rekeyed, ()) = tokio::join!(coordinator.rekey(), outage);
    assert!(start.elapsed() < MINUTE, "{:?}", start.elapsed());
    assert_eq!(kind(rekeyed), ErrorKind::LinkDown);
}

#[tokio::test(start_paused = true)]
async fn leaving_ends_a_rekey_that_waits_for_an_absent_device() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    pair.device.station.sim.power_off();
    let leave = async {
        sleep(SECOND).await;
        pair.coordinator.leave().await
    };
    let (rekeyed, left) = tokio::join!(pair.coordinator.rekey(), leave);
    assert_eq!((kind(rekeyed), left), (ErrorKind::NotJoined, Ok(())));
}

#[tokio::test(start_paused = true)]
async fn a_device_that_misses_only_the_first_of_the_two_changes_is_named() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (near, far) = (&pair.coordinator.station.sim, &pair.device.station.sim);
    let mut events = pair.coordinator.events();
    bench.simulator.set_link(near, far, None);
    let reconnect = async {
        let is_result = |event: &Event| matches!(event, Event::Vendor(it) if it.name.contains("Distribution Results"));
        wait_for(&mut events, is_result).await;
        bench
            .simulator
            .set_link(near, far, Some(meshmodem::Lqi(200)));
    };
    let (missed, ()) = tokio::join!(pair.coordinator.rekey(), reconnect);
    assert_eq!(missed.unwrap(), [far.eui64()]);
    assert_eq!(
        group_key(&pair.device).await,
        group_key(&pair.coordinator).await
    );
}

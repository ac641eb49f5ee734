//! A network that goes away, moves, or turns the device down.

use meshmodem::{Channel, Departure, ErrorKind, Event, PanId, Peer};
use meshmodem_tests::{Pair, each_model, soon, wait_for};
use tokio::time::sleep;

use crate::support::*;

each_model!(
    an_idle_device_notices_that_its_coordinator_is_gone_and_finds_it_again,
    a_network_that_has_moved_is_found_by_scanning_afresh,
    rejoining_goes_from_remembered_values_to_scans_to_a_reset,
    a_refused_key_is_reported_and_retried_only_slowly,
    a_kicked_device_asks_only_slowly_and_returns_once_admitted,
);

async fn an_idle_device_notices_that_its_coordinator_is_gone_and_finds_it_again(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (sockets, mut events) = (Sockets::bind(&pair).await, pair.device.events());
    pair.coordinator.station.sim.power_off();
    let is_lost = |event: &Event| *event == Event::Left(Departure::Lost);
    let (_, took) = timed(wait_for(&mut events, is_lost)).await;
    assert!(took < 15 * MINUTE, "{took:?}");
    sleep(2 * HOUR).await;
    let failures = drain(&mut events);
    let is_failure = |event: &Event| matches!(event, Event::RejoinFailed(_));
    assert!(failures.iter().all(is_failure), "{failures:?}");
    assert!((10..240).contains(&failures.len()), "{}", failures.len());

    pair.coordinator.station.sim.power_on();
    let (_, took) = timed(wait_for(&mut events, is_joined)).await;
    assert!(took < 15 * MINUTE, "{took:?}");
    sockets.await_service(&pair).await;
}

async fn a_network_that_has_moved_is_found_by_scanning_afresh(model: &str) {
    let (_bench, coordinator, mut device) = stations(model);
    (device.config.pan_id, device.config.channel) = (None, None);
    let mut pair = Pair::join(&coordinator, &device).await;
    let mut moved = crash(pair.coordinator).await;
    (moved.config.pan_id, moved.config.channel) = (Some(PanId(0x1011)), Some(Channel(9)));
    pair.coordinator = connected(&moved).await;
    wait_for(&mut pair.device.events(), is_joined).await;
    assert_eq!(pair.device.membership().pan_id, PanId(0x1011));
    pair.exchange().await;
}

async fn rejoining_goes_from_remembered_values_to_scans_to_a_reset(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (device, sim) = (&pair.device, &pair.device.station.sim);
    device.leave().await.unwrap();
    let networks = device.discover(Default::default()).await.unwrap();
    device.join(&networks[0]).await.unwrap();
    let mut events = device.events();
    pair.coordinator.station.sim.power_off();
    let is_failure = |event: &Event| matches!(event, Event::RejoinFailed(_));
    wait_for(&mut events, is_failure).await;

    let mut attempts = Vec::new();
    for _ in 2..=5 {
        sim.take_requests();
        wait_for(&mut events, is_failure).await;
        let requests = sim.take_requests().join(" ").to_lowercase();
        let has = |words: [&str; 3]| words.iter().any(|word| requests.contains(word));
        attempts.push((
            has(["discover.", "discovery.", "scan"]),
            has(["reset", "shut", "initialize"]),
        ));
    }
    assert!(!attempts[0].0, "the second attempt scans");
    assert_eq!(attempts[1..], [(true, false), (true, false), (true, true)]);
}

async fn a_refused_key_is_reported_and_retried_only_slowly(model: &str) {
    let (_bench, mut pair) = recovering(model).await;
    let (rightful, mut events) = (crash(pair.coordinator).await, pair.device.events());
    let mut changed = rightful.clone();
    change_key(&mut changed);
    pair.coordinator = connected(&changed).await;
    pair.device.station.sim.reset();
    sleep(4 * HOUR).await;
    let refusals = drain(&mut events)
        .into_iter()
        .filter_map(|event| match event {
            Event::RejoinFailed(error) => Some(error.kind()),
            _ => None,
        });
    let refusals: Vec<_> = refusals.collect();
    // Silence is no refusal, so it is tried again after a minute at most. Each attempt takes 90 s.
    let expected = wrong_key(&pair.coordinator);
    let attempts = if expected == ErrorKind::NoNetwork {
        80..=160
    } else {
        5..=22
    };
    assert!(attempts.contains(&refusals.len()), "{refusals:?}");
    assert!(
        refusals.iter().all(|&kind| kind == expected),
        "{refusals:?}"
    );

    crash(pair.coordinator).await;
    pair.coordinator = connected(&rightful).await;
    wait_for(&mut events, is_joined).await;
    pair.exchange().await;
}

async fn a_kicked_device_asks_only_slowly_and_returns_once_admitted(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (sockets, device) = (Sockets::bind(&pair).await, pair.device.info().eui64);
    let (attribute, [value, _]) = setting(&pair.device);
    configure(&pair.device, &attribute, &value).await;
    let mut events = pair.device.events();
    soon(pair.coordinator.kick(device)).await.unwrap();
    wait_for(&mut events, |event| {
        *event == Event::Left(Departure::Kicked)
    })
    .await;
    sleep(30 * SECOND).await;
    assert_eq!(pair.device.get(attribute).await, Ok(value));
    sleep(4 * HOUR).await;
    let is_attempt = |event: &Event| matches!(event, Event::RejoinFailed(_) | Event::Joined(_));
    let attempts: Vec<_> = drain(&mut events).into_iter().filter(is_attempt).collect();
    assert!((5..=22).contains(&attempts.len()), "{attempts:?}");

    pair.coordinator.admit(Peer::new(device)).await.unwrap();
    sockets.await_service(&pair).await;
}

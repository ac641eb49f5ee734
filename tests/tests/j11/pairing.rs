//! Finding a HAN, and being found.

use meshmodem::j11::wire::{Channel as Radio, EdValue};
use meshmodem::sim::Fault;
use meshmodem::state::MemoryStore;
use meshmodem::{Channel, Effort, Scan, Start};
use meshmodem_tests::Pair;
use tokio::time::{Instant, sleep};

use crate::*;

const SCAN: &str = "Execute Active Scan.request";

/// Stations that are told neither a channel nor a PAN id.
fn unguided(bench: &Bench) -> (Station, Station) {
    let (mut coordinator, mut device) = bench.stations(J11, J11);
    for config in [&mut coordinator.config, &mut device.config] {
        (config.channel, config.pan_id) = (None, None);
    }
    (coordinator, device)
}

#[tokio::test(start_paused = true)]
async fn initial_mode_lasts_as_long_as_a_listed_peer_is_absent() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(J11, J11);
    let coordinator = connected(&coordinator).await;
    sleep(20 * MINUTE).await;
    let device = connected(&device).await;
    sleep(4 * MINUTE).await;
    assert_eq!(get(&coordinator, "acceptanceMode").await, Value::Integer(2));

    soon(device.leave()).await.unwrap();
    sleep(SECOND).await;
    assert_eq!(get(&coordinator, "acceptanceMode").await, Value::Integer(1));
}

#[tokio::test(start_paused = true)]
async fn a_paired_device_returns_after_initial_mode_with_one_short_scan() {
    let bench = Bench::start();
    let (mut coordinator, device) = unguided(&bench);
    coordinator.config.channel = Some(Channel(15));
    let mut pair = Pair::join(&coordinator, &device).await;
    sleep(4 * MINUTE).await;
    pair.device.close().await.unwrap();
    device.sim.take_requests();

    pair.device = connected(&device).await;
    assert_eq!(count(&device, SCAN), 1);
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn a_device_that_has_lost_its_state_returns_when_admitted_again() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let mut device = pair.device.station.clone();
    pair.device.close().await.unwrap();
    sleep(4 * MINUTE).await;

    device.store = MemoryStore::default();
    let node = device.open().await;
    device.sim.take_requests();
    assert_eq!(
        node.discover(Scan::new(Effort::Thorough)).await.unwrap(),
        []
    );
    assert_eq!(count(&device, SCAN), 1);
    let error = soon(node.connect()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoNetwork);
    assert!(error.to_string().contains("set coordinator"), "{error}");
    let peer = meshmodem::Peer::new(device.sim.eui64());
    pair.coordinator.admit(peer).await.unwrap();
    soon(node.connect()).await.unwrap();
}

fn name_coordinator(station: &mut Station, coordinator: &Station) {
    set_options(station, &format!("coordinator={}", coordinator.sim.eui64()));
}

#[tokio::test(start_paused = true)]
async fn a_named_coordinator_is_joined_in_normal_connection_mode_also_through_a_router() {
    let bench = Bench::start();
    let [coordinator, mut router, mut device] = chain(&bench);
    let root = connected(&coordinator).await;
    let mut members: Vec<Node> = Vec::new();
    for station in [&mut router, &mut device] {
        sleep(SECOND).await;
        for node in members.iter().chain([&root]) {
            let normal = node.set("acceptanceMode".into(), Value::Integer(2));
            normal.await.unwrap();
        }
        (station.config.channel, station.config.pan_id) = (None, None);
        name_coordinator(station, &coordinator);
        let node = connected(station).await;
        assert_eq!(count(station, "Initiate HAN Operation.request"), 1);
        node.reaches(&root).await;
        members.push(node);
    }
}

#[tokio::test(start_paused = true)]
async fn a_named_coordinator_is_the_only_one_that_is_asked() {
    let bench = Bench::start();
    let (former, mut device) = bench.stations(J11, J11);
    let pair = Pair::join(&former, &device).await;
    soon(pair.device.leave()).await.unwrap();
    let found = pair.device.discover(Scan::default()).await.unwrap();
    pair.device.close().await.unwrap();

    // Both have the same PAN id and channel, and both expect the device.
    let mut named = bench.add(J11, Role::Coordinator);
    named.list(&device);
    name_coordinator(&mut device, &named);
    let node = device.open().await;
    assert_eq!(kind(soon(node.join(&found[0])).await), ErrorKind::NoNetwork);
    let error = soon(node.connect()).await.unwrap_err();
    let address = named.sim.eui64().to_string();
    assert!(error.to_string().contains(&address), "{error}");
    let named = connected(&named).await;
    let network = soon(node.connect()).await.unwrap();
    assert_eq!(network.coordinator, named.membership().address);
}

#[tokio::test(start_paused = true)]
async fn the_network_of_a_lone_emulated_device_has_the_named_coordinator() {
    let text = "modem = 'j11+sim:'\ncoordinator = '00:1d:12:91:00:00:00:01'\n\
                [credentials]\npassword = '0123456789ABCDEF'";
    let opener = meshmodem::Opener::new().store(MemoryStore::default());
    let modem = opener.open(&Config::parse(text).unwrap()).await.unwrap();
    let network = soon(modem.connect()).await.unwrap();
    assert_eq!(network.coordinator.to_string(), "fe80::21d:1291:0:1");
}

#[tokio::test(start_paused = true)]
async fn a_coordinator_picks_a_quiet_channel_and_keeps_it_and_its_pan_id() {
    let bench = Bench::start();
    let coordinator = unguided(&bench).0;
    let node = coordinator.open().await;
    for channel in (4..=17).filter(|&channel| channel != 11) {
        cause(
            &node,
            ModuleEvent::Interference(Radio(channel), EdValue(80)),
        );
    }
    let first = soon(node.connect()).await.unwrap();
    assert_eq!(first.channel, Some(Channel(11)));
    node.close().await.unwrap();
    cause(&node, ModuleEvent::Interference(Radio(11), EdValue(85)));
    coordinator.sim.reset();
    assert_eq!(connected(&coordinator).await.membership(), first);
}

#[tokio::test(start_paused = true)]
async fn recovery_finds_a_network_whose_channel_has_moved() {
    let bench = Bench::start();
    let (coordinator, mut device) = unguided(&bench);
    device.config.recovery = true;
    let pair = Pair::join(&coordinator, &device).await;
    let (mut events, before) = (pair.device.events(), pair.device.membership());
    let mut start = Start::default();
    start.channel = Some(Channel(if before.channel == Some(Channel(9)) {
        10
    } else {
        9
    }));
    soon(pair.coordinator.start_network(start.clone()))
        .await
        .unwrap();
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    assert_eq!(pair.device.membership().channel, start.channel);
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn a_scan_keeps_to_the_configured_channel_and_time() {
    let bench = Bench::start();
    let (mut coordinator, mut device) = bench.stations(J11, J11);
    coordinator.config.channel = Some(Channel(5));
    device.config.scan_time = Some(9 * SECOND);
    let (_coordinator, node) = (connected(&coordinator).await, device.open().await);
    let start = Instant::now();
    assert_eq!(node.discover(Scan::new(Effort::Quick)).await.unwrap(), []);
    assert_eq!(start.elapsed().as_secs(), 9);
    assert_eq!(count(&device, SCAN), 1);
}

#[tokio::test(start_paused = true)]
async fn a_device_joins_through_a_router_which_is_then_its_parent() {
    let bench = Bench::start();
    let [coordinator, router, device] = chain(&bench);
    let (coordinator, router) = (connected(&coordinator).await, connected(&router).await);
    sleep(10 * MINUTE).await;
    let device = connected(&device).await;
    assert_eq!(
        device.membership().coordinator,
        coordinator.membership().address
    );
    device.reaches(&coordinator).await;
    coordinator.reaches(&device).await;

    let peers = coordinator.peers().await.unwrap();
    let parents: Vec<_> = peers.iter().map(|peer| (peer.eui64, peer.parent)).collect();
    let relay = router.membership().address;
    let expected = [
        (device.info().eui64, Some(relay)),
        (router.info().eui64, None),
    ];
    assert_eq!(parents, expected);

    // The beacon is the router's, but only the coordinator's address opens the way.
    soon(device.reset()).await.unwrap();
    soon(device.connect()).await.unwrap();
    device.reaches(&coordinator).await;
}

#[tokio::test(start_paused = true)]
async fn a_response_that_is_lost_at_any_step_of_joining_leaves_no_wrong_membership() {
    let mut failures = 0;
    for step in 0..12 {
        let bench = Bench::start();
        let (coordinator, device) = bench.stations(J11, J11);
        let (coordinator, device) = (connected(&coordinator).await, device.open().await);
        let found = device.discover(Scan::default()).await.unwrap();
        device.station.sim.fault_after(step, Fault::MissingReply);
        if soon(device.join(&found[0])).await.is_err() {
            failures += 1;
            soon(device.join(&found[0])).await.unwrap();
        }
        device.station.sim.clear_faults();
        assert_eq!(
            device.membership().coordinator,
            coordinator.membership().address,
            "step {step}"
        );
        device.reaches(&coordinator).await;
    }
    assert!(failures > 0);
}

//! The power line: choosing an agent, slow beacons, slow routes, and frame counters that are lost.

use futures_util::future::join_all;
use meshmodem::attributes::{MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH, MAC_FRAME_COUNTER};
use meshmodem::state::MemoryStore;
use meshmodem::{Lqi, Role, Scan};
use meshmodem_tests::{Bench, Node, Pair, Station, each_model, soon};
use tokio::time::{Instant, sleep};

use crate::support::*;

each_model!(g3:
    a_device_that_hears_its_coordinator_one_way_joins_through_a_relay,
    a_good_relay_ranks_above_a_poor_link_to_the_coordinator,
    first_sends_to_several_devices_all_succeed_although_route_requests_are_paced,
);
each_model!([cpx3 usi]: a_scan_outlasts_the_configured_beacon_window);
#[cfg(feature = "usi")]
each_model!([cpx3 cpx3_2022 plcsuite usi]: a_device_that_has_lost_its_frame_counter_is_heard_again);
each_model!([cpx3 usi]: a_relay_that_remembers_a_lost_frame_counter_is_got_round);

/// A coordinator and a relay that have joined, and a device that is not open yet.
async fn with_relay(bench: &Bench, model: &str) -> (Pair, Station) {
    let (mut coordinator, relay) = bench.stations(model, model);
    let device = bench.add(model, Role::Device);
    coordinator.list(&device);
    (Pair::join(&coordinator, &relay).await, device)
}

async fn a_device_that_hears_its_coordinator_one_way_joins_through_a_relay(model: &str) {
    let bench = Bench::start();
    let (
        Pair {
            coordinator,
            device: _relay,
        },
        device,
    ) = with_relay(&bench, model).await;
    (bench.simulator).set_one_way_link(&coordinator.station.sim, &device.sim, Lqi(255));
    let device = connected(&device).await;
    Pair {
        coordinator,
        device,
    }
    .exchange()
    .await;
}

async fn a_good_relay_ranks_above_a_poor_link_to_the_coordinator(model: &str) {
    let bench = Bench::start();
    let (pair, device) = with_relay(&bench, model).await;
    (bench.simulator).set_link(&pair.coordinator.station.sim, &device.sim, Some(Lqi(60)));
    let found = device.open().await.discover(Scan::default()).await.unwrap();
    assert_eq!((found.len(), found[0].link.lqi), (1, Some(Lqi(200))));
}

async fn a_scan_outlasts_the_configured_beacon_window(model: &str) {
    let bench = Bench::start();
    let (mut coordinator, mut device) = bench.stations(model, model);
    for station in [&mut coordinator, &mut device] {
        station
            .config
            .attributes
            .set(MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH, 45_u8);
    }
    let (_coordinator, device) = (connected(&coordinator).await, device.open().await);
    let mut short = Scan::default();
    short.time = Some(15 * SECOND);
    let mut heard = [0; 2];
    for _ in 0..30 {
        heard[0] += device.discover(Scan::default()).await.unwrap().len();
        heard[1] += device.discover(short.clone()).await.unwrap().len();
    }
    assert!(heard[0] == 30 && (4..=16).contains(&heard[1]), "{heard:?}");
}

async fn first_sends_to_several_devices_all_succeed_although_route_requests_are_paced(model: &str) {
    let bench = Bench::start();
    let mut coordinator = bench.add(model, Role::Coordinator);
    let stations = [(); 5].map(|()| bench.add(model, Role::Device));
    stations.iter().for_each(|device| coordinator.list(device));
    let _coordinator = connected(&coordinator).await;
    let devices = join_all(stations.iter().map(connected)).await;
    let (socket, others) = (devices[0].bind(0).await.unwrap(), &devices[1..]);
    sleep(MINUTE).await;

    let start = Instant::now();
    let sends = others.iter().map(|other| async {
        send(&socket, b"first", other)
            .await
            .map(|_| start.elapsed().as_secs())
    });
    let mut times: Vec<u64> = join_all(sends)
        .await
        .into_iter()
        .map(Result::unwrap)
        .collect();
    times.sort();
    assert_eq!(times, [4, 34, 64, 94]);
}

/// Moves the device's counter far on, and then loses it with the device's state.
async fn lose_counter(pair: &Pair) -> Station {
    pair.device
        .write(MAC_FRAME_COUNTER, 1_000_000)
        .await
        .unwrap();
    pair.exchange().await;
    pair.device.close().await.unwrap();
    let mut station = pair.device.station.clone();
    station.store = MemoryStore::default();
    station.sim.reset();
    sleep(SECOND).await;
    station
}

/// The device is a Microchip one, since a plcSUITE keeps its counter in flash.
async fn a_device_that_has_lost_its_frame_counter_is_heard_again(model: &str) {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(model, "usi");
    let mut pair = Pair::join(&coordinator, &device).await;
    let address = pair.device.membership().address;
    pair.device = connected(&lose_counter(&pair).await).await;
    pair.exchange().await;
    assert_eq!(pair.device.membership().address, address);
}

async fn a_relay_that_remembers_a_lost_frame_counter_is_got_round(model: &str) {
    let bench = Bench::start();
    let (
        Pair {
            coordinator,
            device: _relay,
        },
        device,
    ) = with_relay(&bench, model).await;
    (bench.simulator).set_link(&coordinator.station.sim, &device.sim, None);
    let mut pair = Pair {
        coordinator,
        device: connected(&device).await,
    };
    let (old, mut station) = (pair.device.membership().address, lose_counter(&pair).await);
    station.config.recovery = true;
    pair.device = connected(&station).await;

    sleep(HOUR / 2).await;
    pair.exchange().await;
    let (new, peers) = (
        address(&pair.device),
        soon(pair.coordinator.peers()).await.unwrap(),
    );
    assert!(
        new != old && peers.iter().any(|peer| peer.address == new),
        "{peers:?}"
    );
}

fn address(node: &Node) -> std::net::Ipv6Addr {
    node.membership().address
}

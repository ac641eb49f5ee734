//! Frame counters, which must never fall. Only a CPX3 and a Microchip modem expose theirs.

use meshmodem::ErrorKind;
use meshmodem::attributes::MAC_FRAME_COUNTER;
use meshmodem::state::{MemoryStore, Store};
use meshmodem_tests::{Bench, Disk, Node, Pair, Writes, each_model, soon};
use tokio::time::sleep;

use crate::support::*;

each_model!([cpx3 cpx3_2022 usi]:
    counters_outlast_crashes_and_resets,
    the_bound_keeps_ahead_of_a_modem_that_counts_by_itself,
    a_modem_that_counted_on_without_its_host_is_not_set_back,
    no_network_is_entered_without_a_stored_bound,
    sending_stops_before_a_bound_that_cannot_be_stored,
);

fn counter(node: &Node) -> u32 {
    node.station.sim.frame_counter().unwrap()
}

async fn stored_bound(store: &MemoryStore) -> u32 {
    let state: serde_json::Value =
        serde_json::from_slice(&store.load().await.unwrap().unwrap()).unwrap();
    state["frame_counter"].as_u64().unwrap().try_into().unwrap()
}

/// Stands for the frames that a modem sends by itself, such as those that it relays.
async fn count_on(node: &Node, frames: u32) {
    let next = counter(node) + frames;
    node.write(MAC_FRAME_COUNTER, next).await.unwrap();
}

async fn assert_none_fell(pair: &Pair, before: [u32; 2]) -> [u32; 2] {
    pair.exchange().await;
    let nodes = [&pair.coordinator, &pair.device];
    for (node, before) in nodes.into_iter().zip(before) {
        assert!(counter(node) > before, "{} after {before}", counter(node));
        assert_eq!(node.station.sim.stats().fallen_counter_drops, 0);
    }
    nodes.map(counter)
}

async fn counters_outlast_crashes_and_resets(model: &str) {
    let (_bench, mut pair) = recovering(model).await;
    let mut counts = assert_none_fell(&pair, [0, 0]).await;
    for (host_dies, modem_resets) in [(true, false), (false, true), (true, true), (true, true)] {
        let restart = async |node: Node| {
            if modem_resets {
                node.station.sim.reset();
            }
            let node = match host_dies {
                true => connected(&crash(node).await).await,
                false => node,
            };
            sleep(2 * MINUTE).await;
            node
        };
        pair.coordinator = restart(pair.coordinator).await;
        counts = assert_none_fell(&pair, counts).await;
        pair.device = restart(pair.device).await;
        counts = assert_none_fell(&pair, counts).await;
    }
}

async fn the_bound_keeps_ahead_of_a_modem_that_counts_by_itself(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let node = &pair.coordinator;
    for _ in 0..20 {
        count_on(node, 4000).await;
        node.reaches(&pair.device).await;
        assert!(stored_bound(&node.station.store).await > counter(node));
        sleep(31 * SECOND).await;
    }
    let counts = assert_none_fell(&pair, [80_000, 0]).await;
    node.station.sim.reset();
    sleep(MINUTE).await;
    assert_none_fell(&pair, counts).await;
}

async fn a_modem_that_counted_on_without_its_host_is_not_set_back(model: &str) {
    let (_bench, mut pair) = recovering(model).await;
    sleep(SECOND).await;
    let store = pair.coordinator.station.store.clone();
    let at_death = store.load().await.unwrap().unwrap();
    count_on(&pair.coordinator, 1_000_000).await;
    let counts = assert_none_fell(&pair, [1_000_000, 0]).await;
    let station = crash(pair.coordinator).await;
    store.save(&at_death).await.unwrap();

    pair.coordinator = connected(&station).await;
    assert_none_fell(&pair, counts).await;
}

/// A running coordinator, an open device, and the device's disk.
async fn on_a_disk(model: &str) -> (Bench, Pair, Disk) {
    let (bench, coordinator, device) = stations(model);
    let (device, disk) = Disk::open(device).await;
    let coordinator = connected(&coordinator).await;
    (
        bench,
        Pair {
            coordinator,
            device,
        },
        disk,
    )
}

async fn no_network_is_entered_without_a_stored_bound(model: &str) {
    let (_bench, pair, disk) = on_a_disk(model).await;
    disk.set(Writes::Fail);
    for _ in 0..2 {
        assert_eq!(kind(soon(pair.device.connect()).await), ErrorKind::Storage);
    }
    assert_eq!(pair.coordinator.peers().await, Ok(vec![]));
    disk.set(Writes::Succeed);
    soon(pair.device.connect()).await.unwrap();
    assert!(stored_bound(&pair.device.station.store).await > counter(&pair.device));
}

async fn sending_stops_before_a_bound_that_cannot_be_stored(model: &str) {
    let (_bench, pair, disk) = on_a_disk(model).await;
    let device = &pair.device;
    soon(device.connect()).await.unwrap();
    let (socket, store) = (device.bind(0).await.unwrap(), &device.station.store);
    let send = || send(&socket, b"data", &pair.coordinator);
    disk.set(Writes::Fail);
    let bound = stored_bound(store).await;
    count_on(device, bound - counter(device) - 1000).await;
    while send().await.is_ok() {
        assert!(counter(device) < bound);
    }
    assert_eq!(kind(send().await), ErrorKind::Storage);

    // Pings of its own cannot be sent either, which says nothing about the network.
    let mut events = device.events();
    sleep(HOUR).await;
    assert_eq!(drain(&mut events), []);
    disk.set(Writes::Succeed);
    send().await.unwrap();
    assert!(stored_bound(store).await > bound);
}

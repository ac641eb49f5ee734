//! Replacing a live coordinator with another vendor's.

use futures_util::FutureExt;
use meshmodem::Role;
use meshmodem_tests::{Bench, Pair, Station};

use crate::{USI, addresses};

async fn swap(old: &str, new: &str) {
    let bench = Bench::start();
    let (mut first, device) = bench.stations(old, old);
    let other = bench.add(new, Role::Device);
    first.list(&other);
    let Pair {
        coordinator,
        device,
    } = Pair::join(&first, &device).await;
    let devices = [device, other.open().await];
    devices[1].connect().await.unwrap();
    let mut pairs = devices.map(|device| Pair {
        coordinator: coordinator.clone(),
        device,
    });
    // The network is then on its second key slot, and the devices know the coordinator's counter.
    pairs[1].exchange().await;
    assert_eq!(coordinator.rekey().await, Ok(vec![]));
    for pair in &pairs {
        pair.exchange().await;
    }
    let (network, peers) = (coordinator.membership(), addresses(&coordinator).await);
    let watched = pairs
        .each_ref()
        .map(|pair| (pair.device.membership(), pair.device.events()));
    coordinator.close().await.unwrap();
    first.sim.power_off();

    let spare = bench.add(new, Role::Coordinator);
    let mut second = Station {
        sim: spare.sim,
        ..first
    };
    second.config.modem = spare.config.modem;
    let coordinator = second.open().await;
    assert_eq!(coordinator.connect().await, Ok(network));
    for (pair, (membership, mut events)) in pairs.iter_mut().zip(watched) {
        pair.coordinator = coordinator.clone();
        pair.exchange().await;
        assert_eq!(
            (pair.device.membership(), events.recv().now_or_never()),
            (membership, None)
        );
        assert_eq!(pair.device.station.sim.stats().fallen_counter_drops, 0);
    }
    assert_eq!(addresses(&coordinator).await, peers);
}

#[tokio::test(start_paused = true)]
async fn a_microchip_coordinator_takes_over_from_a_cpx3() {
    swap("cpx3", USI).await;
}

#[tokio::test(start_paused = true)]
async fn a_cpx3_coordinator_takes_over_from_a_microchip() {
    swap(USI, "cpx3").await;
}

//! Dongles that do not behave as the driver assumes.

use meshmodem::{Ping, Role, Scan};
use meshmodem_tests::{PORT, Pair, model, no_assumption_is_fatal};

use crate::*;

#[tokio::test(start_paused = true)]
async fn no_assumption_is_fatal_to_reading_a_meter() {
    for assumption in model(SKSTACK).assumptions() {
        println!("{assumption}");
        let bench = Bench::start();
        let station = bench.add_contrary(SKSTACK, Role::Device, assumption.name());
        let (_meter, station) = house(&bench, station, &meter_options());
        let node = connected(&station).await;
        let mut events = node.events();
        soon(node.discover(Scan::default())).await.unwrap();
        soon(node.ping(Ping::new(node.membership().coordinator)))
            .await
            .unwrap();
        tokio::time::sleep(HOUR).await;
        assert_reads(&node).await;
        let stats = station.sim.stats();
        assert_eq!(
            (drain(&mut events), stats.restarts, stats.flash_writes),
            (vec![], 1, 0)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_pair_needs_only_two_assumptions() {
    no_assumption_is_fatal(SKSTACK, &["ports-apply-at-once", "join-event"]).await;
}

#[tokio::test(start_paused = true)]
async fn without_other_ports_the_error_names_the_one_that_works() {
    let bench = Bench::start();
    let [mut coordinator, device] = [Role::Coordinator, Role::Device]
        .map(|role| bench.add_contrary(SKSTACK, role, "ports-apply-at-once"));
    coordinator.list(&device);
    let Pair {
        coordinator,
        device,
    } = Pair::join(&coordinator, &device).await;
    let (inbox, to) = (
        coordinator.bind(3610).await.unwrap(),
        (coordinator.membership().address, 3610),
    );
    let error = device
        .bind(PORT)
        .await
        .unwrap()
        .send_to(b"x", to)
        .await
        .unwrap_err();
    assert!(error.to_string().contains("try port 3610"), "{error}");
    device
        .bind(3610)
        .await
        .unwrap()
        .send_to(b"y", to)
        .await
        .unwrap();
    assert_eq!(soon(inbox.recv_from()).await.unwrap().payload, b"y");
}

#[tokio::test(start_paused = true)]
async fn without_an_event_a_device_joins_with_its_first_datagram() {
    let bench = Bench::start();
    let mut coordinator = bench.add_contrary(SKSTACK, Role::Coordinator, "join-event");
    let device = bench.add(SKSTACK, Role::Device);
    coordinator.list(&device);
    let pair = Pair {
        coordinator: connected(&coordinator).await,
        device: connected(&device).await,
    };
    assert_eq!(pair.coordinator.peers().await, Ok(vec![]));
    pair.exchange().await;
    assert_eq!(pair.coordinator.peers().await.unwrap().len(), 1);
}

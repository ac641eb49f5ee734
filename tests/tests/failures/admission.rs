//! Admission fails closed: a device that is not admitted gets no data to the application.

use meshmodem::config::Admit;
use meshmodem::sim::Fault;
use meshmodem::{Capabilities, Event, Peer, Rejection, Role};
use meshmodem_tests::{Bench, Node, PORT, Pair, Station, each_model, soon};
use tokio::time::sleep;

use crate::heap::Heap;
use crate::support::*;

each_model!(
    an_unlisted_device_gets_nothing_through,
    a_wrongly_keyed_device_gets_nothing_through,
    a_kicked_device_that_did_not_hear_gets_nothing_through,
    a_kick_outlasts_a_restart,
    a_kick_holds_although_the_modem_was_away,
    strangers_with_the_key_get_nothing_through,
    a_flood_of_join_attempts_uses_up_neither_addresses_nor_memory,
);

/// Lets `intruder` join and send as well as it can, of which nothing must arrive.
async fn assert_shut_out(intruder: &Node, coordinator: &Node) {
    let (inbox, socket) = (
        coordinator.bind(PORT).await.unwrap(),
        intruder.bind(0).await.unwrap(),
    );
    for _ in 0..2 {
        _ = soon(intruder.connect()).await;
        _ = send(&socket, b"intruder", coordinator).await;
        assert!(arrivals(&inbox).await.is_empty());
    }
    assert_eq!(coordinator.peers().await, Ok(vec![]));
}

async fn an_unlisted_device_gets_nothing_through(model: &str) {
    let (bench, coordinator, _) = stations(model);
    let coordinator = connected(&coordinator).await;
    let (intruder, mut events) = (
        bench.add(model, Role::Device).open().await,
        coordinator.events(),
    );
    assert_shut_out(&intruder, &coordinator).await;
    let refusal = Event::JoinRefused(intruder.info().eui64, Rejection::NotAdmitted);
    let events = drain(&mut events);
    assert!(events.iter().all(|event| *event == refusal), "{events:?}");
    let tells = (coordinator.info().capabilities).contains(Capabilities::REFUSAL_EVENTS);
    assert!(!tells || !events.is_empty());
}

async fn a_wrongly_keyed_device_gets_nothing_through(model: &str) {
    let (_bench, coordinator, mut device) = stations(model);
    change_key(&mut device);
    let (coordinator, device) = (connected(&coordinator).await, device.open().await);
    assert_eq!(kind(soon(device.connect()).await), wrong_key(&coordinator));
    assert_shut_out(&device, &coordinator).await;
}

async fn a_kicked_device_that_did_not_hear_gets_nothing_through(model: &str) {
    let (
        bench,
        Pair {
            coordinator,
            device,
        },
    ) = unattended(model).await;
    let link = |quality| {
        (bench.simulator).set_link(&coordinator.station.sim, &device.station.sim, quality)
    };
    link(None);
    soon(coordinator.kick(device.info().eui64)).await.unwrap();
    sleep(MINUTE).await;
    link(Some(meshmodem::Lqi(200)));
    {
        let (socket, inbox) = (
            coordinator.bind(0).await.unwrap(),
            device.bind(PORT).await.unwrap(),
        );
        assert!(send(&socket, b"members only", &device).await.is_err());
        assert!(arrivals(&inbox).await.is_empty());
    }
    assert_shut_out(&device, &coordinator).await;
}

async fn a_kick_outlasts_a_restart(model: &str) {
    let (
        _bench,
        Pair {
            coordinator,
            device,
        },
    ) = unattended(model).await;
    soon(coordinator.kick(device.info().eui64)).await.unwrap();
    let station = crash(coordinator).await;
    station.sim.reset();
    sleep(MINUTE).await;
    let coordinator = connected(&station).await;
    soon(device.reset()).await.unwrap();
    assert_shut_out(&device, &coordinator).await;

    coordinator
        .admit(Peer::new(device.info().eui64))
        .await
        .unwrap();
    soon(device.connect()).await.unwrap();
    device.reaches(&coordinator).await;
}

async fn a_kick_holds_although_the_modem_was_away(model: &str) {
    let (
        _bench,
        Pair {
            coordinator,
            device,
        },
    ) = recovering(model).await;
    coordinator.station.sim.unplug();
    sleep(SECOND).await;
    coordinator.kick(device.info().eui64).await.unwrap();
    coordinator.station.sim.plug();
    sleep(MINUTE).await;
    assert_shut_out(&device, &coordinator).await;
}

async fn strangers_with_the_key_get_nothing_through(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (coordinator, sockets) = (&pair.coordinator, Sockets::bind(&pair).await);
    let mut events = coordinator.events();
    coordinator.station.sim.fault(Fault::Strangers {
        count: 20,
        right_key: true,
    });
    assert!(arrivals(&sockets.coordinator).await.is_empty());
    let events = drain(&mut events);
    assert!(
        events
            .iter()
            .all(|event| matches!(event, Event::JoinRefused(..))),
        "{events:?}"
    );
    assert_eq!(coordinator.peers().await.unwrap().len(), 1);
    // Where they cannot be refused beforehand, their data does reach the host.
    if !(coordinator.info().capabilities).contains(Capabilities::REFUSE_BEFOREHAND) {
        assert!(coordinator.counters().dropped_unadmitted > 0);
    }
    sockets.await_service(&pair).await;
}

async fn stored_size(station: &Station) -> usize {
    let bytes = meshmodem::state::Store::load(&station.store).await;
    bytes.unwrap().unwrap().len()
}

async fn a_flood_of_join_attempts_uses_up_neither_addresses_nor_memory(model: &'static str) {
    Heap::measure(move |heap| {
        for right_key in [true, false] {
            let (_bench, mut station, device) = stations(model);
            let any = heap
                .run(station.open())
                .info()
                .capabilities
                .contains(Capabilities::ADMIT_ANY);
            if any && !right_key {
                station.config.admit = Admit::Any;
            }
            let coordinator = heap.run(connected(&station));
            let size = heap.run(stored_size(&station));
            let flood = async |waves| {
                sleep(MINUTE).await;
                for _ in 0..waves {
                    station.sim.fault(Fault::Strangers {
                        count: 50,
                        right_key,
                    });
                    sleep(5 * MINUTE).await;
                }
                // This empties the modem's own tables, and leaves the host as it is.
                station.sim.reset();
            };
            heap.run(flood(12));
            let growth = heap.growth(flood(32));
            assert!(
                growth < 4096,
                "{growth} bytes for 1,000 more attempts, right key: {right_key}"
            );
            assert_eq!(heap.run(stored_size(&station)), size);
            heap.run(async {
                sleep(MINUTE).await;
                connected(&device).await.reaches(&coordinator).await;
            });
        }
    })
    .await;
}

each_model!([cpx3 usi]: an_admitted_devices_address_is_stored_before_it_has_it);

async fn an_admitted_devices_address_is_stored_before_it_has_it(model: &str) {
    use meshmodem::state::Store;
    let bench = Bench::start();
    let coordinator = bench.add(model, Role::Coordinator).open().await;
    let device = bench.add(model, Role::Device).open().await;
    coordinator.connect().await.unwrap();
    let networks = device.discover(Default::default()).await.unwrap();
    // So many leases put off the next write that can wait until long after the join.
    for other in 1000..2000 {
        coordinator.admit(Peer::new(other.into())).await.unwrap();
    }
    sleep(std::time::Duration::from_secs(1)).await;
    coordinator
        .admit(Peer::new(device.info().eui64))
        .await
        .unwrap();
    device.join(&networks[0]).await.unwrap();
    let stored = coordinator.station.store.load().await.unwrap().unwrap();
    assert!(
        String::from_utf8(stored)
            .unwrap()
            .contains(&device.info().eui64.to_string())
    );
}

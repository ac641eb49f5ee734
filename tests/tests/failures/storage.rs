//! A coordinator's stored state: a disk that fails, the first format, and what is kept in it.

use meshmodem::state::Store;
use meshmodem::{Departure, ErrorKind, Event, Peer, Role};
use meshmodem_tests::{Bench, Disk, Pair, Station, Writes, each_model, soon, wait_for};
use serde_json::Value;
use tokio::time::sleep;

use crate::support::*;

each_model!(
    an_admission_that_cannot_be_stored_lifts_no_ban,
    a_full_disk_does_not_stop_a_recovery_that_has_nothing_new_to_store,
    a_hung_store_hangs_no_call,
    the_devices_in_a_state_of_format_1_stay_joined,
);

each_model!([cpx3 cpx3_2022 usi]:
    an_address_that_nobody_holds_is_used_again,
    rekeying_after_an_interruption_keeps_none_of_the_earlier_keys,
);

/// A joined pair, and the coordinator's disk with everything written.
async fn on_a_disk(model: &str) -> (Bench, Pair, Disk) {
    let (bench, coordinator, device) = stations(model);
    let (coordinator, disk) = Disk::open(coordinator).await;
    soon(coordinator.connect()).await.unwrap();
    let device = connected(&device).await;
    sleep(MINUTE).await;
    (
        bench,
        Pair {
            coordinator,
            device,
        },
        disk,
    )
}

async fn stored(station: &Station) -> Value {
    serde_json::from_slice(&station.store.load().await.unwrap().unwrap()).unwrap()
}

async fn an_admission_that_cannot_be_stored_lifts_no_ban(model: &str) {
    let (_bench, pair, disk) = on_a_disk(model).await;
    let (sockets, device) = (Sockets::bind(&pair).await, pair.device.info().eui64);
    soon(pair.coordinator.kick(device)).await.unwrap();
    disk.set(Writes::Fail);
    let admitted = soon(pair.coordinator.admit(Peer::new(device))).await;
    assert_eq!(kind(admitted), ErrorKind::Storage);
    disk.set(Writes::Succeed);

    _ = soon(pair.device.connect()).await;
    _ = send(&sockets.device, b"banned", &pair.coordinator).await;
    assert!(arrivals(&sockets.coordinator).await.is_empty());
    assert_eq!(pair.coordinator.peers().await, Ok(vec![]));
    pair.coordinator.close().await.unwrap();
    let state = stored(&pair.coordinator.station).await;
    assert_eq!(state["kicked"], Value::from([device.to_string()]));
}

async fn a_full_disk_does_not_stop_a_recovery_that_has_nothing_new_to_store(model: &str) {
    let (_bench, pair, disk) = on_a_disk(model).await;
    let (sockets, mut events) = (Sockets::bind(&pair).await, pair.coordinator.events());
    let (network, sim) = (pair.coordinator.membership(), &pair.coordinator.station.sim);
    disk.set(Writes::Fail);
    sim.unplug();
    sleep(SECOND).await;
    sim.plug();
    wait_for(&mut events, |event| *event == Event::Joined(network)).await;
    sockets.await_service(&pair).await;

    // A frame counter that has been reset goes on from its bound, so a new bound must be stored.
    sim.reset();
    if !stored(&pair.coordinator.station).await["frame_counter"].is_null() {
        let is_full = |event: &Event| matches!(event, Event::RejoinFailed(why) if why.kind() == ErrorKind::Storage);
        wait_for(&mut events, is_full).await;
        disk.set(Writes::Succeed);
    }
    wait_for(&mut events, |event| *event == Event::Joined(network)).await;
    sockets.await_service(&pair).await;
}

async fn a_hung_store_hangs_no_call(model: &str) {
    let (_bench, pair, disk) = on_a_disk(model).await;
    let (coordinator, device) = (&pair.coordinator, pair.device.info().eui64);
    disk.set(Writes::Hang);
    pair.exchange().await;
    let (kicked, took) = timed(coordinator.kick(device)).await;
    assert_eq!(kind(kicked), ErrorKind::Storage);
    assert!(took < MINUTE, "{took:?}");
    assert_eq!(coordinator.peers().await, Ok(vec![]));

    let (admitted, took) = timed(coordinator.admit(Peer::new(device))).await;
    assert_eq!(kind(admitted), ErrorKind::Storage);
    assert!(took < MINUTE, "{took:?}");
    assert!(timed(coordinator.leave()).await.1 < MINUTE);
    assert!(timed(coordinator.connect()).await.1 < MINUTE);
    let (closed, took) = timed(coordinator.close()).await;
    assert_eq!(kind(closed), ErrorKind::Storage);
    assert!(took < MINUTE, "{took:?}");
}

async fn the_devices_in_a_state_of_format_1_stay_joined(model: &str) {
    let (_bench, mut pair) = unattended(model).await;
    let (station, mut far) = (pair.coordinator.station.clone(), pair.device.events());
    pair.coordinator.close().await.unwrap();
    let mut state = stored(&station).await;
    let keys = state.as_object_mut().unwrap();
    keys.retain(|key, _| key != "members" && key != "broadcast_sequence");
    keys["version"] = 1.into();
    station
        .store
        .save(state.to_string().as_bytes())
        .await
        .unwrap();

    pair.coordinator = connected(&station).await;
    let mut near = pair.coordinator.events();
    pair.exchange().await;
    sleep(HOUR).await;
    pair.exchange().await;
    let peers = pair.coordinator.peers().await.unwrap();
    assert_eq!(peers[0].eui64, pair.device.info().eui64);
    assert_eq!((drain(&mut near), drain(&mut far)), (vec![], vec![]));
}

async fn an_address_that_nobody_holds_is_used_again(model: &str) {
    let (
        bench,
        Pair {
            coordinator,
            device,
        },
    ) = unattended(model).await;
    let (first_address, mut far) = (device.membership().address, device.events());
    let admit_another = async || {
        let station = bench.add(model, Role::Device);
        coordinator
            .admit(Peer::new(station.sim.eui64()))
            .await
            .unwrap();
        let node = connected(&station).await;
        node.reaches(&coordinator).await;
        node
    };
    soon(coordinator.kick(device.info().eui64)).await.unwrap();
    wait_for(&mut far, |event| *event == Event::Left(Departure::Kicked)).await;
    // A device can miss its kick, so its address is taken until the group key has changed.
    let second = admit_another().await;
    assert_ne!(second.membership().address, first_address);
    assert_eq!(soon(coordinator.rekey()).await, Ok(vec![]));
    assert_eq!(admit_another().await.membership().address, first_address);
}

async fn rekeying_after_an_interruption_keeps_none_of_the_earlier_keys(model: &str) {
    let (_bench, pair) = unattended(model).await;
    let (coordinator, station) = (&pair.coordinator, &pair.coordinator.station);
    let is_changing = async {
        while stored(station).await["group_keys"]["changing"] != true {
            tokio::task::yield_now().await;
        }
    };
    tokio::select! {
        outcome = coordinator.rekey() => panic!("{outcome:?}"),
        () = is_changing => {}
    }
    let before = stored(station).await["group_keys"].clone();
    assert_eq!(soon(coordinator.rekey()).await, Ok(vec![]));
    let after = stored(station).await.to_string();
    for slot in ["active", "standby"] {
        assert!(!after.contains(before[slot].as_str().unwrap()), "{slot}");
    }
    pair.exchange().await;
}

//! Admission and rekeying.

use meshmodem::attributes::ADP_ACTIVE_KEY_INDEX;
use meshmodem::cpx3::wire::attributes::{EAP_CLIENT_INFO_TABLE, MAC_KEY_VALIDATE};
use meshmodem::sim::{Fault, FaultRate};
use meshmodem::{ErrorKind, Peer, Role, Value};
use meshmodem_tests::{Bench, Node, Pair, each_model, soon};

use crate::commands;

async fn assert_holds_no_client(coordinator: &Node) {
    let table = coordinator.get(EAP_CLIENT_INFO_TABLE.into()).await;
    assert_eq!(table, Ok(Value::List(Vec::new())));
}

async fn the_host_is_asked_about_every_join(model: &str) {
    let bench = Bench::start();
    let coordinator = bench.add(model, Role::Coordinator).open().await;
    let device = bench.add(model, Role::Device).open().await;
    soon(coordinator.connect()).await.unwrap();
    let refusal = soon(device.connect()).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::AuthenticationFailed);
    assert_holds_no_client(&coordinator).await;

    let peer = Peer::new(device.info().eui64);
    coordinator.admit(peer).await.unwrap();
    soon(device.connect()).await.unwrap();
    device.reaches(&coordinator).await;
    assert_holds_no_client(&coordinator).await;
}

async fn a_device_is_entered_before_it_is_kicked(model: &str) {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair(model).await;
    coordinator.station.sim.take_requests();
    soon(coordinator.kick(device.info().eui64)).await.unwrap();
    let seen = commands(&coordinator.station.sim);
    assert_eq!(seen, ["EAPM-SETCLIENTINFO", "EAPM-NETWORK"]);
    assert_holds_no_client(&coordinator).await;
}

async fn rekeying_follows_section_8_4(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    // The firmware of 2022 removes the old key. The earlier one overwrites it by a second change.
    let changes_twice = model == "cpx3";
    for index in if changes_twice { [0, 0] } else { [1, 0] } {
        pair.coordinator.station.sim.take_requests();
        assert_eq!(soon(pair.coordinator.rekey()).await, Ok(Vec::new()));
        let step = ["EAPM-SETCLIENTINFO", "EAPM-NETWORK", "EAPM-SET"];
        let change = [&["EAPM-SET"][..], &step, &step].concat();
        let ending = if changes_twice { &change } else { &step[..] };
        let seen = commands(&pair.coordinator.station.sim);
        assert_eq!(seen, [&change, ending].concat());
        let other_slot = MAC_KEY_VALIDATE.at((1 - index).into());
        assert_eq!(pair.device.read(other_slot).await, Ok(changes_twice));
        assert_eq!(pair.device.read(ADP_ACTIVE_KEY_INDEX).await, Ok(index));
        pair.exchange().await;
    }
}

async fn rekeying_names_the_device_that_it_missed_and_moves_the_others(model: &str) {
    let bench = Bench::start();
    let (mut coordinator, device) = bench.stations(model, model);
    let absent = bench.add(model, Role::Device);
    coordinator.list(&absent);
    let pair = Pair::join(&coordinator, &device).await;
    let absent = absent.open().await;
    soon(absent.connect()).await.unwrap();
    absent.reaches(&pair.coordinator).await;
    absent.station.sim.power_off();

    let missed = soon(pair.coordinator.rekey()).await;
    assert_eq!(missed, Ok(vec![absent.info().eui64]));
    pair.exchange().await;
    assert_holds_no_client(&pair.coordinator).await;
}

async fn rekeying_waits_for_a_busy_modem_and_blames_no_device(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let modem = &pair.coordinator.station.sim;
    modem.set_fault_rate(FaultRate::new(Fault::Busy, 1.0).unwrap());
    let error = soon(pair.coordinator.rekey()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Busy);
    modem.clear_faults();
    pair.exchange().await;

    modem.fault(Fault::Busy);
    assert_eq!(soon(pair.coordinator.rekey()).await, Ok(Vec::new()));
    // The interrupted change is finished before the key changes once or twice more.
    let slot = if model == "cpx3" { 1 } else { 0 };
    assert_eq!(pair.device.read(ADP_ACTIVE_KEY_INDEX).await, Ok(slot));
    pair.exchange().await;
}

each_model!([cpx3 cpx3_2022]:
    the_host_is_asked_about_every_join,
    a_device_is_entered_before_it_is_kicked,
    rekeying_follows_section_8_4,
    rekeying_waits_for_a_busy_modem_and_blames_no_device,
    rekeying_names_the_device_that_it_missed_and_moves_the_others,
);

//! The coordinator's lists, sessions and group key.

use meshmodem::j11::wire::GetGroupKeyRequest;
use meshmodem::sim::Fault;
use meshmodem::{Departure, Eui64, Peer, State};

use tokio::time::sleep;

use crate::*;

#[tokio::test(start_paused = true)]
async fn seventeen_devices_join_and_another_must_wait_for_a_kick() {
    let bench = Bench::start();
    let coordinator = connected(&bench.add(J11, Role::Coordinator)).await;
    let mut devices = Vec::new();
    for _ in 0..17 {
        let device = bench.add(J11, Role::Device);
        coordinator
            .admit(Peer::new(device.sim.eui64()))
            .await
            .unwrap();
        devices.push(connected(&device).await);
    }
    assert_eq!(coordinator.peers().await.unwrap().len(), 17);

    let late = bench.add(J11, Role::Device);
    let peer = Peer::new(late.sim.eui64());
    assert_eq!(kind(coordinator.admit(peer.clone()).await), ErrorKind::Busy);
    coordinator.kick(devices[0].info().eui64).await.unwrap();
    coordinator.admit(peer).await.unwrap();
    connected(&late).await.reaches(&coordinator).await;
}

#[tokio::test(start_paused = true)]
async fn strangers_that_scan_cannot_fill_the_device_list() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(J11, J11);
    let coordinator = connected(&coordinator).await;
    for _ in 0..20 {
        let stranger = bench.add(J11, Role::Device).open().await;
        assert_eq!(
            stranger.discover(Default::default()).await.unwrap().len(),
            1
        );
    }
    connected(&device).await.reaches(&coordinator).await;
}

#[tokio::test(start_paused = true)]
async fn another_password_for_a_peer_ends_its_session() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (mut events, mut peer) = (pair.device.events(), Peer::new(pair.device.info().eui64));
    pair.coordinator.admit(peer.clone()).await.unwrap();
    pair.exchange().await;

    peer.password = "ZYXWVUTSRQPONMLK".parse().ok();
    pair.coordinator.admit(peer).await.unwrap();
    sees(&mut events, Event::Left(Departure::Kicked)).await;
    let refusal = soon(pair.device.connect()).await.unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::AuthenticationFailed);
    assert_eq!(refusal.status().unwrap().code, 2);
}

#[tokio::test(start_paused = true)]
async fn a_password_of_the_wrong_length_is_not_admitted() {
    let bench = Bench::start();
    let coordinator = bench.add(J11, Role::Coordinator).open().await;
    let mut peer = Peer::new(Eui64::from(9));
    peer.password = "SHORT".parse().ok();
    assert_eq!(
        kind(coordinator.admit(peer).await),
        ErrorKind::InvalidConfig
    );
    soon(coordinator.connect()).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_is_struck_off_while_the_host_is_away_is_removed_on_adoption() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (mut station, mut events) = (pair.coordinator.station.clone(), pair.device.events());
    pair.coordinator.close().await.unwrap();
    station.config.peers.clear();
    let coordinator = connected(&station).await;
    sees(&mut events, Event::Left(Departure::Kicked)).await;
    assert_eq!(coordinator.peers().await.unwrap(), []);
}

#[tokio::test(start_paused = true)]
async fn a_renewal_is_quiet_unless_it_fails() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    cause(&pair.device, ModuleEvent::Renew);
    sleep(MINUTE).await;
    pair.exchange().await;

    let (mut near, mut far) = (pair.device.events(), pair.coordinator.events());
    cause(&pair.device, ModuleEvent::FailNextRenewal);
    cause(&pair.device, ModuleEvent::Renew);
    sees(&mut near, Event::Left(Departure::Lost)).await;
    let device = pair.device.info().eui64;
    sees(&mut far, Event::PeerLeft(device, Departure::Lost)).await;
    soon(pair.device.connect()).await.unwrap();
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn the_watchdogs_check_makes_up_for_a_damaged_notification() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    sleep(SECOND).await;
    pair.device.station.sim.fault(Fault::FlipByte);
    pair.coordinator
        .kick(pair.device.info().eui64)
        .await
        .unwrap();
    sleep(MINUTE).await;
    assert!(matches!(pair.device.state(), State::Joined(_)));
    pair.device.check().await.unwrap();
    assert_eq!(pair.device.state(), State::Idle);
}

#[tokio::test(start_paused = true)]
async fn rekeying_changes_the_key_at_once_and_names_who_missed_it() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let key = async |node| client(node).request(GetGroupKeyRequest).await.unwrap();
    let old = key(&pair.device).await;
    assert_eq!(pair.coordinator.rekey().await.unwrap(), []);
    assert_ne!(key(&pair.device).await, old);
    assert_eq!(key(&pair.device).await, key(&pair.coordinator).await);

    pair.device.station.sim.power_off();
    let missed = soon(pair.coordinator.rekey()).await.unwrap();
    assert_eq!(missed, [pair.device.info().eui64]);
}

#[tokio::test(start_paused = true)]
async fn rekeying_within_the_minimum_validity_is_not_called_a_success() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(J11, J11);
    let coordinator = coordinator.open().await;
    let hour = Value::Integer(3600);
    coordinator
        .set("groupKeyMinValidity".into(), hour)
        .await
        .unwrap();
    soon(coordinator.connect()).await.unwrap();
    assert_eq!(coordinator.rekey().await.unwrap(), []);
    let _device = connected(&device).await;
    assert_eq!(kind(soon(coordinator.rekey()).await), ErrorKind::Busy);
}

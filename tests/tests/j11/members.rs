//! A coordinator's members, across restarts of its host and outages of its module.

use meshmodem::state::Store;
use meshmodem::{Departure, Eui64, Password, Peer};
use meshmodem_tests::{PORT, Pair};
use tokio::time::sleep;

use crate::*;

const FORMAT_1: &[u8] = br#"{"version": 1, "pan_id": 30749, "channel": 4}"#;

fn other_password() -> Option<Password> {
    "ZYXWVUTSRQPONMLK".parse().ok()
}

async fn listed(coordinator: &Node) -> Vec<Eui64> {
    let peers = coordinator.peers().await.unwrap();
    peers.iter().map(|peer| peer.eui64).collect()
}

/// A device that a call of `admit` let in with its own password, after the coordinator's host has
/// restarted and connected.
async fn restarted_after_admit(bench: &Bench) -> (Pair, Peer) {
    let (station, mut device) = (
        bench.add(J11, Role::Coordinator),
        bench.add(J11, Role::Device),
    );
    let mut peer = Peer::new(device.sim.eui64());
    (peer.password, device.config.credentials.password) = (other_password(), other_password());
    let first = connected(&station).await;
    first.admit(peer.clone()).await.unwrap();
    let device = connected(&device).await;
    sleep(SECOND).await;
    first.close().await.unwrap();
    let pair = Pair {
        coordinator: connected(&station).await,
        device,
    };
    (pair, peer)
}

#[tokio::test(start_paused = true)]
async fn a_restarted_host_that_connects_and_then_admits_keeps_its_device() {
    let bench = Bench::start();
    let (pair, peer) = restarted_after_admit(&bench).await;
    sleep(MINUTE).await;
    assert_eq!(listed(&pair.coordinator).await, []);
    pair.coordinator.admit(peer.clone()).await.unwrap();
    sleep(HOUR).await;
    assert_eq!(listed(&pair.coordinator).await, [peer.eui64]);
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn a_device_that_the_restarted_host_does_not_admit_again_is_unheard_and_then_evicted() {
    let bench = Bench::start();
    let (pair, _) = restarted_after_admit(&bench).await;
    let mut events = pair.device.events();
    let _receiver = pair.coordinator.bind(PORT).await.unwrap();
    let sender = pair.device.bind(0).await.unwrap();
    let to = (pair.coordinator.membership().address, PORT);
    sender.send_to(b"early", to).await.unwrap();
    sleep(MINUTE).await;
    assert_eq!(pair.coordinator.counters().dropped_unadmitted, 1);
    assert_undisturbed(&mut events);
    sees(&mut events, Event::Left(Departure::Kicked)).await;
}

#[tokio::test(start_paused = true)]
async fn a_restarted_host_that_admits_with_another_password_evicts_the_device() {
    let bench = Bench::start();
    let (pair, peer) = restarted_after_admit(&bench).await;
    let mut events = pair.device.events();
    pair.coordinator.admit(Peer::new(peer.eui64)).await.unwrap();
    assert_eq!(listed(&pair.coordinator).await, []);
    sees(&mut events, Event::Left(Departure::Kicked)).await;
    let refusal = soon(pair.device.connect()).await;
    assert_eq!(kind(refusal), ErrorKind::AuthenticationFailed);
}

#[tokio::test(start_paused = true)]
async fn a_device_of_the_first_releases_state_stays_joined() {
    let bench = Bench::start();
    let mut pair = bench.pair(J11).await;
    let (station, mut events) = (pair.coordinator.station.clone(), pair.device.events());
    pair.coordinator.close().await.unwrap();
    station.store.save(FORMAT_1).await.unwrap();
    pair.coordinator = connected(&station).await;
    sleep(HOUR).await;
    assert_eq!(listed(&pair.coordinator).await, [pair.device.info().eui64]);
    pair.exchange().await;
    assert_undisturbed(&mut events);
}

#[tokio::test(start_paused = true)]
async fn a_change_of_password_or_list_while_the_host_is_away_evicts_with_an_event() {
    let changes: [fn(&mut Config); 3] = [
        |config| config.credentials.password = other_password(),
        |config| config.peers[0].password = other_password(),
        |config| config.peers.clear(),
    ];
    for (change, is_format_1) in changes.iter().flat_map(|it| [(it, false), (it, true)]) {
        let bench = Bench::start();
        let pair = bench.pair(J11).await;
        let (mut station, mut far) = (pair.coordinator.station.clone(), pair.device.events());
        pair.coordinator.close().await.unwrap();
        if is_format_1 {
            station.store.save(FORMAT_1).await.unwrap();
        }
        change(&mut station.config);
        let coordinator = station.open().await;
        let mut near = coordinator.events();
        soon(coordinator.connect()).await.unwrap();
        assert_eq!(listed(&coordinator).await, []);
        sees(&mut far, Event::Left(Departure::Kicked)).await;
        let mut events = drain(&mut near);
        events.retain(|event| !matches!(event, Event::Vendor(_) | Event::Joined(_)));
        let device = pair.device.info().eui64;
        assert_eq!(events, [Event::PeerLeft(device, Departure::Kicked)]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_kick_while_the_module_is_away_is_carried_out_when_it_is_back() {
    let bench = Bench::start();
    let pair = bench.pair_with(J11, |config| config.recovery = true).await;
    let (mut near, mut far) = (pair.coordinator.events(), pair.device.events());
    let (module, device) = (&pair.coordinator.station.sim, pair.device.info().eui64);
    module.unplug();
    wait_for(&mut near, |event| matches!(event, Event::LinkDown(_))).await;
    pair.coordinator.kick(device).await.unwrap();
    module.plug();
    sees(&mut near, Event::PeerLeft(device, Departure::Kicked)).await;
    sees(&mut far, Event::Left(Departure::Kicked)).await;
}

#[tokio::test(start_paused = true)]
async fn leaving_stops_a_network_that_an_earlier_host_left_running() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let mut events = pair.device.events();
    pair.coordinator.close().await.unwrap();
    let coordinator = pair.coordinator.station.open().await;
    assert_eq!(get(&coordinator, "hanStatus").await, Value::Integer(3));
    soon(coordinator.leave()).await.unwrap();
    assert_eq!(get(&coordinator, "hanStatus").await, Value::Integer(1));
    sees(&mut events, Event::Left(Departure::Kicked)).await;
}

#[tokio::test(start_paused = true)]
async fn a_coordinator_whose_module_was_reset_reports_its_devices_as_lost() {
    let bench = Bench::start();
    let (mut coordinator, device) = bench.stations(J11, J11);
    coordinator.config.recovery = true;
    let pair = Pair::join(&coordinator, &device).await;
    let mut events = pair.coordinator.events();
    coordinator.sim.reset();
    let lost = Event::PeerLeft(device.sim.eui64(), Departure::Lost);
    sees(&mut events, lost).await;
    assert_eq!(listed(&pair.coordinator).await, []);
}

#[tokio::test(start_paused = true)]
async fn a_datagram_names_its_sender_and_counts_as_hearing_it() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let last_heard = async || pair.coordinator.peers().await.unwrap()[0].last_heard;
    let on_joining = last_heard().await.unwrap();
    let receiver = pair.coordinator.bind(PORT).await.unwrap();
    let sender = pair.device.bind(0).await.unwrap();
    let to = (pair.coordinator.membership().address, PORT);
    sender.send_to(b"hello", to).await.unwrap();
    let datagram = soon(receiver.recv_from()).await.unwrap();
    assert_eq!(datagram.eui64, Some(pair.device.info().eui64));
    assert_ne!(last_heard().await.unwrap(), on_joining);
}

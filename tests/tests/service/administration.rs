//! Listing, admitting and reloading while a network runs.

use std::time::Duration;

use meshmodem::attributes::MAC_MAX_FRAME_RETRIES;
use meshmodem::{Departure, ErrorKind, Eui64, Event, Key, Peer, PeerState, Ping, Role};
use meshmodem_tests::{Bench, Node, Pair, each_model, soon, wait_for};
use tokio::time::sleep;

fn named(eui64: Eui64, name: &str) -> Peer {
    let mut peer = Peer::new(eui64);
    peer.name = Some(name.into());
    peer
}

async fn listing(coordinator: &Node) -> Vec<(Option<String>, PeerState)> {
    let known = coordinator.known_peers().await.unwrap().into_iter();
    known.map(|peer| (peer.name, peer.state)).collect()
}

async fn a_peer_keeps_its_name_and_last_contact_in_every_state(model: &str) {
    let bench = Bench::start();
    let (mut coordinator, device) = bench.stations(model, model);
    coordinator.config.peers = vec![named(device.sim.eui64(), "shed")];
    let shed = |state| [(Some("shed".to_owned()), state)];
    let idle = coordinator.open().await;
    assert_eq!(listing(&idle).await, shed(PeerState::Absent));
    idle.close().await.unwrap();

    let pair = Pair::join(&coordinator, &device).await;
    pair.exchange().await;
    assert_eq!(listing(&pair.coordinator).await, shed(PeerState::Joined));
    pair.coordinator.kick(device.sim.eui64()).await.unwrap();
    assert_eq!(listing(&pair.coordinator).await, shed(PeerState::Kicked));
    let kicked = pair.coordinator.known_peers().await.unwrap().remove(0);
    assert!(kicked.address.is_none() && kicked.link.is_some() && kicked.last_heard.is_some());
    assert_eq!(
        pair.device.known_peers().await.unwrap_err().kind(),
        ErrorKind::Unsupported
    );
}

async fn a_permanent_admission_outlasts_a_restart_and_a_plain_one_does_not(model: &str) {
    let bench = Bench::start();
    let (station, device) = (
        bench.add(model, Role::Coordinator),
        bench.add(model, Role::Device),
    );
    let coordinator = station.open().await;
    coordinator
        .admit(named(device.sim.eui64(), "for now"))
        .await
        .unwrap();
    coordinator.close().await.unwrap();
    let coordinator = station.open().await;
    assert_eq!(listing(&coordinator).await, []);

    coordinator
        .admit_permanently(named(device.sim.eui64(), "shed"))
        .await
        .unwrap();
    coordinator.kick(device.sim.eui64()).await.unwrap();
    coordinator
        .admit_permanently(Peer::new(device.sim.eui64()))
        .await
        .unwrap();
    coordinator.close().await.unwrap();
    let pair = Pair::join(&station, &device).await;
    pair.coordinator.close().await.unwrap();
    let coordinator = station.open().await;
    soon(coordinator.connect()).await.unwrap();
    sleep(Duration::from_secs(700)).await;
    assert_eq!(
        listing(&coordinator).await,
        [(Some("shed".into()), PeerState::Joined)]
    );
    pair.device.reaches(&coordinator).await;
}

async fn a_stored_key_of_its_own_is_the_one_that_a_device_joins_with(model: &str) {
    let bench = Bench::start();
    let (station, mut device) = (
        bench.add(model, Role::Coordinator),
        bench.add(model, Role::Device),
    );
    let mut peer = Peer::new(device.sim.eui64());
    (peer.psk, peer.password) = (Some(Key::new([7; 16])), "7777777777777777".parse().ok());
    (
        device.config.credentials.psk,
        device.config.credentials.password,
    ) = (peer.psk.clone(), peer.password.clone());
    let coordinator = station.open().await;
    coordinator.admit_permanently(peer).await.unwrap();
    coordinator.close().await.unwrap();
    Pair::join(&station, &device).await.exchange().await;
}

async fn a_device_is_admitted_while_the_modem_is_away(model: &str) {
    let bench = Bench::start();
    let (mut station, device) = (
        bench.add(model, Role::Coordinator),
        bench.add(model, Role::Device),
    );
    station.config.recovery = true;
    let coordinator = station.open().await;
    soon(coordinator.connect()).await.unwrap();
    let mut events = coordinator.events();
    station.sim.unplug();
    wait_for(&mut events, |event| matches!(event, Event::LinkDown(_))).await;
    coordinator
        .admit_permanently(Peer::new(device.sim.eui64()))
        .await
        .unwrap();
    station.sim.plug();
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    soon(device.open().await.connect()).await.unwrap();
    wait_for(&mut events, |event| matches!(event, Event::PeerJoined(_))).await;
}

async fn a_reload_evicts_the_delisted_lets_the_new_join_and_lifts_no_kick(model: &str) {
    let bench = Bench::start();
    let (pair, newcomer) = (bench.pair(model).await, bench.add(model, Role::Device));
    let (mut config, mut events) = (
        pair.coordinator.station.config.clone(),
        pair.coordinator.events(),
    );
    config.peers = vec![named(newcomer.sim.eui64(), "new")];
    pair.coordinator.reload(&config).await.unwrap();
    let evicted = Event::PeerLeft(pair.device.info().eui64, Departure::Kicked);
    wait_for(&mut events, |event| *event == evicted).await;

    let newcomer = newcomer.open().await;
    soon(newcomer.connect()).await.unwrap();
    wait_for(&mut events, |event| matches!(event, Event::PeerJoined(_))).await;
    newcomer.reaches(&pair.coordinator).await;
    pair.coordinator.kick(newcomer.info().eui64).await.unwrap();
    pair.coordinator.reload(&config).await.unwrap();
    assert_eq!(
        listing(&pair.coordinator).await,
        [(Some("new".into()), PeerState::Kicked)]
    );
}

async fn reloaded_attributes_outlast_a_reset_and_a_bad_one_changes_nothing(model: &str) {
    let bench = Bench::start();
    let pair = bench
        .pair_with(model, |config| config.recovery = true)
        .await;
    let (mut config, mut events) = (
        pair.coordinator.station.config.clone(),
        pair.coordinator.events(),
    );
    pair.coordinator
        .write(MAC_MAX_FRAME_RETRIES, 2)
        .await
        .unwrap();
    config.attributes.set(MAC_MAX_FRAME_RETRIES, 3);
    pair.coordinator.reload(&config).await.unwrap();
    assert_eq!(pair.coordinator.read(MAC_MAX_FRAME_RETRIES).await, Ok(3));

    config.peers.clear();
    config.attributes.set(MAC_MAX_FRAME_RETRIES, 300);
    assert!(pair.coordinator.reload(&config).await.is_err());
    assert_eq!(
        listing(&pair.coordinator).await,
        [(None, PeerState::Joined)]
    );
    pair.coordinator.station.sim.reset();
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    assert_eq!(pair.coordinator.read(MAC_MAX_FRAME_RETRIES).await, Ok(3));
}

async fn a_key_that_the_modem_cannot_hold_is_refused_by_a_reload(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let mut config = pair.coordinator.station.config.clone();
    config.peers[0].psk = Some(Key::new([7; 16]));
    assert_eq!(
        pair.coordinator.reload(&config).await.unwrap_err().kind(),
        ErrorKind::Unsupported
    );
    pair.exchange().await;
}

async fn devices_without_a_host_join_over_several_hops_and_echo(model: &str) {
    let bench = Bench::start();
    let mut station = bench.add(model, Role::Coordinator);
    let count = if model == "j11" { 17 } else { 40 };
    let devices = (bench.simulator).add_devices(
        count,
        &station.config.credentials,
        std::slice::from_ref(&station.sim),
    );
    station.config.peers = devices.into_iter().map(Peer::new).collect();
    let coordinator = station.open().await;
    soon(coordinator.connect()).await.unwrap();
    sleep(Duration::from_secs(1800)).await;
    let peers = coordinator.peers().await.unwrap();
    assert_eq!(peers.len(), count);
    let (last, socket) = (peers[count - 1].address, coordinator.bind(0).await.unwrap());
    coordinator.ping(Ping::new(last)).await.unwrap();
    socket.send_to(b"echo", (last, 7)).await.unwrap();
    assert_eq!(soon(socket.recv_from()).await.unwrap().payload, b"echo");
    if model != "j11" {
        assert_eq!(coordinator.discover_path(last).await.unwrap().len(), 3);
    }
}

each_model!([cpx3 plcsuite j11 usi]:
    a_peer_keeps_its_name_and_last_contact_in_every_state,
    a_permanent_admission_outlasts_a_restart_and_a_plain_one_does_not,
    a_device_is_admitted_while_the_modem_is_away,
    a_reload_evicts_the_delisted_lets_the_new_join_and_lifts_no_kick,
    devices_without_a_host_join_over_several_hops_and_echo,
);
each_model!([cpx3 j11 usi]: a_stored_key_of_its_own_is_the_one_that_a_device_joins_with);
each_model!(g3: reloaded_attributes_outlast_a_reset_and_a_bad_one_changes_nothing);
each_model!([plcsuite]: a_key_that_the_modem_cannot_hold_is_refused_by_a_reload);

//! What Microchip's own stack was seen to do, and a host must live with.

use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{join, join_all};
use meshmodem::attributes::*;
use meshmodem::config::Band;
use meshmodem::sim::Fault;
use meshmodem::usi::Client;
use meshmodem::usi::wire::{AdpPathDiscoveryRequest, MetricType};
use meshmodem::{ALL_NODES, ErrorKind, Event, Key, Lqi, Role, Scan, ShortAddress, Value};
use meshmodem_tests::{Bench, Node, PAN_ID, PORT, Pair, Station, soon, wait_for};
use tokio::time::{Instant, sleep, timeout};

use crate::{JOIN, USI, kind, started};

const SECOND: Duration = Duration::from_secs(1);

/// A running coordinator that lists this many devices, each with a key of its own.
async fn network(bench: &Bench, devices: u8) -> (Node, Vec<Station>) {
    let mut coordinator = bench.add(USI, Role::Coordinator);
    let mut stations = Vec::new();
    for number in 0..devices {
        let mut device = bench.add(USI, Role::Device);
        device.config.credentials.psk = Some(Key::new([number; 16]));
        coordinator.list(&device);
        coordinator.config.peers.last_mut().unwrap().psk = device.config.credentials.psk.clone();
        stations.push(device);
    }
    let coordinator = coordinator.open().await;
    coordinator.connect().await.unwrap();
    (coordinator, stations)
}

async fn connected(station: &Station) -> Node {
    let node = station.open().await;
    soon(node.connect()).await.unwrap();
    node
}

#[tokio::test(start_paused = true)]
async fn path_discoveries_without_a_route_or_at_the_same_time_do_not_hang_the_modem() {
    let bench = Bench::start();
    let (mut coordinator, device) = bench.stations(USI, USI);
    let absent = "fe80::781d:ff:fe00:99".parse().unwrap();
    let mut pair = Pair::join(&coordinator, &device).await;
    // A restarted stack has no routes.
    pair.coordinator.close().await.unwrap();
    coordinator.sim.reset();
    coordinator.config.recovery = true;
    pair.coordinator = connected(&coordinator).await;

    let to = pair.device.membership().address;
    _ = timeout(4 * SECOND + SECOND / 50, pair.coordinator.discover_path(to)).await;
    let paths = join_all([to, absent, to].map(|to| pair.coordinator.discover_path(to))).await;
    let lengths: Vec<_> = paths
        .into_iter()
        .map(|path| path.map(|hops| hops.len()).map_err(|error| error.kind()))
        .collect();
    assert_eq!(lengths, [Ok(1), Err(ErrorKind::NoRoute), Ok(1)]);

    let client = pair.coordinator.client::<Client>().unwrap();
    let raw = AdpPathDiscoveryRequest {
        destination: ShortAddress(0x98),
        metric_type: MetricType(15),
    };
    assert_eq!(kind(client.request(raw).await), ErrorKind::NoRoute);
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn a_scan_in_a_network_holds_our_sends_and_restores_the_pan_id() {
    let bench = Bench::start();
    let pair = bench.pair(USI).await;
    for (node, other) in [
        (&pair.device, &pair.coordinator),
        (&pair.coordinator, &pair.device),
    ] {
        let send = async {
            sleep(SECOND).await;
            node.reaches(other).await;
        };
        join(node.discover(Scan::default()), send).await.0.unwrap();
        assert_eq!(node.read(MAC_PAN_ID).await, Ok(PAN_ID));
        pair.exchange().await;
    }
}

#[tokio::test(start_paused = true)]
async fn three_devices_with_their_own_keys_are_rekeyed_at_once_and_heard_meanwhile() {
    let bench = Bench::start();
    let (coordinator, stations) = network(&bench, 4).await;
    let devices = join_all(stations.iter().map(connected)).await;
    let start = Instant::now();
    assert_eq!(coordinator.rekey().await, Ok(vec![]));
    assert!(start.elapsed() < 5 * SECOND, "{:?}", start.elapsed());

    // The last device takes the key and then goes silent, so the others wait with the new one.
    let silence = async {
        while devices[0].read(ADP_ACTIVE_KEY_INDEX).await != Ok(0) {
            sleep(SECOND / 1000).await;
        }
        stations[3].sim.power_off();
        sleep(10 * SECOND).await;
        devices[0].reaches(&coordinator).await;
    };
    let (missed, ()) = join(coordinator.rekey(), silence).await;
    assert_eq!(missed, Ok(vec![stations[3].sim.eui64()]));
    assert_eq!(coordinator.station.sim.stats().wrong_key_drops, 0);
}

#[tokio::test(start_paused = true)]
async fn a_join_during_rekeying_is_granted_afterwards_with_the_new_key() {
    let bench = Bench::start();
    let (coordinator, stations) = network(&bench, 2).await;
    let (_absent, late) = (connected(&stations[0]).await, stations[1].open().await);
    stations[0].sim.power_off();
    let found = late.discover(Scan::default()).await.unwrap();
    let joining = async {
        sleep(30 * SECOND).await;
        late.join(&found[0]).await
    };
    let (missed, joined) = join(coordinator.rekey(), joining).await;
    assert_eq!(
        (missed, joined.map(drop)),
        (Ok(vec![stations[0].sim.eui64()]), Ok(()))
    );
    assert_eq!(late.read(ADP_ACTIVE_KEY_INDEX).await, Ok(0));
    Pair {
        coordinator,
        device: late,
    }
    .exchange()
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_burst_stays_within_the_receive_buffer() {
    let bench = Bench::start();
    let pair = bench.pair(USI).await;
    pair.exchange().await;
    let (socket, to) = (
        pair.device.bind(0).await.unwrap(),
        (pair.coordinator.membership().address, PORT),
    );
    // Three frames with 284 bytes each are 1,026 octets.
    for sizes in [[284; 3], [352; 3], [453, 350, 350], [100, 350, 453]] {
        let payloads = sizes.map(|size| vec![0; size]);
        let sent = join_all(payloads.iter().map(|payload| socket.send_to(payload, to))).await;
        assert!(sent.iter().all(Result::is_ok), "{sizes:?}: {sent:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn silence_after_a_wrong_key_names_the_key_and_is_not_final() {
    let bench = Bench::start();
    let (_coordinator, mut stations) = network(&bench, 1).await;
    stations[0].config.credentials.psk = Some(Key::new([9; 16]));
    let device = stations[0].open().await;
    let error = soon(device.connect()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoNetwork);
    assert!(
        error
            .to_string()
            .contains("the likely cause is a wrong key"),
        "{error}"
    );
    let joins = stations[0]
        .sim
        .take_requests()
        .into_iter()
        .filter(|name| name.contains("Join"));
    assert_eq!(joins.count(), 3);
}

#[tokio::test(start_paused = true)]
async fn an_interrupted_handshake_locks_a_device_out_for_one_attempt_only() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(USI, USI);
    let _coordinator = connected(&coordinator).await;
    let earlier = started(&device.sim, false).await;
    timeout(SECOND / 10, earlier.request(JOIN))
        .await
        .unwrap_err();
    earlier.close().await;
    device.sim.reset();
    sleep(SECOND).await;

    let start = Instant::now();
    connected(&device).await;
    assert!(
        (90 * SECOND..150 * SECOND).contains(&start.elapsed()),
        "{:?}",
        start.elapsed()
    );
}

#[tokio::test(start_paused = true)]
async fn a_band_that_the_firmware_lacks_is_named() {
    for (model, band, name) in [
        ("usi-fcc", Band::CenelecA, "cenelec-a"),
        ("usi-hybrid", Band::Arib, "arib"),
    ] {
        let bench = Bench::start();
        let (mut coordinator, mut device) = bench.stations(model, model);
        (device.config.band, device.config.recovery) = (Some(band), true);
        for _ in 0..2 {
            let error = soon(device.opener().open(&device.config))
                .await
                .unwrap_err();
            assert_eq!(error.kind(), ErrorKind::InvalidConfig);
            assert!(
                error
                    .to_string()
                    .contains(&format!("does not start in the band {name}")),
                "{error}"
            );
        }
        (coordinator.config.band, device.config.band) = (Some(Band::Fcc), Some(Band::Fcc));
        Pair::join(&coordinator, &device).await.exchange().await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_device_that_missed_a_poll_is_served_as_soon_as_it_has_joined_again() {
    let bench = Bench::start();
    let mut pair = bench.pair(USI).await;
    pair.exchange().await;
    let (socket, station) = (
        pair.coordinator.bind(0).await.unwrap(),
        pair.device.station.clone(),
    );
    let to = (pair.device.membership().address, PORT);
    pair.device.close().await.unwrap();
    station.sim.power_off();
    soon(socket.send_to(b"poll", to)).await.unwrap_err();
    station.sim.power_on();

    let start = Instant::now();
    pair.device = connected(&station).await;
    pair.exchange().await;
    assert!(start.elapsed() < 30 * SECOND, "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn a_device_that_has_joined_offers_a_route_in_its_beacons() {
    let bench = Bench::start();
    let (coordinator, stations) = network(&bench, 2).await;
    bench
        .simulator
        .set_link(&coordinator.station.sim, &stations[1].sim, None);
    bench
        .simulator
        .set_link(&coordinator.station.sim, &stations[0].sim, Some(Lqi(255)));
    let _relay = connected(&stations[0]).await;
    let found = stations[1]
        .open()
        .await
        .discover(Scan::default())
        .await
        .unwrap();
    assert_eq!(found[0].route_cost, Some(4));
}

#[tokio::test(start_paused = true)]
async fn multicasts_arrive_after_resets() {
    let bench = Bench::start();
    let pair = bench.pair_with(USI, |config| config.recovery = true).await;
    let (sender, receiver) = (
        pair.coordinator.bind(0).await.unwrap(),
        pair.device.bind(PORT).await.unwrap(),
    );
    let mut events = pair.coordinator.events();
    for count in [2, 70, 1, 30] {
        for _ in 0..count {
            sender.send_to(b"all", (ALL_NODES, PORT)).await.unwrap();
            timeout(SECOND, receiver.recv_from())
                .await
                .unwrap()
                .unwrap();
        }
        pair.coordinator.station.sim.reset();
        sleep(SECOND).await;
        pair.coordinator.check().await.unwrap_err();
        wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    }
}

#[tokio::test(start_paused = true)]
async fn absent_peers_do_not_hold_up_one_that_can_be_reached() {
    let bench = Bench::start();
    let pair = bench.pair(USI).await;
    let socket = pair.coordinator.bind(0).await.unwrap();
    let absent = (0x21..0x26).map(|short| {
        let to: std::net::Ipv6Addr = format!("fe80::781d:ff:fe00:{short:x}").parse().unwrap();
        socket.send_to(b"poll", (to, PORT))
    });
    let present = async {
        sleep(SECOND).await;
        timeout(SECOND, pair.exchange()).await
    };
    let (polls, exchange) = join(join_all(absent), present).await;
    assert_eq!(exchange, Ok(()));
    assert_eq!(
        polls.into_iter().map(kind).collect::<Vec<_>>(),
        [ErrorKind::NoRoute; 5]
    );
}

#[tokio::test(start_paused = true)]
async fn routine_indications_are_no_events() {
    let bench = Bench::start();
    let pair = bench.pair(USI).await;
    let mut events = pair.coordinator.events();
    pair.exchange().await;
    // The client leaves the route discovery to the stack, which then reports the packet.
    let mut packet = Vec::new();
    let (from, to) = (
        pair.coordinator.membership().address,
        "fe80::781d:ff:fe00:99"
            .parse::<std::net::Ipv6Addr>()
            .unwrap(),
    );
    let builder = etherparse::PacketBuilder::ipv6(from.octets(), to.octets(), 64).udp(PORT, PORT);
    builder.write(&mut packet, b"private").unwrap();
    let client = pair.coordinator.client::<Client>().unwrap();
    assert_eq!(kind(client.send(packet).await), ErrorKind::NoRoute);
    assert_eq!(events.recv().now_or_never(), None);
}

#[tokio::test(start_paused = true)]
async fn entries_whose_stated_length_is_wrong_are_read_whole() {
    let bench = Bench::start();
    let pair = bench.pair(USI).await;
    let group = pair.device.read(ADP_GROUP_TABLE.at(0)).await;
    assert_eq!(group, Ok(Value::record([("address", 0x8001_u16.into())])));
    let neighbour = pair.device.read(MAC_NEIGHBOUR_TABLE.at(0)).await.unwrap();
    assert_eq!(neighbour.get("valid_time"), Some(&Value::Integer(255)));
}

#[tokio::test(start_paused = true)]
async fn a_join_may_take_as_long_as_its_configured_wait() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(USI, USI);
    let (_coordinator, device) = (connected(&coordinator).await, device.open().await);
    device.write(ADP_MAX_JOIN_WAIT_TIME, 180).await.unwrap();
    let found = device.discover(Scan::default()).await.unwrap();
    device.station.sim.fault(Fault::Loss);
    let start = Instant::now();
    assert_eq!(kind(device.join(&found[0]).await), ErrorKind::NoNetwork);
    assert_eq!(start.elapsed().as_secs(), 180);
}

//! Modems of which the driver's assumptions are false.

use std::time::Duration;

use meshmodem::attributes::{MAC_FRAME_COUNTER, MAC_TONE_MASK};
use meshmodem::config::Band;
use meshmodem::plcsuite::wire::*;
use meshmodem::sim::ModemOptions;
use meshmodem::{Error, ErrorKind, Eui64, Event, Key, PanId, Role, Scan, State};
use meshmodem_tests::{
    Bench, PORT, Pair, Station, assumption, each_model, model, no_assumption_is_fatal, soon,
    wait_for,
};
use tokio::time::sleep;

use crate::phy::{store_tmr, transmitter};
use crate::{client, count};

/// The bitmap of "Cenelec A 25" in 2.3.5.
const NOTCHED: [u8; 9] = [0xff, 0xff, 0x00, 0xf8, 0x0f, 0, 0, 0, 0];
/// The assumptions by which the driver learns the modem's state.
const ABOUT_STATE: [&str; 8] = [
    "get-info",
    "setup-alarm",
    "get-mac-pib",
    "addresses-in-network",
    "addresses-when-idle",
    "address-order",
    "stored-gain",
    "reset-clears-gain",
];

each_model!([plcsuite plcsuite_7]:
    none_is_fatal,
    an_idle_modem_is_neither_restarted_nor_written_to,
    a_modem_that_an_earlier_host_left_in_a_network_joins_again,
    a_real_reset_is_still_noticed,
    a_device_is_heard_after_a_restart_if_either_side_sees_to_its_counter,
    a_refused_key_names_the_assumed_attribute,
    a_slow_modem_works_with_a_longer_timeout,
    a_modem_that_lingers_before_restarting_is_set_up_afterwards,
    a_peer_without_a_route_is_reached_though_the_modem_does_not_say_so,
);

fn stations(bench: &Bench, model: &str, name: &str) -> (Station, Station) {
    let mut coordinator = bench.add_contrary(model, Role::Coordinator, name);
    let device = bench.add_contrary(model, Role::Device, name);
    coordinator.list(&device);
    (coordinator, device)
}

async fn pair(bench: &Bench, model: &str, name: &str) -> Pair {
    let (coordinator, device) = stations(bench, model, name);
    Pair::join(&coordinator, &device).await
}

async fn failure_to_open(station: &Station) -> Error {
    let opened = soon(station.opener().open(&station.config)).await;
    opened.unwrap_err()
}

#[track_caller]
fn assert_names(error: &Error, words: &str) {
    let text = error.to_string();
    assert!(text.contains("assumed") && text.contains(words), "{text}");
}

async fn none_is_fatal(model: &str) {
    no_assumption_is_fatal(model, &["psk-attribute", "timeouts", "start-after-scan"]).await;
}

async fn an_idle_modem_is_neither_restarted_nor_written_to(model: &str) {
    for name in ABOUT_STATE {
        let bench = Bench::start();
        let station = bench.add_contrary(model, Role::Device, name);
        for _ in 0..3 {
            let node = station.open().await;
            assert_eq!(soon(node.discover(Scan::default())).await, Ok(Vec::new()));
            node.check().await.unwrap();
            node.close().await.unwrap();
        }
        let stats = station.sim.stats();
        assert_eq!((stats.restarts, stats.flash_writes), (0, 0), "{name}");
    }
}

async fn a_modem_that_an_earlier_host_left_in_a_network_joins_again(model: &str) {
    for name in ABOUT_STATE {
        let bench = Bench::start();
        let (coordinator, device) = stations(&bench, model, name);
        let earlier = Pair::join(&coordinator, &device).await;
        earlier.coordinator.close().await.unwrap();
        earlier.device.close().await.unwrap();
        Pair::join(&coordinator, &device).await.exchange().await;
    }
}

async fn a_real_reset_is_still_noticed(model: &str) {
    for name in ABOUT_STATE {
        let bench = Bench::start();
        let pair = pair(&bench, model, name).await;
        for node in [pair.device, pair.coordinator] {
            node.station.sim.reset();
            sleep(Duration::from_secs(6)).await;
            let checked = node.check().await.map_err(|error| error.kind());
            assert_eq!(checked, Err(ErrorKind::ModemReset), "{name}");
        }
    }
}

async fn a_device_is_heard_after_a_restart_if_either_side_sees_to_its_counter(model: &str) {
    for name in ["frame-counter", "counter-at-join"] {
        let bench = Bench::start();
        let pair = pair(&bench, model, name).await;
        for _ in 0..20 {
            pair.exchange().await;
        }
        soon(pair.device.reset()).await.unwrap();
        soon(pair.device.connect()).await.unwrap();
        pair.exchange().await;
    }
}

async fn a_refused_key_names_the_assumed_attribute(model: &str) {
    let bench = Bench::start();
    let mut station = bench.add_contrary(model, Role::Device, "psk-attribute");
    assert_names(&failure_to_open(&station).await, "psk-attribute");
    station.config.credentials.psk = None;
    assert_eq!(station.open().await.state(), State::Idle);
    assert_eq!(station.sim.stats().restarts, 0);
}

async fn a_slow_modem_works_with_a_longer_timeout(model: &str) {
    let bench = Bench::start();
    let (mut coordinator, mut device) = stations(&bench, model, "timeouts");
    assert_names(&failure_to_open(&device).await, "`timeout`");
    sleep(Duration::from_secs(20)).await;
    for station in [&mut coordinator, &mut device] {
        station.config.timeout = Duration::from_secs(15);
    }
    Pair::join(&coordinator, &device).await.exchange().await;
    assert_eq!(device.sim.stats().restarts, 0);
}

async fn a_modem_that_lingers_before_restarting_is_set_up_afterwards(model: &str) {
    let bench = Bench::start();
    let pair = pair(&bench, model, "prompt-restart").await;
    soon(pair.device.leave()).await.unwrap();
    sleep(Duration::from_secs(10)).await;
    soon(pair.device.connect()).await.unwrap();
    pair.exchange().await;
    assert_eq!(pair.device.station.sim.stats().restarts, 1);
}

async fn a_peer_without_a_route_is_reached_though_the_modem_does_not_say_so(model: &str) {
    let bench = Bench::start();
    let (mut coordinator, sender) = stations(&bench, model, "no-route-status");
    let receiver = bench.add(model, Role::Device);
    coordinator.list(&receiver);
    let pair = Pair::join(&coordinator, &sender).await;
    let receiver = receiver.open().await;
    let to = (soon(receiver.connect()).await.unwrap().address, PORT);
    let inbox = receiver.bind(PORT).await.unwrap();
    let socket = pair.device.bind(0).await.unwrap();
    let mut outcomes = Vec::new();
    for payload in [b"1", b"2", b"3", b"4"] {
        outcomes.push(soon(socket.send_to(payload, to)).await.is_ok());
    }
    assert_eq!(outcomes, [false, false, true, true]);
    assert_eq!(soon(inbox.recv_from()).await.unwrap().payload, b"3");
}

#[tokio::test(start_paused = true)]
async fn a_reset_that_nothing_else_shows_is_noticed_by_the_next_send() {
    let bench = Bench::start();
    let options = ["get-info", "get-mac-pib"]
        .map(|name| assumption("plcsuite", name))
        .into_iter()
        .fold(Default::default(), ModemOptions::contradict);
    let modem = bench.simulator.add_with(model("plcsuite"), &options);
    let mut coordinator = Station::new(modem, Role::Coordinator);
    let device = bench.add("plcsuite", Role::Device);
    coordinator.list(&device);
    let pair = Pair::join(&coordinator, &device).await;
    pair.exchange().await;

    coordinator.sim.reset();
    sleep(Duration::from_secs(6)).await;
    let socket = pair.coordinator.bind(0).await.unwrap();
    let sent = socket.send_to(b"x", (pair.device.membership().address, PORT));
    assert_eq!(soon(sent).await.unwrap_err().kind(), ErrorKind::ModemReset);
}

#[tokio::test(start_paused = true)]
async fn an_ignored_request_is_not_sent_again() {
    for (name, request) in [
        ("get-info", "GET_INFO.request"),
        ("setup-alarm", "SETUP_ALARM.request"),
    ] {
        let bench = Bench::start();
        let node = bench.add_contrary("plcsuite", Role::Device, name);
        let node = node.open().await;
        // Each of two items is asked for twice.
        assert_eq!(count(&node.station.sim, request), 4);
        soon(node.reset()).await.unwrap();
        assert_eq!(count(&node.station.sim, request), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn the_attach_confirm_outranks_the_attribute() {
    let bench = Bench::start();
    let pair = pair(&bench, "plcsuite", "address-order").await;
    assert_eq!(pair.device.membership().address.segments()[7], 1);
    assert_eq!(count(&pair.device.station.sim, "ATTACH.request"), 1);
}

#[tokio::test(start_paused = true)]
async fn an_attribute_with_another_id_is_unsupported() {
    let bench = Bench::start();
    let station = bench.add_contrary("plcsuite", Role::Device, "attribute-ids");
    let read = station.open().await.read(MAC_FRAME_COUNTER).await;
    assert_eq!(read.unwrap_err().kind(), ErrorKind::Unsupported);
}

#[tokio::test(start_paused = true)]
async fn a_mask_that_cannot_change_in_a_network_does_not_cost_the_network() {
    let bench = Bench::start();
    let (coordinator, device) = stations(&bench, "plcsuite", "tone-mask-in-network");
    let mut pair = Pair::join(&coordinator, &device).await;
    let written = pair.coordinator.write(MAC_TONE_MASK, NOTCHED.to_vec());
    assert_eq!(written.await.unwrap_err().kind(), ErrorKind::Refused);
    pair.coordinator.close().await.unwrap();

    let mut notched = coordinator.clone();
    let options = &mut notched.config.options;
    options.set("tone_mask", "17.24.ff.ff.00.f8.0f");
    pair.coordinator = notched.open().await;
    soon(pair.coordinator.connect()).await.unwrap();
    pair.exchange().await;
    assert_eq!(coordinator.sim.stats().restarts, 0);
}

#[tokio::test(start_paused = true)]
async fn a_refused_arib_mask_names_the_key_that_replaces_it() {
    let bench = Bench::start();
    let mut station = bench.add_contrary("plcsuite-7", Role::Device, "arib-tone-mask");
    station.config.band = Some(Band::Arib);
    assert_names(&failure_to_open(&station).await, "`tone_mask`");
    station
        .config
        .options
        .set("tone_mask", "21.24.ff.ff.ff.ff.0f");
    assert_eq!(station.open().await.state(), State::Idle);
}

#[tokio::test(start_paused = true)]
async fn a_new_address_keeps_a_tmr_flag_that_is_reported_elsewhere() {
    let bench = Bench::start();
    let mut station = bench.add_contrary("plcsuite", Role::Device, "tmr-flag");
    store_tmr(&station.sim).await;
    station.config.eui64 = Some(Eui64::from(7));
    station.open().await.close().await.unwrap();
    assert_eq!(transmitter(&station.sim).await.flags, G3TxFlags::TMR);
}

#[tokio::test(start_paused = true)]
async fn other_statuses_change_only_the_kind_of_a_failure() {
    for (name, kind) in [
        ("attach-failure", ErrorKind::NoNetwork),
        ("status-prefix", ErrorKind::Refused),
    ] {
        let bench = Bench::start();
        let (coordinator, mut device) = stations(&bench, "plcsuite-7", name);
        device.config.credentials.psk = Some(Key::new([9; 16]));
        let (coordinator, device) = (coordinator.open().await, device.open().await);
        soon(coordinator.connect()).await.unwrap();
        let networks = soon(device.discover(Scan::default())).await.unwrap();
        let error = soon(device.join(&networks[0])).await.unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert_eq!(device.station.sim.stats().restarts, 0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_kick_with_another_address_is_noticed_as_a_reset() {
    let bench = Bench::start();
    let pair = pair(&bench, "plcsuite", "detach-address").await;
    let (device, mut events) = (&pair.device, pair.device.events());
    soon(pair.coordinator.kick(device.info().eui64))
        .await
        .unwrap();
    wait_for(&mut events, |event| matches!(event, Event::Vendor(_))).await;
    let checked = device.check().await;
    assert_eq!(checked.unwrap_err().kind(), ErrorKind::ModemReset);
}

#[tokio::test(start_paused = true)]
async fn a_scan_that_starts_no_network_names_the_assumption() {
    let bench = Bench::start();
    let station = bench.add_contrary("plcsuite-7", Role::Coordinator, "start-after-scan");
    let node = station.open().await;
    let started = soon(node.start_network(Default::default())).await;
    assert_names(&started.unwrap_err(), "start-after-scan");
    assert_eq!(
        (node.state(), station.sim.stats().restarts),
        (State::Idle, 0)
    );
}

#[tokio::test(start_paused = true)]
async fn the_client_gets_the_status_of_the_scan_that_answers_a_start() {
    let bench = Bench::start();
    let station = bench.add_contrary("plcsuite-7", Role::Coordinator, "start-confirm");
    let pan_id = PanId(0x7455);
    let client = client(&station.sim).await;
    let error = client.request(NetworkStartRequest { pan_id }).await;
    assert_eq!(error.unwrap_err().status().unwrap().code, 0x508b);
}

//! Opening, from each state that a module can be in.

use meshmodem::config::Admit;
use meshmodem::j11::wire::{Channel as Radio, ScanTime};
use meshmodem::{Channel, Eui64, LinkQuality, Network, PanId, Peer, State};
use meshmodem_tests::Pair;
use tokio::time::{Instant, timeout};

use crate::*;

#[tokio::test(start_paused = true)]
async fn a_fresh_module_is_set_up_and_joined_in_the_documents_order() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(J11, J11);
    let _pair = Pair::join(&coordinator, &device).await;
    let changes = |station: &Station| -> Vec<&str> {
        let requests = station.sim.take_requests().into_iter();
        (requests.filter(|name| !name.starts_with("Get ")))
            .map(|name| name.trim_end_matches(".request"))
            .collect()
    };
    let of_coordinator = [
        "Set Initial Settings",
        "Set HAN Group Key Validity Period",
        "Set HAN PANA Authentication Information",
        "Initiate HAN Operation",
        "Initiate HAN PANA",
        "Switch HAN Acceptance Connection Mode",
    ];
    assert_eq!(changes(&coordinator)[..6], of_coordinator);
    let of_device = [
        "Set Initial Settings",
        "Execute Active Scan",
        "Initiate HAN Operation",
        "Set HAN PANA Authentication Information",
        "Initiate HAN PANA",
    ];
    assert_eq!(changes(&device), of_device);
}

#[tokio::test(start_paused = true)]
async fn an_idle_module_keeps_its_settings_unless_the_role_changes() {
    let bench = Bench::start();
    let mut station = bench.add(J11, Role::Device);
    station.config.credentials.password = None;
    let node = station.open().await;
    let power = "transmissionPower";
    node.set(power.into(), Value::Integer(2)).await.unwrap();
    assert_eq!(kind(node.connect().await), ErrorKind::InvalidConfig);
    node.close().await.unwrap();

    station.config.channel = Some(Channel(12));
    let node = station.open().await;
    assert_eq!(get(&node, power).await, Value::Integer(2));
    assert_eq!(get(&node, "channel").await, Value::Integer(12));
    assert_eq!(count(&station, RESET), 0);
    node.close().await.unwrap();

    station.config.role = Role::Router;
    let node = station.open().await;
    assert_eq!(get(&node, "operationMode").await, Value::Integer(2));
    assert_eq!(count(&station, RESET), 1);
}

#[tokio::test(start_paused = true)]
async fn a_module_in_a_long_scan_or_in_deep_sleep_opens_within_seconds() {
    let bench = Bench::start();
    let station = bench.add(J11, Role::Device);
    let node = station.open().await;
    let old = client(&node);
    let scan = old.scan_channel(Radio(4), ScanTime::MAX, None);
    timeout(SECOND, scan).await.unwrap_err();
    node.close().await.unwrap();

    let start = Instant::now();
    let node = station.open().await;
    client(&node).deep_sleep().await.unwrap();
    node.close().await.unwrap();
    assert_eq!(station.open().await.state(), State::Idle);
    assert!(start.elapsed() < Duration::from_secs(15));
    assert_eq!(count(&station, RESET), 1);
}

#[tokio::test(start_paused = true)]
async fn a_restarted_coordinator_adopts_its_network_and_no_other() {
    let bench = Bench::start();
    let mut pair = bench.pair(J11).await;
    let mut station = pair.coordinator.station.clone();
    pair.coordinator.close().await.unwrap();
    pair.device.station.sim.take_requests();

    pair.coordinator = connected(&station).await;
    assert_eq!(pair.coordinator.peers().await.unwrap().len(), 1);
    pair.exchange().await;
    assert_eq!(count(&station, RESET), 0);
    assert_eq!(count(&pair.device.station, "Initiate HAN PANA.request"), 0);
    pair.coordinator.close().await.unwrap();

    station.config.pan_id = Some(PanId(0x1234));
    let other = connected(&station).await;
    assert_eq!(other.membership().pan_id, PanId(0x1234));
    assert_eq!(other.peers().await.unwrap(), []);
    assert_eq!(count(&station, RESET), 1);
}

#[tokio::test(start_paused = true)]
async fn a_device_never_adopts_a_membership() {
    let bench = Bench::start();
    let device = bench.pair(J11).await.device;
    device.close().await.unwrap();
    let again = device.station.open().await;
    assert_eq!(get(&again, "hanStatus").await, Value::Integer(1));
    assert_eq!(count(&device.station, RESET), 1);
}

#[tokio::test(start_paused = true)]
async fn flow_control_is_switched_on_again_after_a_reset_and_off_when_unset() {
    let bench = Bench::start();
    let mut station = bench.add(J11, Role::Device);
    station.config.line.flow_control = true;
    let node = station.open().await;
    assert_eq!(get(&node, "flowControl").await, Value::Bool(true));
    soon(node.reset()).await.unwrap();
    assert_eq!(get(&node, "flowControl").await, Value::Bool(true));
    node.close().await.unwrap();
    station.config.line.flow_control = false;
    let node = station.open().await;
    assert_eq!(get(&node, "flowControl").await, Value::Bool(false));
}

#[tokio::test(start_paused = true)]
async fn a_configuration_that_cannot_work_is_refused_before_anything_is_sent() {
    use ErrorKind::{InvalidConfig, Unsupported};
    let bench = Bench::start();
    let station = bench.add(J11, Role::Coordinator);
    let refuses = async |expected, named: &str, adjust: fn(&mut Config)| {
        let mut config = station.config.clone();
        adjust(&mut config);
        let error = station.opener().open(&config).await.unwrap_err();
        assert_eq!(error.kind(), expected, "{error}");
        assert!(error.to_string().contains(named), "{error}");
    };
    refuses(Unsupported, "[[peers]]", |it| it.admit = Admit::Any).await;
    refuses(InvalidConfig, "4 to 17", |it| it.channel = Some(Channel(3))).await;
    refuses(InvalidConfig, "4 to 17", |it| {
        it.channel = Some(Channel(18))
    })
    .await;
    refuses(InvalidConfig, "17 at most", |it| {
        it.peers = (0..18).map(|id| Peer::new(Eui64::from(id))).collect();
    })
    .await;
    refuses(InvalidConfig, "coordinator: ", |it| {
        it.options.set("coordinator", "00:1d:12:91");
    })
    .await;
    refuses(InvalidConfig, "poll_interval", |it| {
        it.options = Config::new("j11+sim:?poll_interval=300").unwrap().options;
    })
    .await;
    refuses(InvalidConfig, "route_b_id: character 2", |it| {
        it.role = Role::Device;
        it.credentials.route_b_id = "0O112233445566778899AABBCCDDEEFF".parse().ok();
        it.credentials.route_b_password = "0123456789AB".parse().ok();
    })
    .await;
    assert_eq!(station.sim.stats().requests, 0);
}

#[tokio::test(start_paused = true)]
async fn a_network_without_a_channel_is_looked_for_and_an_absent_one_is_no_network() {
    for channel in [Some(Channel(4)), None] {
        let bench = Bench::start();
        let (coordinator, mut device) = bench.stations(J11, J11);
        device.config.channel = channel;
        let (coordinator, device) = (connected(&coordinator).await, device.open().await);
        let join =
            async |id| soon(device.join(&Network::new(id, LinkQuality::from_rssi(-50)))).await;
        assert_eq!(kind(join(PanId(1)).await), ErrorKind::NoNetwork);
        join(coordinator.membership().pan_id).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn closing_does_not_wait_for_a_procedure_whose_caller_is_gone() {
    let bench = Bench::start();
    let mut coordinator = bench.add(J11, Role::Coordinator);
    let slow = bench.add_contrary(J11, Role::Device, "prompt-session-end");
    coordinator.list(&slow);
    let pair = Pair::join(&coordinator, &slow).await;
    let scanner = bench.add(J11, Role::Device).open().await;
    let is_closed_at_once = async |node: &Node| {
        let start = Instant::now();
        node.close().await.unwrap();
        assert!(start.elapsed() < SECOND / 20, "{:?}", start.elapsed());
    };
    timeout(3 * SECOND, pair.device.leave()).await.unwrap_err();
    is_closed_at_once(&pair.device).await;
    slow.sim.power_off();
    timeout(SECOND / 10, scanner.connect()).await.unwrap_err();
    is_closed_at_once(&scanner).await;
}

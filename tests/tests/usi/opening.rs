//! Opening, from each state that a modem can be left in.

use std::time::Duration;

use meshmodem::attributes::{EAP_PSK, MAC_MAX_FRAME_RETRIES, MAC_SHORT_ADDRESS};
use meshmodem::config::Band;
use meshmodem::sim::ModemOptions;
use meshmodem::{ErrorKind, Role, Scan, ShortAddress, State};
use meshmodem_tests::{Bench, Pair, Station, model};
use tokio::time::timeout;

use crate::{INITIALIZE, JOIN, USI, kind, started};

const MOMENT: Duration = Duration::from_millis(1);

/// Opens and closes the station, and says whether that restarted the stack.
async fn restarts(station: &Station) -> bool {
    station.sim.take_requests();
    station.open().await.close().await.unwrap();
    station.sim.take_requests().contains(&INITIALIZE)
}

#[tokio::test(start_paused = true)]
async fn a_device_is_initialised_once_and_keyed_before_it_joins() {
    let bench = Bench::start();
    let Pair { device, .. } = bench.pair(USI).await;
    let mut requests = device.station.sim.take_requests();
    requests.retain(|name| !name.to_lowercase().contains("get.request"));
    let expected = [
        INITIALIZE,
        "ADP Set.request",     // the hop limit
        "ADP Set.request",     // the join wait
        "ADP Set.request",     // the default route
        "ADP LBP set.request", // identity
        "ADP LBP set.request", // PSK
        "ADP MAC set.request", // EUI-64
        "ADP Discovery.request",
        "ADP Set.request", // the group of all nodes
        "ADP Set.request", // the context
        "ADP Join.request",
        "ADP Route discovery.request",
    ];
    assert_eq!(requests, expected);
}

#[tokio::test(start_paused = true)]
async fn a_cold_modem_opens_with_the_address_of_its_chip() {
    let bench = Bench::start();
    let modem = bench
        .simulator
        .add_with(model(USI), &ModemOptions::default().cold(true));
    let mut station = Station::new(modem, Role::Device);
    station.config.eui64 = None;
    let info = station.open().await.info();
    assert_eq!(
        (info.eui64, &*info.firmware),
        (station.sim.eui64(), "1.0.0")
    );
}

#[tokio::test(start_paused = true)]
async fn an_idle_modem_keeps_what_an_earlier_process_set() {
    let bench = Bench::start();
    let mut station = bench.add(USI, Role::Device);
    station.config.band = Some(Band::Fcc);
    let first = station.open().await;
    first.write(MAC_MAX_FRAME_RETRIES, 7).await.unwrap();
    first.close().await.unwrap();
    assert_eq!(
        station.open().await.read(MAC_MAX_FRAME_RETRIES).await,
        Ok(7)
    );
}

#[tokio::test(start_paused = true)]
async fn another_band_or_role_restarts_the_stack() {
    let bench = Bench::start();
    let mut station = bench.add(USI, Role::Device);
    assert!(restarts(&station).await);
    station.config.band = Some(Band::Arib);
    assert!(restarts(&station).await);
    for role in [Role::Coordinator, Role::Device] {
        station.config.role = role;
        assert!(restarts(&station).await);
        assert!(!restarts(&station).await);
    }
}

#[tokio::test(start_paused = true)]
async fn a_device_does_not_adopt_an_old_membership() {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair(USI).await;
    device.close().await.unwrap();
    let device = device.station.open().await;
    assert_eq!(device.state(), State::Idle);
    assert_eq!(
        device.read(MAC_SHORT_ADDRESS).await,
        Ok(ShortAddress::BROADCAST)
    );
    device.connect().await.unwrap();
    Pair {
        coordinator,
        device,
    }
    .exchange()
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_scan_or_join_left_by_an_earlier_host_does_not_fail_ours() {
    for is_scan in [true, false] {
        let bench = Bench::start();
        let (coordinator, device) = bench.stations(USI, USI);
        let coordinator = coordinator.open().await;
        coordinator.connect().await.unwrap();
        let earlier = started(&device.sim, false).await;
        let psk = device.config.credentials.psk.clone().unwrap();
        earlier.write(EAP_PSK, psk).await.unwrap();
        match is_scan {
            true => _ = timeout(MOMENT, earlier.discover(200)).await.unwrap_err(),
            false => _ = timeout(MOMENT, earlier.request(JOIN)).await.unwrap_err(),
        }
        earlier.close().await;

        let device = device.open().await;
        let found = device.discover(Scan::default()).await.unwrap();
        device.join(&found[0]).await.unwrap();
        device.reaches(&coordinator).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_buffer_below_the_stock_size_is_refused_before_anything_is_sent() {
    let bench = Bench::start();
    let mut station = bench.add(USI, Role::Device);
    station.config.options.set("serial_buffer", "512");
    let outcome = station.opener().open(&station.config).await.map(drop);
    assert_eq!(kind(outcome), ErrorKind::InvalidConfig);
    assert_eq!(station.sim.stats().requests, 0);
}

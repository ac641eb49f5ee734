//! When the driver may write the stored mode and address.

use std::future::ready;

use meshmodem::attributes::MAC_MAX_FRAME_RETRIES;
use meshmodem::link::Port;
use meshmodem::plcsuite::wire::*;
use meshmodem::{Eui64, Role, Scan};
use meshmodem_tests::{Bench, Pair, soon};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::client;

const OTHER: Eui64 = Eui64([2, 1, 2, 3, 4, 5, 6, 7]);

fn address(eui64: Eui64) -> Config {
    Config::G3(G3Config::new(eui64, G3ConfigFlags::empty()))
}

/// A program that discovers and then joins has no other way out of that mode.
#[tokio::test(start_paused = true)]
async fn the_librarys_scan_ends_a_test_mode() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations("plcsuite", "plcsuite");
    let test_mode = SystemConfig {
        device_mode: DeviceMode::P2P,
        ..Default::default()
    };
    client(&device.sim)
        .await
        .configure([Config::System(test_mode)])
        .await
        .unwrap();
    let (coordinator, device) = (coordinator.open().await, device.open().await);
    soon(coordinator.connect()).await.unwrap();
    let found = soon(device.discover(Scan::default())).await.unwrap();
    soon(device.join(&found[0])).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn reading_and_scanning_write_nothing() {
    let test_mode = Config::System(SystemConfig {
        device_mode: DeviceMode::P2P,
        ..Default::default()
    });
    for (stored, eui64, can_scan) in [
        (address(OTHER), Some(Eui64([2; 8])), true),
        (address(Eui64([0xff; 8])), None, true),
        (test_mode, None, false),
    ] {
        let bench = Bench::start();
        let mut station = bench.add("plcsuite", Role::Device);
        client(&station.sim)
            .await
            .configure([stored])
            .await
            .unwrap();
        let before = station.sim.stats().flash_writes;
        station.config.eui64 = eui64;
        let node = station.open().await;
        node.read(MAC_MAX_FRAME_RETRIES).await.unwrap();
        node.check().await.unwrap();
        let mut scan = Scan::default();
        scan.keeps_flash = !can_scan;
        let scanned = soon(node.discover(scan)).await;
        assert_eq!(station.sim.stats().flash_writes, before);
        match scanned {
            Ok(_) => assert!(can_scan),
            Err(error) => assert!(!can_scan && error.to_string().contains("connect once")),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_running_network_outlasts_a_look_under_another_address() {
    let bench = Bench::start();
    let mut node = bench.pair("plcsuite").await.coordinator;
    node.close().await.unwrap();
    node.station.config.eui64 = Some(OTHER);
    let node = node.station.open().await;
    let stats = || node.station.sim.stats();
    assert_eq!((stats().restarts, stats().flash_writes), (0, 0));
    soon(node.connect()).await.unwrap();
    // The modem takes its address only outside a network (2.3.13), so it restarts twice.
    assert_eq!((stats().restarts, stats().flash_writes), (2, 1));
}

#[tokio::test(start_paused = true)]
async fn joining_stores_the_address_and_keeps_the_attributes() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations("plcsuite", "plcsuite");
    client(&device.sim)
        .await
        .configure([address(OTHER)])
        .await
        .unwrap();
    let (coordinator, device) = (coordinator.open().await, device.open().await);
    soon(coordinator.connect()).await.unwrap();
    device.write(MAC_MAX_FRAME_RETRIES, 2).await.unwrap();
    let found = soon(device.discover(Scan::default())).await.unwrap();
    soon(device.join(&found[0])).await.unwrap();
    assert_eq!(device.read(MAC_MAX_FRAME_RETRIES).await, Ok(2));
    Pair {
        coordinator,
        device,
    }
    .exchange()
    .await;
}

/// A Telnet bridge that does not negotiate. It damages every reading in the same way, so that
/// the readings agree on a blank address.
#[tokio::test(start_paused = true)]
async fn a_line_that_doubles_ff_gets_nothing_into_flash() {
    let bench = Bench::start();
    let mut station = bench.add("plcsuite", Role::Coordinator);
    let own = address(Eui64([0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 9]));
    client(&station.sim).await.configure([own]).await.unwrap();
    let (before, modem) = (station.sim.stats().flash_writes, station.sim.clone());
    let opener = station.opener().port(move || {
        let (near, far) = tokio::io::duplex(4096);
        let (mut from_host, mut to_host) = tokio::io::split(far);
        let (mut from_modem, mut to_modem) = tokio::io::split(modem.connect().unwrap());
        tokio::spawn(async move { tokio::io::copy(&mut from_host, &mut to_modem).await });
        tokio::spawn(async move {
            while let Ok(byte) = from_modem.read_u8().await {
                let copies = if byte == 0xff { 2 } else { 1 };
                _ = to_host.write_all(&[byte; 2][..copies]).await;
            }
        });
        ready(Ok(Port::new("the bridge", near)))
    });
    station.config.eui64 = None;
    let outcome = soon(async { opener.open(&station.config).await?.connect().await }).await;
    assert_eq!(station.sim.stats().flash_writes, before);
    let error = outcome.unwrap_err();
    assert!(error.to_string().contains("flash"), "{error}");
}

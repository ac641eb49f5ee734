//! Opening a G3 modem from each state that it can be left in.

use std::time::Duration;

use meshmodem::attributes::MAC_MAX_FRAME_RETRIES;
use meshmodem::config::Band;
use meshmodem::plcsuite::wire::*;
use meshmodem::sim::{Fault, ModemOptions};
use meshmodem::{ErrorKind, Eui64, PanId, Role, Scan, Start, State};
use meshmodem_tests::{Bench, Pair, Station, each_model, model, soon};
use tokio::time::{Instant, sleep, timeout};

use crate::phy::transmitter;
use crate::{client, count};

const LOAD: &str = "LOAD_SYSTEM_CONFIG.request";
const RESET: &str = "SHUT_DOWN.request";
const OTHER: Eui64 = Eui64([2, 1, 2, 3, 4, 5, 6, 7]);

each_model!([plcsuite plcsuite_7]:
    a_modem_that_is_set_up_rightly_is_neither_loaded_nor_reset,
    another_address_is_loaded_once_and_the_restart_is_polled,
    a_coordinator_keeps_its_network_for_the_next_host,
    a_scan_or_join_left_by_an_earlier_host_is_no_obstacle,
);

async fn a_modem_that_is_set_up_rightly_is_neither_loaded_nor_reset(model: &str) {
    let bench = Bench::start();
    let station = bench.add(model, Role::Device);
    let first = station.open().await;
    first.write(MAC_MAX_FRAME_RETRIES, 2).await.unwrap();
    first.close().await.unwrap();
    let requests = station.sim.take_requests();
    assert_eq!(requests[0], "GET_SYSTEM_INFO.request");
    assert!(!requests.contains(&LOAD) && !requests.contains(&RESET));

    let second = station.open().await;
    assert_eq!(second.read(MAC_MAX_FRAME_RETRIES).await, Ok(2));
    assert_eq!(count(&station.sim, "SET_INFO.request"), 0);
}

async fn another_address_is_loaded_once_and_the_restart_is_polled(model: &str) {
    let bench = Bench::start();
    let mut station = bench.add(model, Role::Coordinator);
    station.config.eui64 = Some(OTHER);
    let node = station.open().await;
    let start = Instant::now();
    soon(node.connect()).await.unwrap();
    // The emulated modem is silent for five seconds.
    assert!(
        start.elapsed() < Duration::from_millis(5400),
        "{:?}",
        start.elapsed()
    );
    let mut requests = station.sim.take_requests();
    requests.retain(|name| [LOAD, RESET].contains(name));
    assert_eq!(requests, [LOAD, RESET]);
    node.close().await.unwrap();

    station.config.eui64 = None;
    assert_eq!(station.open().await.info().eui64, OTHER);
    assert_eq!(count(&station.sim, LOAD), 0);
}

async fn a_coordinator_keeps_its_network_for_the_next_host(model: &str) {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair(model).await;
    coordinator.close().await.unwrap();
    let coordinator = coordinator.station.open().await;
    soon(coordinator.connect()).await.unwrap();
    assert_eq!(count(&coordinator.station.sim, RESET), 0);
    assert_eq!(coordinator.peers().await.unwrap().len(), 1);
    Pair {
        coordinator,
        device,
    }
    .exchange()
    .await;
}

async fn a_scan_or_join_left_by_an_earlier_host_is_no_obstacle(model: &str) {
    for is_joining in [false, true] {
        let bench = Bench::start();
        let (coordinator, device) = bench.stations(model, model);
        let earlier = client(&device.sim).await;
        let request = async {
            let (pan_id, lba_address) = (PanId(0x1234), Default::default());
            match is_joining {
                true => drop(
                    earlier
                        .request(AttachRequest {
                            pan_id,
                            lba_address,
                        })
                        .await,
                ),
                false => drop(
                    earlier
                        .request(DiscoverNetworkRequest { duration: 200 })
                        .await,
                ),
            }
        };
        timeout(Duration::from_millis(50), request)
            .await
            .unwrap_err();
        Pair::join(&coordinator, &device).await.exchange().await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_blank_address_is_replaced_and_a_test_mode_left() {
    let bench = Bench::start();
    let mut station = bench.add("plcsuite", Role::Device);
    let blank = G3Config::new(Eui64([0xff; 8]), G3ConfigFlags::COH);
    let mode = SystemConfig {
        device_mode: DeviceMode::P2P,
        ..Default::default()
    };
    let earlier = client(&station.sim).await;
    earlier
        .configure([Config::G3(blank), Config::System(mode)])
        .await
        .unwrap();

    station.config.eui64 = None;
    let node = station.open().await;
    let error = soon(node.connect()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoNetwork);
    let client = node.client::<meshmodem::plcsuite::Client>().unwrap();
    let DeviceInfo::G3(info) = client.system_info().await.unwrap().device else {
        panic!("it is no G3 device");
    };
    assert_eq!(info.long_address, node.info().eui64);
    assert_eq!(info.long_address.0[0] & 3, 2);
    assert_eq!(
        (info.device_mode, info.flags),
        (DeviceMode::NORMAL, G3InfoFlags::COH)
    );
    assert_eq!(info.port_assignments, PortAssignments::all());
}

#[tokio::test(start_paused = true)]
async fn a_joined_device_is_restarted_even_to_take_another_address() {
    for eui64 in [None, Some(OTHER)] {
        let bench = Bench::start();
        let mut device = bench.pair("plcsuite").await.device;
        device.close().await.unwrap();
        device.station.config.eui64 = eui64;
        let device = device.station.open().await;
        assert_eq!(device.state(), State::Idle);
        assert_eq!(
            device.read(meshmodem::attributes::MAC_PAN_ID).await,
            Ok(PanId::BROADCAST)
        );
        assert_eq!(
            device.info().eui64,
            eui64.unwrap_or(device.station.sim.eui64())
        );
    }
}

#[tokio::test(start_paused = true)]
async fn another_pan_id_starts_afresh_with_the_attributes_that_were_set() {
    let bench = Bench::start();
    let coordinator = bench.pair("plcsuite").await.coordinator;
    coordinator.close().await.unwrap();
    let coordinator = coordinator.station.open().await;
    coordinator.write(MAC_MAX_FRAME_RETRIES, 2).await.unwrap();
    soon(coordinator.start_network(Start::with_pan_id(PanId(0x1034))))
        .await
        .unwrap();
    assert_eq!(count(&coordinator.station.sim, RESET), 1);
    assert_eq!(coordinator.peers().await.unwrap(), []);
    assert_eq!(coordinator.read(MAC_MAX_FRAME_RETRIES).await, Ok(2));
}

#[tokio::test(start_paused = true)]
async fn a_modem_that_is_still_starting_is_waited_for() {
    let bench = Bench::start();
    let cold = ModemOptions::default().cold(true);
    let station = Station::new(
        bench.simulator.add_with(model("plcsuite"), &cold),
        Role::Device,
    );
    station.open().await.close().await.unwrap();
    station.sim.fault(Fault::Silence(Duration::from_secs(9)));
    assert_eq!(station.open().await.state(), State::Idle);
}

#[tokio::test(start_paused = true)]
async fn a_lost_confirm_does_not_stop_a_restart() {
    let bench = Bench::start();
    let station = bench.add("plcsuite", Role::Device);
    let client = client(&station.sim).await;
    station.sim.fault(Fault::MissingReply);
    soon(client.restart()).await.unwrap();
    assert_eq!(count(&station.sim, RESET), 2);
}

#[tokio::test(start_paused = true)]
async fn modems_hear_each_other_only_on_the_same_band() {
    for band in [Band::CenelecB, Band::Fcc, Band::Arib] {
        let bench = Bench::start();
        let pair = bench
            .pair_with("plcsuite", |config| config.band = Some(band))
            .await;
        pair.exchange().await;
        let outsider = bench.add("plcsuite", Role::Device).open().await;
        assert_eq!(soon(outsider.discover(Scan::default())).await.unwrap(), []);
    }
}

#[tokio::test(start_paused = true)]
async fn the_tone_mask_and_level_are_checked_and_set() {
    let bench = Bench::start();
    let mut station = bench.add("plcsuite", Role::Device);
    for bad in ["17", "17.24", "17.08.ff.ff", "17.61.ff", "notch"] {
        station.config.options.set("tone_mask", bad);
        let error = station.opener().open(&station.config).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidConfig, "{bad}");
    }
    sleep(Duration::from_secs(1)).await;
    assert_eq!(station.sim.stats().requests, 0);

    // "Cenelec A 25" of section 2.3.5.
    station
        .config
        .options
        .set("tone_mask", "17.24.ff.ff.00.f8.0f.00.00.00.00.00.00.00");
    station.config.options.set("tx_level", "20");
    station.open().await.close().await.unwrap();
    let tx = transmitter(&station.sim).await;
    assert_eq!(tx.tx_level, 20);
    assert_eq!(
        tx.tone_mask.bitmap,
        [0xff, 0xff, 0, 0xf8, 0x0f, 0, 0, 0, 0, 0, 0, 0]
    );
}

#[tokio::test(start_paused = true)]
async fn other_devices_say_what_they_are_and_point_to_the_client() {
    for (model, name) in [
        ("plcsuite-prime", "PRIME"),
        ("plcsuite-flex", "FLEX"),
        ("plcsuite-lite", "PLC-Lite"),
    ] {
        let bench = Bench::start();
        let station = bench.add(model, Role::Device);
        let error = station.opener().open(&station.config).await.unwrap_err();
        let text = error.to_string();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        assert!(text.contains(name) && text.contains("Client"), "{text}");
        let mut requests = station.sim.take_requests();
        requests.dedup();
        assert_eq!(requests, ["GET_SYSTEM_INFO.request"]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_damaged_reply_changes_neither_the_flash_nor_a_running_network() {
    let bench = Bench::start();
    let mut node = bench.pair("plcsuite-7").await.coordinator;
    node.station.config.eui64 = None;
    let sim = node.station.sim.clone();
    for round in 0..400 {
        node.close().await.unwrap();
        sim.fault_after(round % 20, Fault::FlipByte);
        // A reply that does not decode is a timeout, which recovery would answer by opening again.
        node.modem = match node.station.opener().open(&node.station.config).await {
            Ok(modem) => modem,
            Err(_) => node.station.open().await.modem,
        };
        assert_eq!(node.info().eui64, sim.eui64());
        let checked = node.check().await.map_err(|error| error.kind());
        assert_ne!(checked, Err(ErrorKind::ModemReset));
        let requests = sim.take_requests();
        assert!(
            !requests.contains(&LOAD) && !requests.contains(&RESET),
            "{round}: {requests:?}"
        );
        sim.clear_faults();
    }
}

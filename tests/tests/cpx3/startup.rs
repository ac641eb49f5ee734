//! Opening a modem, in whatever state it was left.

use std::time::Duration;

use meshmodem::attributes::{ADP_LOAD_SEQ_NUMBER, MAC_FRAME_COUNTER, MAC_MAX_FRAME_RETRIES};
use meshmodem::config::Band;
use meshmodem::cpx3::wire::attributes::{
    ADP_ROUTE_TABLE_SIZE, EAP_CINFO_TABLE_ENTRIES, EAP_DISABLE_JOIN,
};
use meshmodem::cpx3::wire::{AdpAttributeId, AdpmGetRequest, BandPlan, G3Mode};
use meshmodem::sim::{self, Fault};
use meshmodem::{AttributeRef, ErrorKind, Event, Layer, Role, Scan, State};
use meshmodem_tests::{Bench, each_model, soon, wait_for};
use tokio::time::{sleep, timeout};

use crate::{bare_client, client_of, commands};

/// The modem must have seen the probe for its layout, and then `steps`, each perhaps repeated.
fn assert_started(modem: &sim::Modem, steps: &str) {
    let mut seen = commands(modem);
    seen.retain(|&name| name != "MLME-SET");
    seen.dedup();
    assert_eq!(seen.join(" "), format!("G3-INIT G3-DEINIT {steps}"));
}

async fn a_device_starts_as_sections_8_2_and_8_3_say(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    assert_started(
        &pair.device.station.sim,
        "G3-INIT G3-SETCONFIG ADPM-RESET ADPM-SET ADPM-DISCOVERY ADPM-SET ADPM-NETWORK-JOIN \
         ADPM-ROUTE-DISCOVERY",
    );
}

async fn a_coordinator_starts_as_section_8_1_says(model: &str) {
    let bench = Bench::start();
    let mut station = bench.add(model, Role::Coordinator);
    station.config.pan_id = None;
    soon(station.open().await.connect()).await.unwrap();
    assert_started(
        &station.sim,
        "G3-INIT G3-SETCONFIG ADPM-RESET EAPM-RESET ADPM-SET ADPM-DISCOVERY ADPM-SET \
         EAPM-SET ADPM-SET EAPM-SET ADPM-NETWORK-START EAPM-START ADPM-SET",
    );
}

async fn an_idle_modem_keeps_its_attributes_even_for_a_host_without_the_key(model: &str) {
    let bench = Bench::start();
    for role in [Role::Device, Role::Coordinator] {
        let mut station = bench.add(model, role);
        let first = station.open().await;
        first.write(MAC_MAX_FRAME_RETRIES, 3).await.unwrap();
        soon(first.discover(Scan::default())).await.unwrap();
        first.close().await.unwrap();
        station.sim.take_requests();

        station.config.credentials.psk = None;
        let second = station.open().await;
        assert_eq!(second.read(MAC_MAX_FRAME_RETRIES).await, Ok(3));
        assert_eq!(commands(&station.sim), [""; 0]);
    }
}

async fn a_modem_in_another_mode_role_or_band_is_set_up_afresh(model: &str) {
    let bench = Bench::start();
    let mut station = bench.add(model, Role::Device);
    bare_client(&station.sim, G3Mode::MAC).await.close().await;
    for (role, band, wanted) in [
        (Role::Device, Band::Fcc, (G3Mode::ADP, BandPlan::FCC)),
        (Role::Coordinator, Band::Fcc, (G3Mode::EAP, BandPlan::FCC)),
        (Role::Coordinator, Band::Arib, (G3Mode::EAP, BandPlan::ARIB)),
    ] {
        (station.config.role, station.config.band) = (role, Some(band));
        let node = station.open().await;
        let config = client_of(&node).configuration().await.unwrap().unwrap();
        assert_eq!((config.g3mode, config.band_plan), wanted);
        node.close().await.unwrap();
    }
}

async fn a_modem_that_was_left_scanning_can_join_at_once(model: &str) {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(model, model);
    let coordinator = coordinator.open().await;
    soon(coordinator.connect()).await.unwrap();
    let first = device.open().await;
    let scan = timeout(Duration::from_secs(1), first.discover(Scan::default()));
    scan.await.unwrap_err();
    first.close().await.unwrap();

    let second = device.open().await;
    let found = soon(second.discover(Scan::default())).await.unwrap();
    soon(second.join(&found[0])).await.unwrap();
    second.reaches(&coordinator).await;
}

async fn counters_never_fall_over_a_restart_of_host_or_modem(model: &str) {
    let bench = Bench::start();
    let mut pair = bench.pair(model).await;
    for reset in [false, true] {
        pair.exchange().await;
        let frames = pair.device.read(MAC_FRAME_COUNTER).await.unwrap();
        let sequence = pair.device.read(ADP_LOAD_SEQ_NUMBER).await.unwrap();
        pair.device.close().await.unwrap();
        if reset {
            pair.device.station.sim.reset();
        }
        pair.device = pair.device.station.open().await;
        assert_eq!(pair.device.state(), State::Idle);
        soon(pair.device.connect()).await.unwrap();
        assert!(pair.device.read(MAC_FRAME_COUNTER).await.unwrap() > frames);
        assert!(pair.device.read(ADP_LOAD_SEQ_NUMBER).await.unwrap() > sequence);
    }
    pair.exchange().await;
    assert_eq!(pair.coordinator.station.sim.stats().fallen_counter_drops, 0);
}

async fn the_modem_reports_its_frame_counter_and_the_host_looks(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    pair.device.write(MAC_FRAME_COUNTER, 511).await.unwrap();
    pair.device.station.sim.take_requests();
    pair.device.reaches(&pair.coordinator).await;
    sleep(Duration::from_secs(1)).await;
    let seen = pair.device.station.sim.take_requests();
    assert!(seen.contains(&"MLME-GET.request"), "{seen:?}");
}

async fn a_set_up_that_is_lost_without_a_word_counts_as_a_reset(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let mut events = pair.device.events();
    client_of(&pair.device).shut_down().await.unwrap();
    let error = pair.device.check().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ModemReset);
    wait_for(&mut events, |event| *event == Event::ModemReset).await;
}

async fn a_reboot_request_is_a_reset_and_service_returns_once_the_chip_is_reset(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair_with(model, |config| config.recovery = true);
    let pair = pair.await;
    let mut events = pair.device.events();
    pair.device.station.sim.fault(Fault::Fatal);
    let error = pair.device.read(MAC_FRAME_COUNTER).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ModemReset);
    wait_for(&mut events, |event| *event == Event::ModemReset).await;
    sleep(Duration::from_secs(60)).await;
    pair.device.station.sim.reset();
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn the_layout_key_spares_the_probe() {
    let bench = Bench::start();
    let mut station = bench.add("cpx3-2022", Role::Device);
    station.config.options.set("layout", "2022");
    assert!(station.open().await.info().firmware.contains("2022"));
    assert_eq!(commands(&station.sim)[..2], ["G3-INIT", "G3-SETCONFIG"]);
}

async fn the_largest_network_stays_within_the_firmwares_ranges(model: &str) {
    let bench = Bench::start();
    let mut station = bench.add(model, Role::Coordinator);
    station.config.options.set("nodes", "2048");
    let node = station.open().await;
    let (routes, clients) = match model {
        "cpx3" => (2048, 2048),
        _ => (2000, 1200),
    };
    assert_eq!(node.read(ADP_ROUTE_TABLE_SIZE).await, Ok(routes));
    assert_eq!(node.read(EAP_CINFO_TABLE_ENTRIES).await, Ok(clients));

    node.close().await.unwrap();
    station.sim.take_requests();
    station.open().await;
    assert_eq!(commands(&station.sim), [""; 0]);
}

async fn a_device_has_no_eap_attributes(model: &str) {
    let bench = Bench::start();
    let device = bench.add(model, Role::Device).open().await;
    for wanted in [
        EAP_DISABLE_JOIN.into(),
        AttributeRef::raw(Layer::Security, 0x07),
    ] {
        let error = device.get(wanted).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported);
    }
    assert_eq!(device.state(), State::Idle);
}

async fn a_moved_attribute_has_the_id_of_the_detected_layout(model: &str) {
    let bench = Bench::start();
    let device = bench.add(model, Role::Device).open().await;
    let (year, id) = match model {
        "cpx3" => ("2018", 0x30),
        _ => ("2022", 0x51),
    };
    assert!(device.info().firmware.contains(year));
    device.write(ADP_LOAD_SEQ_NUMBER, 0x1234).await.unwrap();
    let request = AdpmGetRequest {
        aib_attribute_id: AdpAttributeId(id),
        aib_attribute_index: 0,
    };
    let confirm = client_of(&device).request(request).await.unwrap();
    assert_eq!(confirm.aib_attribute_value[..2], [0x12, 0x34]);
}

each_model!([cpx3 cpx3_2022]:
    a_device_starts_as_sections_8_2_and_8_3_say,
    a_coordinator_starts_as_section_8_1_says,
    an_idle_modem_keeps_its_attributes_even_for_a_host_without_the_key,
    a_modem_in_another_mode_role_or_band_is_set_up_afresh,
    a_modem_that_was_left_scanning_can_join_at_once,
    counters_never_fall_over_a_restart_of_host_or_modem,
    the_modem_reports_its_frame_counter_and_the_host_looks,
    a_set_up_that_is_lost_without_a_word_counts_as_a_reset,
    a_reboot_request_is_a_reset_and_service_returns_once_the_chip_is_reset,
    the_largest_network_stays_within_the_firmwares_ranges,
    a_device_has_no_eap_attributes,
    a_moved_attribute_has_the_id_of_the_detected_layout,
);

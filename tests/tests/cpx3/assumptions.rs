//! Modems that do not behave as the driver assumes. Booting and Route B have their own files.

use std::time::Duration;

use meshmodem::attributes::{ADP_ACTIVE_KEY_INDEX, MAC_MAX_FRAME_RETRIES};
use meshmodem::cpx3::wire::attributes::MAC_KEY_VALIDATE;
use meshmodem::{Config, Departure, Error, ErrorKind, Event, Peer, Role};
use meshmodem_tests::{Bench, Pair, each_model, model, no_assumption_is_fatal, soon, wait_for};
use tokio::time::sleep;

use crate::client_of;

/// A joined pair, of which the named assumption is false.
async fn contrary_pair(
    bench: &Bench,
    model: &str,
    name: &str,
    adjust: impl Fn(&mut Config),
) -> Pair {
    let [mut coordinator, device] = [Role::Coordinator, Role::Device].map(|role| {
        let mut station = bench.add_contrary(model, role, name);
        adjust(&mut station.config);
        station
    });
    coordinator.list(&device);
    Pair::join(&coordinator, &device).await
}

async fn error_of_opening(bench: &Bench, model: &str, name: &str) -> Error {
    let station = bench.add_contrary(model, Role::Device, name);
    let opened = soon(station.opener().open(&station.config)).await;
    opened.unwrap_err()
}

#[test]
fn the_page_names_every_switch() {
    let page = include_str!("../../../docs/cpx3.md");
    for each in model("cpx3").assumptions() {
        assert!(page.contains(&format!("| `{each}` |")), "{each}");
    }
}

async fn only_the_layout_and_the_time_limits_are_needed(model: &str) {
    no_assumption_is_fatal(model, &["config-length", "time-limits"]).await;
}

async fn a_configuration_of_another_length_needs_the_layout_key(model: &str) {
    let bench = Bench::start();
    let error = error_of_opening(&bench, model, "config-length").await;
    assert!(error.to_string().contains("layout = "), "{error}");

    let year = if model == "cpx3" { "2018" } else { "2022" };
    let adjust = |config: &mut Config| config.options.set("layout", year);
    let pair = contrary_pair(&bench, model, "config-length", adjust).await;
    pair.exchange().await;
}

async fn a_slow_modem_needs_the_timeout_key(model: &str) {
    let bench = Bench::start();
    let error = error_of_opening(&bench, model, "time-limits").await;
    assert_eq!(error.kind(), ErrorKind::Timeout);
    assert!(error.to_string().contains("raise timeout"), "{error}");

    let adjust = |config: &mut Config| config.timeout = Duration::from_secs(10);
    let pair = contrary_pair(&bench, model, "time-limits", adjust).await;
    pair.exchange().await;
}

async fn both_ends_return_after_a_reset_that_keeps_the_attributes(model: &str) {
    let bench = Bench::start();
    let pair = contrary_pair(&bench, model, "reset-restores-defaults", |_| {}).await;
    for node in [&pair.device, &pair.coordinator] {
        node.write(MAC_MAX_FRAME_RETRIES, 3).await.unwrap();
        let restarts = node.station.sim.stats().restarts;
        soon(node.reset()).await.unwrap();
        assert!(node.station.sim.stats().restarts > restarts);
        assert_eq!(node.read(MAC_MAX_FRAME_RETRIES).await, Ok(3));
        soon(node.connect()).await.unwrap();
        pair.exchange().await;
    }
}

async fn a_confirm_that_follows_a_reset_ends_no_later_request(model: &str) {
    let bench = Bench::start();
    let pair = contrary_pair(&bench, model, "reset-ends-silently", |_| {}).await;
    let client = client_of(&pair.device);
    let (scan, ()) = tokio::join!(client.discover(200), async {
        sleep(Duration::from_secs(1)).await;
        soon(pair.device.reset()).await.unwrap();
        soon(pair.device.connect()).await.unwrap();
    });
    assert_eq!(scan.unwrap_err().kind(), ErrorKind::Refused);
    pair.exchange().await;
}

async fn rekeying_and_kicking_need_no_assumption(model: &str) {
    for name in ["eap-keys-reach-mac", "whole-client-info", "key-removal"] {
        let bench = Bench::start();
        let pair = contrary_pair(&bench, model, name, |_| {}).await;
        // Where devices cannot remove the old key, a second change overwrites it.
        let changes_twice = model == "cpx3" || name == "key-removal";
        for index in if changes_twice { [0; 3] } else { [1, 0, 1] } {
            assert_eq!(soon(pair.coordinator.rekey()).await, Ok(Vec::new()));
            for node in [&pair.coordinator, &pair.device] {
                assert_eq!(node.read(ADP_ACTIVE_KEY_INDEX).await, Ok(index), "{name}");
            }
            pair.exchange().await;
        }
        let other_slot = MAC_KEY_VALIDATE.at(changes_twice.into());
        assert_eq!(
            pair.device.read(other_slot).await,
            Ok(changes_twice),
            "{name}"
        );

        let mut events = pair.device.events();
        let kicked = soon(pair.coordinator.kick(pair.device.info().eui64)).await;
        kicked.unwrap();
        wait_for(&mut events, |event| {
            *event == Event::Left(Departure::Kicked)
        })
        .await;
    }
}

async fn a_device_that_is_declined_too_late_times_out_and_can_be_admitted(model: &str) {
    let bench = Bench::start();
    let coordinator = bench.add_contrary(model, Role::Coordinator, "decline-before-confirm");
    let coordinator = coordinator.open().await;
    let device = bench.add(model, Role::Device).open().await;
    soon(coordinator.connect()).await.unwrap();
    let error = soon(device.connect()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoNetwork, "{error}");
    assert_eq!(coordinator.peers().await, Ok(Vec::new()));

    let peer = Peer::new(device.info().eui64);
    coordinator.admit(peer).await.unwrap();
    soon(device.connect()).await.unwrap();
    device.reaches(&coordinator).await;
}

async fn a_path_without_its_destination_costs_only_that_call(model: &str) {
    let bench = Bench::start();
    let pair = contrary_pair(&bench, model, "path-lists-destination", |_| {}).await;
    let path = pair
        .device
        .discover_path(pair.coordinator.membership().address);
    let error = soon(path).await.unwrap_err();
    assert!(error.to_string().contains("assumes"), "{error}");
    pair.exchange().await;
}

async fn a_modem_opens_again_whatever_it_says_of_its_channels(model: &str) {
    for name in [
        "channel-shows-mode",
        "missing-channel-refuses",
        "zero-after-flag",
    ] {
        let bench = Bench::start();
        let mut pair = contrary_pair(&bench, model, name, |_| {}).await;
        pair.exchange().await;
        pair.device.close().await.unwrap();
        pair.device = pair.device.station.open().await;
        soon(pair.device.connect()).await.unwrap();
        pair.exchange().await;
    }
}

each_model!([cpx3 cpx3_2022]:
    only_the_layout_and_the_time_limits_are_needed,
    a_configuration_of_another_length_needs_the_layout_key,
    a_slow_modem_needs_the_timeout_key,
    both_ends_return_after_a_reset_that_keeps_the_attributes,
    a_confirm_that_follows_a_reset_ends_no_later_request,
    rekeying_and_kicking_need_no_assumption,
    a_device_that_is_declined_too_late_times_out_and_can_be_admitted,
    a_path_without_its_destination_costs_only_that_call,
    a_modem_opens_again_whatever_it_says_of_its_channels,
);

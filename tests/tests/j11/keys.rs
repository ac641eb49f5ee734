//! Keys that stop matching, and packets that only look as if they had (appendices G.4.4 and G.5.4).

use meshmodem::Eui64;
use meshmodem::j11::wire::{GetGroupKeyRequest, GroupKey, ReceptionFailure};
use meshmodem_tests::{PORT, Pair};
use tokio::time::sleep;

use crate::route_b::{household, reads_500_watts};
use crate::*;

const KEY_CHECK: &str = "Check HAN Group Key Update.request";
const HAN_RENEWAL: &str = "Re-authenticate HAN PANA.request";
const ROUTE_B_RENEWAL: &str = "Initiate Route-B PANA Re-authentication.request";

pub async fn group_key(node: &Node) -> GroupKey {
    client(node).request(GetGroupKeyRequest).await.unwrap()
}

/// Sends a datagram that the receiver cannot decrypt, and leaves time for the remedy.
pub async fn send_in_vain(from: &Node, to: &Node) {
    let drops = to.station.sim.stats().wrong_key_drops;
    let socket = from.bind(0).await.unwrap();
    let address = (to.membership().address, PORT);
    socket.send_to(b"lost", address).await.unwrap();
    sleep(10 * SECOND).await;
    assert_eq!(to.station.sim.stats().wrong_key_drops, drops + 1);
}

#[tokio::test(start_paused = true)]
async fn a_device_that_cannot_decrypt_checks_the_group_key() {
    for options in ["sleep=false", "sleep=true"] {
        let bench = Bench::start();
        let (coordinator, mut device) = bench.stations(J11, J11);
        set_options(&mut device, options);
        let pair = Pair::join(&coordinator, &device).await;
        let mut events = pair.device.events();
        cause(&pair.device, ModuleEvent::KeyMismatch);
        send_in_vain(&pair.coordinator, &pair.device).await;
        assert_eq!(count(&device, KEY_CHECK), 1, "{options}");
        assert_eq!(pair.device.counters().dropped_unsecured, 1);
        pair.exchange().await;
        assert_undisturbed(&mut events);
    }
}

#[tokio::test(start_paused = true)]
async fn a_coordinator_that_cannot_decrypt_has_the_device_authenticate_again() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let mut events = [pair.coordinator.events(), pair.device.events()];
    cause(&pair.device, ModuleEvent::KeyMismatch);
    send_in_vain(&pair.device, &pair.coordinator).await;
    assert_eq!(count(&pair.coordinator.station, HAN_RENEWAL), 1);
    pair.exchange().await;
    events.iter_mut().for_each(assert_undisturbed);
}

#[tokio::test(start_paused = true)]
async fn a_report_from_the_meter_that_cannot_be_decrypted_renews_the_session() {
    let bench = Bench::start();
    let (_meter, station) = household(&bench, |meter| meter);
    let node = connected(&station).await;
    let mut events = node.events();
    sleep(MINUTE).await;
    cause(&node, ModuleEvent::KeyMismatch);
    sleep(HOUR).await;
    assert_eq!(count(&station, ROUTE_B_RENEWAL), 1);
    reads_500_watts(&node).await;

    let meter = node.membership().coordinator;
    cause(&node, ModuleEvent::BadPacket(meter, ReceptionFailure::MAC));
    sleep(SECOND).await;
    assert_eq!(count(&station, ROUTE_B_RENEWAL), 1);
    assert_undisturbed(&mut events);
}

#[tokio::test(start_paused = true)]
async fn a_failed_key_update_is_made_up_for_before_data_is_lost() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    cause(&pair.device, ModuleEvent::FailNextKeyUpdate);
    let coordinator = client(&pair.coordinator);
    soon(coordinator.distribute_group_key()).await.unwrap();
    let key = group_key(&pair.coordinator).await;
    assert_ne!(group_key(&pair.device).await, key);
    sleep(6 * MINUTE).await;
    assert_eq!(group_key(&pair.device).await, key);
    pair.exchange().await;
}

/// Three hours with a forged packet every five seconds. Returns how often the remedy was tried.
async fn flood_with_bad_packets(node: &Node, source: std::net::Ipv6Addr, remedy: &str) -> usize {
    let (mut events, before) = (node.events(), node.counters().dropped_unsecured);
    let mut remedies = 0;
    for _ in 0..3 * 720 {
        cause(
            node,
            ModuleEvent::BadPacket(source, ReceptionFailure::DECRYPTION),
        );
        sleep(5 * SECOND).await;
        remedies += count(&node.station, remedy);
    }
    assert_eq!(node.counters().dropped_unsecured - before, 3 * 720);
    let events = drain(&mut events);
    assert!(events.len() <= 2 * remedies + 2, "{events:?}");
    assert!(events.iter().all(|event| matches!(event, Event::Vendor(_))));
    remedies
}

#[tokio::test(start_paused = true)]
async fn a_stream_of_forged_packets_causes_few_remedies_and_few_events() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (_meter, station) = household(&bench, |meter| meter);
    let (reader, network) = (connected(&station).await, pair.device.membership());
    for (node, source, remedy) in [
        (&pair.device, network.coordinator, KEY_CHECK),
        (&pair.coordinator, network.address, HAN_RENEWAL),
        (&reader, reader.membership().coordinator, ROUTE_B_RENEWAL),
    ] {
        // After 0, 1, 3, 7, 15 and 31 minutes, and then every half hour.
        assert_eq!(
            flood_with_bad_packets(node, source, remedy).await,
            10,
            "{remedy}"
        );
    }
    pair.exchange().await;
    reads_500_watts(&reader).await;

    // The pauses have started over since the device was last flooded.
    for _ in 0..2 {
        cause(&pair.device, ModuleEvent::KeyMismatch);
        send_in_vain(&pair.coordinator, &pair.device).await;
        sleep(MINUTE).await;
        pair.exchange().await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_strangers_packets_and_a_multicast_heard_past_the_router_cause_no_remedy() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let (_meter, station) = household(&bench, |meter| meter);
    let (reader, network) = (connected(&station).await, pair.device.membership());
    let stranger = Eui64::from(99).link_local();
    for (node, source, reason, remedy) in [
        (
            &pair.coordinator,
            stranger,
            ReceptionFailure::DECRYPTION,
            HAN_RENEWAL,
        ),
        (
            &reader,
            stranger,
            ReceptionFailure::DECRYPTION,
            ROUTE_B_RENEWAL,
        ),
        (
            &pair.coordinator,
            network.address,
            ReceptionFailure::MAC,
            HAN_RENEWAL,
        ),
        (
            &pair.device,
            network.coordinator,
            ReceptionFailure::MAC,
            KEY_CHECK,
        ),
    ] {
        cause(node, ModuleEvent::BadPacket(source, reason));
        sleep(MINUTE).await;
        assert_eq!(count(&node.station, remedy), 0, "{remedy}");
    }
}

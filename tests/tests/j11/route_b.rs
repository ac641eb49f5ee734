//! Joining a smart meter, also beside a HAN.

use meshmodem::j11::wire::{
    Block, DataReceptionNotification, DevicePassword, HanPassword, NewPassword,
};
use meshmodem::sim::{Meter, MeterOptions};
use meshmodem::{Channel, Departure, State};
use meshmodem_tests::{PAN_ID, PORT};
use tokio::time::{sleep, timeout};

use crate::*;

const ID: &str = "00112233445566778899AABBCCDDEEFF";
const PASSWORD: &str = "0123456789AB";
const ECHONET: u16 = 3610;

pub fn household(bench: &Bench, adjust: fn(MeterOptions) -> MeterOptions) -> (Meter, Station) {
    let meter = (bench.simulator).add_meter(&adjust(MeterOptions::new(ID, PASSWORD).unwrap()));
    let mut station = bench.add(J11, Role::Device);
    let config = &mut station.config;
    (config.channel, config.pan_id, config.credentials.password) = (None, None, None);
    config.credentials.route_b_id = ID.parse().ok();
    config.credentials.route_b_password = PASSWORD.parse().ok();
    (meter, station)
}

/// Asks for property E7, the power.
pub async fn reads_500_watts(node: &Node) {
    let socket = node.bind(ECHONET).await.unwrap();
    let request = [0x10, 0x81, 0, 7, 5, 0xff, 1, 2, 0x88, 1, 0x62, 1, 0xe7, 0];
    socket
        .send_to(&request, (node.membership().coordinator, ECHONET))
        .await
        .unwrap();
    let answer = async {
        while !(socket.recv_from().await.unwrap().payload)
            .ends_with(&[0x72, 1, 0xe7, 4, 0, 0, 1, 0xf4])
        {}
    };
    timeout(MINUTE, answer).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_meter_is_joined_and_its_first_announcement_arrives() {
    let bench = Bench::start();
    let (meter, station) = household(&bench, |meter| meter);
    let node = station.open().await;
    let socket = node.bind(ECHONET).await.unwrap();
    let network = soon(node.connect()).await.unwrap();
    assert_eq!(
        network.coordinator,
        meter.coordinator().eui64().link_local()
    );
    assert_eq!(network.channel, Some(Channel(9)));
    let announcement = timeout(MINUTE, socket.recv_from()).await.unwrap().unwrap();
    assert_eq!(
        (
            announcement.to.ip().is_multicast(),
            announcement.payload[10]
        ),
        (true, 0x73)
    );
    drop(socket);
    reads_500_watts(&node).await;
    assert!(get(&node, "routeBKey").await.has_secret());
    assert_eq!(get(&node, "routeBPanId").await, network.pan_id.into());
    node.close().await.unwrap();

    station.sim.take_requests();
    let node = connected(&station).await;
    assert_eq!(count(&station, "Execute Active Scan.request"), 0);
    soon(node.leave()).await.unwrap();
    assert_eq!(get(&node, "routeBStatus").await, Value::Integer(1));
    soon(node.connect()).await.unwrap();
    reads_500_watts(&node).await;
}

#[tokio::test(start_paused = true)]
async fn every_attribute_that_dual_mode_lists_can_be_read() {
    let bench = Bench::start();
    let (_meter, station) = household(&bench, |meter| meter);
    let node = connected(&station).await;
    for each in node.attributes().iter() {
        assert_eq!(node.get(each.into()).await.err(), None, "{}", each.name);
    }
}

#[tokio::test(start_paused = true)]
async fn scans_grow_longer_until_a_slow_meter_answers() {
    let bench = Bench::start();
    let (_meter, station) = household(&bench, |meter| meter.shortest_scan(9 * SECOND));
    let node = station.open().await;
    assert_eq!(node.discover(Default::default()).await.unwrap(), []);
    soon(node.connect()).await.unwrap();
    reads_500_watts(&node).await;
}

#[tokio::test(start_paused = true)]
async fn a_connection_that_fails_at_first_is_tried_again() {
    let bench = Bench::start();
    let (meter, station) = household(&bench, |meter| meter);
    let node = station.open().await;
    let found = node.discover(Default::default()).await.unwrap();
    meter.coordinator().power_off();
    let (joined, ()) = tokio::join!(node.join(&found[0]), async {
        sleep(SECOND).await;
        meter.coordinator().power_on();
    });
    joined.unwrap();
    assert!(count(&station, "Initiate Route-B Operation.request") >= 2);
}

#[tokio::test(start_paused = true)]
async fn a_wrong_password_is_tried_once_and_does_not_outlast_its_correction() {
    let bench = Bench::start();
    let (_meter, right) = household(&bench, |meter| meter);
    let mut wrong = right.clone();
    wrong.config.credentials.route_b_password = "BA9876543210".parse().ok();
    let node = wrong.open().await;
    assert_eq!(
        kind(soon(node.connect()).await),
        ErrorKind::AuthenticationFailed
    );
    assert_eq!(count(&wrong, "Initiate Route-B PANA.request"), 1);
    node.close().await.unwrap();
    reads_500_watts(&connected(&right).await).await;
}

#[tokio::test(start_paused = true)]
async fn other_calls_are_served_while_authentication_waits() {
    let bench = Bench::start();
    let (meter, station) = household(&bench, |meter| meter);
    let node = station.open().await;
    let found = node.discover(Default::default()).await.unwrap();
    let meanwhile = async {
        while !station
            .sim
            .take_requests()
            .contains(&"Initiate Route-B Operation.request")
        {
            sleep(SECOND / 100).await;
        }
        while client(&node).block_status(Block::ROUTE_B).await.unwrap().0 != 2 {
            sleep(SECOND / 100).await;
        }
        meter.coordinator().power_off();
        sleep(MINUTE).await;
        assert_eq!(node.state(), State::Joining);
        let calls = async { (get(&node, "channel").await, node.bind(PORT).await.is_ok()) };
        assert_eq!(timeout(SECOND, calls).await, Ok((Value::Integer(9), true)));
    };
    let (joined, ()) = soon(async { tokio::join!(node.join(&found[0]), meanwhile) }).await;
    assert_eq!(
        (kind(joined), node.state()),
        (ErrorKind::Timeout, State::Idle)
    );
}

#[tokio::test(start_paused = true)]
async fn recovery_outlasts_a_failed_renewal_and_a_change_of_channel() {
    let bench = Bench::start();
    let (meter, mut station) = household(&bench, |meter| meter);
    station.config.recovery = true;
    let node = connected(&station).await;
    let mut events = node.events();
    let mut returns = async || {
        sees(&mut events, Event::Left(Departure::Lost)).await;
        wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
        reads_500_watts(&node).await;
    };
    // The meter shows meanwhile that it answers pings, by which an idle device later misses it.
    sleep(station.config.keepalive + MINUTE).await;
    cause(&node, ModuleEvent::FailNextRenewal);
    cause(&node, ModuleEvent::Renew);
    returns().await;
    meter.set_channel(meshmodem::Channel(16));
    returns().await;
    assert_eq!(node.membership().channel, Some(Channel(16)));
}

#[tokio::test(start_paused = true)]
async fn dual_mode_runs_a_han_beside_the_meter() {
    let bench = Bench::start();
    let (_meter, station) = household(&bench, |meter| meter);
    let mut device = bench.add(J11, Role::Device);
    device.config.channel = None;
    let node = connected(&station).await;
    let (client, _socket) = (client(&node), node.bind(PORT).await.unwrap());
    let password = NewPassword::Device(DevicePassword {
        mac_address: device.sim.eui64(),
        password: HanPassword::new(*b"0123456789ABCDEF"),
    });
    client.set_han_password(password).await.unwrap();
    let meters = node.membership().pan_id;
    assert_eq!(
        kind(client.start_han(meters).await),
        ErrorKind::InvalidArgument
    );
    client.start_han(PAN_ID).await.unwrap();
    client.accept_new_devices().await.unwrap();

    let (device, mut report) = (connected(&device).await, client.subscribe());
    let to = (device.membership().coordinator, PORT);
    device
        .bind(0)
        .await
        .unwrap()
        .send_to(b"hello", to)
        .await
        .unwrap();
    let from_han = |data: &DataReceptionNotification| data.source_pan_id == PAN_ID;
    assert_eq!(
        report.wait_for(MINUTE, from_han).await.unwrap().data,
        b"hello"
    );
    assert_eq!(node.counters().dropped_unadmitted, 1);
    soon(client.reauthenticate_route_b()).await.unwrap();
    reads_500_watts(&node).await;

    soon(node.leave()).await.unwrap();
    assert_eq!(client.devices().await.unwrap(), []);
}

#[tokio::test(start_paused = true)]
async fn a_meter_that_is_not_found_points_to_the_route_b_id() {
    let bench = Bench::start();
    let (_meter, mut station) = household(&bench, |meter| meter);
    station.config.credentials.route_b_id = "0".repeat(32).parse().ok();
    let error = soon(station.open().await.connect()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoNetwork);
    assert!(error.to_string().contains("route_b_id"), "{error}");
}

//! Ports, and what becomes of datagrams.

use std::net::SocketAddrV6;

use meshmodem::driver::{Direction, Tap};
use meshmodem::j11::wire::{Channel, EdValue, GetUdpPortsRequest};
use meshmodem::{ALL_NODES, Ping};
use meshmodem_tests::PORT;
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};

use crate::*;

#[tokio::test(start_paused = true)]
async fn the_modules_ten_ports_follow_the_sockets() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(J11, J11);
    let (_coordinator, node) = (connected(&coordinator).await, device.open().await);
    for reserved in [716, 19788, 31941] {
        assert_eq!(kind(node.bind(reserved).await), ErrorKind::PortInUse);
    }
    let mut sockets = Vec::new();
    for port in 1..=10 {
        sockets.push(node.bind(port).await.unwrap());
    }
    assert_eq!(kind(node.bind(11).await), ErrorKind::Busy);

    soon(node.connect()).await.unwrap();
    let open = async || {
        let mut ports = client(&node).request(GetUdpPortsRequest).await.unwrap().0;
        ports.sort();
        ports
    };
    assert_eq!(open().await, Vec::from_iter(1..=10));
    sockets.remove(0);
    sockets.push(node.bind(11).await.unwrap());
    assert_eq!(open().await, Vec::from_iter(2..=11));
    sockets.clear();
    sleep(SECOND).await;
    assert_eq!(open().await, [0; 0]);
}

#[tokio::test(start_paused = true)]
async fn a_failure_behind_a_successful_result_is_an_error_with_its_code() {
    let bench = Bench::start();
    let pair = bench.pair(J11).await;
    let socket = pair.device.bind(0).await.unwrap();
    let to = (pair.device.membership().coordinator, PORT);
    let failure = async || {
        let error = socket.send_to(b"data", to).await.unwrap_err();
        (error.kind(), error.status().unwrap().code)
    };
    assert_eq!(
        kind(socket.send_to(b"", to).await),
        ErrorKind::InvalidArgument
    );
    pair.coordinator.station.sim.power_off();
    assert_eq!(failure().await, (ErrorKind::NotDelivered, 5));
    cause(
        &pair.device,
        ModuleEvent::Interference(Channel(4), EdValue(200)),
    );
    assert_eq!(failure().await, (ErrorKind::Busy, 3));
    assert_eq!(pair.device.counters().datagrams_sent, 0);
}

#[tokio::test(start_paused = true)]
async fn an_abandoned_pings_result_answers_no_later_ping() {
    let bench = Bench::start();
    let [coordinator, router, device] = chain(&bench);
    (bench.simulator).set_link(&coordinator.sim, &device.sim, Some(meshmodem::Lqi(255)));
    let coordinator = connected(&coordinator).await;
    let (device, router) = (connected(&device).await, connected(&router).await);
    let (gone, there) = (router.membership().address, device.membership().address);
    router.station.sim.power_off();
    timeout(SECOND, coordinator.ping(Ping::new(gone)))
        .await
        .unwrap_err();
    assert_eq!(
        coordinator.ping(Ping::new(there)).await.unwrap().from,
        there
    );
    assert_eq!(
        coordinator.ping(Ping::new(ALL_NODES)).await.unwrap().from,
        there
    );
    assert_eq!(
        kind(coordinator.ping(Ping::new(gone)).await),
        ErrorKind::Timeout
    );
}

type Recorded = (Direction, SocketAddrV6, SocketAddrV6, Vec<u8>);

#[derive(Clone, Debug, Default)]
struct Datagrams(Arc<Mutex<Vec<Recorded>>>);

impl Tap for Datagrams {
    fn frame(&self, _: &str, _: Direction, _: &[u8], _: &str) {}

    fn packet(&self, _: Direction, _: &[u8]) {}

    fn datagram(&self, way: Direction, from: SocketAddrV6, to: SocketAddrV6, payload: &[u8]) {
        self.0.lock().push((way, from, to, payload.to_vec()));
    }
}

#[tokio::test(start_paused = true)]
async fn a_capture_gets_each_datagram() {
    let (bench, recorded) = (Bench::start(), Datagrams::default());
    let (coordinator, device) = bench.stations(J11, J11);
    let coordinator = connected(&coordinator).await;
    let device = device
        .opener()
        .capture(recorded.clone())
        .open(&device.config)
        .await
        .unwrap();
    let network = soon(device.connect()).await.unwrap();
    let (near, far) = (
        device.bind(1).await.unwrap(),
        coordinator.bind(2).await.unwrap(),
    );
    let here = SocketAddrV6::new(network.address, 1, 0, 0);
    let there = SocketAddrV6::new(network.coordinator, 2, 0, 0);
    near.send_to(b"out", there).await.unwrap();
    far.send_to(b"in", here).await.unwrap();
    soon(near.recv_from()).await.unwrap();
    let expected = [
        (Direction::Host, here, there, b"out".to_vec()),
        (Direction::Modem, there, here, b"in".to_vec()),
    ];
    assert_eq!(*recorded.0.lock(), expected);
}

//! Packets from the mesh are untrusted, and what is dropped is counted.

use std::net::Ipv6Addr;

use meshmodem::Ping;
use meshmodem_tests::{Bench, PORT, each_model};

use crate::posted::Posted;
use crate::support::*;

each_model!(
    unencrypted_frames_are_dropped,
    data_from_an_address_that_is_no_peers_is_dropped,
    frames_and_datagrams_are_counted,
);
// Wi-SUN modules check UDP themselves, and only they and plcSUITE mark what was not encrypted.
each_model!([cpx3 cpx3_2022 plcsuite plcsuite_7 usi]: malformed_packets_are_counted_and_dropped);
each_model!([plcsuite plcsuite_7 j11 skstack]: unencrypted_frames_can_be_allowed, a_drop_is_logged_and_named_in_the_error_that_follows);

async fn malformed_packets_are_counted_and_dropped(model: &str) {
    let (_bench, pair) = unattended(model).await;
    let (node, sockets) = (&pair.coordinator, Sockets::bind(&pair).await);
    let network = pair.device.membership();
    let good = udp(network.address, network.coordinator, b"good");
    let cut = (1..good.len()).map(|length| good[..length].to_vec());
    // The version, IPv6's length, UDP's length, its checksum and the payload.
    let changed = [0, 5, 45, 46, 48].map(|at| {
        let mut packet = good.clone();
        packet[at] ^= 0x10;
        packet
    });
    let bad: Vec<_> = cut.chain(changed).collect();
    for packet in bad.iter().chain([&good]) {
        assert!(node.station.sim.inject(packet));
        tokio::time::sleep(SECOND).await;
    }
    assert_eq!(arrivals(&sockets.coordinator).await, [b"good"]);
    assert_eq!(node.counters().dropped_malformed, bad.len() as u64);
}

/// What the coordinator's application gets of a peer's unencrypted frame, and how many were dropped.
async fn receive_unencrypted(model: &str, allow: bool) -> (usize, u64) {
    let bench = Bench::start();
    let pair = bench
        .pair_with(model, |config| config.allow_unsecured |= allow)
        .await;
    let (sockets, network) = (Sockets::bind(&pair).await, pair.device.membership());
    let packet = udp(network.address, network.coordinator, b"plain");
    assert!(pair.coordinator.station.sim.inject_unsecured(&packet));
    let arrived = arrivals(&sockets.coordinator).await.len();
    (arrived, pair.coordinator.counters().dropped_unsecured)
}

async fn unencrypted_frames_are_dropped(model: &str) {
    let reaches_the_host = model.starts_with("plcsuite") || model == "j11" || model == "skstack";
    assert_eq!(
        receive_unencrypted(model, false).await,
        (0, reaches_the_host.into())
    );
}

async fn unencrypted_frames_can_be_allowed(model: &str) {
    assert_eq!(receive_unencrypted(model, true).await, (1, 0));
}

async fn data_from_an_address_that_is_no_peers_is_dropped(model: &str) {
    let (_bench, pair) = unattended(model).await;
    let (node, sockets) = (&pair.coordinator, Sockets::bind(&pair).await);
    let nobody = Ipv6Addr::from_bits(pair.device.membership().address.to_bits() ^ 0x4000);
    assert!(
        node.station
            .sim
            .inject(&udp(nobody, node.membership().address, b"forged"))
    );
    assert!(arrivals(&sockets.coordinator).await.is_empty());
    assert_eq!(node.counters().dropped_unadmitted, 1);
}

async fn frames_and_datagrams_are_counted(model: &str) {
    let (_bench, pair) = unattended(model).await;
    let sockets = Sockets::bind(&pair).await;
    let (address, before) = (
        pair.coordinator.membership().address,
        pair.device.counters(),
    );
    for port in [PORT, PORT, PORT + 1] {
        sockets
            .device
            .send_to(b"data", (address, port))
            .await
            .unwrap();
    }
    assert_eq!(arrivals(&sockets.coordinator).await.len(), 2);
    let (sender, receiver) = (pair.device.counters(), pair.coordinator.counters());
    assert_eq!((sender.datagrams_sent, receiver.datagrams_received), (3, 2));
    assert!(sender.frames_sent >= before.frames_sent + 3);
    assert!(sender.frames_received >= before.frames_received + 3);
    // A dongle with SKSTACK drops a datagram for a closed port without a word.
    assert_eq!(receiver.dropped_unbound, u64::from(model != "skstack"));
    let faults = [
        sender.damaged_frames,
        sender.timeouts,
        sender.resets,
        sender.reconnects,
    ];
    assert_eq!(faults, [0; 4]);
}

async fn a_drop_is_logged_and_named_in_the_error_that_follows(model: &str) {
    let log = Posted::default();
    let _logging = log.take_log(tracing::Level::WARN);
    let (_bench, pair) = unattended(model).await;
    let (node, network) = (&pair.coordinator, pair.device.membership());
    let _socket = node.bind(PORT).await.unwrap();
    let packet = udp(network.address, network.coordinator, b"plain");
    let ping = node.ping(Ping::new(meshmodem::ALL_NODES));
    pair.device.station.sim.power_off();
    let drops = async {
        tokio::time::sleep(SECOND).await;
        (0..12).for_each(|_| assert!(node.station.sim.inject_unsecured(&packet)));
    };
    let error = tokio::join!(ping, drops).0.unwrap_err().to_string();
    assert!(
        error.contains("12 packets were dropped meanwhile: not encrypted"),
        "{error}"
    );

    let log = String::from_utf8(log.0.lock().clone()).unwrap();
    let line = format!("dropped a packet from {}: not encrypted", network.address);
    assert_eq!(log.matches(&line).count(), 2, "{log}");
    assert!(log.contains("allow_unsecured = true") && error.contains("allow_unsecured = true"));
}

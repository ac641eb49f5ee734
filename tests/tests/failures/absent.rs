//! A coordinator that keeps sending to absent devices must still serve the others.

use futures_util::future::{join, join_all};
use meshmodem::{ErrorKind, Lqi, Ping, Role};
use meshmodem_tests::{Bench, Concentrator, PORT, each_model, soon};
use tokio::time::{sleep, timeout};

use crate::support::*;

// An SKSTACK coordinator has one device, so there is no other to hold up.
each_model!([cpx3 plcsuite j11 usi]:
    a_healthy_peer_waits_for_one_failing_send_at_most,
    every_send_to_an_absent_peer_fails_while_healthy_ones_keep_the_modem_busy,
    a_burst_keeps_its_order_and_does_not_hold_up_another_peer,
);
each_model!(g3:
    idle_devices_stay_and_a_new_one_joins,
    a_ping_is_answered_ahead_of_queued_data,
    absent_devices_do_not_lengthen_a_round_of_readings,
    a_peer_that_returns_is_served_at_once_and_in_order,
    sends_that_the_application_gives_up_do_not_fill_the_modem,
    a_peer_that_has_been_heard_gets_the_next_route_discovery,
    a_silent_peer_eight_hops_away_is_reached,
);

async fn polling(model: &str) -> Concentrator {
    let mut network = Concentrator::start(model, 3, 10).await;
    network.switch_off();
    network.poll_absent();
    sleep(MINUTE).await;
    network
}

async fn a_healthy_peer_waits_for_one_failing_send_at_most(model: &str) {
    let mut network = Concentrator::start(model, 3, 10).await;
    let (idle, _) = network.slowest_healthy_send().await;
    network.switch_off();
    let failing = network.time_failing_send().await;
    network.poll_absent();
    let (slowest, failures) = network.slowest_healthy_send().await;
    // A J11 takes no other request while it waits for an acknowledgement.
    let limit = match model {
        "j11" => failing + idle,
        _ => 2 * idle,
    };
    assert!(
        slowest <= limit && failures == 0,
        "{slowest:?} is over {limit:?}, or {failures} failed"
    );
}

async fn every_send_to_an_absent_peer_fails_while_healthy_ones_keep_the_modem_busy(model: &str) {
    let network = Concentrator::start(model, 3, 1).await;
    network.switch_off();
    let failing = network.time_failing_send().await;
    let busy = join_all(network.present.iter().map(|&to| {
        let network = &network;
        async move { while network.time_send(to).await.1 {} }
    }));
    tokio::select! {
        _ = busy => panic!("sends to healthy peers have failed"),
        (time, is_confirmed) = soon(network.time_send(network.absent[0].1)) => {
            assert!(!is_confirmed && time <= 2 * failing, "{time:?}");
        }
    }
}

async fn a_burst_keeps_its_order_and_does_not_hold_up_another_peer(model: &str) {
    let network = Concentrator::start(model, 1, 0).await;
    let receiver = network.idle.bind(PORT).await.unwrap();
    let (alone, _) = network.time_send(network.present[0]).await;
    let payloads = Vec::from_iter((0..100).map(|number| vec![number; 64]));
    let burst = payloads.iter();
    let burst = join_all(burst.map(|payload| send(&network.socket, payload, &network.idle)));
    let other = async {
        sleep(SECOND / 10).await;
        network.time_send(network.present[0]).await
    };
    let (outcomes, (time, is_confirmed)) = join(burst, other).await;
    assert!(outcomes.iter().all(Result::is_ok));
    assert!(is_confirmed && time < 5 * alone, "{time:?} and {alone:?}");
    assert_eq!(arrivals(&receiver).await, payloads);
}

async fn idle_devices_stay_and_a_new_one_joins(model: &str) {
    let network = polling(model).await;
    assert_eq!(network.count_rejoins(HOUR).await, 0);

    let (bench, coordinator) = (&network.bench, &network.coordinator);
    let new = bench.add(model, Role::Device);
    (bench.simulator).set_link(&coordinator.station.sim, &new.sim, Some(Lqi(200)));
    let peer = meshmodem::Peer::new(new.sim.eui64());
    coordinator.admit(peer).await.unwrap();
    let (new, time) = timed(connected(&new)).await;
    assert!(time < MINUTE / 2, "{time:?}");
    let (time, is_confirmed) = network.time_send(new.membership().address).await;
    assert!(is_confirmed && time < SECOND, "{time:?}");
}

async fn a_ping_is_answered_ahead_of_queued_data(model: &str) {
    let network = Concentrator::start(model, 30, 0).await;
    let flood = network.present.iter().cycle().take(120);
    let flood = join_all(flood.map(|&to| network.time_send(to)));
    let ping = async {
        sleep(SECOND / 2).await;
        let to = network.coordinator.membership().address;
        network.idle.ping(Ping::new(to)).await.unwrap()
    };
    let (_, (_, time)) = join(flood, timed(ping)).await;
    assert!(time < SECOND * 3 / 4, "{time:?}");
}

async fn absent_devices_do_not_lengthen_a_round_of_readings(model: &str) {
    let mut network = Concentrator::start(model, 76, 4).await;
    let without = network.read_round(false).await.unwrap();
    network.switch_off();
    // The first round finds the old routes, and the later ones find none.
    for round in 0..3 {
        sleep(MINUTE).await;
        let with = network.read_round(true).await.unwrap();
        assert!(
            with <= without.mul_f32(1.2),
            "round {round}: {with:?} and {without:?}"
        );
    }
}

async fn a_peer_that_returns_is_served_at_once_and_in_order(model: &str) {
    let network = polling(model).await;
    let (station, to) = network.absent[8].clone();
    let payloads = [[1], [2], [3]];
    let sends = payloads.iter();
    let sends = join_all(sends.map(|payload| network.socket.send_to(payload, (to, PORT))));
    let returns = async {
        station.sim.power_on();
        sleep(SECOND).await;
        let device = connected(&station).await;
        let socket = device.bind(PORT).await.unwrap();
        send(&socket, b"back", &network.coordinator).await.unwrap();
        (device, socket)
    };
    let ((outcomes, time), (_device, socket)) = join(timed(sends), returns).await;
    assert!(outcomes.iter().all(Result::is_ok), "{outcomes:?}");
    assert!(time < MINUTE, "{time:?}");
    let mut arrived = Vec::new();
    while let Ok(datagram) = timeout(SECOND, socket.recv_from()).await {
        arrived.push(datagram.unwrap().payload);
    }
    arrived.retain(|payload| payload.len() == 1);
    assert_eq!(arrived, payloads);
}

async fn sends_that_the_application_gives_up_do_not_fill_the_modem(model: &str) {
    let network = Concentrator::start(model, 1, 4).await;
    network.switch_off();
    for (_, to) in network.absent.iter().cycle().take(12) {
        _ = timeout(2 * SECOND, network.time_send(*to)).await;
    }
    let (time, is_confirmed) = network.time_send(network.present[0]).await;
    assert!(is_confirmed && time < SECOND, "{time:?}");
}

/// The sender is a device, since a coordinator has a route to every device that has joined.
async fn a_peer_that_has_been_heard_gets_the_next_route_discovery(model: &str) {
    let network = Concentrator::start(model, 1, 0).await;
    let (socket, peer) = (network.idle.bind(PORT).await.unwrap(), network.present[0]);
    let own = network.idle.membership().address;
    let absent = join_all((0x100..0x10a).map(|short| {
        let mut to = own.segments();
        to[7] = short;
        socket.send_to(b"poll", (std::net::Ipv6Addr::from(to), PORT))
    }));
    let healthy = async {
        sleep(MINUTE).await;
        assert!(network.idle.station.sim.inject(&udp(peer, own, b"here")));
        socket.recv_from().await.unwrap();
        timed(socket.send_to(b"poll", (peer, PORT))).await
    };
    let (polls, (outcome, time)) = join(absent, healthy).await;
    assert!(outcome.is_ok() && time < MINUTE, "{outcome:?} {time:?}");
    let kinds = Vec::from_iter(polls.into_iter().map(kind));
    assert_eq!(kinds, [ErrorKind::NoRoute; 10]);
}

/// A plcSUITE's own request for a route discovery crosses only seven hops.
async fn a_silent_peer_eight_hops_away_is_reached(model: &str) {
    let bench = Bench::start();
    let mut coordinator = bench.add(model, Role::Coordinator);
    let stations = [(); 8].map(|()| bench.add(model, Role::Device));
    stations.iter().for_each(|device| coordinator.list(device));
    bench.simulator.set_default_link(None);
    // The devices form two chains of four, so their ends are eight hops apart.
    let mut nodes = vec![connected(&coordinator).await];
    for (at, station) in stations.iter().enumerate() {
        let parent = &nodes[at.saturating_sub(1)].station.sim;
        (bench.simulator).set_link(parent, &station.sim, Some(Lqi(200)));
        nodes.push(connected(station).await);
    }
    let socket = nodes[7].bind(0).await.unwrap();
    let mut failures = 0;
    while send(&socket, b"far", &nodes[8]).await.is_err() {
        failures += 1;
        assert!(failures < if model == "plcsuite" { 8 } else { 1 });
    }
}

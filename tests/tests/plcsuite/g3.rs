//! What is plcSUITE's own in a running G3 network.

use std::net::SocketAddrV6;
use std::time::Duration;

use meshmodem::plcsuite::Client;
use meshmodem::plcsuite::wire::*;
use meshmodem::sim::Fault;
use meshmodem::sim::plcsuite::Event as Cause;
use meshmodem::{ErrorKind, Event, Rejection, Role, Scan, State};
use meshmodem_tests::{Bench, PORT, Pair, each_model, soon, wait_for};
use tokio::time::{Instant, sleep};

use crate::count;

each_model!([plcsuite plcsuite_7]:
    a_reset_is_noticed_in_a_network_and_outside,
    a_call_in_flight_fails_with_the_reset,
    a_failure_keeps_its_status_and_name,
);

async fn a_reset_is_noticed_in_a_network_and_outside(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let idle = bench.add(model, Role::Device).open().await;
    for node in [idle, pair.device, pair.coordinator] {
        let mut events = node.events();
        node.check().await.unwrap();
        node.station.sim.reset();
        sleep(Duration::from_secs(6)).await;
        assert_eq!(
            node.check().await.unwrap_err().kind(),
            ErrorKind::ModemReset
        );
        wait_for(&mut events, |event| *event == Event::ModemReset).await;
    }
}

async fn a_call_in_flight_fails_with_the_reset(model: &str) {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair(model).await;
    let socket = device.bind(0).await.unwrap();
    let start = Instant::now();
    device.station.sim.fault_after(0, Fault::Reset);
    let sent = socket
        .send_to(b"x", (coordinator.membership().address, PORT))
        .await;
    assert_eq!(sent.unwrap_err().kind(), ErrorKind::ModemReset);
    assert!(start.elapsed() < Duration::from_secs(15));

    let idle = bench.add(model, Role::Device).open().await;
    let (scan, ()) = tokio::join!(idle.discover(Scan::default()), async {
        sleep(Duration::from_secs(2)).await;
        idle.station.sim.reset();
    });
    assert_eq!(scan.unwrap_err().kind(), ErrorKind::ModemReset);
}

async fn a_failure_keeps_its_status_and_name(model: &str) {
    let bench = Bench::start();
    let node = bench.add(model, Role::Device).open().await;
    let client = node.client::<Client>().unwrap();
    let request = DiscoverNetworkRequest { duration: 1 };
    let error = client.request(request.clone()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoNetwork);
    assert_eq!(error.status().unwrap().name.as_deref(), Some("NO_BEACON"));
    let reply = client.request_unchecked(request).await.unwrap();
    assert_eq!(error.status().unwrap().code, u32::from(reply.status.0));
}

#[tokio::test(start_paused = true)]
async fn a_coordinator_does_not_start_with_the_key_that_a_reset_has_left() {
    let bench = Bench::start();
    let node = bench.add("plcsuite", Role::Coordinator).open().await;
    node.station.sim.reset();
    sleep(Duration::from_secs(6)).await;
    assert_eq!(
        node.connect().await.unwrap_err().kind(),
        ErrorKind::ModemReset
    );
    assert_eq!(count(&node.station.sim, "NETWORK_START.request"), 0);
}

#[tokio::test(start_paused = true)]
async fn the_client_can_set_the_gain_unnoticed_but_not_restart() {
    let bench = Bench::start();
    let device = bench.pair("plcsuite").await.device;
    let (client, tlv_id) = (device.client::<Client>().unwrap(), InfoType::G3_PHY_RX);
    let Some(Info::G3PhyRx(mut rx)) = client
        .request(GetInfoRequest { tlv_id })
        .await
        .unwrap()
        .info
    else {
        panic!("no receiver is described");
    };
    (rx.flags, rx.gain_value) = (G3RxFlags::empty(), 3);
    client
        .request(SetInfoRequest {
            info: Info::G3PhyRx(rx),
        })
        .await
        .unwrap();
    device.check().await.unwrap();
    client.restart().await.unwrap();
    assert_eq!(device.state(), State::Down);
}

#[tokio::test(start_paused = true)]
async fn leaving_is_no_reset_to_a_send_in_flight() {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair("plcsuite").await;
    let socket = device.bind(0).await.unwrap();
    device.station.sim.fault(Fault::Unconfirmed);
    let (sent, left) = tokio::join!(
        socket.send_to(b"x", (coordinator.membership().address, PORT)),
        async {
            sleep(Duration::from_secs(1)).await;
            device.leave().await
        }
    );
    assert_eq!(
        (sent.unwrap_err().kind(), left),
        (ErrorKind::NotJoined, Ok(()))
    );
    assert_eq!((device.state(), device.counters().resets), (State::Idle, 0));
}

#[tokio::test(start_paused = true)]
async fn each_data_indication_is_acknowledged() {
    let bench = Bench::start();
    let pair = bench.pair("plcsuite").await;
    for _ in 0..5 {
        pair.device.reaches(&pair.coordinator).await;
    }
    sleep(Duration::from_secs(1)).await;
    assert_eq!(count(&pair.coordinator.station.sim, "DATA_TRANSFER.ack"), 5);
}

#[tokio::test(start_paused = true)]
async fn the_watchdog_frees_a_modem_whose_indication_was_lost() {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair("plcsuite").await;
    let (socket, mut events) = (device.bind(0).await.unwrap(), coordinator.events());
    coordinator.station.sim.fault(Fault::CutFrame);
    socket
        .send_to(b"lost", (coordinator.membership().address, PORT))
        .await
        .unwrap();
    sleep(Duration::from_secs(1)).await;
    let start = Instant::now();
    coordinator.check().await.unwrap();
    device.reaches(&coordinator).await;
    assert!(start.elapsed() < Duration::from_secs(2));

    // The modem's complaint about a needless acknowledgement is no event.
    coordinator.check().await.unwrap();
    assert!(
        tokio::time::timeout(Duration::from_secs(1), events.recv())
            .await
            .is_err()
    );
}

#[tokio::test(start_paused = true)]
async fn unsecured_data_is_dropped() {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair("plcsuite").await;
    let raw = device.bind_raw().await.unwrap();
    let to = SocketAddrV6::new(device.membership().address, PORT, 0, 0);
    coordinator
        .bind(0)
        .await
        .unwrap()
        .send_to(b"x", to)
        .await
        .unwrap();
    let packet = soon(raw.recv()).await.unwrap();
    let socket = device.bind(PORT).await.unwrap();
    assert!(device.station.sim.inject_unsecured(&packet) && device.station.sim.inject(&packet));
    soon(socket.recv_from()).await.unwrap();
    assert_eq!(device.counters().dropped_unsecured, 1);
}

#[tokio::test(start_paused = true)]
async fn a_stranger_with_the_key_is_detached_and_unheard() {
    let bench = Bench::start();
    let coordinator = bench.pair("plcsuite").await.coordinator;
    let (socket, mut events) = (coordinator.bind(PORT).await.unwrap(), coordinator.events());
    coordinator.station.sim.fault(Fault::Strangers {
        count: 1,
        right_key: true,
    });
    wait_for(&mut events, |event| {
        matches!(event, Event::JoinRefused(_, Rejection::NotAdmitted))
    })
    .await;
    assert!(
        tokio::time::timeout(Duration::from_secs(90), socket.recv_from())
            .await
            .is_err()
    );
    assert_eq!(count(&coordinator.station.sim, "DETACH.request"), 1);
}

#[tokio::test(start_paused = true)]
async fn alarms_reach_the_application_once() {
    let bench = Bench::start();
    let node = bench.add("plcsuite", Role::Device).open().await;
    let (controls, mut events) = (node.station.sim.plcsuite().unwrap(), node.events());
    let client = node.client::<Client>().unwrap();
    client
        .set_alarm(AlarmType::PHY_PREAMBLE_FAILURE, true)
        .await
        .unwrap();
    let conflict = Alarm::G3NetworkStatus(NetworkStatus {
        status: Status::PAN_ID_CONFLICT,
        additional_info: Vec::new(),
    });
    for alarm in [conflict.clone(), conflict, Alarm::PhyPreambleFailure] {
        controls.cause(Cause::Alarm(alarm));
    }
    for word in ["conflict", "preamble"] {
        let event = wait_for(&mut events, |event| matches!(event, Event::Vendor(_))).await;
        assert!(event.to_string().to_lowercase().contains(word), "{event}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_discarded_request_fails_at_once() {
    let bench = Bench::start();
    let node = bench.add("plcsuite", Role::Device).open().await;
    let error = node
        .client::<Client>()
        .unwrap()
        .unregister()
        .await
        .unwrap_err();
    assert_eq!(
        error.status().unwrap().name.as_deref(),
        Some("ERR_NO_HANDLER")
    );
}

#[tokio::test(start_paused = true)]
async fn only_firmware_7_reports_a_route_cost() {
    for (model, cost) in [("plcsuite", None), ("plcsuite-7", Some(0))] {
        let bench = Bench::start();
        let (coordinator, device) = bench.stations(model, model);
        let (coordinator, device) = (coordinator.open().await, device.open().await);
        soon(coordinator.connect()).await.unwrap();
        let networks = soon(device.discover(Default::default())).await.unwrap();
        assert_eq!(networks[0].route_cost, cost);
    }
}

#[tokio::test(start_paused = true)]
async fn a_path_leads_through_the_relay_and_firmware_7_adds_its_costs() {
    for (model, has_costs) in [("plcsuite", false), ("plcsuite-7", true)] {
        let bench = Bench::start();
        let (mut coordinator, relay) = bench.stations(model, model);
        let far = bench.add(model, Role::Device);
        coordinator.list(&far);
        bench.simulator.set_link(&coordinator.sim, &far.sim, None);
        let pair = Pair::join(&coordinator, &relay).await;
        let far = far.open().await;
        soon(far.connect()).await.unwrap();
        far.reaches(&pair.coordinator).await;

        let path = [&pair.device, &pair.coordinator].map(|node| node.membership().address);
        let hops = soon(far.discover_path(path[1])).await.unwrap();
        let found: Vec<_> = (hops.iter().map(|hop| (hop.address, hop.cost.is_some()))).collect();
        assert_eq!(found, path.map(|address| (address, has_costs)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_damaged_address_in_the_attach_confirm_is_not_taken() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations("plcsuite", "plcsuite");
    let (coordinator, device) = (coordinator.open().await, device.open().await);
    soon(coordinator.connect()).await.unwrap();
    let network = soon(device.discover(Scan::default())).await.unwrap();
    let sim = &device.station.sim;
    sim.take_requests();
    soon(device.join(&network[0])).await.unwrap();
    let requests = sim.take_requests();
    let before = requests.iter().position(|name| *name == "ATTACH.request");
    for _ in 0..60 {
        soon(device.leave()).await.unwrap();
        sim.fault_after(before.unwrap() as u64, Fault::FlipByte);
        if let Ok(membership) = soon(device.join(&network[0])).await {
            sleep(Duration::from_secs(1)).await;
            let peers = coordinator.peers().await.unwrap();
            assert_eq!(peers[0].address, membership.address);
        }
        sim.clear_faults();
    }
}

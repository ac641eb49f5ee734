//! Two dongles, and the limits of each.

use meshmodem::sim::Fault;
use meshmodem::skstack::wire::attributes::PANA_SESSION_LIFETIME;
use meshmodem::{ALL_NODES, Departure, Peer, Ping, Role};
use meshmodem_tests::{PORT, Pair, wait_for};
use tokio::time::sleep;

use crate::*;

#[tokio::test(start_paused = true)]
async fn a_second_device_gets_in_only_once_the_first_has_gone() {
    let bench = Bench::start();
    let (pair, second) = (
        bench.pair(SKSTACK).await,
        bench.add(SKSTACK, Role::Device).open().await,
    );
    assert_eq!(pair.coordinator.info().max_peers, Some(1));
    pair.coordinator
        .admit(Peer::new(second.info().eui64))
        .await
        .unwrap();
    assert_eq!(
        kind(soon(second.connect()).await),
        ErrorKind::AuthenticationFailed
    );
    pair.exchange().await;
    soon(pair.device.leave()).await.unwrap();
    soon(second.connect()).await.unwrap();
    second.reaches(&pair.coordinator).await;
}

#[tokio::test(start_paused = true)]
async fn a_device_that_does_not_renew_its_session_is_lost() {
    let bench = Bench::start();
    let pair = bench.pair("skstack-bp35a1").await;
    let mut events = pair.coordinator.events();
    sleep(HOUR).await;
    assert_eq!(drain(&mut events), []);
    pair.device.station.sim.power_off();
    sleep(HOUR / 4).await;
    assert_eq!(
        drain(&mut events),
        [Event::PeerLeft(pair.device.info().eui64, Departure::Lost)]
    );
    let socket = pair.coordinator.bind(PORT).await.unwrap();
    assert_eq!(
        kind(socket.send_to(b"anybody?", (ALL_NODES, PORT)).await),
        ErrorKind::NoRoute
    );
}

#[tokio::test(start_paused = true)]
async fn a_device_that_joins_under_the_old_password_does_not_survive_the_start() {
    let bench = Bench::start();
    let (mut station, device) = bench.stations(SKSTACK, SKSTACK);
    connected(&station).await.close().await.unwrap();
    station
        .config
        .credentials
        .set("password", "FEDCBA9876543210")
        .unwrap();
    let (coordinator, device) = (station.open().await, connected(&device).await);
    let mut events = device.events();
    soon(coordinator.connect()).await.unwrap();
    wait_for(&mut events, |event| {
        *event == Event::Left(Departure::Kicked)
    })
    .await;
    assert_eq!(coordinator.peers().await, Ok(vec![]));
    assert_eq!(
        kind(soon(device.connect()).await),
        ErrorKind::AuthenticationFailed
    );
}

#[tokio::test(start_paused = true)]
async fn there_are_four_ports_besides_echonets() {
    let bench = Bench::start();
    let Pair {
        coordinator,
        device,
    } = bench.pair(SKSTACK).await;
    let (inbox, to) = (
        coordinator.bind(PORT).await.unwrap(),
        (coordinator.membership().address, PORT),
    );
    let mut sockets = Vec::new();
    for port in [1, 2, 3610, 3, 4] {
        sockets.push(device.bind(port).await.unwrap());
    }
    assert_eq!(kind(device.bind(5).await), ErrorKind::Busy);
    sockets.remove(1);
    assert_eq!(kind(device.bind(716).await), ErrorKind::PortInUse);
    sockets.push(device.bind(5).await.unwrap());
    for socket in &sockets {
        socket.send_to(b"x", to).await.unwrap();
        assert_eq!(
            soon(inbox.recv_from()).await.unwrap().from.port(),
            socket.port()
        );
    }
    assert_eq!(
        kind(sockets[0].send_to(b"", to).await),
        ErrorKind::InvalidArgument
    );
}

#[tokio::test(start_paused = true)]
async fn text_of_the_protocol_in_a_payload_stays_data_in_every_dialect() {
    for model in DIALECTS {
        let bench = Bench::start();
        let pair = bench.pair(model).await;
        let (sender, inbox) = (
            pair.device.bind(PORT).await.unwrap(),
            pair.coordinator.bind(PORT).await.unwrap(),
        );
        let kick = "EVENT 26 FE80:0000:0000:0000:0000:0000:0000:0001 0";
        for payload in [
            "\r\n",
            "OK",
            "ABCD",
            "\r\nFAIL ER10\r\n",
            "\r\nSKRESET\r\n",
            kick,
            &format!("\r\n{kick}\r\n"),
        ] {
            sender
                .send_to(
                    payload.as_bytes(),
                    (pair.coordinator.membership().address, PORT),
                )
                .await
                .unwrap();
            assert_eq!(
                soon(inbox.recv_from()).await.unwrap().payload,
                payload.as_bytes(),
                "{model}"
            );
        }
        assert_eq!(pair.coordinator.peers().await.unwrap().len(), 1);
        assert_eq!(
            pair.device.counters().damaged_frames + pair.coordinator.counters().damaged_frames,
            0
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_with_an_input_error_is_repeated() {
    let bench = Bench::start();
    let pair = bench.pair(SKSTACK).await;
    for skipped in 0..4 {
        pair.device.station.sim.fault_after(skipped, Fault::Busy);
        pair.exchange().await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_transmit_time_limit_is_busy_and_costs_no_session() {
    let bench = Bench::start();
    let pair = bench
        .pair_with(SKSTACK, |config| config.recovery = true)
        .await;
    let (device, to) = (&pair.device, pair.coordinator.membership().address);
    let (socket, mut events) = (device.bind(0).await.unwrap(), device.events());
    let error = loop {
        if let Err(error) = socket.send_to(&[0; 1232], (to, PORT)).await {
            break error;
        }
    };
    assert_eq!(error.kind(), ErrorKind::Busy);
    let sent = device
        .get("transmitTime".into())
        .await
        .unwrap()
        .as_integer()
        .unwrap();
    assert!((350_000..=361_000).contains(&sent), "{sent} ms");
    assert_eq!(kind(device.ping(Ping::new(to)).await), ErrorKind::Busy);
    sleep(HOUR).await;
    let code = |event: &Event| match event {
        Event::Vendor(notification) => notification.fields.get("code")?.as_integer(),
        _ => None,
    };
    assert_eq!(
        drain(&mut events).iter().map(code).collect::<Vec<_>>(),
        [Some(0x32), Some(0x33)]
    );
    pair.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn a_setting_reads_the_same_throughout_the_reset_of_a_join() {
    let bench = Bench::start();
    let (coordinator, device) = bench.stations(SKSTACK, SKSTACK);
    let (_coordinator, device) = (connected(&coordinator).await, device.open().await);
    device
        .modem
        .write(PANA_SESSION_LIFETIME, 2000)
        .await
        .unwrap();
    let watch = async {
        loop {
            assert_eq!(device.modem.read(PANA_SESSION_LIFETIME).await, Ok(2000));
        }
    };
    tokio::select! {
        joined = soon(device.connect()) => assert!(joined.is_ok(), "{joined:?}"),
        () = watch => {}
    }
}

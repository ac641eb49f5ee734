//! What the client does beyond the conformance suite.

use std::future::ready;
use std::time::Duration;

use meshmodem::link::Port;
use meshmodem::{Config, ErrorKind, Event, Opener, State};
use meshmodem_tests::{Bench, PORT, Service, each_model, soon, wait_for};
use tokio::time::sleep;

async fn clients_share_the_ports_and_closing_one_only_disconnects_it(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let service = Service::of(&pair.coordinator.modem);
    let (one, other) = (
        service.client(false).await.unwrap(),
        service.client(false).await.unwrap(),
    );
    let held = (one.bind(PORT).await.unwrap(), one.bind(0).await.unwrap());
    assert_eq!(
        other.bind(PORT).await.unwrap_err().kind(),
        ErrorKind::PortInUse
    );
    assert_ne!(other.bind(0).await.unwrap().port(), held.1.port());
    one.close().await.unwrap();
    assert_eq!(
        held.0.recv_from().await.unwrap_err().kind(),
        ErrorKind::Closed
    );
    sleep(Duration::from_millis(1)).await;
    drop(other.bind(PORT).await.unwrap());
    sleep(Duration::from_millis(1)).await;
    pair.exchange().await;
}

async fn a_client_returns_to_a_restarted_service_with_its_sockets(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let service = Service::of(&pair.coordinator.modem);
    let client = service.client(true).await.unwrap();
    let (mut events, socket) = (client.events(), client.bind(PORT).await.unwrap());
    service.stop();
    wait_for(&mut events, |event| matches!(event, Event::LinkDown(_))).await;
    let error = client.peers().await.unwrap_err();
    assert_eq!(
        (error.kind(), client.state()),
        (ErrorKind::LinkDown, State::Down)
    );
    assert!(error.to_string().contains("has ended"), "{error}");

    sleep(Duration::from_secs(5)).await;
    service.start(&pair.coordinator.modem);
    wait_for(&mut events, |event| *event == Event::LinkUp).await;
    assert_eq!(
        events.recv().await,
        Some(Event::Joined(pair.coordinator.membership()))
    );
    let sender = pair.device.bind(PORT).await.unwrap();
    sender
        .send_to(b"again", (pair.coordinator.membership().address, PORT))
        .await
        .unwrap();
    assert_eq!(soon(socket.recv_from()).await.unwrap().payload, b"again");
}

async fn without_recovery_a_waiting_socket_says_that_the_service_has_ended(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let service = Service::of(&pair.coordinator.modem);
    let client = service.client(false).await.unwrap();
    let socket = client.bind(PORT).await.unwrap();
    service.stop();
    let error = soon(socket.recv_from()).await.unwrap_err();
    assert_eq!(
        (error.kind(), &*error.to_string()),
        (ErrorKind::Closed, "the service at memory has ended")
    );
}

#[tokio::test(start_paused = true)]
async fn a_service_that_does_not_answer_is_given_up() {
    let frozen = std::sync::Mutex::new(Vec::new());
    let port = move || {
        let (client, server) = tokio::io::duplex(1024);
        frozen.lock().unwrap().push(server);
        ready(Ok(Port::new("the service", client)))
    };
    let opened = soon(
        Opener::new()
            .port(port)
            .open(&Config::new("service:frozen").unwrap()),
    )
    .await;
    assert!(opened.unwrap_err().to_string().contains("has not answered"));
}

async fn a_released_port_is_free_until_that_client_disconnects(model: &str) {
    let bench = Bench::start();
    let pair = bench
        .pair_with(model, |config| config.recovery = true)
        .await;
    let (service, mut events) = (
        Service::of(&pair.coordinator.modem),
        pair.coordinator.events(),
    );
    let client = service.client(false).await.unwrap();
    client.release_port().await.unwrap();
    sleep(Duration::from_secs(60)).await;
    assert_eq!(
        (
            pair.coordinator.state(),
            pair.coordinator.counters().reconnects
        ),
        (State::Down, 0)
    );
    drop(client);
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    pair.exchange().await;
}

each_model!([usi]:
    clients_share_the_ports_and_closing_one_only_disconnects_it,
    a_client_returns_to_a_restarted_service_with_its_sockets,
    without_recovery_a_waiting_socket_says_that_the_service_has_ended,
);
each_model!(vendors: a_released_port_is_free_until_that_client_disconnects);

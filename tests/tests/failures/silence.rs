//! A modem that does not answer, or does not confirm.

use meshmodem::sim::Fault;
use meshmodem::{ErrorKind, Event};
use meshmodem_tests::{each_model, wait_for};
use tokio::time::sleep;

use crate::support::*;

each_model!(
    calls_to_a_silent_modem_end_at_their_deadlines,
    unconfirmed_data_is_never_reported_as_sent,
    the_watchdog_notices_silence_on_an_idle_link,
    one_lost_reply_does_not_alarm_the_watchdog,
    a_modem_that_dies_during_a_rejoin_is_noticed,
);

async fn calls_to_a_silent_modem_end_at_their_deadlines(model: &str) {
    let (_bench, pair) = unattended(model).await;
    let (device, socket) = (&pair.device, pair.device.bind(0).await.unwrap());
    device.station.sim.fault(Fault::Silence(10 * HOUR));
    let (outcome, took) = timed(device.get(setting(device).0)).await;
    assert_eq!(kind(outcome), ErrorKind::Timeout);
    assert!(took < 10 * SECOND, "{took:?}");
    let outcome = send(&socket, b"data", &pair.coordinator).await;
    assert_eq!(kind(outcome), ErrorKind::Timeout);
}

async fn unconfirmed_data_is_never_reported_as_sent(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (device, sockets) = (&pair.device, Sockets::bind(&pair).await);
    device.station.sim.fault(Fault::Unconfirmed);
    let outcome = send(&sockets.device, b"lost", &pair.coordinator).await;
    assert_eq!(kind(outcome), ErrorKind::Timeout);
    let counters = device.counters();
    assert_eq!((counters.datagrams_sent, counters.datagrams_failed), (0, 1));
    let outcome = send(&sockets.device, b"next", &pair.coordinator).await;
    outcome.unwrap();
    assert_eq!(arrivals(&sockets.coordinator).await, [b"next"]);
}

async fn the_watchdog_notices_silence_on_an_idle_link(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let sockets = Sockets::bind(&pair).await;
    for node in [&pair.device, &pair.coordinator] {
        let mut events = node.events();
        node.station.sim.power_off();
        let is_down = |event: &Event| matches!(event, Event::LinkDown(_));
        let (event, took) = timed(wait_for(&mut events, is_down)).await;
        assert!(event.to_string().contains("stopped answering"), "{event}");
        assert!(took <= MINUTE, "{took:?}");
        sleep(10 * MINUTE).await;
        node.station.sim.power_on();
        wait_for(&mut events, |event| *event == Event::LinkUp).await;
        wait_for(&mut events, is_joined).await;
        sockets.await_service(&pair).await;
    }
}

async fn one_lost_reply_does_not_alarm_the_watchdog(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let mut events = pair.device.events();
    sleep(SECOND).await;
    pair.device.station.sim.fault(Fault::MissingReply);
    sleep(5 * MINUTE).await;
    assert_eq!(pair.device.counters().timeouts, 1);
    assert_eq!(drain(&mut events), []);
}

async fn a_modem_that_dies_during_a_rejoin_is_noticed(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (device, mut events) = (&pair.device, pair.device.events());
    device.station.sim.reset();
    timed(async {
        while device.state() != meshmodem::State::Joining {
            sleep(SECOND / 100).await;
        }
    })
    .await;
    device.station.sim.power_off();
    let is_down = |event: &Event| matches!(event, Event::LinkDown(_));
    let (_, took) = timed(wait_for(&mut events, is_down)).await;
    assert!(took < 15 * MINUTE, "{took:?}");
    device.station.sim.power_on();
    wait_for(&mut events, is_joined).await;
}

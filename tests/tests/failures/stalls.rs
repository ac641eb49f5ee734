//! An application that stops reading.

use meshmodem::{Event, Ping, State};
use meshmodem_tests::{each_model, soon, wait_for};
use tokio::time::sleep;

use crate::support::*;

each_model!(
    an_unread_socket_keeps_the_newest_and_tells_what_it_lost,
    a_stalled_subscriber_is_told_what_it_missed,
);

async fn an_unread_socket_keeps_the_newest_and_tells_what_it_lost(model: &str) {
    let (_bench, pair) = recovering(model).await;
    let (stalled, sockets) = (&pair.coordinator, Sockets::bind(&pair).await);
    for number in 0..300_u16 {
        let payload = number.to_be_bytes();
        send(&sockets.device, &payload, stalled).await.unwrap();
    }
    // The pong comes through the same port, behind all of them.
    let ping = Ping::new(pair.device.membership().address);
    soon(stalled.ping(ping)).await.unwrap();

    let oldest = sockets.coordinator.recv_from().await.unwrap();
    assert_eq!((oldest.missed, oldest.payload), (44, vec![0, 44]));
    assert_eq!(arrivals(&sockets.coordinator).await.len(), 255);
    assert_eq!(stalled.counters().dropped_overflow, 44);
}

async fn a_stalled_subscriber_is_told_what_it_missed(model: &str) {
    let (_bench, _, station) = stations(model);
    let node = station.open().await;
    let (mut stalled, mut attentive, mut count) = (node.events(), node.events(), 0);
    while count < 600 {
        station.sim.fault(meshmodem::sim::Fault::HangUp);
        wait_for(&mut attentive, |event| {
            count += 1;
            *event == Event::LinkUp
        })
        .await;
        sleep(SECOND).await;
    }
    assert_eq!(node.state(), State::Idle);
    assert_eq!(stalled.recv().await, Some(Event::Missed(count - 512)));
    assert_eq!(drain(&mut stalled).last(), Some(&Event::LinkUp));
}

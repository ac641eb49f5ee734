//! Replies that come late, twice or never.

use std::time::Duration;

use meshmodem::ErrorKind;
use meshmodem::sim::{Fault, FaultRate};
use meshmodem_tests::{each_model, soon};
use tokio::time::{sleep, timeout};

use crate::support::*;

each_model!(
    a_late_value_answers_no_later_read,
    a_doubled_value_answers_no_later_read,
    a_missing_reply_fails_only_its_own_call,
    a_late_confirm_vouches_for_no_later_datagram,
    a_doubled_confirm_vouches_for_no_later_datagram,
    a_cancelled_sends_confirm_vouches_for_no_later_datagram,
);

async fn a_late_value_answers_no_later_read(model: &str) {
    let (_bench, node) = &idle(model).await;
    let known = constants(node).await;
    let (attribute, [value, _]) = setting(node);
    node.set(attribute.clone(), value).await.unwrap();
    for seconds in 1..=20 {
        node.station.sim.fault(Fault::LateReply(seconds * SECOND));
        _ = soon(node.get(attribute.clone())).await;
        for (other, right) in known.iter().cycle().take(12) {
            match soon(node.get(other.clone())).await {
                Ok(value) => assert_eq!(&value, right, "{other}, {seconds} s late"),
                Err(error) => assert_eq!(error.kind(), ErrorKind::Timeout),
            }
        }
        assert_eq!(node.get(known[0].0.clone()).await.as_ref(), Ok(&known[0].1));
    }
    let counters = node.counters();
    assert!(counters.stale_replies > 0 && counters.timeouts > 0);
}

async fn a_doubled_value_answers_no_later_read(model: &str) {
    let (_bench, node) = &idle(model).await;
    let known = constants(node).await;
    let (attribute, values) = setting(node);
    for fault in [Fault::DoubleReply, Fault::ByteAtATime] {
        node.station.sim.set_fault_rate(FaultRate::always(fault));
    }
    for ((other, right), value) in known.iter().zip(values.iter().cycle()) {
        node.set(attribute.clone(), value.clone()).await.unwrap();
        assert_eq!(node.get(attribute.clone()).await.as_ref(), Ok(value));
        assert_eq!(node.get(other.clone()).await.as_ref(), Ok(right));
    }
    assert!(node.counters().stale_replies >= known.len() as u64);
}

async fn a_missing_reply_fails_only_its_own_call(model: &str) {
    let (_bench, node) = &idle(model).await;
    let (attribute, [value, _]) = setting(node);
    node.station.sim.fault(Fault::MissingReply);
    assert_eq!(kind(node.get(attribute.clone()).await), ErrorKind::Timeout);
    node.set(attribute.clone(), value.clone()).await.unwrap();
    assert_eq!(node.get(attribute).await, Ok(value));
    assert_eq!(node.counters().timeouts, 1);
}

async fn a_late_confirm_vouches_for_no_later_datagram(model: &str) {
    let (_bench, pair) = unattended(model).await;
    let (sim, socket) = (&pair.device.station.sim, pair.device.bind(0).await.unwrap());
    let send = || send(&socket, b"data", &pair.coordinator);
    send().await.unwrap();
    sim.fault(Fault::Unconfirmed);
    let (_, limit) = timed(send()).await;
    send().await.unwrap();

    // Any sooner, the fault would hit the request with which the link rules out a duplicate.
    sleep(SECOND).await;
    sim.fault(Fault::LateReply(limit + SECOND));
    assert_eq!(kind(send().await), ErrorKind::Timeout);
    sim.fault(Fault::Unconfirmed);
    assert_eq!(kind(send().await), ErrorKind::Timeout);
    sim.clear_faults();
    send().await.unwrap();
}

async fn a_doubled_confirm_vouches_for_no_later_datagram(model: &str) {
    let (_bench, pair) = unattended(model).await;
    let (sim, socket) = (&pair.device.station.sim, pair.device.bind(0).await.unwrap());
    sim.set_fault_rate(FaultRate::always(Fault::ByteAtATime));
    sim.fault(Fault::DoubleReply);
    send(&socket, b"data", &pair.coordinator).await.unwrap();
    sim.fault(Fault::Unconfirmed);
    let outcome = send(&socket, b"data", &pair.coordinator).await;
    assert_eq!(kind(outcome), ErrorKind::Timeout);
    assert_eq!(pair.device.counters().stale_replies, 1);
}

async fn a_cancelled_sends_confirm_vouches_for_no_later_datagram(model: &str) {
    let (_bench, pair) = unattended(model).await;
    let (sim, socket) = (&pair.device.station.sim, pair.device.bind(0).await.unwrap());
    let send = || send(&socket, b"data", &pair.coordinator);
    send().await.unwrap();
    sleep(SECOND).await;
    sim.fault(Fault::LateReply(SECOND));
    timeout(Duration::from_millis(800), send())
        .await
        .unwrap_err();
    sim.fault(Fault::Unconfirmed);
    assert_eq!(kind(send().await), ErrorKind::Timeout);
}

//! Calls that overlap, are dropped, or are not for this role.

use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{try_join, try_join_all, try_join3, try_join4};
use meshmodem_core::ErrorKind::{Busy, NoRoute, NotDelivered, Refused, Unsupported};
use meshmodem_core::{Capabilities, Delivery, Peer, Ping, Scan, Start, State};
use tokio::time::{Instant, sleep, timeout};

use super::attributes::Samples;
use crate::check::{Assertions, HEAD_START, QUIET_TIME, StepResult};
use crate::endpoint::{OTHER_PORT, PORT, Socket};
use crate::fixture::Fixture;

pub(super) async fn concurrent_callers(fixture: &Fixture<'_>) -> StepResult {
    let (at_device, at_coordinator) = fixture.joined().await?.bind().await?;
    let samples = (
        Samples::take(&at_device.endpoint).await?,
        Samples::take(&at_coordinator.endpoint).await?,
    );
    try_join(
        call_concurrently(&at_device, &at_coordinator, &samples.0),
        call_concurrently(&at_coordinator, &at_device, &samples.1),
    )
    .await?;
    at_device.gets_nothing("after the last datagram").await?;
    at_coordinator.gets_nothing("after the last datagram").await
}

/// Sends, pings and reads attributes, all at once.
async fn call_concurrently(sender: &Socket, receiver: &Socket, samples: &Samples) -> StepResult {
    let (endpoint, to) = (&sender.endpoint, receiver.address()?);
    let payloads: Vec<Vec<u8>> = (0..8).map(|number| vec![number; 20]).collect();
    let sends = try_join_all(payloads.iter().map(|payload| sender.send(payload, to)));
    let pings =
        [(); 2].map(|()| endpoint.succeeds("ping", endpoint.modem.ping(Ping::new(*to.ip()))));
    let reads = try_join_all([(); 2].map(|()| samples.verify()));
    let receives = try_join_all(payloads.iter().map(|_| receiver.receive()));
    let (.., received) = try_join4(sends, try_join_all(pings), reads, receives).await?;
    let mut received: Vec<_> = received.into_iter().map(|each| each.payload).collect();
    received.sort();
    receiver.endpoint.equal("payloads", payloads, received)
}

/// Drops a call after its first poll, or else after this many milliseconds.
async fn cancel_after(milliseconds: u64, call: impl Future) {
    match milliseconds {
        0 => drop(call.now_or_never()),
        _ => drop(timeout(Duration::from_millis(milliseconds), call).await),
    }
}

pub(super) async fn cancelled_call(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    let [device, coordinator] = pair.endpoints();
    cancel_after(0, coordinator.modem.start_network(Start::default())).await;
    let pan_id = coordinator.connect().await?.pan_id;
    cancel_after(500, device.modem.discover(Scan::default())).await;
    let network = device.pick(&device.scan().await?, pan_id)?;
    cancel_after(20, device.modem.join(&network)).await;
    device.connect_to(coordinator).await?;

    let (at_device, at_coordinator) = pair.bind().await?;
    for (sender, receiver) in [(&at_device, &at_coordinator), (&at_coordinator, &at_device)] {
        let (endpoint, samples) = (&sender.endpoint, Samples::take(&sender.endpoint).await?);
        // A dropped send may still take effect, so it goes to a port that is not bound.
        let mut unbound = receiver.address()?;
        unbound.set_port(OTHER_PORT);
        for milliseconds in [0, 1, 20] {
            for attribute in samples.attributes().rev() {
                cancel_after(milliseconds, endpoint.modem.get(attribute.into())).await;
            }
            samples.verify().await?;
            cancel_after(milliseconds, endpoint.modem.ping(Ping::new(*unbound.ip()))).await;
            cancel_after(milliseconds, sender.socket.send_to(b"dropped", unbound)).await;
            cancel_after(milliseconds, receiver.socket.recv_from()).await;
            sender.reaches(receiver, b"kept").await?;
        }
        let ping = endpoint.modem.ping(Ping::new(*unbound.ip()));
        endpoint.succeeds("ping after dropped pings", ping).await?;
    }
    Ok(())
}

pub(super) async fn calls_during_scan(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    let [device, coordinator] = pair.endpoints();
    let pan_id = coordinator.connect().await?.pan_id;
    let samples = Samples::take(device).await?;
    let calls = async {
        sleep(HEAD_START).await;
        device.has_state("during a scan", State::Idle)?;
        let check = device.succeeds("check", device.modem.check());
        try_join4(samples.verify(), check, device.bind(PORT), device.scan()).await
    };
    let (first, (.., second)) = try_join(device.scan(), calls).await?;
    device.pick(&first, pan_id)?;
    device.pick(&second, pan_id).map(drop)
}

pub(super) async fn data_during_scan(fixture: &Fixture<'_>) -> StepResult {
    const PAYLOAD: &[u8] = b"meanwhile";
    let (at_device, at_coordinator) = fixture.joined().await?.bind().await?;
    let (device, to, from) = (
        &at_device.endpoint,
        at_device.address()?,
        at_coordinator.address()?,
    );
    let (joined, samples) = (device.membership()?, Samples::take(device).await?);
    let receives = device.claims(Capabilities::RECEIVE_DURING_SCAN);
    let scan = async {
        // Not every modem scans while it is in a network.
        let scan = device.modem.discover(Scan::default());
        (device.succeeds_or_fails_with("scan while joined", &[Unsupported, Busy, Refused], scan))
            .await?;
        Ok(Instant::now())
    };
    let calls = async {
        sleep(HEAD_START).await;
        samples.verify().await.map(|()| Instant::now())
    };
    let data = async {
        sleep(HEAD_START).await;
        // A modem may be deaf while it scans, but then the sender must not claim success.
        let failures: &[_] = if receives {
            &[]
        } else {
            &[NoRoute, NotDelivered]
        };
        let sent = at_coordinator
            .endpoint
            .succeeds_or_fails_with("send", failures, at_coordinator.socket.send_to(PAYLOAD, to))
            .await?;
        let confirmed = Instant::now();
        if sent.is_some() {
            at_device.gets(PAYLOAD, from, to).await?;
        }
        Ok((sent == Some(Delivery::Confirmed)).then(|| confirmed.elapsed()))
    };
    let (scanned, answered, delay) = try_join3(scan, calls, data).await?;
    // A modem that answers during a scan has no reason to hold data back.
    if receives && answered + QUIET_TIME < scanned {
        let is_prompt = delay.is_none_or(|delay| delay < QUIET_TIME);
        device.holds("data during a scan", "no delay", is_prompt, &delay)?;
    }
    device.has_state("after a scan", State::Joined(joined))?;
    at_device.exchange(&at_coordinator, b"afterwards").await
}

pub(super) async fn wrong_role(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    let [device, coordinator] = pair.endpoints();
    let pan_id = coordinator.connect().await?.pan_id;
    let network = device.pick(&device.scan().await?, pan_id)?;
    device.connect_to(coordinator).await?;

    let (modem, other) = (&device.modem, coordinator.eui64());
    let start = modem.start_network(Start::default());
    device.fails_with("start", &[Unsupported], start).await?;
    let admit = modem.admit(Peer::new(other));
    device.fails_with("admit", &[Unsupported], admit).await?;
    device
        .fails_with("kick", &[Unsupported], modem.kick(other))
        .await?;
    device
        .fails_with("peers", &[Unsupported], modem.peers())
        .await?;
    device
        .fails_with("rekey", &[Unsupported], modem.rekey())
        .await?;
    let join = coordinator.modem.join(&network);
    coordinator.fails_with("join", &[Unsupported], join).await?;
    pair.exchange().await
}

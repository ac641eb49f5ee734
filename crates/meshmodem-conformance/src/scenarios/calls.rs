//! Calls that overlap, are dropped, or are not for this role.

use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{try_join, try_join_all, try_join3, try_join4};
use meshmodem_core::ErrorKind::{Busy, NoRoute, NotDelivered, Refused, Unsupported};
use meshmodem_core::{Capabilities, Delivery, Peer, Ping, Scan, Start, State};
use tokio::time::{Instant, sleep, timeout};

use super::attributes::Samples;
use crate::check::{QUIET, Subject, Verdict};
use crate::end::{OTHER_PORT, PORT, Port};
use crate::stage::Stage;

/// Long enough for a scan to be under way, and shorter than any scan.
const HEAD_START: Duration = Duration::from_millis(500);

pub(super) async fn concurrent_callers(stage: &Stage<'_>) -> Verdict {
    let (near, far) = stage.joined().await?.bind().await?;
    let samples = (
        Samples::take(&near.end).await?,
        Samples::take(&far.end).await?,
    );
    try_join(
        crowd(&near, &far, &samples.0),
        crowd(&far, &near, &samples.1),
    )
    .await?;
    near.gets_nothing("after the last datagram").await?;
    far.gets_nothing("after the last datagram").await
}

/// Sends, pings and reads attributes, all at once.
async fn crowd(sender: &Port, receiver: &Port, samples: &Samples) -> Verdict {
    let (end, to) = (&sender.end, receiver.address()?);
    let payloads: Vec<Vec<u8>> = (0..8).map(|number| vec![number; 20]).collect();
    let sends = try_join_all(payloads.iter().map(|payload| sender.send(payload, to)));
    let pings = [(); 2].map(|()| end.does("ping", end.modem.ping(Ping::new(*to.ip()))));
    let reads = try_join_all([(); 2].map(|()| samples.verify()));
    let receives = try_join_all(payloads.iter().map(|_| receiver.receive()));
    let (.., received) = try_join4(sends, try_join_all(pings), reads, receives).await?;
    let mut received: Vec<_> = received.into_iter().map(|each| each.payload).collect();
    received.sort();
    receiver.end.same("payloads", payloads, received)
}

/// Drops a call after its first poll, or else after this many milliseconds.
async fn abandon(milliseconds: u64, call: impl Future) {
    match milliseconds {
        0 => drop(call.now_or_never()),
        _ => drop(timeout(Duration::from_millis(milliseconds), call).await),
    }
}

pub(super) async fn cancelled_call(stage: &Stage<'_>) -> Verdict {
    let pair = stage.idle().await?;
    let [device, coordinator] = pair.ends();
    abandon(0, coordinator.modem.start_network(Start::default())).await;
    let pan_id = coordinator.connect().await?.pan_id;
    abandon(500, device.modem.discover(Scan::default())).await;
    let network = device.pick(&device.scan().await?, pan_id)?;
    abandon(20, device.modem.join(&network)).await;
    device.connect_to(coordinator).await?;

    let (near, far) = pair.bind().await?;
    for (sender, receiver) in [(&near, &far), (&far, &near)] {
        let (end, samples) = (&sender.end, Samples::take(&sender.end).await?);
        // A dropped send may still take effect, so it goes where nobody listens.
        let mut unheard = receiver.address()?;
        unheard.set_port(OTHER_PORT);
        for milliseconds in [0, 1, 20] {
            for attribute in samples.attributes().rev() {
                abandon(milliseconds, end.modem.get(attribute.into())).await;
            }
            samples.verify().await?;
            abandon(milliseconds, end.modem.ping(Ping::new(*unheard.ip()))).await;
            abandon(milliseconds, sender.socket.send_to(b"dropped", unheard)).await;
            abandon(milliseconds, receiver.socket.recv_from()).await;
            sender.reaches(receiver, b"kept").await?;
        }
        let ping = end.modem.ping(Ping::new(*unheard.ip()));
        end.does("ping after dropped pings", ping).await?;
    }
    Ok(())
}

pub(super) async fn calls_during_scan(stage: &Stage<'_>) -> Verdict {
    let pair = stage.idle().await?;
    let [device, coordinator] = pair.ends();
    let pan_id = coordinator.connect().await?.pan_id;
    let samples = Samples::take(device).await?;
    let calls = async {
        sleep(HEAD_START).await;
        device.is("during a scan", State::Idle)?;
        let check = device.does("check", device.modem.check());
        try_join4(samples.verify(), check, device.bind(PORT), device.scan()).await
    };
    let (first, (.., second)) = try_join(device.scan(), calls).await?;
    device.pick(&first, pan_id)?;
    device.pick(&second, pan_id).map(drop)
}

pub(super) async fn data_during_scan(stage: &Stage<'_>) -> Verdict {
    const PAYLOAD: &[u8] = b"meanwhile";
    let (near, far) = stage.joined().await?.bind().await?;
    let (device, to, from) = (&near.end, near.address()?, far.address()?);
    let (joined, samples) = (device.membership()?, Samples::take(device).await?);
    let receives = device.claims(Capabilities::RECEIVE_DURING_SCAN);
    let scan = async {
        // Not every modem scans while it is in a network.
        let scan = device.modem.discover(Scan::default());
        (device.may("scan while joined", &[Unsupported, Busy, Refused], scan)).await?;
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
        let sent = far
            .end
            .may("send", failures, far.socket.send_to(PAYLOAD, to))
            .await?;
        let confirmed = Instant::now();
        if sent.is_some() {
            near.gets(PAYLOAD, from, to).await?;
        }
        Ok((sent == Some(Delivery::Confirmed)).then(|| confirmed.elapsed()))
    };
    let (scanned, answered, delay) = try_join3(scan, calls, data).await?;
    // A modem that answers during a scan has no reason to hold data back.
    if receives && answered + QUIET < scanned {
        let is_prompt = delay.is_none_or(|delay| delay < QUIET);
        device.holds("data during a scan", "no delay", is_prompt, &delay)?;
    }
    device.is("after a scan", State::Joined(joined))?;
    near.exchange(&far, b"afterwards").await
}

pub(super) async fn wrong_role(stage: &Stage<'_>) -> Verdict {
    let pair = stage.idle().await?;
    let [device, coordinator] = pair.ends();
    let pan_id = coordinator.connect().await?.pan_id;
    let network = device.pick(&device.scan().await?, pan_id)?;
    device.connect_to(coordinator).await?;

    let (modem, other) = (&device.modem, coordinator.eui64());
    let start = modem.start_network(Start::default());
    device.refuses("start", &[Unsupported], start).await?;
    let admit = modem.admit(Peer::new(other));
    device.refuses("admit", &[Unsupported], admit).await?;
    device
        .refuses("kick", &[Unsupported], modem.kick(other))
        .await?;
    device
        .refuses("peers", &[Unsupported], modem.peers())
        .await?;
    device
        .refuses("rekey", &[Unsupported], modem.rekey())
        .await?;
    let join = coordinator.modem.join(&network);
    coordinator.refuses("join", &[Unsupported], join).await?;
    pair.exchange().await
}

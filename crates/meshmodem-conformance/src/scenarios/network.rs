//! Into and out of networks.

use futures_util::future::try_join;
use meshmodem_core::{
    ALL_NODES, Config, Departure, ErrorKind, Event, PeerInfo, Ping, Scan, Start, State,
};
use tokio::time::sleep;

use crate::Seat;
use crate::check::{ARRIVAL, Subject, Verdict, within};
use crate::end::{End, OTHER_PORT, PORT, drain};
use crate::stage::{Pair, Stage, listing};

pub(super) async fn life_cycle(stage: &Stage<'_>) -> Verdict {
    let pair = stage.idle().await?;
    let [device, coordinator] = pair.ends();
    let start = || coordinator.modem.start_network(Start::default());
    let network = coordinator.does("start", start()).await?;
    coordinator.is("after start", State::Joined(network))?;
    coordinator.sees(Event::Joined(network)).await?;
    let configured = coordinator.modem.info().pan_id;
    coordinator.same("PAN id", configured, Some(network.pan_id))?;
    coordinator.same("own address", network.coordinator, network.address)?;
    coordinator.has_peers(&[]).await?;

    let found = device.pick(&device.scan().await?, network.pan_id)?;
    device.is("after a scan", State::Idle)?;
    let joined = device.does("join", device.modem.join(&found)).await?;
    device.is("after join", State::Joined(joined))?;
    device.sees(Event::Joined(joined)).await?;
    device.same("PAN id", network.pan_id, joined.pan_id)?;
    device.same("channel", network.channel, joined.channel)?;
    device.same("coordinator's address", network.address, joined.coordinator)?;
    let is_own = joined.address.is_unicast_link_local() && joined.address != network.address;
    device.holds("address", "a link-local one of its own", is_own, &joined)?;
    coordinator.sees_join(device).await?;

    let again = coordinator.does("second start", start()).await?;
    coordinator.same("second start", network, again)?;
    device.same("connect while joined", joined, device.connect().await?)?;
    coordinator.has_peers(&[device]).await?;
    pair.exchange().await?;
    for end in pair.ends() {
        end.does("check", end.modem.check()).await?;
        let counters = end.modem.counters();
        let datagrams = (counters.datagrams_sent, counters.datagrams_received);
        end.same("datagrams counted as sent and received", (1, 1), datagrams)?;
    }

    depart(device, coordinator).await?;
    coordinator.has_peers(&[]).await?;
    coordinator.leave().await?;
    coordinator.sees(Event::Left(Departure::Voluntary)).await?;
    let found = device.scan().await?;
    let is_gone = found.iter().all(|each| each.pan_id != network.pan_id);
    device.holds("scan", "the stopped network to be gone", is_gone, &found)
}

/// The device leaves, and both ends must say so.
async fn depart(device: &End, coordinator: &End) -> Verdict {
    device.leave().await?;
    device.sees(Event::Left(Departure::Voluntary)).await?;
    let left = Event::PeerLeft(device.eui64(), Departure::Voluntary);
    coordinator.sees(left).await
}

pub(super) async fn empty_scan(stage: &Stage<'_>) -> Verdict {
    let pair = stage.idle().await?;
    let [device, coordinator] = pair.ends();
    // It may still be running the network of an earlier process.
    coordinator.reset().await?;
    let found = device.scan().await?;
    let expected = "no network, unless somebody else's is in reach";
    device.holds("scan", expected, found.is_empty(), &found)?;
    let connect = device.modem.connect();
    (device.refuses("connect", &[ErrorKind::NoNetwork], connect)).await?;
    device.leave().await?;
    device.same("events", Vec::new(), device.recent_events().await)
}

pub(super) async fn two_pans(stage: &Stage<'_>) -> Verdict {
    stage.needs_modems(3)?;
    let pair = stage.idle().await?;
    let [device, coordinator] = pair.ends();
    let neighbour = stage.open(Seat::Neighbour, listing(device)).await?;
    let (ours, theirs) = (coordinator.connect().await?, neighbour.connect().await?);
    let (socket, home) = pair.bind().await?;
    let away = neighbour.bind(PORT).await?;

    let found = device.scan().await?;
    for (network, host, other) in [(ours, &home, &away), (theirs, &away, &home)] {
        let network = device.pick(&found, network.pan_id)?;
        let joined = device.does("join", device.modem.join(&network)).await?;
        device.same("PAN id", network.pan_id, joined.pan_id)?;
        host.end.sees_join(device).await?;
        socket.exchange(host, b"one network").await?;
        other.send(b"another", other.at(ALL_NODES)).await?;
        socket.gets_nothing("the other network's multicast").await?;
        other.gets_nothing("the other network's unicast").await?;
        other.end.has_peers(&[]).await?;
    }

    depart(device, &neighbour).await?;
    let joined = device.connect_to(coordinator).await?;
    device.same("the configured PAN id", ours.pan_id, joined.pan_id)
}

pub(super) async fn event_order(stage: &Stage<'_>) -> Verdict {
    use Departure::{Kicked, Voluntary};
    let pair = stage.idle().await?;
    let [device, coordinator] = pair.ends();
    let subscribers = pair.ends().map(|end| [(); 2].map(|()| end.modem.events()));

    let network = coordinator.connect().await?;
    let first = device.connect_to(coordinator).await?;
    depart(device, coordinator).await?;
    let second = device.connect_to(coordinator).await?;
    coordinator.kick(device).await?;
    coordinator.leave().await?;

    let peer = device.eui64();
    let of_device = vec![
        Event::Joined(first),
        Event::Left(Voluntary),
        Event::Joined(second),
        Event::Left(Kicked),
    ];
    let of_coordinator = vec![
        Event::Joined(network),
        Event::PeerJoined(PeerInfo::new(peer, first.address)),
        Event::PeerLeft(peer, Voluntary),
        Event::PeerJoined(PeerInfo::new(peer, second.address)),
        Event::PeerLeft(peer, Kicked),
        Event::Left(Voluntary),
    ];
    let expected = [(device, of_device), (coordinator, of_coordinator)];
    for ((end, expected), [mut one, mut other]) in expected.into_iter().zip(subscribers) {
        let (one, other) = tokio::join!(drain(&mut one), drain(&mut other));
        end.same("a second subscriber's events", &one, &other)?;
        let seen = one.into_iter().filter_map(portable).collect();
        end.same("events", expected, seen)?;
    }
    Ok(())
}

/// What every vendor reports of an event.
fn portable(event: Event) -> Option<Event> {
    match event {
        Event::Vendor(_) => None,
        Event::PeerJoined(peer) => Some(Event::PeerJoined(PeerInfo::new(peer.eui64, peer.address))),
        event => Some(event),
    }
}

pub(super) async fn rejoin(stage: &Stage<'_>) -> Verdict {
    let pair = stage.joined().await?;
    let [device, coordinator] = pair.ends();
    let (near, far) = pair.bind().await?;
    near.exchange(&far, b"before").await?;

    depart(device, coordinator).await?;
    device.connect_to(coordinator).await?;
    near.exchange(&far, b"after the device left").await?;

    depart(device, coordinator).await?;
    coordinator.leave().await?;
    pair.connect().await?;
    near.exchange(&far, b"after both left").await
}

pub(super) async fn reset(stage: &Stage<'_>) -> Verdict {
    let pair = stage.joined().await?;
    let (near, far) = pair.bind().await?;
    near.exchange(&far, b"before").await?;
    for ends in [&[&pair.device][..], &pair.ends()] {
        for end in ends {
            let info = end.modem.info();
            end.reset().await?;
            let is_out = |event: &Event| matches!(event, Event::Left(_) | Event::ModemReset);
            end.awaits("Left or ModemReset", is_out).await?;
            end.same("info after reset", info, end.modem.info())?;
        }
        pair.connect().await?;
        near.exchange(&far, b"after").await?;
    }
    Ok(())
}

pub(super) async fn close(stage: &Stage<'_>) -> Verdict {
    let pair = stage.joined().await?;
    let closed = close_each(stage, &pair).await;
    // Closed modems stay in their network, and only open ones can be reset at the end.
    let reopened = stage.idle().await;
    let reopened = closed.and(reopened)?;
    for (before, after) in pair.ends().into_iter().zip(reopened.ends()) {
        after.same("EUI-64 after reopening", before.eui64(), after.eui64())?;
    }
    reopened.connect().await?;
    reopened.exchange().await
}

async fn close_each(stage: &Stage<'_>, pair: &Pair) -> Verdict {
    const CLOSED: &[ErrorKind] = &[ErrorKind::Closed];
    for end in pair.ends() {
        let (modem, port) = (&end.modem, end.bind(PORT).await?);
        let (mut events, to) = (modem.events(), port.at(ALL_NODES));
        let waiting = end.refuses("a waiting receive", CLOSED, port.socket.recv_from());
        try_join(waiting, stage.close(end)).await?;
        let last = async { while events.recv().await.is_some() {} };
        within(ARRIVAL, &end.step("the end of events"), last).await?;

        let send = port.socket.send_to(b"late", to);
        end.refuses("send after close", CLOSED, send).await?;
        let ping = modem.ping(Ping::new(ALL_NODES));
        end.refuses("ping after close", CLOSED, ping).await?;
        let bind = modem.bind(OTHER_PORT);
        end.refuses("bind after close", CLOSED, bind).await?;
        let scan = modem.discover(Scan::default());
        end.refuses("scan after close", CLOSED, scan).await?;
        (end.refuses("connect after close", CLOSED, modem.connect())).await?;
        end.close().await?;
    }
    Ok(())
}

pub(super) async fn leave_with_recovery(stage: &Stage<'_>) -> Verdict {
    let recovering = |config: &mut Config| config.recovery = true;
    let pair = stage.idle_with(recovering, recovering).await?;
    let [device, coordinator] = pair.ends();
    pair.connect().await?;
    depart(device, coordinator).await?;
    sleep(ARRIVAL).await;
    device.is("a while after leave", State::Idle)?;
    device.same(
        "events after leave",
        Vec::new(),
        device.recent_events().await,
    )?;
    device.connect_to(coordinator).await?;
    pair.exchange().await
}

//! Starting, joining and leaving networks.

use futures_util::future::try_join;
use meshmodem_core::{
    ALL_NODES, Config, Departure, ErrorKind, Event, PeerInfo, Ping, Scan, Start, State,
};
use tokio::time::sleep;

use crate::Seat;
use crate::check::{ARRIVAL_LIMIT, Assertions, StepResult, within};
use crate::endpoint::{Endpoint, OTHER_PORT, PORT, drain};
use crate::fixture::{Fixture, Pair, listing};

pub(super) async fn life_cycle(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    let [device, coordinator] = pair.endpoints();
    let start = || coordinator.modem.start_network(Start::default());
    let network = coordinator.succeeds("start", start()).await?;
    coordinator.has_state("after start", State::Joined(network))?;
    coordinator.sees(Event::Joined(network)).await?;
    let configured = coordinator.modem.info().pan_id;
    coordinator.equal("PAN id", configured, Some(network.pan_id))?;
    coordinator.equal("own address", network.coordinator, network.address)?;
    coordinator.has_peers(&[]).await?;

    let found = device.pick(&device.scan().await?, network.pan_id)?;
    device.has_state("after a scan", State::Idle)?;
    let joined = device.succeeds("join", device.modem.join(&found)).await?;
    device.has_state("after join", State::Joined(joined))?;
    device.sees(Event::Joined(joined)).await?;
    device.equal("PAN id", network.pan_id, joined.pan_id)?;
    device.equal("channel", network.channel, joined.channel)?;
    device.equal("coordinator's address", network.address, joined.coordinator)?;
    let is_own = joined.address.is_unicast_link_local() && joined.address != network.address;
    device.holds("address", "a link-local one of its own", is_own, &joined)?;
    coordinator.sees_join(device).await?;

    let again = coordinator.succeeds("second start", start()).await?;
    coordinator.equal("second start", network, again)?;
    device.equal("connect while joined", joined, device.connect().await?)?;
    coordinator.has_peers(&[device]).await?;
    pair.exchange().await?;
    for endpoint in pair.endpoints() {
        endpoint.succeeds("check", endpoint.modem.check()).await?;
        let counters = endpoint.modem.counters();
        let datagrams = (counters.datagrams_sent, counters.datagrams_received);
        endpoint.equal("datagrams counted as sent and received", (1, 1), datagrams)?;
    }

    leave_and_notify(device, coordinator).await?;
    coordinator.has_peers(&[]).await?;
    coordinator.leave().await?;
    coordinator.sees(Event::Left(Departure::Voluntary)).await?;
    device.does_not_find(network.pan_id).await
}

/// The device leaves, and both modems must report that.
pub(super) async fn leave_and_notify(device: &Endpoint, coordinator: &Endpoint) -> StepResult {
    device.leave().await?;
    device.sees(Event::Left(Departure::Voluntary)).await?;
    let left = Event::PeerLeft(device.eui64(), Departure::Voluntary);
    coordinator.sees(left).await
}

pub(super) async fn empty_scan(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    let [device, coordinator] = pair.endpoints();
    // The coordinator may still be running the network of an earlier process.
    coordinator.reset().await?;
    let found = device.scan().await?;
    let expected = "no network, unless somebody else's is in reach";
    device.holds("scan", expected, found.is_empty(), &found)?;
    let connect = device.modem.connect();
    (device.fails_with("connect", &[ErrorKind::NoNetwork], connect)).await?;
    device.leave().await?;
    device.equal("events", Vec::new(), device.recent_events().await)
}

pub(super) async fn absent_network(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle().await?;
    let [device, coordinator] = pair.endpoints();
    let pan_id = coordinator.connect().await?.pan_id;
    let network = device.pick(&device.scan().await?, pan_id)?;
    coordinator.leave().await?;
    let join = device.modem.join(&network);
    device
        .fails_with("joining a stopped network", &[ErrorKind::NoNetwork], join)
        .await?;
    device.has_state("after a failed join", State::Idle)
}

pub(super) async fn two_pans(fixture: &Fixture<'_>) -> StepResult {
    fixture.needs_modems(3)?;
    let pair = fixture.idle().await?;
    let [device, coordinator] = pair.endpoints();
    let neighbour = fixture.open(Seat::Neighbour, listing(device)).await?;
    let (ours, theirs) = (coordinator.connect().await?, neighbour.connect().await?);
    let (socket, at_own) = pair.bind().await?;
    let at_neighbour = neighbour.bind(PORT).await?;

    let found = device.scan().await?;
    for (network, host, other) in [
        (ours, &at_own, &at_neighbour),
        (theirs, &at_neighbour, &at_own),
    ] {
        let network = device.pick(&found, network.pan_id)?;
        let joined = device.succeeds("join", device.modem.join(&network)).await?;
        device.equal("PAN id", network.pan_id, joined.pan_id)?;
        host.endpoint.sees_join(device).await?;
        socket.exchange(host, b"one network").await?;
        // A coordinator for one device has no key while that device is elsewhere.
        let excused: &[_] = match other.endpoint.modem.info().max_peers {
            Some(1) => &[ErrorKind::NoRoute],
            _ => &[],
        };
        let multicast = other.socket.send_to(b"another", other.at(ALL_NODES));
        (other
            .endpoint
            .succeeds_or_fails_with("sending to all nodes", excused, multicast))
        .await?;
        socket.gets_nothing("the other network's multicast").await?;
        other.gets_nothing("the other network's unicast").await?;
        other.endpoint.has_peers(&[]).await?;
    }

    leave_and_notify(device, &neighbour).await?;
    let joined = device.connect_to(coordinator).await?;
    device.equal("the configured PAN id", ours.pan_id, joined.pan_id)
}

pub(super) async fn event_order(fixture: &Fixture<'_>) -> StepResult {
    use Departure::{Kicked, Voluntary};
    let pair = fixture.idle().await?;
    let [device, coordinator] = pair.endpoints();
    let subscribers = pair
        .endpoints()
        .map(|endpoint| [(); 2].map(|()| endpoint.modem.events()));

    let network = coordinator.connect().await?;
    let first = device.connect_to(coordinator).await?;
    leave_and_notify(device, coordinator).await?;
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
    for ((endpoint, expected), [mut one, mut other]) in expected.into_iter().zip(subscribers) {
        let (one, other) = tokio::join!(drain(&mut one), drain(&mut other));
        endpoint.equal("a second subscriber's events", &one, &other)?;
        let seen = one.into_iter().filter_map(without_vendor_details).collect();
        endpoint.equal("events", expected, seen)?;
    }
    Ok(())
}

/// Reduces an event to the part that every vendor reports.
fn without_vendor_details(event: Event) -> Option<Event> {
    match event {
        Event::Vendor(_) => None,
        Event::PeerJoined(peer) => Some(Event::PeerJoined(PeerInfo::new(peer.eui64, peer.address))),
        event => Some(event),
    }
}

pub(super) async fn rejoin(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    let [device, coordinator] = pair.endpoints();
    let (at_device, at_coordinator) = pair.bind().await?;
    at_device.exchange(&at_coordinator, b"before").await?;

    leave_and_notify(device, coordinator).await?;
    device.connect_to(coordinator).await?;
    at_device
        .exchange(&at_coordinator, b"after the device left")
        .await?;

    leave_and_notify(device, coordinator).await?;
    coordinator.leave().await?;
    pair.connect().await?;
    at_device
        .exchange(&at_coordinator, b"after both left")
        .await
}

pub(super) async fn reset(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    let (at_device, at_coordinator) = pair.bind().await?;
    at_device.exchange(&at_coordinator, b"before").await?;
    for endpoints in [&[&pair.device][..], &pair.endpoints()] {
        for endpoint in endpoints {
            let info = endpoint.modem.info();
            endpoint.reset().await?;
            let is_out = |event: &Event| matches!(event, Event::Left(_) | Event::ModemReset);
            endpoint.sees_matching("Left or ModemReset", is_out).await?;
            endpoint.equal("info after reset", info, endpoint.modem.info())?;
        }
        pair.connect().await?;
        at_device.exchange(&at_coordinator, b"after").await?;
    }
    Ok(())
}

pub(super) async fn close(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    let closed = close_each(fixture, &pair).await;
    // Closed modems stay in their network, and only open ones can be reset at the end.
    let reopened = fixture.idle().await;
    let reopened = closed.and(reopened)?;
    for (before, after) in pair.endpoints().into_iter().zip(reopened.endpoints()) {
        after.equal("EUI-64 after reopening", before.eui64(), after.eui64())?;
    }
    reopened.connect().await?;
    reopened.exchange().await
}

async fn close_each(fixture: &Fixture<'_>, pair: &Pair) -> StepResult {
    const CLOSED: &[ErrorKind] = &[ErrorKind::Closed];
    for endpoint in pair.endpoints() {
        let (modem, port) = (&endpoint.modem, endpoint.bind(PORT).await?);
        let (mut events, to) = (modem.events(), port.at(ALL_NODES));
        let waiting = endpoint.fails_with("a waiting receive", CLOSED, port.socket.recv_from());
        try_join(waiting, fixture.close(endpoint)).await?;
        let last = async { while events.recv().await.is_some() {} };
        within(ARRIVAL_LIMIT, &endpoint.step("the end of events"), last).await?;

        let send = port.socket.send_to(b"late", to);
        endpoint
            .fails_with("send after close", CLOSED, send)
            .await?;
        let ping = modem.ping(Ping::new(ALL_NODES));
        endpoint
            .fails_with("ping after close", CLOSED, ping)
            .await?;
        let bind = modem.bind(OTHER_PORT);
        endpoint
            .fails_with("bind after close", CLOSED, bind)
            .await?;
        let scan = modem.discover(Scan::default());
        endpoint
            .fails_with("scan after close", CLOSED, scan)
            .await?;
        (endpoint.fails_with("connect after close", CLOSED, modem.connect())).await?;
        endpoint.close().await?;
    }
    Ok(())
}

pub(super) async fn leave_with_recovery(fixture: &Fixture<'_>) -> StepResult {
    let recovering = |config: &mut Config| config.recovery = true;
    let pair = fixture.idle_with(recovering, recovering).await?;
    let [device, coordinator] = pair.endpoints();
    pair.connect().await?;
    leave_and_notify(device, coordinator).await?;
    sleep(ARRIVAL_LIMIT).await;
    device.has_state("a while after leave", State::Idle)?;
    device.equal(
        "events after leave",
        Vec::new(),
        device.recent_events().await,
    )?;
    device.connect_to(coordinator).await?;
    pair.exchange().await
}

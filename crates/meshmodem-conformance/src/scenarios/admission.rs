//! Admission. A coordinator may refuse a device or remove it after it has joined, but no data of
//! a device that is not admitted may reach the application.

use meshmodem_core::config::Admit;
use meshmodem_core::{
    ALL_NODES, Capabilities, Config, Departure, ErrorKind, Event, Peer, Rejection, State,
};

use crate::Seat;
use crate::check::{Assertions, StepResult};
use crate::endpoint::require;
use crate::fixture::{Fixture, Pair, listing, listing_nobody, unchanged};
use crate::secrets::Secrets;

/// The device tries to join with a key that is not the one expected of it.
async fn fails_to_authenticate(pair: &Pair) -> StepResult {
    let [device, coordinator] = pair.endpoints();
    let kinds: &[_] = match coordinator.claims(Capabilities::DECLINE_WRONG_KEY) {
        true => &[ErrorKind::AuthenticationFailed],
        false => &[ErrorKind::AuthenticationFailed, ErrorKind::NoNetwork],
    };
    (device.fails_with("connect with the wrong key", kinds, device.modem.connect())).await?;
    device.has_state("after a refused join", State::Idle)?;
    let events = device.recent_events().await;
    let is_silent = !events.iter().any(|event| matches!(event, Event::Joined(_)));
    device.holds("events", "no Joined", is_silent, &events)?;
    never_joined(pair).await?;
    coordinator.has_peers(&[]).await
}

/// Returns the coordinator's recent events, none of which may announce a peer.
async fn never_joined(pair: &Pair) -> StepResult<Vec<Event>> {
    let events = pair.coordinator.recent_events().await;
    let announced = events
        .iter()
        .any(|event| matches!(event, Event::PeerJoined(_)));
    (pair.coordinator).holds("events", "no PeerJoined", !announced, &events)?;
    Ok(events)
}

/// The device has the key and tries to get data through, but is not admitted.
async fn stays_out(pair: &Pair) -> StepResult {
    let [device, coordinator] = pair.endpoints();
    let (at_device, at_coordinator) = pair.bind().await?;
    // A coordinator that lists no absent device may not even answer a scan.
    let refusals = [ErrorKind::AuthenticationFailed, ErrorKind::NoNetwork];
    let (what, connect) = ("connect without being admitted", device.modem.connect());
    if coordinator.claims(Capabilities::REFUSE_BEFOREHAND) {
        device.fails_with(what, &refusals, connect).await?;
    } else if device
        .succeeds_or_fails_with(what, &refusals, connect)
        .await?
        .is_some()
    {
        for to in [at_coordinator.address()?, at_coordinator.at(ALL_NODES)] {
            at_device.try_send(b"intruder", to).await?;
        }
        device.sees(Event::Left(Departure::Kicked)).await?;
    }
    at_coordinator
        .gets_nothing("data of a device that is not admitted")
        .await?;
    device.has_state("without being admitted", State::Idle)?;
    let events = never_joined(pair).await?;
    if coordinator.claims(Capabilities::REFUSAL_EVENTS) {
        let refused = Event::JoinRefused(device.eui64(), Rejection::NotAdmitted);
        let (expected, reported) = (format!("{refused:?}"), events.contains(&refused));
        coordinator.holds("events", &expected, reported, &events)?;
    }
    coordinator.has_peers(&[]).await
}

/// The device stays out, and gets in once it is admitted.
async fn waits_for_admission(pair: &Pair) -> StepResult {
    stays_out(pair).await?;
    let admitted = Peer::new(pair.device.eui64());
    pair.coordinator.admit(admitted).await?;
    gets_in(pair).await
}

pub(super) async fn gets_in(pair: &Pair) -> StepResult {
    pair.connect().await?;
    pair.coordinator.has_peers(&[&pair.device]).await?;
    pair.exchange().await
}

pub(super) async fn wrong_key(fixture: &Fixture<'_>) -> StepResult {
    let wrong = Secrets::new().await?;
    let mut pair = (fixture.idle_with(unchanged, |config| wrong.apply(config))).await?;
    pair.coordinator.connect().await?;
    fails_to_authenticate(&pair).await?;
    fixture.reopen(&mut pair.device, unchanged).await?;
    gets_in(&pair).await
}

pub(super) async fn unlisted_device(fixture: &Fixture<'_>) -> StepResult {
    let pair = (fixture.idle_with(listing_nobody, unchanged)).await?;
    pair.coordinator.connect().await?;
    waits_for_admission(&pair).await
}

pub(super) async fn kick(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    pair.exchange().await?;
    pair.coordinator.kick(&pair.device).await?;
    pair.coordinator.has_peers(&[]).await?;
    waits_for_admission(&pair).await
}

pub(super) async fn kick_is_stored(fixture: &Fixture<'_>) -> StepResult {
    let mut pair = fixture.joined().await?;
    pair.coordinator.kick(&pair.device).await?;
    fixture
        .reopen(&mut pair.coordinator, listing(&pair.device))
        .await?;
    pair.coordinator.connect().await?;
    waits_for_admission(&pair).await
}

pub(super) async fn key_per_peer(fixture: &Fixture<'_>) -> StepResult {
    let mut pair = (fixture.idle_with(listing_nobody, unchanged)).await?;
    let (coordinator, own) = (pair.coordinator.clone(), Secrets::new().await?);
    let peer = own.peer(pair.device.eui64());
    coordinator.connect().await?;
    let capability = Capabilities::KEY_PER_PEER;
    let offered = coordinator.offers(capability, coordinator.modem.admit(peer.clone()));
    let offered = offered.await?;
    if !offered {
        // A driver that ignored a configured peer's key would let it in with the network's key.
        fixture.close(&coordinator).await?;
        let start = async {
            let listed = |config: &mut Config| config.peers.push(peer.clone());
            fixture
                .try_open(Seat::Coordinator, listed)
                .await?
                .modem
                .connect()
                .await
        };
        coordinator.offers(capability, start).await?;
    }
    require(offered, capability)?;

    coordinator.admit(peer).await?;
    fails_to_authenticate(&pair).await?;
    fixture
        .reopen(&mut pair.device, |config| own.apply(config))
        .await?;
    gets_in(&pair).await
}

pub(super) async fn admit_any(fixture: &Fixture<'_>) -> StepResult {
    let wrong = Secrets::new().await?;
    let mut pair = (fixture.idle_with(unchanged, |config| wrong.apply(config))).await?;
    fixture.close(&pair.coordinator).await?;
    let start = || async {
        let endpoint = fixture.try_open(Seat::Coordinator, |config| config.admit = Admit::Any);
        let endpoint = endpoint.await?;
        endpoint.modem.connect().await.map(|_| endpoint)
    };
    let capability = Capabilities::ADMIT_ANY;
    require(
        pair.coordinator.offers(capability, start()).await?,
        capability,
    )?;

    pair.coordinator = Seat::Coordinator
        .succeeds("start, admitting any", start())
        .await?;
    fails_to_authenticate(&pair).await?;
    fixture.reopen(&mut pair.device, unchanged).await?;
    gets_in(&pair).await?;
    pair.coordinator.kick(&pair.device).await?;
    stays_out(&pair).await
}

//! Admission. A coordinator may refuse a device or remove it after it has joined, but no data of
//! a device that is not admitted may reach the application.

use meshmodem_core::config::Admit;
use meshmodem_core::driver::random;
use meshmodem_core::{
    ALL_NODES, Capabilities, Config, Departure, ErrorKind, Event, Key, Password, Peer, Rejection,
    State,
};

use crate::Seat;
use crate::check::{Assertions, StepResult};
use crate::endpoint::require;
use crate::fixture::{Fixture, Pair, listing, unchanged};

/// A key and a password that the network does not have.
struct Secrets(Key, Password);

impl Secrets {
    async fn new() -> StepResult<Self> {
        let make = async {
            let password = format!("{:016X}", u64::from_be_bytes(random()?));
            Ok(Self(Key::new(random()?), password.parse()?))
        };
        Seat::Device.succeeds("making a key", make).await
    }

    fn apply(&self, config: &mut Config) {
        config.credentials.psk = Some(self.0.clone());
        config.credentials.password = Some(self.1.clone());
    }
}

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
        // These race with the device's removal, so they may fail in any way.
        for to in [at_coordinator.address()?, at_coordinator.at(ALL_NODES)] {
            _ = device
                .completes("send", at_device.socket.send_to(b"intruder", to))
                .await?;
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

async fn gets_in(pair: &Pair) -> StepResult {
    pair.connect().await?;
    pair.coordinator.has_peers(&[&pair.device]).await?;
    pair.exchange().await
}

pub(super) async fn wrong_key(fixture: &Fixture<'_>) -> StepResult {
    let wrong = Secrets::new().await?;
    let mut pair = (fixture.idle_with(unchanged, |config| wrong.apply(config))).await?;
    pair.coordinator.connect().await?;
    fails_to_authenticate(&pair).await?;
    reopen_device(fixture, &mut pair, unchanged).await?;
    gets_in(&pair).await
}

async fn reopen_device(
    fixture: &Fixture<'_>,
    pair: &mut Pair,
    adjust: impl FnOnce(&mut Config),
) -> StepResult {
    fixture.close(&pair.device).await?;
    pair.device = fixture.open(Seat::Device, adjust).await?;
    Ok(())
}

pub(super) async fn unlisted_device(fixture: &Fixture<'_>) -> StepResult {
    let pair = (fixture.idle_with(|config| config.peers.clear(), unchanged)).await?;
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
    fixture.close(&pair.coordinator).await?;
    pair.coordinator = fixture
        .open(Seat::Coordinator, listing(&pair.device))
        .await?;
    pair.coordinator.connect().await?;
    waits_for_admission(&pair).await
}

pub(super) async fn key_per_peer(fixture: &Fixture<'_>) -> StepResult {
    let mut pair = (fixture.idle_with(|config| config.peers.clear(), unchanged)).await?;
    let (coordinator, own) = (pair.coordinator.clone(), Secrets::new().await?);
    let mut peer = Peer::new(pair.device.eui64());
    (peer.psk, peer.password) = (Some(own.0.clone()), Some(own.1.clone()));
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
    reopen_device(fixture, &mut pair, |config| own.apply(config)).await?;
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
    reopen_device(fixture, &mut pair, unchanged).await?;
    gets_in(&pair).await?;
    pair.coordinator.kick(&pair.device).await?;
    stays_out(&pair).await
}

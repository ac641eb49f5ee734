//! What a coordinator says about its devices.

use std::time::SystemTime;

use meshmodem_core::{ALL_NODES, Departure, Event};

use super::admission::gets_in;
use crate::Seat;
use crate::check::{Assertions, StepResult};
use crate::endpoint::{Endpoint, PORT};
use crate::fixture::{Fixture, Pair, recovering, unchanged};

/// The device's unicast and multicast must both have its EUI-64 at the coordinator.
async fn is_named_as_sender(device: &Endpoint, coordinator: &Endpoint) -> StepResult {
    let (sender, receiver) = (device.bind(PORT).await?, coordinator.bind(PORT).await?);
    for to in [receiver.address()?, receiver.at(ALL_NODES)] {
        sender.send(b"who is it?", to).await?;
        let seen = receiver.receive().await?.eui64;
        coordinator.equal("datagram's EUI-64", Some(device.eui64()), seen)?;
    }
    Ok(())
}

pub(super) async fn datagram_sender(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    is_named_as_sender(&pair.device, &pair.coordinator).await
}

/// A modem that hands out addresses in order gives each device the other's in the second round.
pub(super) async fn two_senders(fixture: &Fixture<'_>) -> StepResult {
    let (pair, second) = fixture.idle_with_second_device().await?;
    let [first, coordinator] = pair.endpoints();
    for devices in [[first, &second], [&second, first]] {
        coordinator.connect().await?;
        for device in devices {
            device.connect_to(coordinator).await?;
        }
        for device in devices {
            is_named_as_sender(device, coordinator).await?;
        }
        for endpoint in [first, &second, coordinator] {
            endpoint.reset().await?;
        }
    }
    Ok(())
}

pub(super) async fn last_heard(fixture: &Fixture<'_>) -> StepResult {
    let before_join = SystemTime::now();
    let pair = fixture.joined().await?;
    was_heard_since(&pair.coordinator, "its join", before_join).await?;
    let (at_device, at_coordinator) = pair.bind().await?;
    let before_datagram = SystemTime::now();
    at_device.reaches(&at_coordinator, b"still here").await?;
    was_heard_since(&pair.coordinator, "its datagram", before_datagram).await
}

async fn was_heard_since(coordinator: &Endpoint, what: &str, since: SystemTime) -> StepResult {
    let peers = coordinator
        .succeeds("peers", coordinator.modem.peers())
        .await?;
    let heard = peers.first().and_then(|peer| peer.last_heard);
    let is_recent = heard.is_some_and(|at| (since..=SystemTime::now()).contains(&at));
    let expected = format!("the time of {what}");
    coordinator.holds("peer's last_heard", &expected, is_recent, &heard)
}

pub(super) async fn after_reset(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.joined().await?;
    pair.coordinator.reset().await?;
    pair.coordinator.connect().await?;
    serves_device_or_reports_it_lost(&pair).await
}

pub(super) async fn after_modem_reset(fixture: &Fixture<'_>) -> StepResult {
    fixture.faults.needs_reset(Seat::Coordinator).await?;
    let pair = fixture.joined_with(recovering, unchanged).await?;
    let pan_id = pair.coordinator.membership()?.pan_id;
    fixture.faults.reset(&pair.coordinator).await?;
    pair.coordinator.rejoins(pan_id).await?;
    serves_device_or_reports_it_lost(&pair).await
}

/// Whether devices outlast a reset depends on the modem, but the coordinator must tell the truth.
async fn serves_device_or_reports_it_lost(pair: &Pair) -> StepResult {
    let [device, coordinator] = pair.endpoints();
    let lost = Event::PeerLeft(device.eui64(), Departure::Lost);
    if coordinator.recent_events().await.contains(&lost) {
        coordinator.has_peers(&[]).await?;
        device.reset().await?;
        return gets_in(pair).await;
    }
    coordinator.has_peers(&[device]).await?;
    pair.exchange().await
}

//! A device that has joined, and may no longer be in the network, is removed from it.

use meshmodem_core::{Capabilities, Config, Peer};

use super::admission::gets_in;
use crate::Seat;
use crate::check::{ARRIVAL_LIMIT, Assertions, StepResult};
use crate::faults::Fault;
use crate::fixture::{Fixture, Pair, listing, listing_nobody, recovering, unchanged};
use crate::secrets::Secrets;

async fn is_evicted(pair: &Pair) -> StepResult {
    pair.coordinator.evicts(&pair.device).await?;
    pair.coordinator.has_peers(&[]).await
}

/// Restarts the coordinator's host with a configuration under which the device may not stay.
async fn is_evicted_by_restart(
    fixture: &Fixture<'_>,
    pair: &mut Pair,
    adjust: impl FnOnce(&mut Config),
) -> StepResult {
    fixture.reopen(&mut pair.coordinator, adjust).await?;
    let (at_device, at_coordinator) = pair.bind().await?;
    pair.coordinator.connect().await?;
    at_device
        .try_send(b"intruder", at_coordinator.address()?)
        .await?;
    at_coordinator
        .gets_nothing("data of an evicted device")
        .await?;
    is_evicted(pair).await
}

pub(super) async fn changed_network_key(fixture: &Fixture<'_>) -> StepResult {
    let (mut pair, new) = (fixture.joined().await?, Secrets::new().await?);
    let list_device = listing(&pair.device);
    let adjust = |config: &mut Config| {
        list_device(config);
        new.apply(config);
    };
    is_evicted_by_restart(fixture, &mut pair, adjust).await?;
    fixture
        .reopen(&mut pair.device, |config| new.apply(config))
        .await?;
    gets_in(&pair).await
}

pub(super) async fn delisted_device(fixture: &Fixture<'_>) -> StepResult {
    let mut pair = fixture.joined().await?;
    is_evicted_by_restart(fixture, &mut pair, listing_nobody).await
}

pub(super) async fn changed_peer_key(fixture: &Fixture<'_>) -> StepResult {
    let (mut pair, own) = (fixture.idle().await?, Secrets::new().await?);
    pair.coordinator.needs(Capabilities::KEY_PER_PEER)?;
    pair.connect().await?;
    let (eui64, membership) = (pair.device.eui64(), pair.device.membership()?);
    pair.coordinator.admit(Peer::new(eui64)).await?;
    pair.device.has_stayed(membership).await?;

    pair.coordinator.admit(own.peer(eui64)).await?;
    is_evicted(&pair).await?;
    fixture
        .reopen(&mut pair.device, |config| own.apply(config))
        .await?;
    gets_in(&pair).await
}

pub(super) async fn kick_while_unplugged(fixture: &Fixture<'_>) -> StepResult {
    let unplugged = Fault::Unplugged(Seat::Coordinator);
    fixture.faults.needs(unplugged).await?;
    let pair = fixture.joined_with(recovering, unchanged).await?;
    let [device, coordinator] = pair.endpoints();
    let pan_id = coordinator.membership()?.pan_id;
    fixture.faults.begin(unplugged).await?;
    coordinator.sees_link_down(ARRIVAL_LIMIT).await?;
    let kick = coordinator.modem.kick(device.eui64());
    coordinator.succeeds("kick while unplugged", kick).await?;
    fixture.faults.end_all().await?;
    coordinator.rejoins(pan_id).await?;
    is_evicted(&pair).await
}

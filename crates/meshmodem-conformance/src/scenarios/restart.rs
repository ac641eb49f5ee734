//! A host that lets go of its modem and opens it again.

use std::time::Duration;

use meshmodem_core::Peer;
use tokio::time::{sleep, timeout};

use crate::Seat;
use crate::check::{Assertions, HEAD_START, StepResult};
use crate::endpoint::PORT;
use crate::fixture::{Fixture, listing, listing_nobody, unchanged};

/// How long the tasks of a dropped handle may take to end.
const RELEASE_LIMIT: Duration = Duration::from_secs(1);

pub(super) async fn admit_after_restart(fixture: &Fixture<'_>) -> StepResult {
    let mut pair = fixture.idle_with(listing_nobody, unchanged).await?;
    let peer = Peer::new(pair.device.eui64());
    pair.coordinator.admit(peer.clone()).await?;
    pair.connect().await?;
    let membership = pair.device.membership()?;

    fixture
        .reopen(&mut pair.coordinator, listing_nobody)
        .await?;
    let [device, coordinator] = pair.endpoints();
    coordinator.connect().await?;
    coordinator.has_peers(&[]).await?;
    let (at_device, at_coordinator) = pair.bind().await?;
    at_device
        .try_send(b"too early", at_coordinator.address()?)
        .await?;
    at_coordinator.gets_nothing("data before admit").await?;

    coordinator.admit(peer).await?;
    device.has_stayed(membership).await?;
    coordinator.has_peers(&[device]).await?;
    at_device.exchange(&at_coordinator, b"admitted").await
}

pub(super) async fn leave_after_opening(fixture: &Fixture<'_>) -> StepResult {
    let mut pair = fixture.idle().await?;
    let pan_id = pair.coordinator.connect().await?.pan_id;
    pair.device.pick(&pair.device.scan().await?, pan_id)?;
    fixture
        .reopen(&mut pair.coordinator, listing(&pair.device))
        .await?;
    pair.coordinator.leave().await?;
    pair.device.does_not_find(pan_id).await
}

pub(super) async fn open_running_network(fixture: &Fixture<'_>) -> StepResult {
    let mut pair = fixture.joined().await?;
    let membership = pair.device.membership()?;
    fixture
        .reopen(&mut pair.coordinator, listing(&pair.device))
        .await?;
    let statistics = pair.coordinator.modem.statistics();
    pair.coordinator.succeeds("statistics", statistics).await?;
    // Only a modem that is still in its network acknowledges the datagram.
    let socket = pair.device.bind(PORT).await?;
    socket
        .send(b"on the air?", socket.at(membership.coordinator))
        .await?;
    drop(socket);

    fixture
        .reopen(&mut pair.coordinator, listing(&pair.device))
        .await?;
    pair.coordinator.connect().await?;
    pair.device.has_stayed(membership).await?;
    pair.coordinator.has_peers(&[&pair.device]).await?;
    pair.exchange().await
}

pub(super) async fn drop_after_cancel(fixture: &Fixture<'_>) -> StepResult {
    let device = fixture.open(Seat::Device, unchanged).await?;
    _ = timeout(HEAD_START, device.modem.connect()).await;
    fixture.forget(&device).await;
    drop(device);
    sleep(RELEASE_LIMIT).await;
    fixture.joined().await?.exchange().await
}

//! The watchdog, which notices a silent modem, and the keepalive, which notices a lost network.

use std::time::Duration;

use futures_util::future::try_join;
use meshmodem_core::{Capabilities, Config, Departure, Event};
use tokio::time::sleep;

use crate::Seat;
use crate::check::{Assertions, HEAD_START, RECOVERY_LIMIT, StepResult};
use crate::endpoint::Endpoint;
use crate::faults::{Fault, OUT_OF_REACH};
use crate::fixture::{Fixture, recovering, unchanged};

/// How long a modem may be silent before `LinkDown`.
const SILENCE_LIMIT: Duration = Duration::from_secs(60);
const SHORT_KEEPALIVE: Duration = Duration::from_secs(5);
/// By this time after a device was last heard from, its first keepalive has begun.
const MID_KEEPALIVE: Duration = Duration::from_secs(12);
/// By this time a device would have given up on a coordinator that answers no ping.
const KEEPALIVE_FAILURE: Duration = Duration::from_secs(60);

fn with_short_keepalive(config: &mut Config) {
    recovering(config);
    config.keepalive = SHORT_KEEPALIVE;
}

/// Cuts the modem's power after `delay`. It must be down within a minute, and recover afterwards.
async fn silence_is_noticed(
    fixture: &Fixture<'_>,
    endpoint: &Endpoint,
    delay: Duration,
) -> StepResult {
    let pan_id = endpoint.membership()?.pan_id;
    sleep(delay).await;
    fixture
        .faults
        .begin(Fault::PoweredOff(endpoint.seat))
        .await?;
    endpoint.sees_link_down(SILENCE_LIMIT).await?;
    fixture.faults.end_all().await?;
    endpoint.rejoins(pan_id).await
}

pub(super) async fn silence_during_keepalive(fixture: &Fixture<'_>) -> StepResult {
    fixture
        .faults
        .needs(Fault::PoweredOff(Seat::Device))
        .await?;
    fixture.faults.needs(OUT_OF_REACH).await?;
    let pair = fixture.joined_with(unchanged, with_short_keepalive).await?;
    // The keepalive lasts longest when its pings find no route.
    fixture.faults.begin(OUT_OF_REACH).await?;
    silence_is_noticed(fixture, &pair.device, MID_KEEPALIVE).await
}

pub(super) async fn silence_during_rekey(fixture: &Fixture<'_>) -> StepResult {
    fixture
        .faults
        .needs(Fault::PoweredOff(Seat::Coordinator))
        .await?;
    fixture.faults.needs(OUT_OF_REACH).await?;
    let pair = fixture.idle_with(recovering, unchanged).await?;
    let coordinator = &pair.coordinator;
    coordinator.needs(Capabilities::REKEY)?;
    pair.connect().await?;
    // The rekey lasts longest when the device does not answer.
    fixture.faults.begin(OUT_OF_REACH).await?;
    let rekey = coordinator.completes("rekey", coordinator.modem.rekey());
    let silence = silence_is_noticed(fixture, coordinator, HEAD_START);
    try_join(rekey, silence).await.map(drop)
}

pub(super) async fn keepalive_alone(fixture: &Fixture<'_>) -> StepResult {
    fixture.faults.needs(OUT_OF_REACH).await?;
    let without_watchdog = |config: &mut Config| {
        with_short_keepalive(config);
        config.watchdog = Duration::ZERO;
    };
    let device = fixture
        .joined_with(unchanged, without_watchdog)
        .await?
        .device;
    fixture.faults.begin(OUT_OF_REACH).await?;
    let is_lost = |event: &Event| *event == Event::Left(Departure::Lost);
    device
        .sees_within(RECOVERY_LIMIT, "Left(Lost)", is_lost)
        .await
}

pub(super) async fn keepalive_to_raw_socket(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle_with(unchanged, with_short_keepalive).await?;
    let [device, coordinator] = pair.endpoints();
    coordinator.needs(Capabilities::RAW_IPV6)?;
    let _raw = coordinator
        .succeeds("bind_raw", coordinator.modem.bind_raw())
        .await?;
    pair.connect().await?;
    let membership = device.membership()?;
    sleep(KEEPALIVE_FAILURE).await;
    device.has_stayed(membership).await?;
    pair.exchange().await
}

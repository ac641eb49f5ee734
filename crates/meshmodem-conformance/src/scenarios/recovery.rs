//! Recovery returns to the membership that was last achieved, and to no other.

use std::time::Duration;

use futures_util::future::try_join;
use meshmodem_core::{Config, ErrorKind, Event, PanId, Start, State};
use tokio::time::sleep;

use crate::Seat;
use crate::check::{ARRIVAL_LIMIT, Assertions, HEAD_START, QUIET_TIME, RECOVERY_LIMIT, StepResult};
use crate::faults::{Fault, OUT_OF_REACH};
use crate::fixture::{Fixture, Pair, listing, recovering, unchanged};
use crate::secrets::Secrets;

/// Recovery has begun to rejoin by this time, if it is going to.
const REJOIN_DELAY: Duration = Duration::from_secs(15);
/// After this many failures recovery has scanned, and so has met the neighbour.
const FAILURES_UNTIL_SCAN: usize = 3;
/// Enough for a short pause, a scan and a join, and less than the pause after repeated refusals.
const PROMPT_REJOIN: Duration = Duration::from_secs(120);

/// An id that neither the coordinator nor the neighbour is configured with.
fn other_than(pan_id: PanId) -> PanId {
    PanId(pan_id.0 ^ 0x20)
}

fn recovering_in_any_network(config: &mut Config) {
    recovering(config);
    config.pan_id = None;
}

/// The device must get back into the network by itself, and data must flow.
async fn device_recovers(pair: &Pair) -> StepResult {
    let [device, coordinator] = pair.endpoints();
    device.rejoins(coordinator.membership()?.pan_id).await?;
    // A device may have joined a moment before its coordinator knows.
    sleep(QUIET_TIME).await;
    pair.exchange().await
}

pub(super) async fn overlapping_connects(fixture: &Fixture<'_>) -> StepResult {
    fixture.faults.needs_reset(Seat::Device).await?;
    let pair = fixture.idle_with(unchanged, recovering).await?;
    let [device, coordinator] = pair.endpoints();
    let pan_id = coordinator.connect().await?.pan_id;
    let mut absent = device.pick(&device.scan().await?, pan_id)?;
    absent.pan_id = other_than(pan_id);
    let join_absent = || {
        let join = device.modem.join(&absent);
        device.fails_with("joining an absent network", &[ErrorKind::NoNetwork], join)
    };

    try_join(join_absent(), device.connect()).await?;
    fixture.faults.reset(device).await?;
    device_recovers(&pair).await?;

    // In this order the failing call comes last, and takes the device out of its network.
    device.leave().await?;
    let connect = device.succeeds("connect", device.modem.connect());
    try_join(connect, join_absent()).await?;
    device
        .sees_matching("Joined", |event| matches!(event, Event::Joined(_)))
        .await?;
    device_recovers(&pair).await
}

pub(super) async fn leave_during_connect(fixture: &Fixture<'_>) -> StepResult {
    let pair = fixture.idle_with(unchanged, recovering).await?;
    let [device, coordinator] = pair.endpoints();
    coordinator.connect().await?;
    let leave = async {
        sleep(HEAD_START).await;
        device.succeeds("leave", device.modem.leave()).await
    };
    _ = try_join(device.completes("connect", device.modem.connect()), leave).await?;
    device.has_state("after both calls", State::Idle)?;
    sleep(REJOIN_DELAY).await;
    device.has_state("a while after leave", State::Idle)?;
    coordinator.has_peers(&[]).await
}

pub(super) async fn failed_reset(fixture: &Fixture<'_>) -> StepResult {
    let unplugged = Fault::Unplugged(Seat::Device);
    fixture.faults.needs(unplugged).await?;
    let pair = fixture.joined_with(unchanged, recovering).await?;
    let device = &pair.device;
    fixture.faults.begin(unplugged).await?;
    device.sees_link_down(ARRIVAL_LIMIT).await?;
    let reset = device.modem.reset();
    device
        .fails_with("reset while unplugged", &[ErrorKind::LinkDown], reset)
        .await?;
    fixture.faults.end_all().await?;
    device_recovers(&pair).await
}

pub(super) async fn needless_connect(fixture: &Fixture<'_>) -> StepResult {
    fixture.faults.needs_reset(Seat::Coordinator).await?;
    let coordinator = fixture.idle_with(recovering, unchanged).await?.coordinator;
    let configured = coordinator.connect().await?.pan_id;
    let start = coordinator
        .modem
        .start_network(Start::with_pan_id(other_than(configured)));
    let started = coordinator.succeeds("starting another PAN", start).await?;
    coordinator.equal(
        "connect while started",
        started,
        coordinator.connect().await?,
    )?;
    fixture.faults.reset(&coordinator).await?;
    coordinator.rejoins(started.pan_id).await
}

/// Each network is the device's own in turn, so in one round a scan ranks the other first.
pub(super) async fn own_network(fixture: &Fixture<'_>) -> StepResult {
    fixture.needs_modems(3)?;
    fixture.faults.needs_reset(Seat::Device).await?;
    let pair = fixture
        .idle_with(unchanged, recovering_in_any_network)
        .await?;
    let [device, coordinator] = pair.endpoints();
    let neighbour = fixture.open(Seat::Neighbour, listing(device)).await?;
    for (own, other) in [(coordinator, &neighbour), (&neighbour, coordinator)] {
        other.reset().await?;
        own.connect().await?;
        let pan_id = device.connect_to(own).await?.pan_id;
        other.connect().await?;
        fixture.faults.reset(device).await?;
        device.rejoins(pan_id).await?;
        device.leave().await?;
    }
    Ok(())
}

pub(super) async fn past_refusal(fixture: &Fixture<'_>) -> StepResult {
    fixture.needs_modems(3)?;
    fixture.faults.needs(OUT_OF_REACH).await?;
    fixture.faults.needs_reset(Seat::Device).await?;
    let pair = fixture
        .joined_with(unchanged, recovering_in_any_network)
        .await?;
    let (device, other_key) = (&pair.device, Secrets::new().await?);
    let pan_id = device.membership()?.pan_id;
    // It lists the device, so that it answers its scans, and then refuses its key.
    let neighbour = fixture.open(Seat::Neighbour, |config| {
        listing(device)(config);
        other_key.apply(config);
    });
    neighbour.await?.connect().await?;

    fixture.faults.begin(OUT_OF_REACH).await?;
    fixture.faults.reset(device).await?;
    for _ in 0..FAILURES_UNTIL_SCAN {
        let has_failed = |event: &Event| matches!(event, Event::RejoinFailed(_));
        device
            .sees_within(RECOVERY_LIMIT, "RejoinFailed", has_failed)
            .await?;
    }
    fixture.faults.end_all().await?;
    let is_back = |event: &Event| matches!(event, Event::Joined(to) if to.pan_id == pan_id);
    device.sees_within(PROMPT_REJOIN, "Joined", is_back).await
}

//! Starting, keeping and ending the session with a smart meter.

use std::time::Duration;

use meshmodem_meter::Meter;
use meshmodem_tests::each_model;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, timeout};

use crate::meter::{HALF_HOUR, House, reader, usual};

const MINUTE: Duration = Duration::from_secs(60);

each_model!([j11 cpx3 skstack usi]:
    a_mute_meter_gets_a_new_session_after_two_unanswered_readings,
    new_sessions_grow_rare_while_the_meter_stays_mute,
    one_unanswered_reading_keeps_the_session,
    closing_ends_the_session,
);

/// Reads each minute until that succeeds, and returns how many readings have failed.
async fn read_until_answered(meter: &mut Meter) -> usize {
    let (mut ticks, mut failures) = (interval(MINUTE), 0);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        match meter.read().await {
            Ok(_) => return failures,
            Err(_) => failures += 1,
        }
    }
}

async fn a_mute_meter_gets_a_new_session_after_two_unanswered_readings(model: &str) {
    for options in [usual(), usual().ignore_pings()] {
        let house = House::new(model, options);
        let node = house.connect().await;
        let mut meter = reader(&node).await;
        meter.read().await.unwrap();
        sleep(MINUTE).await;
        house.meter.mute();
        let failures = timeout(7 * MINUTE, read_until_answered(&mut meter)).await;
        assert!(matches!(failures, Ok(2 | 3)), "{failures:?}");
        assert_eq!(house.meter.sessions(), 2);
    }
}

async fn new_sessions_grow_rare_while_the_meter_stays_mute(model: &str) {
    let house = House::new(model, usual().mute_sessions(7));
    let node = house.connect().await;
    let (mut meter, start) = (reader(&node).await, Instant::now());
    timeout(8 * HALF_HOUR, read_until_answered(&mut meter))
        .await
        .unwrap();
    let minutes = start.elapsed().as_secs() / 60;
    assert!((125..160).contains(&minutes), "{minutes} minutes");

    // Once a session has lasted, the next failure is met promptly again.
    sleep(3 * HALF_HOUR).await;
    house.meter.mute();
    timeout(7 * MINUTE, read_until_answered(&mut meter))
        .await
        .unwrap();
}

async fn one_unanswered_reading_keeps_the_session(model: &str) {
    let house = House::new(model, usual().ignore_pings());
    let node = house.connect().await;
    let mut meter = reader(&node).await;
    for lost in [2, 3, 2] {
        house.meter.lose_replies(lost);
        assert_eq!(read_until_answered(&mut meter).await, 1);
        sleep(HALF_HOUR).await;
    }
    assert_eq!(house.meter.sessions(), 1);
}

/// A meter sends its reports for as long as it has a session.
async fn closing_ends_the_session(model: &str) {
    let house = House::new(model, usual().infc());
    house.read().await;
    sleep(2 * HALF_HOUR).await;
    assert_eq!(house.meter.unconfirmed_reports(), 0);
}

#[cfg(feature = "j11")]
mod j11 {
    use meshmodem::{Channel, ErrorKind, Event};
    use meshmodem_tests::{soon, wait_for};

    use super::*;

    fn scans(house: &House) -> usize {
        let requests = house.station.sim.take_requests();
        requests.iter().filter(|name| name.contains("Scan")).count()
    }

    #[tokio::test(start_paused = true)]
    async fn the_channel_is_remembered_and_found_again_after_it_changes() {
        let house = House::new("j11", usual().channel(Channel(9)));
        let channels_scanned = async || {
            house.assert_measures(&house.read().await);
            scans(&house)
        };
        assert_eq!(channels_scanned().await, (4..=9).count());
        assert_eq!(channels_scanned().await, 0);
        house.meter.set_channel(Channel(15));
        assert_eq!(channels_scanned().await, (4..=15).count());
        assert_eq!(channels_scanned().await, 0);
    }

    #[tokio::test(start_paused = true)]
    async fn a_configured_channel_needs_no_scan_to_join_or_rejoin() {
        let mut house = House::new("j11", usual().mute_sessions(1));
        house.station.config.channel = Some(Channel(9));
        let node = house.connect().await;
        soon(read_until_answered(&mut reader(&node).await)).await;
        assert_eq!((house.meter.sessions(), scans(&house)), (2, 0));
    }

    #[tokio::test(start_paused = true)]
    async fn a_configured_channel_does_not_hide_a_wrong_id_or_repeat_a_wrong_password() {
        let mut house = House::new("j11", usual().fail_authentications(1));
        house.station.config.channel = Some(Channel(9));
        let node = house.station.open().await;
        let error = soon(node.connect()).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::AuthenticationFailed, "{error}");
        node.close().await.unwrap();
        house.station.config.credentials.route_b_id = "0".repeat(32).parse().ok();
        let error = soon(house.station.open().await.connect())
            .await
            .unwrap_err();
        assert!(
            error.to_string().contains("check the Route B id"),
            "{error}"
        );
    }

    #[tokio::test(start_paused = true)]
    async fn a_request_is_soon_repeated_in_the_session_that_follows_a_reset() {
        let house = House::new("j11", usual());
        let node = house.connect().await;
        let mut meter = reader(&node).await;
        house.meter.mute();
        let (reading, ()) = tokio::join!(timeout(MINUTE / 2, meter.read()), async {
            sleep(MINUTE / 6).await;
            house.station.sim.reset();
        });
        house.assert_measures(&reading.unwrap().unwrap());
    }

    #[tokio::test(start_paused = true)]
    async fn rejoining_outlasts_a_failed_authentication() {
        let house = House::new("j11", usual().fail_authentications(1));
        let node = house.station.open().await;
        soon(node.connect()).await.unwrap_err();
        soon(node.connect()).await.unwrap();
        let (mut meter, mut events) = (reader(&node).await, node.events());
        house.meter.set_channel(Channel(9));
        soon(read_until_answered(&mut meter)).await;
        wait_for(&mut events, |event| {
            matches!(event, Event::RejoinFailed(error) if error.kind() == ErrorKind::AuthenticationFailed)
        })
        .await;
    }
}

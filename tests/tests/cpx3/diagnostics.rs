//! Statistics, logs, routes and dumps.

use std::time::Duration;

use meshmodem::attributes::ADP_ROUTING_TABLE_BY_SHORT_ADDR;
use meshmodem::cpx3::wire::{DumpMode, G3DumpRequest, G3Mode, InfoLayer, InfoTypes};
use meshmodem::{ErrorKind, Role, ShortAddress, Value};
use meshmodem_tests::{Bench, Pair, each_model, soon};
use tokio::time::{Instant, sleep, timeout};

use crate::script::Script;
use crate::{bare_client, client_of};

fn dump(time_out: u32, segment_interval: u32) -> G3DumpRequest {
    G3DumpRequest {
        max_dmp_len: 0x1018,
        time_out,
        dmp_mode: DumpMode::AGC,
        segment_len: 1000,
        segment_interval,
    }
}

async fn statistics_have_names_and_can_be_cleared(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    let sent = async || {
        let all = pair.device.statistics().await.unwrap();
        let named = |each: &&(String, u64)| each.0 == "umac.tx_data_packet_count";
        all.iter().find(named).unwrap().1
    };
    pair.exchange().await;
    assert!(sent().await > 0);
    let client = client_of(&pair.device);
    client.clear_info(InfoTypes::STATISTICS).await.unwrap();
    assert_eq!(sent().await, 0);
    let of_coordinator = pair.coordinator.statistics().await.unwrap();
    assert!(of_coordinator.contains(&("eap.join_success".into(), 1)));
}

async fn a_log_that_has_wrapped_is_in_time_order(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    for _ in 0..70 {
        pair.exchange().await;
    }
    let log = client_of(&pair.device).log(InfoLayer::ADP).await.unwrap();
    assert_eq!(log.len(), 127);
    assert!(log.is_sorted_by_key(|entry| entry.time));
    assert!(log[0].time < log[126].time);
}

async fn a_route_and_a_path_lead_through_the_relay(model: &str) {
    let bench = Bench::start();
    let (mut coordinator, relay) = bench.stations(model, model);
    let far = bench.add(model, Role::Device);
    coordinator.list(&far);
    bench.simulator.set_link(&coordinator.sim, &far.sim, None);
    let pair = Pair::join(&coordinator, &relay).await;
    let far = far.open().await;
    soon(far.connect()).await.unwrap();

    let client = client_of(&pair.coordinator);
    let (near, far) = (ShortAddress(1), ShortAddress(2));
    soon(client.discover_route(far)).await.unwrap();
    let route = |to: u16| client.get(ADP_ROUTING_TABLE_BY_SHORT_ADDR.at(to));
    let found = route(far.0).await.unwrap();
    assert_eq!(found.get("next_hop").unwrap().as_integer(), Some(1));
    assert_eq!(route(99).await, Ok(Value::Absent));
    let path = soon(client.discover_path(far)).await.unwrap();
    let path: Vec<_> = path.iter().map(|hop| hop.path_address).collect();
    assert_eq!(path, [near, far]);
    let error = soon(client.discover_route(ShortAddress(99))).await;
    assert_eq!(error.unwrap_err().kind(), ErrorKind::NoRoute);
}

async fn a_dump_is_put_together_with_progress(model: &str) {
    let bench = Bench::start();
    let client = bare_client(&bench.add(model, Role::Device).sim, G3Mode::ADP).await;
    let mut reports = Vec::new();
    let made = client.dump(dump(0, 10), |done, total| reports.push((done, total)));
    assert_eq!(soon(made).await.unwrap().data.len(), 4120);
    assert_eq!(reports.len(), 5);
    assert_eq!((reports[0], reports[4]), ((1000, 4120), (4120, 4120)));
}

async fn a_dump_that_is_aborted_or_cancelled_makes_way_for_the_next(model: &str) {
    let bench = Bench::start();
    let client = bare_client(&bench.add(model, Role::Device).sim, G3Mode::ADP).await;
    let (start, moment) = (Instant::now(), Duration::from_secs(2));
    // One waits for its trigger, and the other is sending its segments.
    for slow in [dump(500_000, 0), dump(0, 100_000)] {
        let (made, aborted) = tokio::join!(client.dump(slow.clone(), |_, _| {}), async {
            sleep(moment).await;
            client.abort_dump().await
        });
        aborted.unwrap();
        assert_eq!(made.unwrap_err().kind(), ErrorKind::Refused);
        let cancelled = timeout(moment, client.dump(slow, |_, _| {}));
        cancelled.await.unwrap_err();
        client.dump(dump(0, 0), |_, _| {}).await.unwrap();
    }
    assert!(start.elapsed() < Duration::from_secs(30));
}

async fn opening_gets_past_a_dump_that_was_left_running(model: &str) {
    let bench = Bench::start();
    let station = bench.add(model, Role::Device);
    let client = bare_client(&station.sim, G3Mode::MAC).await;
    client.request(dump(0, 100_000)).await.unwrap();
    client.close().await;
    assert_eq!(station.open().await.check().await, Ok(()));
}

/// Tables 4-17 to 4-19: two segments of two bytes, sent under these numbers.
async fn scripted_dump(numbers: &[u8]) -> meshmodem::Result<Vec<u8>> {
    let (client, mut modem) = Script::with_client().await;
    let (made, ()) = tokio::join!(soon(client.dump(dump(0, 0), |_, _| {})), async {
        let fields = [
            0, 0, 0x10, 0x18, 0, 0, 0, 0, 0, 0, 0, 0, 3, 0xe8, 0, 0, 0, 0,
        ];
        modem
            .expect(&[&[1, 0x00, 0x18], &fields[..]].concat())
            .await;
        let confirm = [1, 0x10, 0x18, 0, 1, 0, 2, 0, 2, 0, 0, 0, 0, 0, 0, 0, 4];
        modem.say(&confirm).await;
        for &n in numbers {
            modem.say(&[1, 0x20, 0x18, 0, n, n, 0, 2, n, 9]).await;
        }
    });
    if made.is_err() {
        modem.expect(&[1, 0x00, 0x19]).await;
    }
    made.map(|dump| dump.data)
}

#[tokio::test(start_paused = true)]
async fn a_doubled_segment_is_skipped_and_a_lost_one_fails_the_dump() {
    assert_eq!(scripted_dump(&[0, 0, 1]).await, Ok(vec![0, 9, 1, 9]));
    for (numbers, kind) in [([1], ErrorKind::Protocol), ([0], ErrorKind::Timeout)] {
        assert_eq!(scripted_dump(&numbers).await.unwrap_err().kind(), kind);
    }
}

each_model!([cpx3 cpx3_2022]:
    statistics_have_names_and_can_be_cleared,
    a_log_that_has_wrapped_is_in_time_order,
    a_route_and_a_path_lead_through_the_relay,
    a_dump_is_put_together_with_progress,
    a_dump_that_is_aborted_or_cancelled_makes_way_for_the_next,
    opening_gets_past_a_dump_that_was_left_running,
);

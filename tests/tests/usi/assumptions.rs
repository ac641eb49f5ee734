//! A modem that does not behave as the driver assumes.

use std::time::Duration;

use futures_util::future::join_all;
use meshmodem::config::Band;
use meshmodem::{ErrorKind, Role};
use meshmodem_tests::{Bench, PORT, Pair, no_assumption_is_fatal, soon};

use crate::USI;

#[tokio::test(start_paused = true)]
async fn none_is_fatal() {
    no_assumption_is_fatal(USI, &["time-limits"]).await;
}

#[tokio::test(start_paused = true)]
async fn a_slow_start_is_named_and_a_longer_timeout_outlasts_it() {
    let bench = Bench::start();
    let mut coordinator = bench.add(USI, Role::Coordinator);
    let mut device = bench.add_contrary(USI, Role::Device, "time-limits");
    let error = soon(device.opener().open(&device.config))
        .await
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidConfig);
    assert!(
        error
            .to_string()
            .contains("raise timeout if it needs more than the assumed 10 seconds"),
        "{error}"
    );

    device.config.timeout = Duration::from_secs(10);
    coordinator.list(&device);
    Pair::join(&coordinator, &device).await.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn a_misnumbered_band_does_not_keep_the_stack_in_the_wrong_one() {
    let bench = Bench::start();
    let mut coordinator = bench.add(USI, Role::Coordinator);
    let mut device = bench.add_contrary(USI, Role::Device, "band-numbering");
    // This modem's information gives ARIB the number of CENELEC A.
    device.config.band = Some(Band::Arib);
    device.open().await.close().await.unwrap();
    device.config.band = None;
    coordinator.list(&device);
    Pair::join(&coordinator, &device).await.exchange().await;
}

#[tokio::test(start_paused = true)]
async fn with_one_buffer_packets_go_one_at_a_time() {
    let bench = Bench::start();
    let mut coordinator = bench.add(USI, Role::Coordinator);
    let device = bench.add_contrary(USI, Role::Device, "packet-buffers");
    coordinator.list(&device);
    let pair = Pair::join(&coordinator, &device).await;
    pair.exchange().await;
    let (sender, receiver) = (
        pair.device.bind(0).await.unwrap(),
        pair.coordinator.bind(PORT).await.unwrap(),
    );
    let to = (pair.coordinator.membership().address, PORT);
    let outcomes = join_all((0..10).map(|_| sender.send_to(b"data", to))).await;
    assert!(outcomes.iter().all(Result::is_ok), "{outcomes:?}");
    for _ in 0..10 {
        soon(receiver.recv_from()).await.unwrap();
    }
}

//! Code can set times that no configuration file allows.

use std::time::Duration;

use meshmodem::sim::Fault;
use meshmodem::{Effort, Ping, Scan};
use meshmodem_tests::{Bench, each_model};

each_model!(vendors: endless_times_are_taken_as_very_long);

async fn endless_times_are_taken_as_very_long(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair_with(model, |config| {
        (config.timeout, config.watchdog, config.keepalive) =
            (Duration::MAX, Duration::MAX, Duration::MAX);
    });
    let pair = pair.await;
    pair.device.station.sim.fault(Fault::DoubleReply);
    pair.exchange().await;
    let mut ping = Ping::new(pair.device.membership().coordinator);
    ping.timeout = Duration::MAX;
    assert_eq!(
        pair.device.modem.ping(ping.clone()).await.unwrap().from,
        ping.to
    );

    pair.device.modem.leave().await.unwrap();
    let mut scan = Scan::new(Effort::Normal);
    scan.time = Some(Duration::MAX);
    assert_eq!(pair.device.modem.discover(scan).await.unwrap().len(), 1);
}

//! The bench that the other test programs rely on.

use meshmodem_tests::{Bench, PAN_ID, each_model, soon};

async fn a_pair_is_joined(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair(model).await;
    assert_eq!(pair.device.membership().pan_id, PAN_ID);
    pair.exchange().await;
}

async fn a_station_keeps_its_state_for_the_next_opening(model: &str) {
    let bench = Bench::start();
    let pair = bench.pair_with(model, |config| config.pan_id = None).await;
    let network = pair.coordinator.membership();
    soon(pair.coordinator.close()).await.unwrap();
    let reopened = pair.coordinator.station.open().await;
    assert_eq!(
        soon(reopened.connect()).await.unwrap().pan_id,
        network.pan_id
    );
}

each_model!(vendors: a_pair_is_joined);
each_model!(g3: a_station_keeps_its_state_for_the_next_opening);

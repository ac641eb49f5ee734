//! Sleeping end devices, and deep sleep.

use meshmodem::{Delivery, Departure, Ping};
use meshmodem_tests::{PORT, Pair};
use tokio::time::{sleep, timeout};

use crate::*;

async fn with_sleeper(bench: &Bench, options: &str) -> Pair {
    let (coordinator, mut device) = bench.stations(J11, J11);
    set_options(&mut device, options);
    Pair::join(&coordinator, &device).await
}

#[tokio::test(start_paused = true)]
async fn a_sleeping_device_works_through_the_trait() {
    let bench = Bench::start();
    let pair = with_sleeper(&bench, "sleep=true").await;
    let (network, mut events) = (pair.device.membership(), pair.device.events());
    pair.exchange().await;
    pair.device
        .ping(Ping::new(network.coordinator))
        .await
        .unwrap();
    pair.coordinator
        .ping(Ping::new(network.address))
        .await
        .unwrap();
    assert_eq!(pair.coordinator.rekey().await.unwrap(), []);
    pair.exchange().await;

    for (initial, maximum) in [(2_u16, 30_u16), (3, 601), (31, 30)] {
        let wrong = Value::record([("initial", initial.into()), ("maximum", maximum.into())]);
        let refused = pair.device.set("sleepIntervals".into(), wrong).await;
        assert_eq!(kind(refused), ErrorKind::InvalidArgument);
    }
    let setting = "Set HAN Sleep Device PANA Retransmission Interval.request";
    assert_eq!(count(&pair.device.station, setting), 0);

    let intervals = Value::record([("initial", 10_u16.into()), ("maximum", 60_u16.into())]);
    pair.device
        .set("sleepIntervals".into(), intervals.clone())
        .await
        .unwrap();
    assert_eq!(get(&pair.device, "sleepIntervals").await, intervals);
    let granted = get(&pair.coordinator, "sleepDeviceTable").await;
    assert!(
        matches!(&granted, Value::List(list) if list[0].get("maximum") == Some(&Value::Integer(60)))
    );

    pair.coordinator
        .kick(pair.device.info().eui64)
        .await
        .unwrap();
    sees(&mut events, Event::Left(Departure::Kicked)).await;
}

#[tokio::test(start_paused = true)]
async fn data_waits_in_a_bounded_queue_for_the_next_poll() {
    let bench = Bench::start();
    let pair = with_sleeper(&bench, "sleep=true&poll_interval=120").await;
    let (near, far) = (
        pair.device.bind(PORT).await.unwrap(),
        pair.coordinator.bind(0).await.unwrap(),
    );
    let to = (pair.device.membership().address, PORT);
    for number in 0..8 {
        assert_eq!(far.send_to(&[number], to).await, Ok(Delivery::Queued));
    }
    assert_eq!(kind(far.send_to(&[8], to).await), ErrorKind::Busy);
    timeout(MINUTE, near.recv_from()).await.unwrap_err();
    let all = async {
        for number in 0..8 {
            assert_eq!(near.recv_from().await.unwrap().payload, [number]);
        }
    };
    timeout(MINUTE + 5 * SECOND, all).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_router_serves_a_sleeping_device() {
    let bench = Bench::start();
    let [coordinator, mut router, mut device] = chain(&bench);
    set_options(&mut router, "sleep=true");
    set_options(&mut device, "sleep=true");
    let (coordinator, _router) = (connected(&coordinator).await, connected(&router).await);
    let device = connected(&device).await;
    coordinator.reaches(&device).await;
    device.reaches(&coordinator).await;
}

#[tokio::test(start_paused = true)]
async fn deep_sleep_outlasts_the_watchdog_and_polling_and_ends_at_the_next_call() {
    let bench = Bench::start();
    let (coordinator, mut device) = bench.stations(J11, J11);
    set_options(&mut device, "sleep=true");
    device.config.recovery = true;
    let pair = Pair::join(&coordinator, &device).await;
    let client = client(&pair.device);
    sleep(SECOND).await;
    client.deep_sleep().await.unwrap();
    sleep(5 * MINUTE).await;
    assert!(client.is_asleep());
    pair.exchange().await;
    assert!(!client.is_asleep());

    sleep(SECOND).await;
    client.deep_sleep().await.unwrap();
    soon(client.wake()).await.unwrap();
    pair.exchange().await;
    assert_eq!(pair.device.counters().timeouts, 0);
}

//! Sleeping devices and deep sleep (appendices D and E).

use std::time::Duration;

use meshmodem_sim::Simulator;
use tokio::time::{Instant, sleep};

use super::host::*;

#[tokio::test(start_paused = true)]
async fn data_waits_for_a_poll_and_not_for_ever() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 01").await;
    let mut device = root.admit(&simulator, "03 01").await;
    root.transmit(&device.ip, "aa", "01 1f aa").await;
    root.transmit(ALL_NODES, "bb", "01 10 bb").await;
    device.ask(0x0061, "", "01 01").await;
    assert!(device.inbox.is_empty());
    device.receives(&root, "00", "aa").await;
    device.receives(&root, "01", "bb").await;
    root.expect(0x6037, &format!("00 01 {} aa", device.ip))
        .await;
    device.ask(0x0061, "", "01 00").await;

    root.transmit(&device.ip, &"00".repeat(1232), "01 1f 0000000000")
        .await;
    root.transmit(&device.ip, "aa", "01 2f aa").await;
    root.ask(0x0069, &device.mac, "01 01").await;
    let start = Instant::now();
    for n in 1..=9 {
        root.transmit(
            &device.ip,
            "aa",
            if n <= 8 { "01 1f aa" } else { "01 2f aa" },
        )
        .await;
        sleep(Duration::from_secs(10)).await;
    }
    root.expect(0x6036, &format!("08 {}", device.ip)).await;
    assert_eq!(start.elapsed().as_secs(), 300);

    root.ok(0x00d3, &device.mac).await;
    device.ask(0x0061, "", "01 01").await;
    device.hears_of("04", &root).await;
    root.modem.power_off();
    device.ask(0x0061, "", "46").await;
}

#[tokio::test(start_paused = true)]
async fn a_sleeper_needs_a_root_that_serves_it_and_must_poll_to_authenticate() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    Host::set_up(&simulator, "03 01")
        .await
        .ask(0x000a, ANY_ROOT, "0e")
        .await;
    root.modem.power_off();
    root = Host::root(&simulator, "01 01").await;
    let mut device = root.applicant(&simulator, "03 01").await;
    device.expect(0x6028, &format!("03 {}", root.mac)).await;
}

#[tokio::test(start_paused = true)]
async fn four_sleepers_fit_and_choose_their_intervals() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 01").await;
    let mut device = root.admit(&simulator, "03 01").await;
    device
        .script(&[
            (0x0066, "0010 000f", "04"),
            (0x0066, "000a 0258", "01"),
            (0x00da, "", "3f"),
        ])
        .await;
    sleep(Duration::from_secs(1)).await;
    device.ask(0x0061, "", "01 01").await;
    device.expect(0x6030, "01 000a 0258").await;
    let listed = format!("01 01 {} 000a 0258", device.mac);
    root.ask(0x0067, "", &listed).await;
    device.ask(0x0067, "", &listed).await;
    for _ in 0..3 {
        root.admit(&simulator, "03 01").await;
    }
    Host::set_up(&simulator, "03 01")
        .await
        .ask(0x000a, ANY_ROOT, "0e")
        .await;
}

#[tokio::test(start_paused = true)]
async fn waking_loses_the_request_and_leaves_the_radio_off_until_it_sends() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    let mut device = root.admit(&simulator, "03 00").await;
    device.ok(0x00da, "").await;
    root.transmit(&device.ip, "aa", "01 05 aa").await;
    device.send(0x0001, "").await;
    device.expect(0x60da, "").await;
    assert_eq!(device.next(0x2001).await, None);
    root.transmit(&device.ip, "aa", "01 05 aa").await;
    device.reaches(&mut root).await;
    root.reaches(&mut device).await;
}

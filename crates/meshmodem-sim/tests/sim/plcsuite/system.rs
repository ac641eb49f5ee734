use std::time::Duration;

use meshmodem_plcsuite::wire::*;
use meshmodem_sim::plcsuite::Event;
use meshmodem_sim::{Model, Simulator};
use tokio::time::sleep;

use super::host::{BOOT, Host, hex};

const GET_INFO: &str = "018004002a810000";
const CAPTURED_ADDRESS: &str = "0800 1000 00 00 ffffffffffffff09 00000000 ef00";

#[tokio::test(start_paused = true)]
async fn firmware_7_repeats_the_captures_once_a_reset_applies_the_configuration() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuite7).await;
    host.script(&[(0x0c, CAPTURED_ADDRESS, "0000")]).await;
    assert_eq!(host.raw(0x01, "").await[44..52], host.modem.eui64().0);

    host.write(&hex("05800600b92d00000000")).await;
    assert_eq!(host.frame().await, hex("05000600e31600000000"));
    sleep(Duration::from_millis(4900)).await;
    host.write(&hex(GET_INFO)).await;
    assert_eq!(host.frame_within(60).await, None);

    host.modem.power_off();
    host.modem.power_on();
    sleep(BOOT).await;
    host.write(&hex(GET_INFO)).await;
    let captured = "01003e002e500000 06010707 0600a26d03999fba9ad6f51f90135e463a22 03000000 \
        ce4a27651520 05 0000000000000000000000 ffffffffffffff09 ffffffff0000";
    assert_eq!(host.frame().await, hex(captured));
    assert!(simulator.is_idle());
}

#[tokio::test(start_paused = true)]
async fn a_shutdown_lasts_until_a_reset_and_a_wrong_port_beyond_it() {
    let simulator = Simulator::start();
    for (last_steps, recovers) in [
        (&[(0x05, "0200", "0200"), (0x05, "0100", "0000")], true),
        (
            &[(0x0c, "0100 0100 00", "0000"), (0x05, "0000", "0000")],
            false,
        ),
    ] {
        let mut host = Host::new(&simulator, Model::PlcSuite).await;
        host.script(last_steps).await;
        for is_answered in [false, recovers] {
            sleep(BOOT).await;
            host.write(&hex(GET_INFO)).await;
            assert_eq!(!host.is_quiet().await, is_answered);
            host.modem.reset();
        }
    }
}

#[tokio::test(start_paused = true)]
async fn g3_takes_one_valid_item_of_configuration_and_none_in_a_network() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuite).await;
    let prime_only_mode = format!("0300 1a00 {} 04 00", "00".repeat(24));
    host.script(&[
        (0x0c, &CAPTURED_ADDRESS.repeat(2), "0200"),
        (0x0c, &prime_only_mode, "0200"),
        (0x0c, "0400 0100 01", "0300"),
        (0x0c, "0800 0200 0000", "0b00"),
        (0x08, "5574", "0000"),
        (0x0c, CAPTURED_ADDRESS, "8500"),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn parameters_are_checked_and_only_the_product_outlasts_a_reset() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuite).await;
    let product = "0400 1200 3412 41420000000000000000000000000000";
    host.script(&[
        (
            0x14,
            "0200",
            "0000 0200 1200 00 00 2000 1724 ffffffff0f00000000000000",
        ),
        (
            0x04,
            "0200 1200 00 00 2100 1724 ffffffff0f00000000000000",
            "0200",
        ),
        (
            0x04,
            "0200 1000 00 00 2000 1724 ffffffff0f0000000000",
            "0b00",
        ),
        (0x04, "0100 0400 00 01 0000", "0300"),
        (0x04, "0900 0200 1f 00", "0200"),
        (0x04, "0900 0200 c4 02", "0000"),
        (0x14, "0900", "0000 0900 0200 c402"),
        (0x14, "0a00", "0000 0a00 0400 ffffffff"),
        (0x14, "0500", "0200"),
        (0x04, product, "0000"),
    ])
    .await;
    host.reset().await;
    host.script(&[
        (0x14, "0900", "0000 0900 0200 0000"),
        (0x14, "0400", &format!("0000 {product}")),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn attributes_have_the_documented_refusals() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuite).await;
    host.script(&[
        (0x0d, "59000000 0000 0100 03", "0000"),
        (0x03, "59000000 0000", "0000 59000000 0000 0100 03"),
        (0x03, "59000000 0100", "9100 59000000 0100 0000"),
        (0x03, "1f000000 0000", "9000 1f000000 0000 0000"),
        (0x0d, "01010000 0000 0400 00000000", "9200"),
        (0x0d, "59000000 0000 0200 0300", "8100"),
        (0x0f, "59000000", "9200"),
        (0x0f, "ff7f0000", "9000"),
        (0x02, "a000", "0000 a000 0200 0000"),
        (0x02, "a000 a100", "0200"),
        (0x0e, "a000", "0000"),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn what_is_discarded_is_reported_only_while_the_alarm_is_set_up() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator, Model::PlcSuite).await;
    let discards = [
        ("08800600 3f14 59cf 5575", "ff00 0600 0400 0880 0400"),
        ("08800400 0000 0000", "ff00 0600 0400 0880 0b00"),
        ("09800400 0000 0000", "ff00 0600 0400 0980 f300"),
        ("00c00400 0000 0000", "ff00 0600 0400 00c0 0a00"),
        ("ffffff", "ff00 0400 0100 0300"),
    ];
    host.script(&[
        (0x06, "0600 0100 00", "0300"),
        (0x06, "ff00 0100 00 4200 0100 00", "0000"),
    ])
    .await;
    for (bytes, alarm) in discards {
        host.write(&hex(bytes)).await;
        assert_eq!(host.payload(0x07).await, hex(alarm), "{bytes}");
        assert!(host.is_quiet().await);
    }
    let event = Event::Alarm(Alarm::PhyPreambleFailure);
    assert_eq!(host.after(event, 0x07).await, hex("4200 0000"));

    host.script(&[(0x06, "ff00 0100 01", "0000")]).await;
    for (bytes, _) in discards {
        host.write(&hex(bytes)).await;
        assert!(host.is_quiet().await, "{bytes}");
    }
}

#[tokio::test(start_paused = true)]
async fn each_device_type_reports_its_configuration_in_its_own_layout() {
    let simulator = Simulator::start();
    let ipv6 = "0600 1c00 01 00 fd00000000000000 0000000000000007 00000000 00000000 a31f";
    for (model, config, length, offset, reported) in [
        (
            Model::PlcSuitePrime,
            "0400 0100 05 0700 0600 010002000000",
            48,
            33,
            "05",
        ),
        (Model::PlcSuitePrimeIp, "0400 0100 00", 56, 54, "a31f"),
        (
            Model::PlcSuitePrimeIp,
            ipv6,
            60,
            42,
            "fd00000000000000 0000000000000007 a31f",
        ),
        (
            Model::PlcSuiteFlex,
            "0500 0800 000000000000 01 03",
            48,
            40,
            "03 01",
        ),
        (
            Model::PlcSuiteLite,
            "0900 0400 0100 2100",
            50,
            46,
            "0100 2100",
        ),
    ] {
        let mut host = Host::new(&simulator, model).await;
        host.script(&[(0x0c, config, "0000")]).await;
        host.reset().await;
        let info = host.raw(0x01, "").await;
        assert_eq!(info.len(), length, "{model}");
        assert!(info[offset..].starts_with(&hex(reported)), "{model}");
    }
}

#[tokio::test(start_paused = true)]
async fn no_message_stops_a_modem_from_answering_after_a_reset() {
    let (simulator, mut rng) = (Simulator::start(), fastrand::Rng::with_seed(1));
    for model in Model::ALL
        .iter()
        .filter(|model| model.vendor() == "plcsuite")
    {
        let mut host = Host::new(&simulator, *model).await;
        // Not those that configure, stop or erase it.
        let types: Vec<u8> = (0..=0x14)
            .chain([0x96, 0x97, 0x99])
            .filter(|kind| !matches!(kind, 0x05 | 0x0c))
            .collect();
        for _ in 0..1000 {
            let length = rng.u8(2..12) * 2;
            let mut frame = vec![types[rng.usize(..types.len())], 0x80, length, 0, 0, 0, 0, 0];
            frame.resize_with(usize::from(length) + 4, || {
                [0, 0, 1, 2, 4, 0xff][rng.usize(..6)]
            });
            host.write(&frame).await;
            sleep(Duration::from_millis(20)).await;
        }
        host.modem.reset();
        while host.frame_within(10).await.is_some() {}
        assert!(host.raw(0x01, "").await.len() >= 48, "{model}");
    }
}

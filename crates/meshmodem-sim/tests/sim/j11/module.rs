//! One module by itself: framing errors, executability, settings and scans.

use std::time::Duration;

use meshmodem_j11::wire::{Channel, EdValue, Message, OtaResult};
use meshmodem_sim::j11::Event;
use meshmodem_sim::{Fault, Simulator};
use meshmodem_wire::{Direction, MessageSet};
use tokio::time::{Instant, sleep};

use super::host::*;

#[tokio::test(start_paused = true)]
async fn unreadable_requests_get_the_errors_of_section_2_10() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator);
    for (request, code, response) in [
        (
            "00d0 d0ea83fc 000e 0004 034b 0000 ffff",
            0x200e,
            "01 0200000000000001",
        ),
        ("d0ea83fc 0101 0005 0000 0000 01", 0x2101, "01"),
        ("d0ea83fc 000e 0004 034c 0000", 0x2fff, "f0"),
        ("d0ea83fc 0101 0005 0340 0002 01", 0x2101, "f1"),
        ("d0ea83fc 000e 0003 034a 0000", 0x200e, "f2"),
        ("d0ea83fc 000e 054a 0396 0000", 0x200e, "f3"),
        ("d0ea83fc 0002 0004 033f 0000", 0xffff, "03"),
        ("d0ea83fc 0101 0005 0340 0001", 0x2101, "13"),
        ("d0ea83fc 01", 0x2fff, "13"),
        ("d0ea83fc 000e 0005 034c 0000 00", 0x200e, "11"),
        ("d0ea83fc 0101 0005 0340 0002 02", 0x2101, "04"),
    ] {
        host.write(request).await;
        host.expect(code, response).await;
    }
    for piece in ["d0ea", "83fc 0102", "0004 0340", "0000"] {
        sleep(Duration::from_millis(900)).await;
        host.write(piece).await;
    }
    host.expect(0x2102, "01 01").await;
    assert!(host.inbox.is_empty() && simulator.is_idle());
}

#[tokio::test(start_paused = true)]
async fn only_a_reset_is_taken_during_another_request() {
    let simulator = Simulator::start();
    let mut host = Host::set_up(&simulator, "03 00").await;
    host.modem.fault(Fault::Busy);
    host.ask(0x0001, "", "3d").await;
    host.send(0x0051, "08 0003fff0 00 0000000000000000").await;
    host.ask(0x0001, "", "3d").await;
    host.send(0x00d9, "").await;
    host.expect(0x6019, "").await;
    host.ask(0x0107, "", "01 ff 00 ff 00").await;
    assert_eq!(host.next(0x2051).await, None);
}

#[tokio::test(start_paused = true)]
async fn every_request_is_known_in_every_mode() {
    let simulator = Simulator::start();
    let requests = || {
        Message::ALL
            .iter()
            .filter(|it| it.from == Direction::Host && it.id.0 != 0x00d9)
    };
    assert_eq!(requests().count(), 58);
    for mode in ["01 01", "02 01", "03 01", "05 01"] {
        for request in requests() {
            let mut host = Host::set_up(&simulator, mode).await;
            assert_ne!(
                host.request(request.id.0, "").await,
                "03",
                "{}",
                request.name
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_refusal_names_the_status_or_mode_that_forbids_the_request() {
    let simulator = Simulator::start();
    let steps = [
        (0x0001, "", "01 02 01 01"),
        (0x0100, "", "01 00 00"),
        (0x0011, "", "01 00"),
        (0x000a, "1234", "37"),
        (0x005f, "04 00 09 00", "04"),
        (0x005f, "01 00 12 00", "04"),
        (0x005f, "03 00 09 00", "01"),
        (0x0025, "01", "21"),
        (0x0061, "", "14"),
        (0x000a, "1234", "11"),
        (0x005f, "01 00 09 00", "01"),
        (0x00f0, "", "10"),
        (0x0005, "0e1a", "10"),
        (0x0053, "", "14"),
        (0x000a, "ffff", "3e"),
        (0x000a, "1234", "01 09 1234"),
        (0x005f, "01 00 09 00", "0f"),
        (0x0028, "", "0f"),
        (0x003a, "", "01"),
        (0x0001, "", "01 03 01 03"),
        (0x0028, "", "01 00000000000000000000000000000000 00"),
        (0x0029, "", "51"),
        (0x000b, "", "33"),
        (0x003b, "", "01"),
        (0x000b, "", "01"),
    ];
    Host::new(&simulator).script(&steps).await;
}

#[tokio::test(start_paused = true)]
async fn settings_have_their_defaults_and_ranges() {
    let simulator = Simulator::start();
    let steps = [
        (0x0009, "", "01 fe80000000000000 0000000000000001"),
        (0x010b, "", "01 00"),
        (0x010a, "01", "01"),
        (0x010b, "", "01 01"),
        (0x0104, "", "01 04"),
        (0x0103, "0b", "04"),
        (0x0103, "0a", "01"),
        (0x0104, "", "01 0a"),
        (0x0106, "", "01 01"),
        (0x0105, "00", "01"),
        (0x0106, "", "01 00"),
        (0x0109, "", "01 012c"),
        (0x0108, "012b", "04"),
        (0x0108, "ffff", "01"),
        (0x0109, "", "01 ffff"),
        (0x002d, "", "51"),
        (0x002c, "2d313233343536373839616263646566", "04"),
        (0x002c, "30313233343536373839616263646566", "01"),
        (0x002c, PASSWORD, "58"),
        (0x002d, "", &format!("01 {PASSWORD}")),
        (0x002e, "", "01"),
        (0x002d, "", "51"),
        (0x005f, "01 00 09 00", "01"),
        (0x0013, "", "01 00000e10 00278d00"),
        (0x0012, "00000e11 00015180", "04"),
        (0x0012, "00000000 00015180", "01"),
        (0x0013, "", "01 00000000 00015180"),
    ];
    Host::set_up(&simulator, "03 00").await.script(&steps).await;
}

#[tokio::test(start_paused = true)]
async fn there_is_room_for_ten_ports_and_seventeen_passwords() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    let steps = [
        (0x0007, "", "01 01 0e1a"),
        (0x0005, "0e1a", "0a"),
        (0x0005, "02cc", "04"),
        (0x0005, "4d4c", "04"),
        (0x0006, "0001", "0b"),
        (0x0006, "0e1a", "01"),
    ];
    root.script(&steps).await;
    for n in 1..=18 {
        root.ask(
            0x0005,
            &format!("{n:04x}"),
            if n <= 10 { "01" } else { "12" },
        )
        .await;
        root.ask(
            0x002c,
            &format!("{n:016x} {PASSWORD}"),
            if n <= 17 { "01" } else { "59" },
        )
        .await;
    }
    let steps = [
        (0x002e, "0000000000000012", "53"),
        (0x003b, "", "01"),
        (0x002d, "", "01 00"),
        (0x000b, "", "01"),
        (0x000a, "1234", "01 09 1234"),
        (0x0007, "", "01 00"),
    ];
    root.script(&steps).await;
}

#[tokio::test(start_paused = true)]
async fn a_scan_reports_each_channel_in_the_documented_time() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    let mut device = Host::set_up(&simulator, "03 00").await;
    let start = Instant::now();
    device
        .ok(0x0051, &format!("08 00000700 01 {HAN_INIT}"))
        .await;
    assert!((7403..7410).contains(&start.elapsed().as_millis()));
    let found = format!("000901{}1234{RSSI}", root.mac);
    assert_eq!(
        device.inbox,
        ["0108", &found, "010a"].map(|data| (0x4051, data.into()))
    );
    root.hears_of("01", &device).await;
    device
        .ask(0x0051, "0f 00000010 00 0000000000000000", "04")
        .await;
    device
        .ask(0x0051, "01 00000008 00 0000000000000000", "04")
        .await;
}

#[tokio::test(start_paused = true)]
async fn interference_shows_in_an_ed_scan_and_stops_transmission() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    root.cause(Event::Interference(Channel(4), EdValue(0x40)));
    root.cause(Event::Interference(Channel(9), EdValue(0xa0)));
    root.ask(0x00db, "00000210", "01 02 0440 09a0").await;
    root.transmit(ALL_NODES, "aa", "01 03 aa").await;
}

#[tokio::test(start_paused = true)]
async fn an_hour_allows_four_and_a_half_megabytes() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    let (request, mut sent) = (
        format!("{ALL_NODES} 0e1a 0e1a 04d0 {}", "00".repeat(1232)),
        0,
    );
    while root.request(0x0008, &request).await == "01000000000000" {
        sent += 1232;
        assert!(sent < 4_500_000);
    }
    assert!(sent > 3_000_000);
    root.ask(0x0008, &request, "01 02 0000000000").await;
    sleep(Duration::from_secs(3600)).await;
    root.ask(0x0008, &request, "01 00 0000000000").await;
}

#[tokio::test(start_paused = true)]
async fn the_ota_client_holds_its_port_and_reports_an_update() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    root.script(&[
        (0x0202, "", "61"),
        (0x0201, "", "01"),
        (0x0201, "", "61"),
        (0x0005, "7cc5", "04"),
    ])
    .await;
    root.cause(Event::UpdateBegins("fe80::7".parse().unwrap()));
    root.cause(Event::UpdateEnds(OtaResult::SUCCEEDED));
    root.expect(0x6033, "fe80000000000000 0000000000000007")
        .await;
    root.expect(0x6034, "01 fe80000000000000 0000000000000007")
        .await;
    root.script(&[
        (0x0202, "", "01"),
        (0x0005, "7cc5", "01"),
        (0x006b, "", "01 0400 01 00 00000001"),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn rewrite_mode_answers_nothing_until_the_reset_pin() {
    let simulator = Simulator::start();
    let mut host = Host::new(&simulator);
    host.ok(0x00f0, "").await;
    host.send(0x00d9, "").await;
    assert_eq!(host.next(0x6019).await, None);
    host.modem.reset();
    host.expect(0x6019, "").await;
}

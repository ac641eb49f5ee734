//! Pairing, PANA, data, relays and group keys.

use std::time::Duration;

use meshmodem_sim::j11::Event;
use meshmodem_sim::{Fault, Simulator};
use meshmodem_wire::parse_hex;
use tokio::time::{Instant, sleep};

use super::host::*;

async fn pair(simulator: &Simulator) -> (Host, Host) {
    let mut root = Host::root(simulator, "01 00").await;
    let device = root.admit(simulator, "03 00").await;
    (root, device)
}

#[tokio::test(start_paused = true)]
async fn a_device_joins_exchanges_data_and_is_disconnected() {
    let simulator = Simulator::start();
    let (mut root, mut device) = pair(&simulator).await;
    root.ask(
        0x0011,
        "",
        &format!("01 01 01 {} 1234 02 03 02", device.mac),
    )
    .await;
    device
        .ask(0x0100, "", &format!("01 03 01 {} 01 02", root.ip))
        .await;
    device.reaches(&mut root).await;
    root.reaches(&mut device).await;
    root.transmit(ALL_NODES, "bb", "01 00 bb").await;
    device.receives(&root, "01", "bb").await;
    assert_eq!(root.modem.stats().datagrams_confirmed, 2);

    let mac = &device.mac.clone();
    root.script(&[
        (0x006a, mac, "33"),
        (0x002e, mac, "33"),
        (0x002e, "", "01 01"),
        (0x00d3, mac, "01"),
    ])
    .await;
    root.expect(0x206a, "01").await;
    device.hears_of("04", &root).await;
    root.script(&[(0x002d, "", "01 00"), (0x00d3, mac, "02")])
        .await;
    root.transmit(&device.ip, "aa", "06").await;
    device.transmit(&root.ip, "cc", "01 00 cc").await;
    root.expect(0x6038, &format!("02 {} ?? 01 0000 cc", device.ip))
        .await;
}

#[tokio::test(start_paused = true)]
async fn after_three_minutes_only_the_roots_address_pairs() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    let start = Instant::now();
    let mut device = Host::set_up(&simulator, "03 00").await;
    root.script(&[(0x0026, "", "01 01"), (0x0025, "01", "20")])
        .await;
    device.ask(0x000a, HAN_INIT, "0e").await;
    root.expect(0x6023, "02").await;
    assert_eq!(start.elapsed().as_secs_f64().round(), 180.0);
    device.ask(0x000a, ANY_ROOT, "0e").await;
    device
        .ask(
            0x000a,
            &root.mac,
            &format!("01 09 1234 {} {RSSI}", root.mac),
        )
        .await;
    device.ask(0x003a, "", "51").await;
    root.hears_of("01", &device).await;
    sleep(Duration::from_secs(80 * 60)).await;
    root.hears_of("03", &device).await;
}

#[tokio::test(start_paused = true)]
async fn a_password_is_good_only_for_its_own_device() {
    let simulator = Simulator::start();
    let (mut root, _listed) = pair(&simulator).await;
    for is_listed in [false, true] {
        let mut device = Host::set_up(&simulator, "03 00").await;
        if is_listed {
            root.ok(0x002c, &format!("{} {}", device.mac, "41".repeat(16)))
                .await;
        }
        device.apply(&root, PASSWORD).await;
        device.expect(0x6028, &format!("02 {}", root.mac)).await;
        device.ask(0x0001, "", "01 03 01 02").await;
    }
}

#[tokio::test(start_paused = true)]
async fn pana_is_repeated_and_gives_up_within_table_35() {
    let simulator = Simulator::start();
    let (mut root, mut device) = pair(&simulator).await;
    device
        .script(&[
            (0x003b, "", "01"),
            (0x003a, "", "51"),
            (0x002c, PASSWORD, "01"),
        ])
        .await;
    root.hears_of("04", &device).await;
    device.modem.fault(Fault::Loss);
    device
        .script(&[
            (0x003a, "", &format!("01 {}", root.mac)),
            (0x003a, "", "52"),
        ])
        .await;
    device.expect(0x6028, &format!("01 {}", root.mac)).await;

    root.modem.power_off();
    device.transmit(&root.ip, "aa", "01 05 aa").await;
    let start = Instant::now();
    device.cause(Event::Renew);
    device.expect(0x6028, &format!("03 {}", root.mac)).await;
    assert!((119..199).contains(&start.elapsed().as_secs()));
}

#[tokio::test(start_paused = true)]
async fn sessions_are_renewed_on_request_and_unasked_and_that_can_fail() {
    let simulator = Simulator::start();
    let (mut root, mut device) = pair(&simulator).await;
    root.ok(0x002b, &device.mac).await;
    for (result, next) in [
        ("01", None),
        ("01", Some(Event::FailNextRenewal)),
        ("02", None),
    ] {
        root.expect(0x6028, &format!("{result} {}", device.mac))
            .await;
        device
            .expect(0x6028, &format!("{result} {}", root.mac))
            .await;
        next.into_iter().for_each(|event| device.cause(event));
        sleep(Duration::from_secs(24 * 3600)).await;
    }
    device.ask(0x0001, "", "01 03 01 02").await;
}

#[tokio::test(start_paused = true)]
async fn pings_are_answered_one_at_a_time() {
    let simulator = Simulator::start();
    let (mut root, device) = pair(&simulator).await;
    for (request, echo) in [
        ("0002 00 beef", "0002 beef"),
        ("0002 01", "0002 6162"),
        ("0006 02", "0006 303030313030"),
    ] {
        root.ok(0x00d1, &format!("{} {request}", device.ip)).await;
        root.expect(0x60d1, &format!("01 {} 02 {RSSI} {echo}", device.ip))
            .await;
    }
    root.ok(0x00d1, &format!("{ALL_NODES} 0001 01")).await;
    root.expect(0x60d1, &format!("01 {} 02 {RSSI} 0001 61", device.ip))
        .await;
    let request = format!("{} 0001 01", device.ip);
    root.ask(0x00d1, &request, "3c").await;
    sleep(Duration::from_secs(10)).await;
    device.modem.power_off();
    root.ok(0x00d1, &request).await;
    root.expect(0x60d1, "00").await;
}

#[tokio::test(start_paused = true)]
async fn bad_datagrams_are_refused_or_reported() {
    let simulator = Simulator::start();
    let (mut root, mut device) = pair(&simulator).await;
    device.transmit(&root.ip, "", "11").await;
    device.transmit(&root.ip, &"00".repeat(1233), "11").await;
    device
        .ask(0x0008, &format!("{} 02cc 0e1a 0001 aa", root.ip), "04")
        .await;
    device
        .ask(
            0x0008,
            &format!("{} 0e1a 0007 0001 aa", root.ip),
            "01 00 aa",
        )
        .await;
    root.expect(0x6038, &format!("40 {} ?? 01 0000 aa", device.ip))
        .await;

    let packet = |sum| {
        parse_hex(&format!(
            "60000000 0009 11 40 {} {} 0e1a 0e1a 0009 {sum} aa",
            device.ip, root.ip
        ))
        .unwrap()
    };
    assert!(root.modem.inject(&packet("3ca4")) && root.modem.inject(&packet("3ca3")));
    root.expect(0x6038, &format!("40 {} 00 01 0000 6000000000", device.ip))
        .await;
    root.receives(&device, "00", "aa").await;
}

#[tokio::test(start_paused = true)]
async fn a_device_that_misses_a_new_key_is_deaf_until_it_asks() {
    let simulator = Simulator::start();
    let (mut root, mut device) = pair(&simulator).await;
    let key = "??".repeat(16);
    for id in ["01", "02"] {
        root.script(&[(0x0029, "", "01"), (0x0029, "", "52")]).await;
        root.expect(0x6026, &format!("{key} {id} 01 {} 00", device.mac))
            .await;
        device.expect(0x6029, "01").await;
        assert_eq!(
            root.request(0x0028, "").await,
            device.request(0x0028, "").await
        );
        sleep(Duration::from_secs(3600)).await;
    }
    (0..2).for_each(|_| root.modem.fault(Fault::Loss));
    root.ok(0x0029, "").await;
    root.expect(0x6026, &format!("{key} 03 00 01 {}", device.mac))
        .await;
    root.transmit(&device.ip, "aa", "01 00 aa").await;
    device
        .expect(0x6038, &format!("01 {} ?? 01 0000 aa", root.ip))
        .await;
    for result in [&format!("01 {key} 03"), "02"] {
        device.ok(0x002a, "").await;
        device.expect(0x6027, result).await;
    }
    root.reaches(&mut device).await;
}

#[tokio::test(start_paused = true)]
async fn a_relay_carries_a_hop_device() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    let mut relay = root.admit(&simulator, "02 00").await;
    root.ok(0x0025, "02").await;
    relay.ok(0x0025, "01").await;
    let mut device = root.admit(&simulator, "03 00").await;
    root.ask(
        0x0100,
        "",
        &format!("01 01 02 {} 02 02 {} 06 02", relay.ip, device.ip),
    )
    .await;
    relay
        .ask(
            0x0100,
            "",
            &format!("01 02 02 {} 01 02 {} 03 02", root.ip, device.ip),
        )
        .await;
    root.transmit(ALL_NODES, "bb", "01 00 bb").await;
    device
        .expect(0x6038, &format!("02 {} ?? 01 0000 bb", root.ip))
        .await;
    device.receives(&root, "01", "bb").await;

    simulator.set_link(&root.modem, &device.modem, None);
    device.reaches(&mut root).await;
    root.reaches(&mut device).await;
    relay.modem.fault(Fault::Loss);
    root.transmit(&device.ip, "aa", "01 00 aa").await;
    relay
        .expect(0x6039, &format!("01 05 ?? {} {}", relay.mac, device.mac))
        .await;
    root.ok(0x003b, "").await;
    device.hears_of("04", &root).await;
    relay.ok(0x006a, &device.mac).await;
    device.transmit(&root.ip, "aa", "01 00 aa").await;
    relay
        .expect(0x6039, &format!("00 02 ?? {} {}", device.mac, relay.mac))
        .await;
}

#[tokio::test(start_paused = true)]
async fn strangers_fill_the_list_but_never_authenticate() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    root.ok(0x0005, "f0b0").await;
    root.modem.fault(Fault::Strangers {
        count: 30,
        right_key: true,
    });
    let from = "??".repeat(16);
    root.expect(
        0x6018,
        &format!(
            "{from} f0b0 f0b0 1234 00 01 {RSSI} 0008 {}",
            hex(b"stranger")
        ),
    )
    .await;
    let list = root.request(0x0011, "").await;
    assert_like(
        &list,
        &format!("01 01 11 {}", "02ff???????????? 1234 02 03 01".repeat(17)),
    );
    let mut device = Host::set_up(&simulator, "03 00").await;
    device.ask(0x000a, ANY_ROOT, "0e").await;
    root.ok(0x006a, list.get(6..22).unwrap()).await;
    device.apply(&root, PASSWORD).await;
}

/// Section 3.2.3.4 and appendix B.1.1.
#[tokio::test(start_paused = true)]
async fn only_a_scan_with_a_matching_pairing_id_is_answered() {
    let simulator = Simulator::start();
    let mut root = Host::root(&simulator, "01 00").await;
    let mut device = Host::set_up(&simulator, "03 00").await;
    let (found, none) = (&*format!("00 09 01 {} 1234 {RSSI}", root.mac), "01 09");
    for (mode, to_han_init) in [(None, found), (Some("02"), none)] {
        if let Some(mode) = mode {
            root.ok(0x0025, mode).await;
        }
        for (id, report) in [
            (format!("00 {}", root.mac), none),
            (format!("01 {}", device.mac), none),
            (format!("01 {}", root.mac), found),
            (format!("01 {HAN_INIT}"), to_han_init),
        ] {
            device.ok(0x0051, &format!("06 00000200 {id}")).await;
            device.expect(0x4051, report).await;
        }
    }
}

/// Tables 26 and 31, and section 3.3.4.4.
#[tokio::test(start_paused = true)]
async fn the_key_changes_after_thirty_days_and_its_update_can_fail() {
    let simulator = Simulator::start();
    let (mut root, mut device) = pair(&simulator).await;
    let key = "??".repeat(16);
    // Off the hour at which sessions are renewed, since a renewal brings the key too.
    sleep(Duration::from_secs(2 * 3600)).await;
    device.cause(Event::FailNextKeyUpdate);
    let start = Instant::now();
    root.ok(0x0029, "").await;
    device.expect(0x6029, "57").await;
    assert_eq!(start.elapsed().as_secs(), 300);
    device.ask(0x0028, "", &format!("01 {key} 01")).await;

    sleep(Duration::from_secs(30 * 24 * 3600 - 400)).await;
    root.ask(0x0028, "", &format!("01 {key} 02")).await;
    device.expect(0x6029, "01").await;
    device.ask(0x0028, "", &format!("01 {key} 03")).await;
}

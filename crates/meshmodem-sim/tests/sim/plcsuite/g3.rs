use meshmodem_plcsuite::wire::*;
use meshmodem_sim::{Fault, Model, Simulator};

use super::host::{Host, hex};

const SET_PSK: (u8, &str, &str) = (
    0x0d,
    "1f000000 0000 1000 11111111111111111111111111111111",
    "0000",
);
const START: (u8, &str, &str) = (0x08, "1d78", "0000");
const TO_COORDINATOR: &str = "fe80000000000000781d00fffe000000";
const SECOND: &str = "0200000000000002";

/// An IPv6 packet without a payload.
fn packet(destination: &str) -> String {
    format!("6000000000003b40 {} {destination}", "00".repeat(16))
}

async fn send_up(device: &mut Host, flags: &str, status: &str) {
    let request = format!("07 {flags} {}", packet(TO_COORDINATOR));
    device
        .script(&[(0x00, &request, &format!("07 80 {status}"))])
        .await;
}

async fn pair(simulator: &Simulator) -> (Host, Host) {
    let mut coordinator = Host::new(simulator, Model::PlcSuite).await;
    let mut device = Host::new(simulator, Model::PlcSuite).await;
    coordinator.script(&[SET_PSK, START]).await;
    join(&mut coordinator, &mut device).await;
    (coordinator, device)
}

async fn join(coordinator: &mut Host, device: &mut Host) {
    device
        .script(&[SET_PSK, (0x10, "1d78 0000", "0000 0100 1d78")])
        .await;
    let indication = format!("80fe000000000000 1d78ff0000fe0100 {SECOND} ce 00");
    assert_eq!(coordinator.payload(0x10).await, hex(&indication));
}

#[tokio::test(start_paused = true)]
async fn each_firmware_reports_a_scan_in_its_own_layout() {
    let simulator = Simulator::start();
    let mut old = Host::new(&simulator, Model::PlcSuite).await;
    let mut new = Host::new(&simulator, Model::PlcSuite7).await;
    old.script(&[(0x12, "00 0f", "8b00 0000")]).await;
    new.script(&[(0x12, "00 0f", "0000 8b50 0000")]).await;
    let mut coordinator = Host::new(&simulator, Model::PlcSuite).await;
    coordinator.script(&[START, (0x08, "1d78", "8500")]).await;
    old.script(&[
        (0x12, "00 0f", "0000 0100 02 c8 1d78 0000"),
        (0x08, "1d78", "ee00"),
    ])
    .await;
    new.script(&[(0x12, "00 0f", "0000 0000 0100 02 c8 1d78 0000 0000")])
        .await;
}

#[tokio::test(start_paused = true)]
async fn another_band_is_heard_only_when_both_directions_are_set_to_it() {
    let simulator = Simulator::start();
    let tx = (
        0x04,
        "0200 1200 40 00 2000 2148 ffffffffffffffffff000000",
        "0000",
    );
    let rx = (
        0x04,
        "0300 1200 00 41 0000 2148 ffffffffffffffffff000000",
        "0000",
    );
    let mut coordinator = Host::new(&simulator, Model::PlcSuite).await;
    coordinator.script(&[tx, rx, START]).await;
    let mut device = Host::new(&simulator, Model::PlcSuite).await;
    let (deaf, found) = (
        (0x12, "00 0f", "8b00 0000"),
        (0x12, "00 0f", "0000 0100 02 c8 1d78 0000"),
    );
    device.script(&[deaf, tx, deaf, rx, found]).await;
}

#[tokio::test(start_paused = true)]
async fn a_device_without_the_psk_fails_unseen_by_the_coordinators_host() {
    let simulator = Simulator::start();
    let mut coordinator = Host::new(&simulator, Model::PlcSuite).await;
    coordinator.script(&[SET_PSK, START]).await;
    let mut device = Host::new(&simulator, Model::PlcSuite).await;
    device
        .script(&[
            (0x10, "1d78 0000", "8d00 ffff ffff"),
            (0x10, "1d78 0900", "8100 ffff ffff"),
        ])
        .await;
    assert!(coordinator.is_quiet().await);
    send_up(&mut device, "03", "8500").await;
}

#[tokio::test(start_paused = true)]
async fn an_indication_holds_up_the_next_until_it_is_acknowledged() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = pair(&simulator).await;
    send_up(&mut device, "02", "8800").await;
    for flags in ["03", "01", "03"] {
        send_up(&mut device, flags, "0000").await;
    }
    for security in ["01", "00", "01"] {
        let frame = coordinator.frame_within(1).await.unwrap();
        assert_eq!(frame[..4], [0x00, 0x40, 46, 0]);
        assert_eq!(
            frame[8..],
            hex(&format!("c8 {security} {}", packet(TO_COORDINATOR)))
        );
        assert!(coordinator.is_quiet().await);
        coordinator.write(&hex("00c00400 0000 0000")).await;
    }
    assert!(coordinator.is_quiet().await && simulator.is_idle());
    assert_eq!(device.modem.stats().datagrams_confirmed, 3);
    let (count, clear) = ("01010000 0000", (0x0f, "01010000", "0000"));
    device
        .script(&[
            (0x03, count, "0000 01010000 0000 0400 03000000"),
            clear,
            (0x03, count, "0000 01010000 0000 0400 00000000"),
        ])
        .await;
}

#[tokio::test(start_paused = true)]
async fn sending_is_refused_when_busy_out_of_buffers_or_not_ipv6() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = pair(&simulator).await;
    device.modem.fault(Fault::Busy);
    send_up(&mut device, "03", "8a00").await;
    device.script(&[(0x00, "09 03 4500", "09 80 8400")]).await;
    for handle in 0..5 {
        let l_sdu_data = hex(&packet("ff020000000000000000000000001234"));
        device
            .send(DataRequest {
                nsdu_handle: NsduHandle(handle),
                flags: DataRequestFlags::SECURITY,
                l_sdu_data,
            })
            .await;
    }
    for confirm in ["04808a00", "00800000", "01800000", "02800000", "03800000"] {
        assert_eq!(device.payload(0x00).await, hex(confirm));
    }
    coordinator.next::<DataIndication>().await;
}

#[tokio::test(start_paused = true)]
async fn a_reset_keeps_the_frame_counter_so_that_data_flows_after_rejoining() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = pair(&simulator).await;
    for is_soft in [true, false, true] {
        send_up(&mut device, "03", "0000").await;
        coordinator.next::<DataIndication>().await;
        coordinator.send(DataAck).await;
        if is_soft {
            device.reset().await;
        } else {
            device.modem.reset();
            assert_eq!(device.frame_within(6).await, None);
        }
        join(&mut coordinator, &mut device).await;
    }
    // With a route, the frame that has the fallen counter is the packet itself.
    send_up(&mut device, "03", "0000").await;
    coordinator.next::<DataIndication>().await;
    coordinator.send(DataAck).await;
    coordinator.script(&[(0x06, "0700 0100 00", "0000")]).await;
    device
        .script(&[(0x0d, "77000000 0000 0400 00000000", "0000")])
        .await;
    send_up(&mut device, "03", "0000").await;
    assert_eq!(coordinator.payload(0x07).await, hex("0700 0200 db00"));
}

#[tokio::test(start_paused = true)]
async fn a_restarted_coordinator_has_another_group_key() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = pair(&simulator).await;
    coordinator.reset().await;
    coordinator.script(&[SET_PSK, START]).await;
    send_up(&mut device, "03", "0000").await;
    assert_eq!(coordinator.modem.stats().wrong_key_drops, 1);
}

#[tokio::test(start_paused = true)]
async fn a_coordinator_detaches_only_others_and_a_device_only_itself() {
    let simulator = Simulator::start();
    let (mut coordinator, mut device) = pair(&simulator).await;
    let null = "0000000000000000";
    let steps = [(&mut device, SECOND), (&mut coordinator, null)];
    for (host, address) in steps {
        host.script(&[(0x11, address, &format!("8500 {address}"))])
            .await;
    }
    for status in ["0000", "8e00"] {
        coordinator
            .script(&[(0x11, SECOND, &format!("{status} {SECOND}"))])
            .await;
    }
    assert_eq!(device.payload(0x11).await, hex(SECOND));

    device
        .script(&[
            (0x10, "1d78 0000", "0000 0200 1d78"),
            (0x11, null, &format!("0000 {null}")),
        ])
        .await;
    coordinator.next::<AttachIndication>().await;
    assert_eq!(coordinator.payload(0x11).await, hex(SECOND));
}

#[tokio::test(start_paused = true)]
async fn routes_and_paths_lead_through_a_relay() {
    let simulator = Simulator::start();
    let (coordinator, _relay) = pair(&simulator).await;
    let mut far = Host::new(&simulator, Model::PlcSuite).await;
    simulator.set_link(&coordinator.modem, &far.modem, None);
    far.script(&[
        (0x12, "01 07 0000", "8500"),
        SET_PSK,
        (0x10, "1d78 0100", "0000 0200 1d78"),
        (0x12, "01 08 0000", "8500"),
        (0x12, "01 01 0000", "8800"),
        (0x12, "01 02 0000", "0000"),
        (0x12, "02 00 0000", "0000 0000 0200 0100 0000"),
        (0x12, "02 00 0900", "8800 0900 0000"),
        (0x12, "02 00 b004", "8500"),
    ])
    .await;
}

#[tokio::test(start_paused = true)]
async fn mac_mode_carries_frames_between_mappings() {
    let simulator = Simulator::start();
    let mut hosts = Vec::new();
    for peer in [SECOND, "0200000000000001"] {
        let mut host = Host::new(&simulator, Model::PlcSuite).await;
        let mapping = format!("0600 0e00 00 00 03 00 ffff {peer}");
        host.script(&[(0x0a, &mapping, "0300")]).await;
        host.enter_mode(DeviceMode::MAC, SystemFlags::empty()).await;
        host.script(&[(0x0a, &mapping, "0000 0100 0600 0000")])
            .await;
        hosts.push(host);
    }
    hosts[0]
        .script(&[
            (0x00, "0100 abcdef", "0000"),
            (
                0x0a,
                "0600 0800 05 00 02 00 1d78 0100",
                "0000 0200 0600 0000",
            ),
            (0x00, "0200 ab", "8600"),
            (0x0b, "0600 0100 0000", "0000 0600 0100 0000"),
            (0x00, "0100 ab", "0700"),
        ])
        .await;
    assert_eq!(hosts[1].payload(0x00).await, hex("0100 abcdef"));
}

#[tokio::test(start_paused = true)]
async fn a_stranger_with_the_psk_cannot_be_kept_out() {
    let simulator = Simulator::start();
    let (mut coordinator, _device) = pair(&simulator).await;
    coordinator.modem.fault(Fault::Strangers {
        count: 1,
        right_key: true,
    });
    let attached: AttachIndication = coordinator.next().await;
    assert_eq!(attached.network_address.segments()[7], 2);
    let data: DataIndication = coordinator.next().await;
    assert!(data.data_payload.ends_with(b"stranger"));
}

#[tokio::test(start_paused = true)]
async fn firmware_7_has_two_band_bits_and_super_robo() {
    let simulator = Simulator::start();
    for (model, statuses) in [
        (Model::PlcSuite, ["0000", "0000", "0200", "0200"]),
        (Model::PlcSuite7, ["0000", "0200", "0000", "0200"]),
    ] {
        let mut host = Host::new(&simulator, model).await;
        for (modes, status) in ["c0 00", "80 00", "00 05", "00 04"].iter().zip(statuses) {
            let tx = format!("0200 1200 {modes} 2000 2136 ffffffffffff3f0000000000");
            host.script(&[(0x04, &tx, status)]).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn firmware_7_reports_a_path_as_a_table() {
    let simulator = Simulator::start();
    let mut coordinator = Host::new(&simulator, Model::PlcSuite7).await;
    let mut device = Host::new(&simulator, Model::PlcSuite7).await;
    coordinator.script(&[SET_PSK, START]).await;
    join(&mut coordinator, &mut device).await;
    coordinator
        .script(&[(0x12, "01 07 0100", "01 00 0000")])
        .await;
    let confirm = coordinator.raw(0x12, "02 00 0100").await;
    let (_cost, rest) = confirm.split_last().unwrap();
    assert_eq!(rest, hex("02 00 0000 0100 0001 0001 00 00 0001 0100 00"));
}

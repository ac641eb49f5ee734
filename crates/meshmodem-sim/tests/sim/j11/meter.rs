//! Route B, and the smart meter's ECHONET Lite.

use std::time::Duration;

use meshmodem_sim::j11::Event;
use meshmodem_sim::{Meter, MeterOptions, Simulator};
use tokio::time::{Instant, sleep};

use super::host::*;

const ID: &str = "00112233445566778899AABBCCDDEEFF";
const SECRET: &str = "0123456789ab";

fn options() -> MeterOptions {
    MeterOptions::new(ID, SECRET).unwrap()
}

struct Reader {
    host: Host,
    meter: Meter,
    mac: String,
    ip: String,
}

impl Reader {
    /// Appendix A.2, up to the start of PANA.
    async fn applying(simulator: &Simulator, options: &MeterOptions, password: &str) -> Self {
        let meter = simulator.add_meter(options);
        let (mac, ip) = (
            hex(&meter.coordinator().eui64().0),
            hex(&meter.coordinator().eui64().link_local().octets()),
        );
        let mut host = Host::set_up(simulator, "05 00").await;
        host.ok(0x0054, &hex(format!("{ID}{password}").as_bytes()))
            .await;
        host.ask(0x0053, "", &format!("01 09 ???? {mac} {RSSI}"))
            .await;
        host.script(&[
            (0x0005, "0e1a", "01"),
            (0x0056, "", "01"),
            (0x0056, "", "52"),
        ])
        .await;
        Self {
            host,
            meter,
            mac,
            ip,
        }
    }

    async fn joined(simulator: &Simulator, options: &MeterOptions) -> Self {
        let mut reader = Self::applying(simulator, options, SECRET).await;
        reader.hears_result("01").await;
        reader
            .receives("01", "???? 0ef001 0ef001 73 01 d5 04 01 028801")
            .await;
        reader
    }

    async fn hears_result(&mut self, result: &str) {
        self.host
            .expect(0x6028, &format!("{result} {}", self.mac))
            .await;
    }

    async fn receives(&mut self, multicast: &str, message: &str) {
        let pattern = format!(
            "{} 0e1a 0e1a ???? {multicast} 02 {RSSI} ???? 1081 {message}",
            self.ip
        );
        self.host.expect(0x6018, &pattern).await;
    }

    async fn send(&mut self, request: &str) {
        let request = format!("1081 0007 05ff01 028801 {request}");
        self.host
            .transmit(&self.ip, &request, "01 00 1081000705")
            .await;
    }

    async fn ask(&mut self, request: &str, reply: &str) {
        self.send(request).await;
        assert!(self.host.inbox.iter().all(|frame| frame.0 != 0x6018));
        self.receives("00", &format!("0007 028801 05ff01 {reply}"))
            .await;
    }
}

#[tokio::test(start_paused = true)]
async fn the_meter_answers_only_its_own_pairing_id_and_a_long_enough_scan() {
    let simulator = Simulator::start();
    let meter = simulator.add_meter(
        &options()
            .channel(meshmodem_sim::Channel(4))
            .shortest_scan(Duration::from_secs(4)),
    );
    let mut host = Host::set_up(&simulator, "05 00").await;
    let (own, found) = (
        hex(b"CCDDEEFF"),
        format!(
            "00 04 01 {} ???? {RSSI}",
            hex(&meter.coordinator().eui64().0)
        ),
    );
    for (time, id, result) in [
        ("08", &*own, "01 04"),
        ("09", HAN_INIT, "01 04"),
        ("09", &own, &found),
    ] {
        host.ok(0x0051, &format!("{time} 00000010 01 {id}")).await;
        host.expect(0x4051, result).await;
    }
    let credentials = hex(format!("{ID}{SECRET}").as_bytes());
    host.script(&[
        (0x0053, "", "51"),
        (0x0054, &credentials, "01"),
        (0x0054, &credentials, "58"),
        (0x0053, "", "0e"),
    ])
    .await;
    meter.set_channel(meshmodem_sim::Channel(9));
    host.ask(0x0053, "", &format!("01 09 ???? ???????????????? {RSSI}"))
        .await;
    assert!(simulator.is_idle());
}

#[tokio::test(start_paused = true)]
async fn a_wrong_password_fails_and_a_dead_meter_takes_minutes() {
    let simulator = Simulator::start();
    let mut reader = Reader::applying(&simulator, &options(), "0123456789ac").await;
    reader.hears_result("02").await;
    reader.meter.coordinator().power_off();
    let start = Instant::now();
    reader.host.ok(0x0056, "").await;
    reader.hears_result("03").await;
    assert!((492..706).contains(&start.elapsed().as_secs()));
}

#[tokio::test(start_paused = true)]
async fn the_stock_meter_serves_its_properties_seven_at_a_time() {
    let simulator = Simulator::start();
    let mut reader = Reader::joined(&simulator, &options()).await;
    let (seven, answers) = (
        "e700 e800 e000 e300 e100 d300 d700",
        "e704 000001f4 e804 001e0014 e004 0000a8cf e304 0000303c e101 01 d304 00000001 d701 08",
    );
    reader
        .ask(&format!("62 07 {seven}"), &format!("72 07 {answers}"))
        .await;
    sleep(Duration::from_secs(120)).await;
    reader
        .ask(&format!("62 08 {seven} 8000"), &format!("52 07 {answers}"))
        .await;
    let identity = format!(
        "72 05 8001 30 8204 00004600 8801 42 8a03 ffffff 8d0c {}",
        "??".repeat(12)
    );
    reader
        .ask("62 05 8000 8200 8800 8a00 8d00", &identity)
        .await;
    let values = reader.meter.values();
    assert_eq!(
        (values.power_w, values.current_r_a, values.current_t_a),
        (500, 3.0, Some(2.0))
    );
    assert_eq!((values.import_kwh, values.export_kwh), (4321.5, 1234.8));
    reader
        .host
        .ok(0x00d1, &format!("{} 0001 01", reader.ip))
        .await;
    reader
        .host
        .expect(0x60d1, &format!("01 {} 02 {RSSI} 0001 61", reader.ip))
        .await;
}

/// The replies are those of a real meter, in a log of an SKSTACK dongle.
#[tokio::test(start_paused = true)]
async fn the_property_maps_are_a_real_meters() {
    let simulator = Simulator::start();
    let mut reader = Reader::joined(&simulator, &options().digits(6)).await;
    for (code, value) in [
        ("81", "01 61"),
        ("9d", "04 03 808188"),
        ("9e", "04 03 81e5ed"),
        ("9f", "11 19 41414160404000624300414040430202"),
        ("d7", "01 06"),
    ] {
        let (request, reply) = (format!("62 01 {code}00"), format!("72 01 {code} {value}"));
        reader.ask(&request, &reply).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_refused_property_is_in_no_map() {
    let simulator = Simulator::start();
    let mut reader = Reader::joined(&simulator, &options().refuse(0xed)).await;
    let maps = "72 02 9e03 02 81e5 9f11 18 41414160404000624300414040030202";
    reader.ask("62 02 9e00 9f00", maps).await;
}

#[tokio::test(start_paused = true)]
async fn the_clock_runs_and_the_second_history_goes_back_across_a_wrap() {
    let simulator = Simulator::start();
    let make = options().digits(6).imported_wh(100_000_100);
    let mut reader = Reader::joined(&simulator, &make).await;
    sleep(Duration::from_secs(7 * 60)).await;
    reader
        .ask("62 02 9700 9800", "72 02 9702 0c07 9804 07e8040f")
        .await;
    reader
        .ask("61 01 ed07 07e8040f0c0f03", "51 01 ed07 07e8040f0c0f03")
        .await;
    reader.ask("61 01 ed07 07e8040f0c1e03", "71 01 ed00").await;
    let totals = "fffffffe fffffffe 00000001 0000303c 000f423e 0000303c";
    reader
        .ask("62 01 ec00", &format!("72 01 ec1f 07e8040f0c1e03 {totals}"))
        .await;
}

#[tokio::test(start_paused = true)]
async fn a_slow_meter_answers_in_turn_and_a_mute_one_not_at_all() {
    let simulator = Simulator::start();
    let mut reader =
        Reader::joined(&simulator, &options().reply_time(Duration::from_secs(22))).await;
    let start = Instant::now();
    reader.send("62 01 8000").await;
    reader.send("62 01 8000").await;
    for seconds in [22, 44] {
        reader
            .receives("00", "0007 028801 05ff01 72 01 8001 30")
            .await;
        assert_eq!(start.elapsed().as_secs(), seconds);
    }
    reader.meter.mute();
    reader.send("62 01 8000").await;
    sleep(Duration::from_secs(120)).await;
    reader
        .host
        .ok(0x00d1, &format!("{} 0001 01", reader.ip))
        .await;
    assert!(reader.host.inbox.iter().all(|frame| frame.0 != 0x6018));
    reader
        .host
        .expect(0x60d1, &format!("01 {} 02 {RSSI} 0001 61", reader.ip))
        .await;
}

#[tokio::test(start_paused = true)]
async fn only_the_right_infc_res_confirms_a_report() {
    let simulator = Simulator::start();
    let mut reader = Reader::joined(&simulator, &options().infc()).await;
    sleep(Duration::from_secs(1800)).await;
    let totals = format!("02 ea0b {0} eb0b {0}", "??".repeat(11));
    reader
        .receives("00", &format!("0002 028801 05ff01 74 {totals}"))
        .await;
    for (transaction, unconfirmed) in [("0001", 1), ("0002", 0)] {
        let answer = format!("1081 {transaction} 05ff01 028801 7a 02 ea00 eb00");
        let sent = format!("01 00 1081{transaction}05");
        reader.host.transmit(&reader.ip, &answer, &sent).await;
        sleep(Duration::from_secs(1)).await;
        assert_eq!(reader.meter.unconfirmed_reports(), unconfirmed);
    }
}

#[tokio::test(start_paused = true)]
async fn other_makes_refuse_export_and_lack_data() {
    let simulator = Simulator::start();
    let make = options()
        .exporting(1200)
        .two_wires()
        .refuse(0xe3)
        .no_data(0xeb)
        .unit_exponent(1)
        .coefficient(40);
    let mut reader = Reader::joined(&simulator, &make).await;
    let reply = "52 07 e704 fffffb50 e804 ff887ffe e004 0000000a e300 e101 0a d304 00000028 eb0b 07e8040f0c0000 fffffffe";
    reader
        .ask("62 07 e700 e800 e000 e300 e100 d300 eb00", reply)
        .await;
    assert_eq!(reader.meter.values().import_kwh, 4000.0);
    assert!(!format!("{make:?}").contains("48, 49"));
}

#[tokio::test(start_paused = true)]
async fn pushed_totals_the_history_and_the_present_total_agree() {
    let simulator = Simulator::start();
    let mut reader = Reader::joined(&simulator, &options()).await;
    sleep(Duration::from_secs(1800)).await;
    let totals = "02 ea0b 07e8040f0c1e00 0000a8d2 eb0b 07e8040f0c1e00 0000303c";
    reader
        .receives("00", &format!("???? 028801 05ff01 73 {totals}"))
        .await;
    reader.ask("62 01 e000", "72 01 e004 0000a8d2").await;
    reader.ask("61 01 e501 64", "51 01 e501 64").await;
    reader.ask("61 01 e501 00", "71 01 e500").await;
    let today = format!(
        "0000a893 {} 0000a8cf 0000a8d2 {}",
        "0000a8??".repeat(23),
        "fffffffe".repeat(22)
    );
    reader
        .ask("62 01 e200", &format!("72 01 e2c2 0000 {today}"))
        .await;
    reader.ask("61 01 e501 01", "71 01 e500").await;
    reader
        .ask(
            "62 01 e200",
            &format!("72 01 e2c2 0001 0000a81b {}", "0000a8??".repeat(47)),
        )
        .await;

    reader
        .host
        .script(&[
            (0x0058, "", "35"),
            (0x0057, "", "01"),
            (0x0056, "", "51"),
            (0x0058, "", "01"),
        ])
        .await;
    sleep(Duration::from_secs(1800)).await;
    assert!(simulator.is_idle());
}

#[tokio::test(start_paused = true)]
async fn replies_get_lost_and_a_restarted_meter_has_no_session() {
    let simulator = Simulator::start();
    let mut reader = Reader::joined(&simulator, &options()).await;
    reader.meter.lose_replies(1);
    reader.send("62 01 e700").await;
    reader.host.ok(0x00d2, "").await;
    reader.hears_result("01").await;
    reader.ask("62 01 8000", "72 01 8001 30").await;
    reader.meter.coordinator().power_off();
    reader.meter.coordinator().power_on();
    reader.send("62 01 e700").await;
    assert_eq!(reader.host.next(0x6018).await, None);
    reader.host.cause(Event::Renew);
    reader.hears_result("02").await;
    reader.host.ok(0x0056, "").await;
    reader.hears_result("01").await;
}

#[tokio::test(start_paused = true)]
async fn dual_mode_runs_both_networks_if_route_b_comes_first() {
    let simulator = Simulator::start();
    let mut reader = Reader::joined(&simulator, &options()).await;
    let pan_id = reader.host.request(0x005e, "").await.split_off(2);
    reader
        .host
        .script(&[
            (0x000a, &pan_id, "3e"),
            (0x0059, "", &format!("01 {}", "??".repeat(16))),
        ])
        .await;
    reader.host.form().await;
    let mut device = reader.host.admit(&simulator, "03 00").await;
    let list = format!(
        "01 01 02 {} {pan_id} 01 07 02 {} 1234 02 03 02",
        reader.mac, device.mac
    );
    reader.host.ask(0x0011, "", &list).await;
    reader.ask("62 01 8000", "72 01 8001 30").await;
    reader
        .host
        .script(&[(0x0057, "", "01"), (0x0058, "", "01"), (0x0053, "", "33")])
        .await;
    device.reaches(&mut reader.host).await;
}

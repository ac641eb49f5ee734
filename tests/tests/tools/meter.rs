//! Reading the emulated smart meter, over the radio and the power line.

use std::time::Duration;

use meshmodem::sim::{self, MeterOptions};
use meshmodem::{Config, ErrorKind, Event, Role};
use meshmodem_meter::{Decimal, Meter, Reading};
use meshmodem_tests::{Bench, Node, Station, each_model, soon, wait_for};
use tokio::time::{Instant, sleep, timeout};

const ID: &str = "00112233445566778899AABBCCDDEEFF";
const PASSWORD: &str = "0123456789AB";
pub const HALF_HOUR: Duration = Duration::from_secs(1800);

each_model!([j11 cpx3 skstack usi]:
    the_values_are_the_meters_own,
    a_reading_is_one_request_once_the_unit_is_known,
    lost_replies_are_asked_for_again,
    a_silent_meter_is_a_timeout_and_is_read_again_later,
    a_refused_property_is_none_and_the_rest_are_reported,
    a_property_without_data_is_none_and_the_rest_are_reported,
    without_the_unit_there_are_no_totals,
    exported_power_is_negative_and_its_total_grows,
    two_wires_have_no_current_in_phase_t,
    totals_are_scaled_exactly_by_unit_and_coefficient,
    a_history_has_the_half_hours_that_have_passed,
    a_history_has_the_exported_totals_unless_they_are_refused,
    a_reading_says_where_totals_wrap,
    a_day_that_the_meter_lacks_is_refused,
    a_reading_without_any_value_is_an_error,
    a_history_without_any_value_is_an_error,
    a_meter_that_takes_22_seconds_is_read_without_repeating_a_request,
    the_first_request_waits_briefly_for_the_announcement,
    reports_are_confirmed_between_readings,
    dropping_the_reader_frees_its_port_at_once,
    a_wrong_password_fails_authentication,
    reading_goes_on_after_the_meter_moves_to_another_channel,
    a_meter_that_ignores_pings_is_left_only_once_it_ignores_requests,
);

pub fn usual() -> MeterOptions {
    MeterOptions::new(ID, PASSWORD).unwrap()
}

/// A meter, and a modem that is told nothing but the credentials.
pub struct House {
    _bench: Bench,
    pub meter: sim::Meter,
    pub station: Station,
}

impl House {
    pub fn new(model: &str, options: MeterOptions) -> Self {
        let bench = Bench::start();
        let mut station = bench.add(model, Role::Device);
        station.config = Config::parse(&format!(
            "modem = '{model}+sim:'\n[credentials]\nroute_b_id = '{ID}'\nroute_b_password = '{PASSWORD}'"
        ))
        .unwrap();
        Self {
            meter: bench.simulator.add_meter(&options),
            station,
            _bench: bench,
        }
    }

    /// For counting requests, since a G3 modem counts a ping among its datagrams.
    pub fn without_keepalive(model: &str) -> Self {
        let mut house = Self::new(model, usual());
        house.station.config.keepalive = Duration::ZERO;
        house
    }

    pub async fn connect(&self) -> Node {
        let node = self.station.open().await;
        soon(node.connect()).await.unwrap();
        node
    }

    /// Opens the modem, reads once and closes it.
    pub async fn read(&self) -> Reading {
        let node = self.connect().await;
        let reading = soon(reader(&node).await.read()).await.unwrap();
        node.close().await.unwrap();
        reading
    }

    #[track_caller]
    pub fn assert_measures(&self, reading: &Reading) {
        let own = self.meter.values();
        assert_eq!(reading.power_w, Some(own.power_w));
        assert_eq!(
            decimals(reading).map(|value| value.map(Decimal::to_f64)),
            [
                Some(own.current_r_a),
                own.current_t_a,
                Some(own.import_kwh),
                Some(own.export_kwh)
            ]
        );
    }
}

pub async fn reader(node: &Node) -> Meter {
    Meter::bind(node.modem.clone()).await.unwrap()
}

fn decimals(reading: &Reading) -> [Option<Decimal>; 4] {
    [
        reading.current_r_a,
        reading.current_t_a,
        reading.import_kwh,
        reading.export_kwh,
    ]
}

fn text(value: Option<impl ToString>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

/// Power, currents, totals and half-hour totals, with a dash for each that is missing.
async fn row(model: &str, options: MeterOptions) -> String {
    let reading = House::new(model, options).read().await;
    let half_hours = [reading.half_hour_import, reading.half_hour_export];
    let half_hours = half_hours.map(|total| total.map(|total| total.kwh));
    let rest = decimals(&reading).into_iter().chain(half_hours).map(text);
    let cells: Vec<_> = [text(reading.power_w)].into_iter().chain(rest).collect();
    cells.join(" ")
}

async fn the_values_are_the_meters_own(model: &str) {
    let house = House::new(model, usual());
    let node = house.connect().await;
    let mut meter = reader(&node).await;
    // The meter's own announcements lie unread in the socket at the second reading.
    for time in ["2024-04-15T12:00:00", "2024-04-15T12:30:00"] {
        let reading = meter.read().await.unwrap();
        house.assert_measures(&reading);
        let total = reading.half_hour_import.unwrap();
        assert_eq!(total.time.to_string(), time);
        assert_eq!(Some(total.kwh), reading.import_kwh);
        sleep(HALF_HOUR).await;
    }
}

async fn a_reading_is_one_request_once_the_unit_is_known(model: &str) {
    let house = House::without_keepalive(model);
    let node = house.connect().await;
    let mut meter = reader(&node).await;
    for requests in [2, 3, 4] {
        meter.read().await.unwrap();
        assert_eq!(house.station.sim.stats().datagrams_confirmed, requests);
    }
}

async fn lost_replies_are_asked_for_again(model: &str) {
    let house = House::without_keepalive(model);
    house.meter.lose_replies(1);
    house.assert_measures(&house.read().await);
    assert_eq!(house.station.sim.stats().datagrams_confirmed, 1 + 2);
}

async fn a_silent_meter_is_a_timeout_and_is_read_again_later(model: &str) {
    let house = House::new(model, usual());
    let node = house.connect().await;
    let (mut meter, start) = (reader(&node).await, Instant::now());
    house.meter.lose_replies(2);
    assert_eq!(meter.read().await.unwrap_err().kind(), ErrorKind::Timeout);
    assert!((120..130).contains(&start.elapsed().as_secs()));
    house.assert_measures(&meter.read().await.unwrap());
}

async fn a_refused_property_is_none_and_the_rest_are_reported(model: &str) {
    let no_export = usual().refuse(0xe3).refuse(0xeb);
    assert_eq!(row(model, no_export).await, "500 3.0 2.0 4321.5 - 4321.5 -");
    assert_eq!(
        row(model, usual().refuse(0xe7).refuse(0xe8)).await,
        "- - - 4321.5 1234.8 4321.5 1234.8"
    );
}

async fn a_property_without_data_is_none_and_the_rest_are_reported(model: &str) {
    let without = |codes: [u8; 3]| codes.into_iter().fold(usual(), MeterOptions::no_data);
    assert_eq!(
        row(model, without([0xe7, 0xe0, 0xeb])).await,
        "- 3.0 2.0 - 1234.8 4321.5 -"
    );
    assert_eq!(
        row(model, without([0xe8, 0xe3, 0xea])).await,
        "500 - - 4321.5 - - 1234.8"
    );
}

async fn without_the_unit_there_are_no_totals(model: &str) {
    assert_eq!(
        row(model, usual().refuse(0xe1)).await,
        "500 3.0 2.0 - - - -"
    );
}

async fn exported_power_is_negative_and_its_total_grows(model: &str) {
    let house = House::new(model, usual().exporting(2000));
    sleep(HALF_HOUR * 2).await;
    let reading = house.read().await;
    assert_eq!(reading.power_w, Some(-2000));
    assert_eq!(
        decimals(&reading).map(text),
        ["-12.0", "-8.0", "4321.5", "1236.8"]
    );
}

async fn two_wires_have_no_current_in_phase_t(model: &str) {
    assert_eq!(
        row(model, usual().two_wires()).await,
        "500 5.0 - 4321.5 1234.8 4321.5 1234.8"
    );
}

async fn totals_are_scaled_exactly_by_unit_and_coefficient(model: &str) {
    // The meter has counted 4,321.5678 kWh.
    for (options, kwh) in [
        (usual().unit_exponent(-4), "4321.5678"),
        (usual().unit_exponent(2), "4300"),
        (usual().unit_exponent(-2).coefficient(40), "4321.20"),
        (usual().refuse(0xd3), "4321.5"),
    ] {
        let house = House::new(model, options);
        let reading = house.read().await;
        house.assert_measures(&reading);
        assert_eq!(text(reading.import_kwh), kwh);
    }
}

async fn a_history_has_the_half_hours_that_have_passed(model: &str) {
    // Each half hour adds 1 kWh, and it is noon.
    let house = House::new(model, usual().importing(2000));
    let node = house.connect().await;
    let mut meter = reader(&node).await;
    for (days_ago, midnight, known) in [(0, 4297, 25), (2, 4201, 48)] {
        let history = meter.history(days_ago).await.unwrap();
        let expected = std::array::from_fn(|slot| {
            text((slot < known).then(|| format!("{}.5", midnight + slot)))
        });
        assert_eq!(history.days_ago, days_ago);
        assert_eq!(history.import_kwh.map(text), expected);
    }
}

async fn a_history_has_the_exported_totals_unless_they_are_refused(model: &str) {
    let exporting = usual().exporting(2000);
    for (options, expected) in [
        (exporting.clone(), ["4321.5", "1162.8", "1209.8"]),
        (exporting.clone().refuse(0xe4), ["4321.5", "-", "-"]),
        (exporting.refuse(0xe2), ["-", "1162.8", "1209.8"]),
    ] {
        let house = House::new(model, options);
        let node = house.connect().await;
        let day = reader(&node).await.history(1).await.unwrap();
        assert_eq!(
            [day.import_kwh[0], day.export_kwh[0], day.export_kwh[47]].map(text),
            expected
        );
    }
}

async fn a_reading_says_where_totals_wrap(model: &str) {
    for (options, wraps_at) in [
        (usual(), "10000000.0"),
        (
            usual().digits(6).unit_exponent(-2).coefficient(40),
            "400000.00",
        ),
        (usual().refuse(0xd7), "-"),
    ] {
        assert_eq!(
            text(House::new(model, options).read().await.wraps_at_kwh),
            wraps_at
        );
    }
    let house = House::new(model, usual().digits(6).imported_wh(99_999_900));
    for total in ["99999.9", "0.1"] {
        let reading = house.read().await;
        assert_eq!(
            [reading.import_kwh, reading.wraps_at_kwh].map(text),
            [total, "100000.0"]
        );
        sleep(HALF_HOUR).await;
    }
}

async fn a_day_that_the_meter_lacks_is_refused(model: &str) {
    let house = House::new(model, usual());
    let node = house.connect().await;
    let error = reader(&node).await.history(100).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Refused, "{error}");
}

async fn a_reading_without_any_value_is_an_error(model: &str) {
    let codes = [0xe0, 0xe3, 0xe7, 0xe8, 0xea, 0xeb];
    for lack in [MeterOptions::refuse, MeterOptions::no_data] {
        let house = House::new(model, codes.into_iter().fold(usual(), lack));
        let node = house.connect().await;
        let error = reader(&node).await.read().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Refused, "{error}");
    }
}

async fn a_history_without_any_value_is_an_error(model: &str) {
    for (options, cause) in [
        (usual().refuse(0xe2).refuse(0xe4), "no history"),
        (usual().no_data(0xe2).no_data(0xe4), "no history"),
        (usual().refuse(0xe1), "unit"),
    ] {
        let house = House::new(model, options);
        let node = house.connect().await;
        let error = reader(&node).await.history(1).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Refused, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
}

async fn a_meter_that_takes_22_seconds_is_read_without_repeating_a_request(model: &str) {
    let house = House::new(model, usual().reply_time(Duration::from_secs(22)));
    let node = house.connect().await;
    let (mut meter, start) = (reader(&node).await, Instant::now());
    for _ in 0..20 {
        house.assert_measures(&meter.read().await.unwrap());
    }
    assert_eq!(start.elapsed().as_secs() / 22, 1 + 20);
    assert!(meter.history(1).await.unwrap().import_kwh[47].is_some());
    assert_eq!(house.meter.sessions(), 1);
}

async fn the_first_request_waits_briefly_for_the_announcement(model: &str) {
    // How long the first and the second reading take. On G3 the first also discovers a route.
    let times = async |announced| {
        let house = House::new(
            model,
            usual().announce_after(Duration::from_secs(announced)),
        );
        let node = house.station.open().await;
        let mut meter = reader(&node).await;
        soon(node.connect()).await.unwrap();
        let mut timed = async || {
            let start = Instant::now();
            meter.read().await.unwrap();
            start.elapsed().as_secs_f32()
        };
        [timed().await, timed().await]
    };
    let prompt = times(0).await;
    for (announced, waited) in [(3, 3.0), (3600, 5.0)] {
        let late = times(announced).await;
        assert_eq!(
            [0, 1].map(|n| (late[n] - prompt[n]).abs().round()),
            [waited, 0.0]
        );
    }
}

async fn reports_are_confirmed_between_readings(model: &str) {
    let house = House::new(model, usual().infc());
    let node = house.connect().await;
    sleep(HALF_HOUR + HALF_HOUR / 2).await;
    assert_eq!(house.meter.unconfirmed_reports(), 1);
    let _meter = reader(&node).await;
    sleep(HALF_HOUR * 6).await;
    assert_eq!(
        (house.meter.unconfirmed_reports(), house.meter.sessions()),
        (1, 1)
    );
}

async fn dropping_the_reader_frees_its_port_at_once(model: &str) {
    let house = House::new(model, usual());
    let node = house.connect().await;
    for _ in 0..2 {
        reader(&node).await.read().await.unwrap();
    }
}

async fn a_wrong_password_fails_authentication(model: &str) {
    let house = House::new(model, MeterOptions::new(ID, "BA9876543210").unwrap());
    let node = house.station.open().await;
    let error = soon(node.connect()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::AuthenticationFailed, "{error}");
    let error = reader(&node).await.read().await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NotJoined, "{error}");
}

/// On the power line the meter only restarts. It still acknowledges frames, so it is the keepalive
/// that finds the session gone.
async fn reading_goes_on_after_the_meter_moves_to_another_channel(model: &str) {
    let house = House::new(model, usual());
    let node = house.connect().await;
    let mut meter = reader(&node).await;
    meter.read().await.unwrap();
    reads_again_after_a_move(&house, &mut meter).await;
}

async fn a_meter_that_ignores_pings_is_left_only_once_it_ignores_requests(model: &str) {
    let house = House::new(model, usual().ignore_pings());
    let node = house.connect().await;
    let (mut meter, mut events) = (reader(&node).await, node.events());
    let left = wait_for(&mut events, |event| matches!(event, Event::Left(_)));
    let idle = timeout(HALF_HOUR + HALF_HOUR / 2, left).await;
    assert!(idle.is_err(), "{idle:?}");
    meter.read().await.unwrap();
    reads_again_after_a_move(&house, &mut meter).await;
}

async fn reads_again_after_a_move(house: &House, meter: &mut Meter) {
    house.meter.set_channel(meshmodem::Channel(15));
    let deadline = Instant::now() + house.station.config.keepalive + Duration::from_secs(300);
    let reading = loop {
        match meter.read().await {
            Ok(reading) => break reading,
            Err(error) => assert!(Instant::now() < deadline, "{error}"),
        }
        sleep(Duration::from_secs(60)).await;
    };
    house.assert_measures(&reading);
}

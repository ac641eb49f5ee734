//! `meter`.

use crate::lab::Lab;

const ID: (&str, &str) = (
    "MESHMODEM_ROUTE_B_ID",
    "0011 2233 4455 6677 8899 aabb ccdd eeff",
);
const PASSWORD: (&str, &str) = ("MESHMODEM_ROUTE_B_PASSWORD", "0123-4567-89ab");

#[test]
fn one_meter_reads_the_same_over_radio_and_power_line() {
    let lab = Lab::with_environment(&[ID, PASSWORD]);
    let _sim = lab.sim("j11=a cpx3=b --meter");
    let [radio, line] = ["j11:a", "cpx3:b"].map(|url| {
        lab.run(&format!("-m {url} meter --once --json"))
            .json()
            .remove(0)
    });
    assert!(
        radio["power_w"].is_i64() && radio["import_kwh"].is_f64(),
        "{radio}"
    );
    assert_eq!(radio["power_w"], line["power_w"]);
    assert_eq!(radio["wraps_at_kwh"], 10_000_000.0);
    let history = lab.run("-m j11:a meter --history 1 --json").json();
    assert_eq!(
        (history.len(), &history[47]["export_kwh"]),
        (48, &radio["export_kwh"])
    );

    let (readings, first) = lab.start("-m j11+sim: meter --interval 0.01 --json");
    assert!(first.contains("power_w") && readings.wait_for("").contains("export_kwh"));
}

#[test]
fn the_emulated_meter_is_of_the_kinds_asked_for() {
    let lab = Lab::with_environment(&[ID, PASSWORD]);
    let read = |options: &str| {
        let _sim = lab.sim(&format!("j11=a {options}"));
        let reading = lab.run("-m j11:a meter --once --json").json().remove(0);
        let has = ["current_t_a", "import_kwh", "export_kwh"].map(|key| reading[key].is_number());
        (reading["power_w"].as_i64().unwrap(), has)
    };
    assert_eq!(
        read("--meter --meter-kind exporting,two-wire"),
        (-1200, [false, true, true])
    );
    assert_eq!(read("--meter-kind refusing"), (500, [true, true, false]));
    lab.run("sim j11=a --meter-kind gas").fails(2, "two-wire");
}

#[test]
fn missing_credentials_are_named() {
    Lab::new()
        .run("-m j11:a meter --once")
        .fails(1, "MESHMODEM_ROUTE_B_ID");
    Lab::with_environment(&[ID])
        .run("-m j11:a meter --once")
        .fails(1, "route_b_password is missing");
    Lab::new()
        .run("sim j11=a --meter")
        .fails(2, "MESHMODEM_ROUTE_B_ID");
}

#[test]
fn a_failed_authentication_ends_one_reading_but_not_a_running_meter() {
    let meters = Lab::with_environment(&[ID, (PASSWORD.0, "BA9876543210")]);
    let _sim = meters.sim("j11=a --meter");
    let lab = Lab::with_environment(&[ID, PASSWORD]);
    let meter = format!("-m j11:{} meter", meters.path("a").display());
    lab.run(&format!("{meter} --once")).fails(1, "authenticat");
    let running = lab.start_for_notes(&meter);
    assert!(
        running
            .wait_for("authenticat")
            .ends_with("trying again in 30s")
    );
    assert_eq!(running.stop(rustix::process::Signal::TERM), Some(0));
}

#[test]
fn a_wrong_broker_is_refused_without_repeating_its_password() {
    let lab = Lab::with_environment(&[ID, PASSWORD]);
    let ended = lab.run("-m j11+sim: meter --mqtt mqtt://me:secret@127.0.0.1");
    assert!(!ended.err.contains("secret"), "{ended:?}");
    ended.fails(2, "MESHMODEM_MQTT_PASSWORD");
    (lab.run("-m j11+sim: meter --mqtt mqtt://127.0.0.1 --once")).fails(2, "--once");
}

//! `serve`, and the commands that work through it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::lab::{Lab, PASSWORD, PSK, Running};

const KEYS: [(&str, &str); 2] = [("MESHMODEM_PSK", PSK), ("MESHMODEM_PASSWORD", PASSWORD)];
const SHED: &str = "02:00:00:00:00:00:00:02";
const BARN: &str = "02:00:00:00:00:00:00:03";
const OTHER: &str = "02:00:00:00:00:00:00:09";

/// An emulator with two devices, of which `c.toml` lists the shed.
fn feeder(vendor: &str, keys: &str) -> (Lab, Running) {
    let lab = Lab::with_environment(&KEYS);
    let network = "role = 'coordinator'\npan_id = 0x781d\nchannel = 4\npeers_file = 'm.csv'";
    lab.write("c.toml", format!("modem = '{vendor}:a'\n{network}\n{keys}"));
    lab.write("m.csv", format!("eui64,name\n{SHED},shed\n"));
    let sim = lab.sim(&format!("{vendor}=a --devices 2"));
    (lab, sim)
}

fn serve(lab: &Lab) -> Running {
    let service = lab.start_for_journal("-c c.toml serve");
    service.wait_for("joined PAN");
    service
}

fn serve_until_the_shed_has_joined(lab: &Lab) -> Running {
    let service = serve(lab);
    service.wait_for(&format!("peer {SHED} joined"));
    service
}

fn peers(lab: &Lab) -> Vec<(Value, Value)> {
    let rows = lab.run("-c c.toml peers --json").json().into_iter();
    rows.map(|row| (row["name"].clone(), row["state"].clone()))
        .collect()
}

fn mode(lab: &Lab, name: &str) -> u32 {
    fs::metadata(lab.path(name)).unwrap().permissions().mode() & 0o777
}

#[test]
fn commands_with_the_same_configuration_work_side_by_side() {
    for vendor in ["cpx3", "plcsuite", "j11", "usi"] {
        let (lab, _sim) = feeder(vendor, "");
        let _service = serve_until_the_shed_has_joined(&lab);
        let _listener = lab.start("-c c.toml listen 61616");
        let run = |line: &str| lab.run(&format!("-c c.toml {line}"));
        assert_eq!(
            run("send shed 61616 00ff --hex --wait").succeeds(),
            "00ff\n"
        );
        let reply = run(&format!("send {SHED} 61617 hello --wait --json"))
            .json()
            .remove(0);
        assert!(
            reply["eui64"] == SHED && reply["time"].is_string(),
            "{reply}"
        );
        assert_eq!(run("ping SHED --json").json()[0]["from"], reply["from"]);
        assert_eq!(run("info --json").json()[0]["vendor"], vendor);
        assert!(run("stats").succeeds().contains("datagrams_sent"));
        run(&format!("ping {BARN}")).fails(1, "has not joined");
        run("ping shex").fails(1, "did you mean \"shed\"?");
        run("send shed 1 xyz --hex").fails(2, "not a hexadecimal digit");
        if vendor != "j11" {
            run("set macMaxFrameRetries 3").succeeds();
            assert_eq!(run("get macMaxFrameRetries").succeeds(), "3\n");
        }
        run(&format!("admit {OTHER} --name never")).succeeds();
        let nodes = run("topology --json").json();
        assert_eq!(
            (&nodes[1]["name"], &nodes[1]["hops"]),
            (&json!("shed"), &json!(1))
        );
        assert!(nodes[1]["link"]["percent"].is_u64() && nodes[1]["last_heard"].is_string());
        assert_eq!(
            (&nodes[2]["name"], &nodes[2]["state"]),
            (&json!("never"), &json!("absent"))
        );
    }
}

#[test]
fn admit_and_kick_outlast_a_restart_and_work_without_a_service() {
    let (lab, _sim) = feeder("usi", "");
    let service = serve_until_the_shed_has_joined(&lab);
    lab.run(&format!("-c c.toml admit {BARN} --name barn"))
        .succeeds();
    service.wait_for(&format!("peer {BARN} joined"));
    assert_eq!(service.stop(Signal::TERM), Some(0));

    assert_eq!(
        lab.run("-c c.toml kick shed --json").json(),
        [json!({"eui64": SHED})]
    );
    let expected = [
        (json!("shed"), json!("kicked")),
        (json!("barn"), json!("joined")),
    ];
    assert_eq!(peers(&lab), expected);
    assert_eq!(
        lab.run("-c c.toml rekey --json").json(),
        [json!({"missed": []})]
    );
    let service = serve(&lab);
    assert_eq!(peers(&lab), expected);
    lab.run("-c c.toml ping barn").succeeds();
    lab.run("-c c.toml admit shed").succeeds();
    service.wait_for(&format!("peer {SHED} joined"));
}

#[test]
fn a_peers_own_key_comes_from_standard_input_and_is_never_shown() {
    let (lab, _sim) = feeder("cpx3", "state = 'state.json'");
    let (admit, key) = (
        format!("-c c.toml admit {OTHER}"),
        "ffeeddccbbaa99887766554433221100",
    );
    let refused = lab.feed(&admit, &key.as_bytes()[1..]);
    assert!(!refused.err.contains("eeddcc"));
    refused.fails(1, "neither a psk");
    lab.run(&format!("{admit} --own-key"))
        .fails(1, "holds no key");
    lab.feed(&admit, format!("{key}\r\n").as_bytes()).succeeds();
    assert!(
        fs::read_to_string(lab.path("state.json"))
            .unwrap()
            .contains(key)
    );
}

#[test]
fn sighup_reloads_and_a_file_with_an_error_changes_nothing() {
    let (lab, _sim) = feeder("cpx3", "[attributes]\nmacMaxFrameRetries = 2");
    let service = serve_until_the_shed_has_joined(&lab);
    let edited = fs::read_to_string(lab.path("c.toml"))
        .unwrap()
        .replace("= 2", "= 4");
    lab.write("c.toml", edited);
    lab.write("m.csv", format!("eui64,name\n{BARN},barn\n2E+14,other\n"));
    service.signal(Signal::HUP);
    assert!(
        service
            .wait_for("nothing was reloaded")
            .contains("m.csv: line 3")
    );
    assert_eq!(peers(&lab), [(json!("shed"), json!("joined"))]);
    assert_eq!(
        lab.run("-c c.toml get macMaxFrameRetries").succeeds(),
        "2\n"
    );

    lab.write("m.csv", format!("eui64,name\n{BARN},barn\n"));
    service.signal(Signal::HUP);
    service.wait_for(&format!("peer {BARN} joined"));
    assert_eq!(peers(&lab), [(json!("barn"), json!("joined"))]);
    assert_eq!(
        lab.run("-c c.toml get macMaxFrameRetries").succeeds(),
        "4\n"
    );
}

#[test]
fn data_flows_after_an_old_backup_is_restored_on_another_vendors_modem() {
    let lab = Lab::with_environment(&KEYS);
    let configure = |modem| {
        let network = "role = 'coordinator'\npan_id = 0x781d\nadmit = 'any'\nstate = 'state.json'";
        lab.write("c.toml", format!("modem = '{modem}'\n{network}"));
    };
    let _sim = lab.sim("cpx3=a usi=b usi=c");
    configure("cpx3:a");
    lab.run("-c c.toml backup old.json")
        .fails(1, "nothing to back up");
    let service = serve(&lab);
    let (_device, address) = lab.start("-m usi:c listen 61616 --echo");
    service.wait_for(&address);
    lab.run("-c c.toml backup old.json").succeeds();
    lab.run("-c c.toml backup old.json").succeeds();
    lab.run("-c c.toml backup c.toml")
        .fails(1, "is not a backup");
    lab.run("-c c.toml restore old.json --force")
        .fails(1, "stop the service");
    assert_eq!(mode(&lab, "old.json"), 0o600);
    // The old modem counts on, and the device remembers that.
    lab.run("-c c.toml set macFrameCounter 50000000").succeeds();
    let echo = || {
        lab.run(&format!("-c c.toml send {address} 61616 hello --wait"))
            .succeeds()
    };
    assert_eq!(echo(), "hello\n");
    lab.run(&format!("-c c.toml kick {OTHER}")).succeeds();
    drop(service);
    lab.run("-c c.toml restore old.json")
        .fails(1, "newer than the backup");
    // A device's configuration takes the old modem off the line.
    lab.run("-m cpx3:a info").succeeds();

    fs::remove_file(lab.path("state.json")).unwrap();
    configure("usi:b");
    let restored = lab
        .run("-c c.toml restore old.json --json")
        .json()
        .remove(0);
    assert!(restored["margin"].as_u64() >= Some(1 << 26));
    assert_eq!(
        (mode(&lab, "state.json"), echo()),
        (0o600, "hello\n".into())
    );
}

#[test]
fn a_stale_socket_is_replaced_and_a_live_one_or_another_file_is_not() {
    let socket = format!("{}/control.sock", "long".repeat(30));
    let (lab, _sim) = feeder("usi", &format!("control = '{socket}'"));
    drop(serve(&lab));
    lab.run(&format!("-m service:{socket} info"))
        .fails(1, "no service is running");
    let service = serve(&lab);
    assert_eq!(mode(&lab, &socket), 0o600);
    lab.run("-c c.toml serve").fails(1, "running at");
    lab.run(&format!("-m usi+sim:?control={socket} serve"))
        .fails(1, "running at");
    lab.run(&format!("-m service:{socket} info")).succeeds();
    assert_eq!(service.stop(Signal::TERM), Some(0));
    assert!(!lab.path(&socket).exists());
    lab.run("-m usi+sim:?control=m.csv serve")
        .fails(1, "not a socket");
}

#[test]
fn clients_hear_that_the_service_has_ended_and_those_that_run_on_return() {
    let (lab, _sim) = feeder("usi", "control = 's'");
    let early = lab.start_for_journal("-m service:s events");
    early.wait_for("waiting for it");
    let service = serve_until_the_shed_has_joined(&lab);
    early.wait_for("fe80::781d:ff:fe00:0");
    let waiting = lab.start_for_notes("-c c.toml send ff02::99 9 x --wait --timeout 80");
    waiting.wait_for("waiting for the reply");
    drop(service);
    waiting.wait_for("error: the service at");
    assert!(early.wait_for("link down").ends_with("has ended"));
    let _service = serve(&lab);
    early.wait_for("joined PAN");
    lab.run("-c c.toml kick shed").succeeds();
    early.wait_for("left: kicked");
}

#[test]
fn what_would_take_the_modem_or_deafen_it_needs_force() {
    let (lab, _sim) = feeder("j11", "");
    let service = serve_until_the_shed_has_joined(&lab);
    for command in [
        "scan",
        "energy-scan",
        "probe",
        "conform c.toml j11+sim: --only ping",
    ] {
        lab.run(&format!("-c c.toml {command}")).fails(1, "--force");
    }
    lab.run("-c c.toml energy-scan --force").succeeds();
    assert!(
        lab.run("-c c.toml probe --force")
            .succeeds()
            .contains("j11")
    );
    service.wait_for("link down");
    service.wait_for("joined PAN");
    lab.run("-c c.toml ping shed").succeeds();
}

#[test]
fn more_peers_than_the_modem_holds_are_mentioned_at_the_start() {
    let rows: String = (1..=151)
        .map(|number| format!("02{number:014x}\n"))
        .collect();
    let (lab, _sim) = feeder("usi", "");
    lab.write("m.csv", format!("eui64\n{rows}"));
    lab.start_for_notes("-c c.toml serve")
        .wait_for("151 peers are listed, but this modem's tables hold 150");
    lab.run("-c c.toml -m j11:a serve")
        .fails(1, "holds 17 at most");
}

#[test]
fn a_meter_is_read_through_a_service_that_alone_has_its_password() {
    let owner = Lab::with_environment(&[
        ("MESHMODEM_ROUTE_B_ID", "00112233445566778899AABBCCDDEEFF"),
        ("MESHMODEM_ROUTE_B_PASSWORD", "0123456789AB"),
    ]);
    let _service = owner.start("-m j11+sim:?control=s serve");
    let reading = Lab::new().run(&format!(
        "-m service:{} meter --once --json",
        owner.path("s").display()
    ));
    assert_eq!(reading.json()[0]["power_w"], 500);
}

#[cfg(target_os = "linux")]
#[test]
fn systemd_gets_its_notices_and_folders_and_each_event_once() {
    let (mut lab, _sim) = feeder("usi", "");
    let systemd = UnixDatagram::bind(lab.path("notify")).unwrap();
    systemd
        .set_read_timeout(Some(std::time::Duration::from_secs(60)))
        .unwrap();
    let notice = |wanted: &str| loop {
        let mut bytes = [0; 256];
        let length = systemd.recv(&mut bytes).unwrap();
        if bytes[..length].starts_with(wanted.as_bytes()) {
            break;
        }
    };
    for (name, place) in [
        ("NOTIFY_SOCKET", "notify"),
        ("STATE_DIRECTORY", "lib"),
        ("RUNTIME_DIRECTORY", "run"),
    ] {
        lab.set_variable(name, lab.path(place).display());
    }
    lab.set_variable("WATCHDOG_USEC", 4_000_000);
    let service = lab.start_for_journal("-c c.toml -v serve");
    notice("READY=1");
    notice("WATCHDOG=1");
    assert!(service.wait_for("serving at").contains("/run/c-"));
    assert!(service.wait_for("joined PAN").starts_with("* 20"));
    assert!(service.wait_for("joined").contains(&format!("peer {SHED}")));
    lab.run("-c c.toml kick shed").succeeds();
    assert!(service.wait_for(&format!("peer {SHED}")).contains("left"));
    assert_eq!(service.stop(Signal::TERM), Some(0));
    notice("STOPPING=1");

    // A state that is in the home folder stays in use there.
    fs::create_dir_all(lab.path(".local/state")).unwrap();
    fs::rename(lab.path("lib"), lab.path(".local/state/meshmodem")).unwrap();
    let _service = serve(&lab);
    assert_eq!(peers(&lab), [(json!("shed"), json!("kicked"))]);
    assert!(!lab.path("lib").exists());
}

#[test]
fn metrics_listen_only_at_an_address_that_is_given_in_full() {
    Lab::new()
        .run("-m usi+sim: serve --metrics 9464")
        .fails(2, "127.0.0.1:9464");
}

//! A coordinator, a device and the emulator as three processes.

use std::io::{BufRead, BufReader};
use std::net::Ipv6Addr;

use rustix::process::Signal;

use crate::lab::{Lab, PASSWORD, PSK, VENDORS};

#[test]
fn the_demo_shows_every_step_on_every_vendor() {
    let lines = Lab::new().run("demo --json").json();
    for vendor in VENDORS {
        let steps: Vec<_> = lines
            .iter()
            .filter(|line| line["vendor"] == vendor)
            .map(|line| &line["step"])
            .collect();
        assert_eq!(
            steps,
            [
                "start",
                "scan",
                "join",
                "event",
                "data",
                "data",
                "attribute"
            ],
            "{vendor}"
        );
    }
}

#[test]
fn the_same_files_serve_every_vendor() {
    for (coordinator, device) in VENDORS
        .map(|vendor| (vendor, vendor))
        .into_iter()
        .chain([("cpx3", "plcsuite")])
    {
        let lab = Lab::new();
        lab.configure(coordinator, device);
        let sim = lab.sim(&format!("{coordinator}=a {device}=b"));
        let (listener, address) = lab.listen("coordinator");
        let address: Ipv6Addr = address.parse().unwrap();

        assert_eq!(
            lab.run("scan -c device.toml --json").json()[0]["pan_id"],
            0x781d
        );
        lab.assert_echo();
        listener.wait_for("peer 02:00:00:00:00:00:00:02 joined");
        assert!(listener.wait_for("hello").ends_with("]:61616 hello"));
        assert_eq!(
            lab.run("-c device.toml ping coordinator --json").json()[0]["from"],
            address.to_string()
        );

        assert_eq!(
            (listener.stop(Signal::INT), sim.stop(Signal::TERM)),
            (Some(0), Some(0))
        );
        assert!(
            lab.path("a").symlink_metadata().is_err(),
            "the link is left behind"
        );
    }
}

#[test]
fn a_sim_url_has_a_network_that_echoes_on_any_port() {
    let lab = Lab::with_environment(&[("MESHMODEM_PSK", PSK), ("MESHMODEM_PASSWORD", PASSWORD)]);
    for vendor in VENDORS {
        assert_eq!(
            lab.run(&format!("-m {vendor}+sim: send coordinator 7 hello --wait"))
                .succeeds(),
            "hello\n"
        );
    }
    assert_eq!(
        std::fs::read_dir(lab.path("")).unwrap().count(),
        0,
        "it has left state behind"
    );
}

#[test]
fn a_wrong_key_is_named() {
    for vendor in VENDORS {
        let lab = Lab::new();
        let _network = lab.network(vendor, vendor);
        let right = std::fs::read_to_string(lab.path("device.toml")).unwrap();
        lab.write(
            "device.toml",
            right.replace("0e0f", "0000").replace("CDEF", "0000"),
        );
        let ended = lab.run("-c device.toml send coordinator 61616 hello");
        ended.fails(
            1,
            if ["j11", "skstack"].contains(&vendor) {
                "password"
            } else {
                "key"
            },
        );
    }
}

#[test]
fn a_peers_control_characters_reach_the_terminal_escaped() {
    let lab = Lab::new();
    let (_sim, listener) = lab.network("usi", "usi");
    assert_eq!(
        lab.run("-c device.toml send coordinator 61616 \x1b[2J\nx --wait")
            .succeeds(),
        "\\u{1b}[2J\\nx\n"
    );
    assert!(listener.wait_for("[2J").ends_with(" \\u{1b}[2J\\nx"));
}

#[test]
fn a_closed_pipe_ends_listen_cleanly() {
    let lab = Lab::with_environment(&[("MESHMODEM_PSK", PSK)]);
    let mut child = lab.spawn("-m usi+sim: listen 61616");
    let first = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    assert!(first.starts_with("fe80::"), "{first}");
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[test]
fn topology_shows_a_device_behind_its_relay() {
    let lab = Lab::new();
    lab.configure("cpx3", "usi");
    let with_third = |name: &str, change: fn(String) -> String| {
        change(std::fs::read_to_string(lab.path(name)).unwrap())
    };
    lab.write(
        "far.toml",
        with_third("device.toml", |text| {
            text.replace(":02", ":03").replace("usi:b", "plcsuite:c")
        }),
    );
    lab.write(
        "coordinator.toml",
        with_third("coordinator.toml", |text| {
            text + "\n[[peers]]\neui64 = '0200000000000003'"
        }),
    );
    let _sim = lab.sim("cpx3=a usi=b plcsuite=c --chain");
    let (coordinator, _) = lab.listen("coordinator");
    let ((_relay, relay), (_far, far)) = (lab.listen("device"), lab.listen("far"));
    coordinator.wait_for(&far);
    coordinator.stop(Signal::TERM);

    let nodes = lab.run("-c coordinator.toml topology --json").json();
    assert_eq!(
        (&nodes[2]["address"], &nodes[2]["parent"], &nodes[2]["hops"]),
        (&(*far).into(), &(*relay).into(), &2.into())
    );
    assert!(
        lab.run("-c coordinator.toml topology --dot")
            .succeeds()
            .contains(&format!("\"{relay}\" -> \"{far}\";"))
    );
}

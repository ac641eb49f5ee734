//! Processes that are stopped or killed under one another.

use crate::lab::{Lab, VENDORS};

#[test]
fn service_returns_when_the_emulator_does() {
    for vendor in VENDORS {
        let lab = Lab::new();
        let (sim, listener) = lab.network(vendor, vendor);
        lab.assert_echo();
        // Killed, it leaves its links stale.
        drop(sim);
        listener.wait_for("link down");
        let _sim = lab.sim(&format!("{vendor}=a {vendor}=b"));
        listener.wait_for("link up");
        listener.wait_for("joined PAN 0x781d");
        lab.assert_echo();
    }
}

#[test]
fn data_flows_after_a_coordinator_and_its_device_are_killed_again_and_again() {
    let lab = Lab::new();
    let (_sim, mut coordinator) = lab.network("cpx3", "cpx3");
    for round in 0..3 {
        let (device, address) = lab.listen("device");
        coordinator.wait_for(&address);
        drop(coordinator);
        // The device has not joined again, and must still take the coordinator's frames.
        let echoed = lab.run(&format!(
            "-c coordinator.toml send {address} 61616 {round} --wait"
        ));
        assert_eq!(echoed.succeeds(), format!("{round}\n"));
        drop(device);
        coordinator = lab.listen("coordinator").0;
        lab.assert_echo();
        coordinator.wait_for("hello");
    }
}

#[test]
fn a_command_that_runs_on_waits_for_its_port_and_says_so_once() {
    let lab = Lab::new();
    lab.configure("usi", "usi");
    let listener = lab.start_for_journal("-c coordinator.toml listen 61616");
    assert!(listener.wait_for("").ends_with("waiting for it"));
    std::thread::sleep(std::time::Duration::from_millis(1500));
    let _sim = lab.sim("usi=a");
    assert!(!listener.wait_for("").contains("waiting for it"));
    listener.wait_for("joined PAN");

    let closed = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    lab.start_for_notes(&format!("-m usi+tcp://{closed} events"))
        .wait_for("waiting for it");
    lab.run("-m usi:a listen 1").fails(1, "in use");
}

#[test]
fn sighup_ends_a_command_cleanly_unless_it_was_ignored_at_the_start() {
    use rustix::process::Signal;
    let lab = Lab::new();
    let (sim, listener) = lab.network("usi", "usi");
    assert_eq!(listener.stop(Signal::HUP), Some(0));

    let listener = lab.start_under("nohup", "-c coordinator.toml listen 61616 --echo");
    listener.wait_for("joined PAN");
    listener.signal(Signal::HUP);
    lab.assert_echo();
    assert_eq!(sim.stop(Signal::HUP), Some(0));
    assert!(lab.path("a").symlink_metadata().is_err());
}

#[test]
fn a_vendors_notifications_show_in_text_only_with_v() {
    let lab = Lab::new();
    let _network = lab.network("cpx3", "cpx3");
    // A CPX3 reports its keys while it joins.
    let first_event = |options: &str| {
        lab.start(&format!("-c device.toml events{options}"))
            .0
            .wait_for("")
    };
    assert!(first_event("").contains("joined PAN"));
    assert!(
        first_event(" -v").contains(".indication") && first_event(" --json").contains("vendor")
    );
}

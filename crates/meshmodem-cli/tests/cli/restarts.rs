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

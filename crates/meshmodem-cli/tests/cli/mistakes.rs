//! Bad input names its cause and its remedy.

use crate::lab::Lab;

#[test]
fn wrong_usage_has_status_2() {
    let lab = Lab::new();
    lab.run("info").fails(2, "give -m URL");
    lab.run("-m /dev/ttyUSB0 info").fails(2, "names no vendor");
    lab.run("-m cpx3:a?psk=00 info").fails(2, "MESHMODEM_PSK");
    lab.run("-m cpx3:a send nobody 1 x")
        .fails(2, "or the word coordinator");
    lab.run("sim cpx4=a").fails(2, "use one of");
    lab.run("sim cpx3=a --fault gremlins")
        .fails(2, "use one of");
}

/// The port does not exist, so an error about anything else came before it was opened.
#[test]
fn a_bad_value_is_refused_before_the_port_is_opened() {
    let lab = Lab::new();
    lab.run("-m cpx:a info").fails(1, "did you mean \"cpx3\"?");
    lab.run("-m cpx3:a?bnad=fcc info")
        .fails(1, "did you mean \"band\"?");
    lab.run("-m j11:a?channel=3 info").fails(1, "4 to 17");
    lab.run("-m cpx3:a?firmware=missing.bin info")
        .fails(1, "missing.bin");
    for vendor in ["cpx3", "plcsuite", "usi"] {
        lab.run(&format!("-m {vendor}:a set macMaxFrameRetries 300"))
            .fails(1, "out of range");
    }
    lab.run("-m cpx3:a set macBadCRCCount 0")
        .fails(1, "read-only");
    lab.run("-m cpx3:a set macKeyTable 00 --index 0")
        .fails(2, "is a secret");
    Lab::with_environment(&[("MESHMODEM_PSK", "0011")])
        .run("-m cpx3:a info")
        .fails(1, "but needs 32");
}

#[test]
fn a_port_that_is_missing_busy_or_no_port_says_which() {
    let lab = Lab::new();
    lab.run("-m j11:nowhere info")
        .fails(1, "there is no such port");
    lab.write("plain", "text");
    lab.run("-m j11:plain info").fails(1, "not a serial port");
    let _network = lab.network("usi", "usi");
    lab.run("-m usi:a info")
        .fails(1, "in use by another process");
}

#[test]
fn two_processes_cannot_share_a_state_file() {
    let lab = Lab::new();
    let _network = lab.network("usi", "usi");
    let state = std::fs::read_dir(lab.path(".local/state/meshmodem"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let state = state
        .into_iter()
        .find(|path| path.extension().is_some_and(|end| end == "json"))
        .unwrap();
    lab.run(&format!("-m usi:b?state={} info", state.display()))
        .fails(1, "give each modem its own `state`");
}

#[test]
fn the_wrong_vendor_is_put_right() {
    let lab = Lab::new();
    let _sim = lab.sim("j11=a plcsuite-prime=b");
    lab.run("-m cpx3:a?timeout=0.3 info")
        .fails(1, "start the URL with j11:");
    lab.run("-m plcsuite:b info").fails(1, "PRIME");
}

#[test]
fn no_file_of_the_users_is_overwritten() {
    let lab = Lab::new();
    lab.write("notes", "mine");
    lab.run("sim usi=notes").fails(1, "notes");
    lab.run("-m usi+sim: --capture notes info")
        .fails(1, "not a capture");
    lab.run("-m plcsuite+sim: firmware upload notes")
        .fails(1, "exists");
    assert_eq!(std::fs::read(lab.path("notes")).unwrap(), b"mine");
}

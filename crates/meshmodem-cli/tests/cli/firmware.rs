//! `firmware`.

use meshmodem::cpx3::wire::firmware::{Firmware, Segment};

use crate::lab::Lab;

/// A header, four bytes of data and the end, with checksums summed by the S-record rule.
const RECORDS: &str = "S00600004844521B\r\nS1071000DEADBEEFB0\r\nS9030000FC\r\n";

#[test]
fn a_cold_cpx3_is_booted_from_a_checked_file() {
    let lab = Lab::new();
    let segments = [0x1000, 0x2000].map(|address| Segment::new(address, vec![0x7e; 3000]).unwrap());
    let file = Firmware::build(&segments).unwrap();
    lab.write("good.bin", &file);
    lab.write("cut.bin", &file[..file.len() - 1]);
    lab.run("-m cpx3:a firmware boot cut.bin")
        .fails(1, "cut.bin");

    let _sim = lab.sim("cpx3=a cpx3=b --cold");
    let booted = lab.run("-m cpx3:a firmware boot good.bin");
    assert!(booted.err.contains("booting..."), "{booted:?}");
    assert_eq!(booted.succeeds(), "booted\n");
    assert_eq!(
        lab.run("-m cpx3:a firmware boot good.bin --json").json()[0]["result"],
        "already_running"
    );
    lab.run("-m cpx3:a info").succeeds();
    lab.run("-m cpx3:b?firmware=good.bin info").succeeds();
}

#[test]
fn a_plcsuite_modem_is_flashed_unless_the_file_is_cut() {
    let lab = Lab::new();
    lab.write("good.srec", RECORDS);
    lab.write("cut.srec", RECORDS.replace("S9030000FC\r\n", ""));
    lab.run("-m plcsuite:a firmware flash cut.srec")
        .fails(1, "cut.srec");
    let _sim = lab.sim("plcsuite=a");
    assert_eq!(
        lab.run("-m plcsuite:a firmware flash good.srec").succeeds(),
        "flashed\n"
    );
    lab.run("-m plcsuite:a info").succeeds();
}

#[test]
fn an_upload_names_its_file_and_size_and_replaces_nothing() {
    let lab = Lab::new();
    let _sim = lab.sim("plcsuite-dfu=a");
    let upload = "-m plcsuite:a firmware upload image.bin --json";
    let results = lab.run(upload).json();
    let bytes = lab.path("image.bin").metadata().unwrap().len();
    let expected = serde_json::json!({"action": "upload", "result": "uploaded", "bytes": bytes, "file": "image.bin"});
    assert_eq!(results, [expected]);
    lab.run(upload).fails(1, "exists");
}

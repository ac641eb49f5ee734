//! `decode` of logs as people paste them, and of files in other formats.

use serde_json::Value;

use crate::lab::{Lab, VENDORS};

/// J11: Open UDP Port 3611 and its response, with their checksums summed from section 2.6.
const REQUEST: [&str; 2] = ["d0 ea 83 fc 00 05 00", "06 03 44 00 29 0e 1b"];
const RESPONSE: [&str; 2] = ["d0 f9 ee 5d 20 05", "00 05 03 3e 00 01 01"];
const BOTH: [&str; 2] = ["Open UDP Port.request", "Open UDP Port.response"];

/// The name of each message, and the text of each error.
fn names(lines: Vec<Value>) -> Vec<String> {
    let name = |line: &Value| {
        line["name"]
            .as_str()
            .or(line["error"].as_str())
            .map(str::to_owned)
    };
    lines.iter().filter_map(name).collect()
}

fn decode(log: impl AsRef<[u8]>) -> Vec<String> {
    names(
        Lab::new()
            .feed("decode --vendor j11 --json", log.as_ref())
            .json(),
    )
}

#[test]
fn times_and_colours_are_not_bytes() {
    for (before, after) in [
        ("09:41:07 ", ""),
        ("[2025-11-30 09:41:07] \x1b[36m", "\x1b[0m"),
    ] {
        let lines = [REQUEST, RESPONSE].concat().into_iter();
        let log: String = lines
            .map(|line| format!("{before}{line}{after}\n"))
            .collect();
        assert_eq!(decode(&log), BOTH, "{log}");
    }
}

#[test]
fn each_direction_is_a_stream_of_its_own() {
    let ([a, b], [c, d]) = (REQUEST, RESPONSE);
    assert_eq!(
        decode(format!("TX: {a}\nRX: {c}\nTX: {b}\nRX: {d}\n")),
        BOTH
    );
}

#[test]
fn our_own_log_gives_the_messages_of_its_capture() {
    for vendor in VENDORS.into_iter().chain(["plcsuite-7"]) {
        let lab = Lab::new();
        let _sim = lab.sim(&format!("{vendor}=a"));
        let vendor = vendor.trim_end_matches("-7");
        let run = lab.run(&format!("-m {vendor}:a -vvvv --capture run.pcapng scan"));
        let log = format!("$ meshmodem -vvvv scan\n{}{}", run.err, run.out);
        let from_log = lab.feed(&format!("decode --vendor {vendor} --json"), log.as_bytes());
        let captured = lab.run("decode run.pcapng --json").json();
        assert!(captured.len() >= 4, "{run:?}");
        assert_eq!(from_log.json(), captured, "{vendor}");
    }
}

#[test]
fn gzip_is_read() {
    // `gzip -n` of the request and a line end.
    let packed = hex::decode("1f8b08000000000002034b3150484d54b03056484b5630305030300593660a06c60a262620b691a58241aa8261121700c33d89232a000000").unwrap();
    assert_eq!(decode(packed.repeat(2)), [BOTH[0]; 2]);
    Lab::new()
        .feed("decode --vendor j11", &packed[..30])
        .fails(1, "gzip");
}

#[test]
fn other_formats_are_named() {
    let files: [(&[u8], &str); 6] = [
        (b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00", "classic pcap"),
        (b"\xa1\xb2\x3c\x4d\x00\x02\x00\x04", "classic pcap"),
        (b"PK\x03\x04\x14\x00", "zip"),
        (b"\xfd7zXZ\x00\x00", "xz"),
        (b"\x28\xb5\x2f\xfd\x04", "zstd"),
        (b"BZh91AY&SY\x00", "bzip2"),
    ];
    for (start, name) in files {
        Lab::new().feed("decode --vendor j11", start).fails(1, name);
        Lab::new().feed("decode", start).fails(1, name);
    }
    Lab::new()
        .feed("decode --vendor j11 --input raw", files[0].0)
        .succeeds();
}

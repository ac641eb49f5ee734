//! `decode`, and the captures that it reads.

use serde_json::json;

use crate::lab::{Lab, PASSWORD, PSK, VENDORS};

/// J11: Open UDP Port 3611, with its checksums summed from section 2.6.
const OPEN_PORT: &str = "d0ea83fc 0005 0006 0344 0029 0e1b";

#[test]
fn messages_and_damage_come_in_order() {
    let input = format!(
        "{OPEN_PORT}\n0102\n{}\nd0ea83fc 0777 0004 03bb 0000",
        OPEN_PORT.replace("1b", "1c")
    );
    let lines = Lab::new()
        .feed("decode --vendor j11 --json", input.as_bytes())
        .json();
    assert_eq!(
        lines[0],
        json!({"name": "Open UDP Port.request", "from": "host", "fields": {"port": 3611}})
    );
    assert_eq!(
        (&lines[1]["offset"], &lines[2]["offset"]),
        (&json!(14), &json!(16))
    );
    assert!(lines[2]["error"].as_str().unwrap().contains("checksum"));
    assert_eq!((&lines[3]["name"], lines.len()), (&json!("unknown"), 4));
}

#[test]
fn bad_text_and_bad_options_are_named() {
    let lab = Lab::new();
    lab.feed("decode --vendor j11", b"d0 e").fails(1, "line 1");
    lab.feed("decode", b"00").fails(2, "--vendor");
    lab.feed("decode --vendor plcsuite --mode g4", b"")
        .fails(2, "prime");
}

#[test]
fn secrets_show_only_when_asked_for() {
    let lab = Lab::new();
    // LBP set of the PSK.
    let frame = b"7e06253c00000002000010a0a1a2a3a4a5a6a7a8a9aaabacadaeafdb257e";
    assert!(
        !lab.feed("decode --vendor usi", frame)
            .succeeds()
            .contains("a1a2")
    );
    assert!(
        lab.feed("decode --vendor usi --show-secrets", frame)
            .succeeds()
            .contains("a0a1a2a3a4a5a6a7a8a9aaabacadaeaf")
    );
}

#[test]
fn the_capture_of_a_killed_process_decodes_whole_and_holds_no_secret() {
    for vendor in VENDORS {
        let lab = Lab::new();
        lab.configure(vendor, vendor);
        let _sim = lab.sim(&format!("{vendor}=a {vendor}=b"));
        let (listener, _) =
            lab.start("-c coordinator.toml --capture run.pcapng listen 61616 --echo");
        lab.assert_echo();
        lab.assert_echo();
        drop(listener);

        let lines = lab.run("decode run.pcapng --json --show-secrets").json();
        assert!(
            lines
                .iter()
                .all(|line| line["error"].is_null() && line["name"] != "unknown"),
            "{vendor}"
        );
        let carries_hello = |from| {
            lines
                .iter()
                .any(|line| line["from"] == from && line.to_string().contains("68656c6c6f"))
        };
        assert!(carries_hello("host") && carries_hello("modem"), "{vendor}");
        let file = hex::encode(std::fs::read(lab.path("run.pcapng")).unwrap());
        for secret in [
            PSK.to_owned(),
            hex::encode(PSK),
            hex::encode(PASSWORD),
            hex::encode(hex::encode(PASSWORD)),
        ] {
            assert!(!file.contains(&secret), "{vendor}");
        }
    }
}

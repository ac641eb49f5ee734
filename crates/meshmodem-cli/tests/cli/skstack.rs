//! What the owner of an SKSTACK dongle does: read the meter, and decode a terminal's log.

use serde_json::Value;

use crate::lab::Lab;

#[test]
fn one_command_reads_the_meter_through_either_kind_of_dongle() {
    let lab = Lab::with_environment(&[
        ("MESHMODEM_ROUTE_B_ID", "00112233445566778899AABBCCDDEEFF"),
        ("MESHMODEM_ROUTE_B_PASSWORD", "0123456789AB"),
    ]);
    let _sim = lab.sim("j11=a skstack=b skstack-bp35a1=c skstack-ips=d skstack-dss=e --meter");
    for port in ["a", "b", "c", "d", "e"] {
        let reading = lab
            .run(&format!("-m auto:{port} meter --once --json"))
            .json();
        assert_eq!(reading[0]["power_w"], 500, "{port}");
    }
}

#[test]
fn a_log_decodes_alike_however_it_was_saved() {
    const LINES: [&str; 6] = [
        "SKSETPWD C Q1W2E3R4T5Y6",
        "OK",
        "EPANDESC",
        "  Channel:3B",
        "21 0A 22 40",
        "FAIL ER10",
    ];
    let each = |form: fn(&str) -> String| LINES.map(form).concat().into_bytes();
    let utf16 = format!("\u{feff}{}", LINES.join("\r\n"));
    let lab = Lab::new();
    let decode = |log: &[u8]| lab.feed("decode --vendor skstack --json", log).json();

    let clean = decode(&each(|line| format!("{line}\r\n")));
    let names: Vec<&Value> = clean.iter().map(|line| &line["name"]).collect();
    assert_eq!(
        names,
        [
            "SKSETPWD",
            "OK",
            "EPANDESC",
            "EPANDESC Channel",
            "EEDSCAN levels",
            "FAIL"
        ]
    );
    assert_eq!(clean[0]["fields"]["password"], "<hidden>");
    for log in [
        LINES.join("\n").into_bytes(),
        utf16.clone().into_bytes(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        each(|line| format!("[2024-04-15 12:00:01.250] {line}\r\n")),
        each(|line| format!("12:00:01.250 -> {line}\n")),
        each(|line| format!("# a remark\n< {line}\\r\\n\n")),
        each(|line| format!("2024-04-15 12:00:01,250 DEBUG sk <<< b'{line}\\r\\n'\n")),
        each(|line| format!("TX: {line}\n")),
        each(|line| format!("TX: {line}\r")),
        each(|line| format!("10:15:01.123 [RX] {line}\r\n")),
        each(|line| format!("\x1b[32m{line}\x1b[0m\r\n")),
        each(|line| format!("\x1b[2m10:15:01\x1b[0m \x1b[1mrecv:\x1b[0m \"{line}\\r\\n\"\n")),
        each(|line| format!("Jan  5 10:15:01 pi app[7]: {line}\n")),
        each(|line| format!("Jan  5 10:15:01 pi app[7]: {line}#015\n")),
        each(|line| format!("2024-04-15 12:00:01,250 - sk - DEBUG - b'{line}\\r\\n'\n")),
        each(|line| match line.starts_with("SK") {
            true => format!("{line}\n"),
            false => format!("RX: {line}\n"),
        }),
        each(|line| format!("10:15:01 INFO OK\n10:15:01 TX: {}0d0a\n", hex::encode(line))),
        each(|line| hex::encode(format!("{line}\r\n")) + "\n"),
    ] {
        assert_eq!(decode(&log), clean, "{}", log.escape_ascii());
    }
}

#[test]
fn a_binary_payload_stays_whole_in_a_log_with_times_and_marks() {
    let address = "FE80:0000:0000:0000:021D:1291:00C0:FFEE";
    let head = format!("ERXUDP {address} {address} 0E1A 0E1A 001D129100C0FFEE 1 0008 ");
    let lab = Lab::new();
    // The payload has a backslash before `n`, and a line feed before a blank.
    let decode = |start: &[u8], after_line_feed: &[u8]| {
        let log = [
            start,
            head.as_bytes(),
            b"\x10\x81\\n\n",
            after_line_feed,
            b" \xe7\x00\r\n",
        ];
        lab.feed("decode --vendor skstack --json", &log.concat())
            .json()
    };
    let clean = decode(b"", b"");
    assert!(
        clean[0].to_string().contains("10815c6e0a20e700"),
        "{clean:?}"
    );
    assert_eq!(decode(b"[10:15:01.123] ", b"[10:15:01.124] "), clean);
    assert_eq!(decode(b"RX: ", b""), clean);
}

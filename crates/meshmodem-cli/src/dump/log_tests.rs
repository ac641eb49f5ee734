use meshmodem::wire::Direction::{Host, Modem};

use super::*;

/// The bytes of the host and of the modem in hexadecimal, and how many lines held none.
fn streams(log: &str) -> io::Result<(String, String, u64)> {
    let (log, mut host, mut modem) = (log.as_bytes(), String::new(), String::new());
    let remarks = read(log, log, form_of(log), |from, bytes| {
        let stream = if from == Host { &mut host } else { &mut modem };
        stream.push_str(&hex::encode(bytes));
        io::Result::Ok(())
    })?;
    Ok((host, modem, remarks))
}

#[track_caller]
fn assert_reads(log: &str, host: &str, modem: &str, remarks: u64) {
    let read = streams(log).map_err(|error| error.to_string());
    assert_eq!(read, Ok((host.into(), modem.into(), remarks)), "{log}");
}

#[test]
fn no_time_is_read_as_bytes() {
    let times = "09:41:07|9:41:07|09:41:07:|09:41:07.250|09:41:07,250|09:41:07:250|09:41|\
        9:41:07 PM|[09:41:07]|[09:41]|(09:41:07.250)|<09:41:07>|+00:00:07.250|41:07.250|\
        2025-11-30|[2025-11-30]|2025-11-30 09:41|2025-11-30 09:41:07,250|2025/11/30 09:41:07|\
        2025-11-30T09:41:07Z|2025-11-30T09:41:07.250113+09:00|2025-11-30 09:41:07 +0900|\
        2025-11-30 09:41:07 JST|2025-11-30_09-41-07|20251130T094107|20251130 09:41:07|\
        [20251130-094107]|30.11.2025 09:41:07|30-11-25 09:41:07|11/30/2025, 9:41:07 AM|\
        11-30 09:41:07.250|Nov 30 09:41:07|Dec  3 09:41:07|Sun Nov 30 09:41:07 2025|\
        [Sun Nov 30 09:41:07.250 2025]|Sun Nov 30 09:41:07 UTC 2025|Sun, 30 Nov 2025 09:41:07 GMT|\
        [30/Nov/2025:09:41:07 +0000]|November 30, 2025 9:41 am|2025年11月30日 09時41分07秒|\
        2025年11月30日 09:41:07|[   12.345678]|12.345|+0.002s|[250ms]|1764495667|1764495667250|\
        1764495667.250|[1764495667]|\"2025-11-30 09:41:07\",|09:41:07 ->|09:41:07.250 [DEBUG]|\
        Nov 30 09:41:07 gateway reader[812]:|2025-11-30 09:41:07,250 - uart - DEBUG -|\
        DEBUG:uart:|I (1204) uart:|09:41:07 [COM3]";
    for time in times.split('|') {
        for bytes in ["20 26 7e", "20\t26\t7E"] {
            assert_reads(&format!("{time} {bytes}\n{time} 11\n"), "20267e11", "", 0);
        }
    }
    assert_reads("09:41:07\n20 26\n09:41:08\n7e", "20267e", "", 0);
    assert_reads(
        "09:41:07 2026 7e\n09:41:08 10:15:01:02",
        "20267e10150102",
        "",
        0,
    );
    assert_reads("09:41:07;20;26;7e\n09:41:07,20,26\n", "20267e2026", "", 0);
}

#[test]
fn bytes_that_look_like_a_time_stay_bytes() {
    for text in [
        "10:15:01:02",
        "d0:ea:83:fc\n10:15:01",
        "10:15 01:02",
        "10-15-01",
        "20-26-03-04",
        "[10 15 01]",
        "[10:15:01:02]",
        "09:41:07 10:15:01",
        "1764495667",
        "1764495667 0011",
        "dec0 de",
    ] {
        let digits = text
            .trim_start_matches("09:41:07")
            .replace(|each: char| !each.is_ascii_hexdigit(), "");
        assert_reads(text, &digits, "", 0);
    }
}

#[test]
fn marks_give_the_direction() {
    let marks = "TX:/RX:|Tx/Rx|[TX]/[RX]|TX>/RX<|TX ->/RX <-|>/<|>>>/<<<|-->/<--|=>/<=|→/←|W:/R:|\
        send:/recv:|Sent/Received|write/read|OUT/IN|host:/modem:|host>modem/modem>host|\
        TX (12 bytes):/RX (2 bytes):|TX[12]:/RX[21]:|TX [12]/RX [21]|sent 12 bytes:/read 21 bytes:|\
        TX len=12/RX len=21|uart0 TX:/uart0 RX:|COM3 >/COM3 <|-> TX:/-> RX:";
    for (sent, received) in marks.split('|').filter_map(|pair| pair.split_once('/')) {
        for time in ["", "[09:41:07.250] ", "09:41:07 DEBUG serial.port "] {
            let log = format!("{time}{sent} 01 02\n{time}{received} 03\n04\n{time}{sent} 05");
            assert_reads(&log, "010205", "0304", 0);
        }
    }
}

#[test]
fn colours_are_dropped_also_where_they_are_spelt_out() {
    for escape in ["\x1b", "^[", r"\e", r"\x1b", r"\033", "#033", "␛", ""] {
        let log = format!("{escape}[1;32m09:41:07{escape}[0m RX {escape}[33m7e{escape}[0m 00");
        assert_reads(&log, "", "7e00", 0);
    }
    assert_reads(
        "\x1b]0;title\x07\x1b[?2004l7e\x1b(B\x1b[m\x1b[K",
        "7e",
        "",
        0,
    );
}

#[test]
fn dumps_with_headers_and_text_columns_are_read() {
    let socat = "2025/11/30 09:41:07 socat[812] N write(5, 0x55d0c0a0b000, 4) completed\n\
        > 2025/11/30 09:41:07.000250113  length=3 from=0 to=2\n 7e 41 00       ~A.\n--\n\
        < 2025/11/30 09:41:07.000251113  length=2 from=0 to=1\n 41 42          AB\n--\n";
    assert_reads(socat, "7e4100", "4142", 0);
    let rows = "000000.002 TX   0000  7E 41  00    ~A.\n000000.015 RX   0000  41 42  AB\n\
        000000.017 TX   0003  42   B";
    assert_reads(rows, "7e410042", "4142", 0);
    for row in [
        "00000000: 1b5b 306d  .[0m",
        "00000000  1b 5b 30 6d  |.[0m|",
        "> 1b 5b 30 6d  .[0m",
    ] {
        assert_reads(row, "1b5b306d", "", 0);
    }
}

#[test]
fn remarks_are_passed_over_and_counted_but_mistakes_are_not() {
    let log = "$ tio -t /dev/ttyUSB0\n[09:41:07] Connected\n[09:41:08] RX: 7e\n\
        [09:41:08] sent a request\n00\nDisconnected";
    assert_reads(log, "", "7e00", 4);
    let log = "```\n09:41:07 baud: 9600\n09:41:07 RX: 7e\0\n09:41:08 retry in 10\n\
        09:41:08 bytes read: 12\n09:41:09 timed out\n//note in 12\n00\n```";
    assert_reads(log, "", "7e00", 6);
    for (log, cause) in [
        ("09:41:07 7e 0o", "line 1: at column 13"),
        ("TX: 7e\nTX: zz 00 01 02", "line 2: at column 5"),
        ("TX: 7e\nframe=d0ea83fc00050006", "line 2"),
        ("hello\n7e", "line 1"),
        ("09:41:07 Connected", "line 1"),
        ("09:41:07 DEBUG meshmodem::message: host: Reset {}", "-vvv"),
    ] {
        let error = streams(log).unwrap_err().to_string();
        assert!(error.contains(cause), "{log}: {error}");
    }
}

#[test]
fn a_text_protocol_keeps_its_line() {
    for text in [
        "SKVER",
        "EVENT 21 FE80:0000:0000:0000:0000:0000:0000:0001 00",
        "Pan ID:8888",
        "OK",
    ] {
        let line = format!("[09:41:07.250] < {text}");
        let stripped = log_line::strip(&line);
        assert_eq!((stripped.from, stripped.text), (Some(Modem), text));
        assert_eq!(log_line::strip(text).text, text);
    }
}

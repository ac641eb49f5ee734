//! The lines of the command reference, and what real dongles do to them.
#![cfg(test)]

use meshmodem_skstack::wire::{Channel, Channels, Level, ScanTime, SetPassword, Wire};
use meshmodem_wire::{Blank, Decoder, Inspect, Packet};

wirecheck::suite!(Wire, without_checksums);

const PEER: &str = "FE80:0000:0000:0000:0211:2233:4455:6677";

fn decode(stream: &str, is_ended: bool) -> Vec<Option<Packet<Wire>>> {
    let (mut decoder, mut found) = (Decoder::<Wire>::new(()), Vec::new());
    for byte in stream.bytes() {
        decoder.push(&[byte], |each| found.push(each.ok().map(|it| it.packet)));
    }
    if is_ended {
        decoder.flush(|each| found.push(each.ok().map(|it| it.packet)));
    }
    found
}

/// The names of the messages that are known without waiting for more, with `!` for damage.
fn names(stream: &str) -> Vec<&'static str> {
    let name = |it: &Option<Packet<Wire>>| it.as_ref().map_or("!", |it| it.declaration().name);
    decode(stream, false).iter().map(name).collect()
}

fn received(length_and_data: &str) -> String {
    format!("ERXUDP {PEER} {PEER} 0E1A 0E1A 0011223344556677 1 {length_and_data}\r\n")
}

#[test]
fn an_answer_that_ends_with_cr_alone_needs_no_more() {
    assert_eq!(names("ROPT\rOK 01\r"), ["ROPT", "OK"]);
    assert_eq!(names("\r\n\r\nOK\nOK\r\n"), ["OK", "OK"]);
}

#[test]
fn the_echo_of_a_datagram_takes_none_of_the_lines_behind_it() {
    for length in 1..=80 {
        for echoed in ["", &"x".repeat(length / 2), &"x".repeat(length)] {
            let stream = format!(
                "SKSENDTO 1 {PEER} 0E1A 1 0 {length:04X} {echoed}\r\nEVENT 21 {PEER} 0 00\r\nOK\r\n"
            );
            assert_eq!(names(&stream)[1..], ["EVENT", "OK"], "{stream}");
        }
    }
}

#[test]
fn an_event_may_start_within_an_echo() {
    let stream = format!(
        "SKSENDTO{}SKSCAN 2 FFFFFFFF 6EVENT 29 {PEER}\r\n",
        received("0001 x")
    );
    assert_eq!(
        names(&stream),
        ["SKSENDTO echo", "ERXUDP", "SKSCAN", "EVENT"]
    );
}

#[test]
fn lines_in_a_binary_payload_are_data() {
    let payload = format!("\r\nEVENT 26 {PEER}\r\nOK\r\n");
    assert_eq!(
        names(&received(&format!("{:04X} {payload}", payload.len()))),
        ["ERXUDP"]
    );
}

#[test]
fn a_datagram_that_is_cut_anywhere_spares_the_next() {
    let whole = received("0004 10810001");
    for cut in 1..whole.len() - 2 {
        let found = decode(&format!("{}{whole}", whole.split_at(cut).0), true);
        assert_eq!(found, [None, decode(&whole, true).remove(0)], "{cut}");
    }
}

#[test]
fn a_lost_byte_is_damage() {
    for line in [
        format!("EVENT 2 {PEER}\r\n"),
        "  Pan ID:A1B\r\n".into(),
        received("0004 1081000"),
        received("0004 xyz"),
    ] {
        assert_eq!(decode(&line, true), [None], "{line}");
    }
}

#[test]
fn an_endless_line_is_given_up() {
    let endless_address = received("0001 x").replacen(PEER, &"0".repeat(3000), 1);
    wirecheck::properties::splitting_changes_nothing::<Wire>(endless_address.as_bytes(), 7);
    assert_eq!(
        names(&format!("{}\r\nOK\r\n", "x".repeat(6000))),
        ["!", "!", "unknown", "OK"]
    );
}

#[test]
fn no_piece_of_a_broken_echo_shows_the_password() {
    let echo = "SKSETPWD C Q1W2E3R4T5Y6\r\n";
    for (at, intruder) in
        (0..echo.len()).flat_map(|at| ["\r", " ", "EVER 1.2", "#"].map(|it| (at, it)))
    {
        let (before, after) = echo.split_at(at);
        let intruder = if intruder.len() > 1 && at > 0 {
            format!("EVENT 29 {PEER}\r\n")
        } else {
            intruder.into()
        };
        for mut packet in decode(&format!("{before}{intruder}{after}"), true)
            .into_iter()
            .flatten()
        {
            let shown = format!("{packet:?}");
            packet.blank(Blank::Secrets);
            let shown = shown + &String::from_utf8(packet.encode(&()).unwrap()).unwrap();
            assert!(!shown.contains("Q1W") && !shown.contains("5Y6"), "{shown}");
        }
    }
}

#[test]
fn a_credential_that_would_be_another_argument_or_command_is_refused() {
    for password in ["", "two words", "x\r\nSKERASE"] {
        let command = SetPassword {
            length: 12,
            password: password.into(),
        };
        assert!(Packet::<Wire>::new(command).encode(&()).is_err());
    }
}

#[test]
fn numbers_mean_what_the_reference_says() {
    let all_channels = |time| (ScanTime(time).per_channel() * 28).as_millis();
    assert_eq!([4, 6, 8].map(all_channels), [4_569, 17_472, 69_081]);
    assert_eq!(
        [33, 60, 61].map(|it| Channels::from(Channel(it)).0),
        [1, 1 << 27, 0]
    );
    assert_eq!(Channels::ALL.iter().count(), 28);
    assert_eq!([0, 0x51, 255].map(|it| Level(it).rssi()), [-104, -82, -34]);
}

use std::io::{self, BufReader};

use super::*;

const BYTES: &[u8] = b"\xd0\xea\x83\xfc\x00\x05ab #|;/* \x0e\x1a";
const PLAIN: &str = "d0ea83fc0005616220237c3b2f2a200e1a";

fn bytes_of(input: &[u8]) -> io::Result<Vec<u8>> {
    let read_in = |size| {
        let mut input = BufReader::with_capacity(size, input);
        let (sample, mut bytes) = (sample(&mut input)?, Vec::new());
        read(sample.chain(input), &sample, form_of(&sample), |_, more| {
            io::Write::write_all(&mut bytes, more)
        })?;
        io::Result::Ok(bytes)
    };
    let whole = read_in(1 << 16);
    assert_eq!(whole.as_ref().ok(), read_in(7).as_ref().ok());
    whole
}

fn joined(format: impl Fn(u8) -> String, separator: &str) -> String {
    BYTES
        .iter()
        .copied()
        .map(format)
        .collect::<Vec<_>>()
        .join(separator)
}

#[test]
fn bytes_are_read_as_people_paste_them() {
    let forms = [
        PLAIN.to_owned(),
        format!("\u{feff}0x{}\r\n", PLAIN.to_uppercase()),
        joined(|byte| format!("{byte:02X}"), ":"),
        joined(|byte| format!("{byte:02x}"), "\u{a0}"),
        joined(|byte| format!("{byte:02x}"), ";"),
        joined(|byte| format!("{byte:02x} ; a byte"), "\r"),
        joined(|byte| format!("\\x{byte:02x}"), ""),
        format!("/* a\nframe */ {{ {} }}; // 00\n# 日本語", joined(|byte| format!("{byte:#x}"), ", ")),
        "00000000: d0ea 83fc 0005 6162 2023 7c3b 2f2a 200e  ......ab #|;/* .\n00000010: 1a                                       .\n".into(),
        "00000000  d0 ea 83 fc 00 05 61 62  20 23 7c 3b 2f 2a 20 0e  |......ab #|;/* .|\n00000010  1a                                                |.|\n00000011\n".into(),
        "0000   d0 ea 83 fc 00 05 61 62 20 23 7c 3b 2f 2a 20 0e   ......ab #|;/* .\n0010   1a                                                .".into(),
    ];
    for text in forms {
        assert_eq!(bytes_of(text.as_bytes()).unwrap(), BYTES, "{text}");
    }
    assert_eq!(bytes_of(BYTES).unwrap(), BYTES);
    assert_eq!(bytes_of(b"# caf\xe9\n7e00").unwrap(), [0x7e, 0]);
}

#[test]
fn utf16_is_read_in_either_order_with_or_without_a_mark() {
    for (mark, order) in [
        ("", u16::to_le_bytes as fn(u16) -> [u8; 2]),
        ("\u{feff}", u16::to_be_bytes),
    ] {
        let text: Vec<u8> = format!("{mark}{PLAIN}\r\n")
            .encode_utf16()
            .flat_map(order)
            .collect();
        assert_eq!(bytes_of(&text).unwrap(), BYTES);
    }
}

#[test]
fn a_utf16_character_that_comes_in_two_pieces_takes_one_column() {
    let units = "\u{feff}\n/* \u{1f50c} */ zz".encode_utf16();
    let text: Vec<u8> = units.flat_map(u16::to_le_bytes).collect();
    let input = BufReader::with_capacity(2, &text[..]);
    let error = read(input, &text, Form::Hex, |_, _| io::Result::Ok(())).unwrap_err();
    assert!(error.to_string().contains("at column 9,"), "{error}");
}

#[test]
fn a_star_repeats_the_row_above_it() {
    let dump = "00000000  41 41  |AA|\n*\n00000006  42  |B|\n00000007\n";
    assert_eq!(bytes_of(dump.as_bytes()).unwrap(), b"AAAAAAB");
}

#[test]
fn a_line_may_be_of_any_length() {
    for word in ["7e", "7e ", "0x7e,", "\\x7e"] {
        assert_eq!(
            bytes_of(format!(" {}", word.repeat(30_000)).as_bytes()).unwrap(),
            [0x7e; 30_000],
            "{word}"
        );
    }
}

#[test]
fn what_can_be_read_in_two_ways_is_refused_with_its_place() {
    let cases = [
        ("7e 0 25", "line 1: at column 4, an odd number"),
        (
            "7e\nnext: 00",
            "line 2: at column 1, the text is not hexadecimal",
        ),
        ("7e 00 ; bad cafe", "could be bytes or a comment"),
        ("0000000 ead0 fc83", "odd number"),
        ("000000 d0 ea 83", "could be an offset or bytes"),
        ("00000000: 64636261  abcd", "no text column that agrees"),
        (
            "00000000: 4142  AB\n00000010: 43  C",
            "the offset should be 00000002",
        ),
        ("00000000  41  |A|\n*\n0fffffff", "more than"),
        ("7e /* 00", "never closed"),
    ];
    for (text, cause) in cases {
        let error = bytes_of(text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

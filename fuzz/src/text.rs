//! The input of `meshmodem decode`. The fuzzer's is a piece size, whether to repeat the bytes
//! into a long text, a style, and the bytes.

use std::io::{self, BufReader, Write};

use crate::dump::{self, Form};
use crate::input::Input;
use crate::{Seeds, Vendor, assert_printable};

/// Longer than a line that is read in one piece.
const LONGEST: usize = 20 << 10;

/// The ways in which people write bytes down.
const STYLES: &[fn(&[u8]) -> String] = &[
    |bytes| hex::encode(bytes),
    |bytes| each(bytes, |byte| format!("{byte:02X} ")),
    |bytes| each(bytes, |byte| format!("{byte:#x}, ")),
    |bytes| each(bytes, |byte| format!("\\x{byte:02x}")),
    |bytes| each(bytes, |byte| format!("{byte:02x} /* a */ # byte\r\n")),
    |bytes| {
        each(bytes, |byte| {
            format!("[09:41:07.250] RX: \x1b[32m{byte:02x}\x1b[0m\n")
        })
    },
    |bytes| {
        rows(bytes, |at, row, text| {
            let words: Vec<String> = row.chunks(2).map(hex::encode).collect();
            format!("{at:08x}: {:39}  {text}\n", words.join(" "))
        })
    },
    |bytes| {
        rows(bytes, |at, row, text| {
            format!("{at:08x}  {:49} |{text}|\n", STYLES[1](row))
        })
    },
];

fn each(bytes: &[u8], write: fn(&u8) -> String) -> String {
    bytes.iter().map(write).collect()
}

fn rows(bytes: &[u8], write: fn(usize, &[u8], String) -> String) -> String {
    let printed = |&byte: &u8| match byte {
        b' '..=b'~' => char::from(byte),
        _ => '.',
    };
    (bytes.chunks(16).enumerate())
        .map(|(at, row)| write(16 * at, row, row.iter().map(printed).collect()))
        .collect()
}

fn utf16(text: &str) -> Vec<u8> {
    let units = [0xfeff].into_iter().chain(text.encode_utf16());
    units.flat_map(u16::to_le_bytes).collect()
}

pub fn check(input: &[u8]) {
    let mut input = Input(input);
    let (size, is_long) = (usize::from(input.byte()) + 1, input.byte() == u8::MAX);
    let style = input.pick(STYLES);
    let bytes = match is_long {
        true => input.0.repeat(LONGEST / input.0.len().max(1)),
        false => input.0.to_vec(),
    };
    let whole = read(&bytes, Some(Form::Hex), bytes.len() + 1);
    assert!(
        whole == read(&bytes, Some(Form::Hex), size),
        "the split matters"
    );
    whole.1.inspect(|error| assert_printable(error));

    let (text, expected) = (style(input.0), (input.0.to_vec(), None));
    assert_eq!(read(text.as_bytes(), None, size), expected, "{text}");
    assert_eq!(read(&utf16(&text), None, size), expected, "{text}");
}

/// The bytes in text that comes in pieces of `size`, and the error behind them.
fn read(text: &[u8], form: Option<Form>, size: usize) -> (Vec<u8>, Option<String>) {
    let (sample, mut bytes) = (dump::sample(&mut &*text).unwrap(), Vec::new());
    let form = form.unwrap_or_else(|| dump::form_of(&sample));
    let input = BufReader::with_capacity(size, text);
    let outcome: io::Result<u64> =
        dump::read(input, &sample, form, |_, more| bytes.write_all(more));
    (bytes, outcome.err().map(|error| error.to_string()))
}

pub fn seeds() -> Seeds {
    let frames = meshmodem::j11::wire::Wire::vectors().into_iter().take(2);
    let bytes: Vec<u8> = frames.flat_map(|vector| vector.frame).collect();
    let starred = "00000000  41 41  |AA|\n*\n00000006  42  |B|\n00000007\n/* \u{1f50c} */ 7e";
    let texts = STYLES.iter().map(|style| style(&bytes));
    (texts.chain([starred.into()]).zip(0..))
        .flat_map(|(text, style)| {
            [utf16(&text), text.into()].map(|text| [&[6, 0, style], &text[..]].concat())
        })
        .collect()
}

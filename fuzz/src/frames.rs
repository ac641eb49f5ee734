//! The frame parser on raw bytes. The input is a piece size and the stream.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use wirecheck::properties::splitting_changes_nothing;

use crate::input::Input;
use crate::{Seeds, Vendor};

/// Longer than any parser's buffer.
const LONGEST: usize = 16 << 10;

pub fn check<P: Vendor>(input: &[u8]) {
    let repeats = repeats(input);
    let mut input = Input(input);
    let size = input.byte();
    let mut stream = input.0.repeat(repeats);
    stream.truncate(LONGEST);
    splitting_changes_nothing::<P>(&stream, size.into());
}

/// How often the stream is repeated. One input in 128 is made long, to overflow the parser's buffer.
///
/// A hash of the input decides this. If one of its bytes did, the fuzzer would keep mostly long
/// streams, since they raise its coverage counters, and would spend nearly all its time on them.
fn repeats(input: &[u8]) -> usize {
    match BuildHasherDefault::<DefaultHasher>::new().hash_one(input) % 128 {
        0 => 64,
        1..=16 => 2,
        _ => 1,
    }
}

pub fn seeds<P: Vendor>() -> Seeds {
    (P::vectors().windows(2))
        .map(|pair| [&[7], &pair[0].frame[..], &pair[1].frame].concat())
        .collect()
}

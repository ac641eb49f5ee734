//! The frame parser on raw bytes. The input is a piece size, a count of repeats and the stream.

use wirecheck::properties::splitting_changes_nothing;

use crate::input::Input;
use crate::{Seeds, Vendor};

/// Longer than any parser's buffer.
const LONGEST: usize = 16 << 10;

pub fn check<P: Vendor>(input: &[u8]) {
    let mut input = Input(input);
    let (size, repeats) = (input.byte(), input.pick(&[1, 1, 1, 1, 1, 1, 2, 64]));
    let mut stream = input.0.repeat(repeats);
    stream.truncate(LONGEST);
    splitting_changes_nothing::<P>(&stream, size.into());
}

pub fn seeds<P: Vendor>() -> Seeds {
    (P::vectors().windows(2))
        .map(|pair| [&[7, 0], &pair[0].frame[..], &pair[1].frame].concat())
        .collect()
}

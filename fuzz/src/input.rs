//! Reading a fuzzer's input. Any bytes are valid.

/// Parts lie between marks, not behind lengths, so that inserting a byte changes only one.
const MARK: &[u8] = b"\xfe|\xfd";

pub fn split(input: &[u8]) -> impl Iterator<Item = Input<'_>> {
    let mut start = 0;
    let ends = memchr::memmem::find_iter(input, MARK).chain([input.len()]);
    ends.map(move |end| Input(&input[std::mem::replace(&mut start, end + MARK.len())..end]))
}

pub fn join(parts: &[Vec<u8>]) -> Vec<u8> {
    parts.join(MARK)
}

/// The bytes that are left. Beyond their end, numbers are zero.
#[derive(Clone, Copy)]
pub struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub fn take(&mut self, count: usize) -> &'a [u8] {
        self.0.split_off(..count.min(self.0.len())).unwrap()
    }

    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn word(&mut self) -> u16 {
        u16::from_be_bytes([self.byte(), self.byte()])
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }
}

/// The byte for which [`Input::pick`] gives `choice`.
pub fn code<T: PartialEq>(choices: &[T], choice: T) -> u8 {
    choices.iter().position(|each| *each == choice).unwrap() as u8
}

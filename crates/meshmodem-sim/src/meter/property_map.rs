//! The properties that list an object's other properties.

pub(super) const ANNOUNCED: u8 = 0x9d;
pub(super) const WRITABLE: u8 = 0x9e;
pub(super) const READABLE: u8 = 0x9f;

/// The count, and then the codes themselves if there are fewer than 16. Otherwise 16 bytes follow,
/// in which a code's low digit chooses the byte and its high digit, from 8, the bit.
pub(super) fn encode(codes: Vec<u8>) -> Vec<u8> {
    let count = u8::try_from(codes.len()).unwrap_or(u8::MAX);
    let byte = |low| {
        let here = codes.iter().filter(|&&code| code & 0x0f == low);
        here.fold(0, |bits, code| bits | 1 << (code >> 4 & 7))
    };
    let body = match count {
        ..16 => codes,
        _ => (0..16).map(byte).collect(),
    };
    [vec![count], body].concat()
}

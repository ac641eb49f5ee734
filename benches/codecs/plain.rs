//! The baselines: parsers that take a byte at a time, with tables of 256 entries.
//!
//! Each keeps its state from one read to the next, copies the frame and checks it, as ours do.

use std::hint::black_box;

const FLAG: u8 = 0x7e;
const ESCAPE: u8 = 0x7d;
const BUFFER: usize = 2048;

static CRC_32: [u32; 256] = table(0x04c1_1db7);
/// XMODEM's polynomial in the high half, so that one routine serves both widths.
static CRC_16: [u32; 256] = table(0x1021 << 16);

const fn table(polynomial: u32) -> [u32; 256] {
    let (mut table, mut at) = ([0; 256], 0);
    while at < 256 {
        let (mut entry, mut bit) = ((at as u32) << 24, 0);
        while bit < 8 {
            entry = (entry << 1) ^ ((entry >> 31) * polynomial);
            bit += 1;
        }
        table[at] = entry;
        at += 1;
    }
    table
}

fn step(table: &[u32; 256], crc: u32, byte: u8) -> u32 {
    (crc << 8) ^ table[usize::from((crc >> 24) as u8 ^ byte)]
}

/// Counts the good frames of a stream.
pub trait Parser: Default {
    fn push(&mut self, bytes: &[u8]) -> usize;
}

struct Buffer {
    bytes: [u8; BUFFER],
    filled: usize,
}

impl Default for Buffer {
    fn default() -> Self {
        Self {
            bytes: [0; BUFFER],
            filled: 0,
        }
    }
}

/// A check that runs along with the bytes.
pub trait Check: Copy + Default {
    fn update(self, byte: u8) -> Self;
    fn holds(self, frame: &[u8]) -> bool;
}

#[derive(Clone, Copy, Default)]
pub struct Cpx3Check(u32);

impl Check for Cpx3Check {
    fn update(self, byte: u8) -> Self {
        Self(step(&CRC_32, self.0, byte))
    }

    fn holds(self, _: &[u8]) -> bool {
        self.0 == 0
    }
}

/// The remainder, and the two before it: the check covers all but the last two bytes.
#[derive(Clone, Copy, Default)]
pub struct UsiCheck([u32; 3]);

impl Check for UsiCheck {
    fn update(self, byte: u8) -> Self {
        let [now, before, _] = self.0;
        Self([step(&CRC_16, now, 0) ^ (u32::from(byte) << 16), now, before])
    }

    fn holds(self, frame: &[u8]) -> bool {
        frame.ends_with(&self.0[2].to_be_bytes()[..2])
    }
}

/// OpenThread's method.
#[derive(Default)]
pub struct Flagged<C> {
    buffer: Buffer,
    escaped: bool,
    check: C,
}

impl<C: Check> Parser for Flagged<C> {
    fn push(&mut self, bytes: &[u8]) -> usize {
        // In locals, the state stays in registers.
        let (mut filled, mut escaped, mut check) = (self.buffer.filled, self.escaped, self.check);
        let mut frames = 0;
        for &byte in bytes {
            match byte {
                FLAG => {
                    let frame = black_box(&self.buffer.bytes[..filled]);
                    frames += usize::from(filled > 0 && check.holds(frame));
                    (filled, escaped, check) = (0, false, C::default());
                }
                ESCAPE => escaped = true,
                _ if filled < BUFFER => {
                    let byte = if escaped { byte ^ 0x20 } else { byte };
                    self.buffer.bytes[filled] = byte;
                    (filled, escaped, check) = (filled + 1, false, check.update(byte));
                }
                _ => {}
            }
        }
        (self.buffer.filled, self.escaped, self.check) = (filled, escaped, check);
        frames
    }
}

/// A header of fixed size, which gives the frame's size and what the rest sums to.
pub trait Header: Default {
    const SIZE: usize;
    fn parse(header: &[u8]) -> Option<(usize, u32)>;
    fn update(sum: u32, byte: u8) -> u32;
}

#[derive(Default)]
pub struct PlcSuiteHeader<const PAYLOAD_CRC: bool>;

impl<const PAYLOAD_CRC: bool> Header for PlcSuiteHeader<PAYLOAD_CRC> {
    const SIZE: usize = 8;

    fn parse(header: &[u8]) -> Option<(usize, u32)> {
        let word = |at: usize| u32::from(u16::from_le_bytes([header[at], header[at + 1]]));
        let crc = (header[..4].iter()).fold(0, |crc, &byte| step(&CRC_16, crc, byte));
        (crc >> 16 == word(4)).then(|| (4 + word(2) as usize, word(6) << 16))
    }

    fn update(crc: u32, byte: u8) -> u32 {
        if PAYLOAD_CRC {
            step(&CRC_16, crc, byte)
        } else {
            0
        }
    }
}

#[derive(Default)]
pub struct J11Header;

impl Header for J11Header {
    const SIZE: usize = 12;

    fn parse(header: &[u8]) -> Option<(usize, u32)> {
        let word = |at: usize| u32::from(u16::from_be_bytes([header[at], header[at + 1]]));
        let sum = header[..8].iter().copied().fold(0, Self::update);
        (header.starts_with(&[0xd0, 0xf9, 0xee, 0x5d]) && sum == word(8) << 16)
            .then(|| (8 + word(6) as usize, word(10) << 16))
    }

    fn update(sum: u32, byte: u8) -> u32 {
        sum.wrapping_add(u32::from(byte) << 16)
    }
}

/// Collects a header, and then as many bytes as that states.
#[derive(Default)]
pub struct Sized<H> {
    buffer: Buffer,
    expected: Option<(usize, u32)>,
    sum: u32,
    _header: H,
}

impl<H: Header> Parser for Sized<H> {
    fn push(&mut self, bytes: &[u8]) -> usize {
        let (mut filled, mut expected, mut sum) = (self.buffer.filled, self.expected, self.sum);
        let (buffer, mut frames) = (&mut self.buffer.bytes, 0);
        for &byte in bytes {
            buffer[filled] = byte;
            filled += 1;
            if let Some((size, stated)) = expected {
                sum = H::update(sum, byte);
                if filled == size {
                    black_box(&buffer[..filled]);
                    frames += usize::from(sum == stated);
                    (filled, expected, sum) = (0, None, 0);
                }
            } else if filled == H::SIZE {
                expected = H::parse(buffer).filter(|&(size, _)| size > filled && size <= BUFFER);
                if expected.is_none() {
                    buffer.copy_within(1..filled, 0);
                    filled -= 1;
                }
            }
        }
        (self.buffer.filled, self.expected, self.sum) = (filled, expected, sum);
        frames
    }
}

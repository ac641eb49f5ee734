//! The firmware file and the serial boot that loads it.
//!
//! The chip has no flash, so a board without one needs the file after every power-up. Renesas's
//! "Serial Boot Operating Manual" is not public: this follows its host library. The bytes are not
//! framed, and the line starts at [`Rate::INITIAL`]:
//!
//! 1. The host holds reset low for [`RESET_PULSE`].
//! 2. On [`Signal::Segment`] it sends that segment's [`descriptor`](Segment::descriptor) and
//!    [`data`](Segment::data).
//! 3. After segment 0 comes [`Signal::RateRequest`], and the host sends [`Rates::to_bytes`].
//! 4. On [`Signal::RateAccepted`] it changes to the download rate and sends [`RATE_CHANGED`].
//!    Step 2 repeats.
//! 5. On [`Signal::Done`] it changes to the command rate and awaits SYSTEM-BOOTUP.indication.

use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The largest file that is taken, in bytes. It is this crate's limit, well above the chip's
/// memory.
pub const MAX_FILE_SIZE: usize = 4 << 20;
/// The most segments that a file can have.
pub const MAX_SEGMENTS: usize = 16;
/// How long reset is held low.
pub const RESET_PULSE: Duration = Duration::from_millis(30);
/// The host's first byte at the download rate.
pub const RATE_CHANGED: u8 = 0xaa;

const MAGIC: &[u8; 12] = b"CpXsBoOtHeAd";
const SET_RATES: u8 = 0xc1;

/// Why a file cannot be booted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FirmwareError {
    /// It is larger than [`MAX_FILE_SIZE`].
    #[error("the file is larger than {MAX_FILE_SIZE} bytes, so it is not CPX3 firmware")]
    TooLarge,
    /// It is some other kind of file.
    #[error("the file does not start with \"CpXsBoOtHeAd\", so it is not a CPX3 boot file")]
    NotFirmware,
    /// It ends before its table does.
    #[error("the file is cut short: it ends inside its segment table")]
    TableCut,
    /// Its table has this many bytes, which are not 1 to [`MAX_SEGMENTS`] entries.
    #[error("the segment table has {0} bytes, which are not 1 to {MAX_SEGMENTS} entries of 16")]
    TableSize(usize),
    /// Its table is damaged.
    #[error("the file is damaged: its segment table has a wrong checksum")]
    TableChecksum,
    /// It ends before the segment with this number does.
    #[error("the file is cut short: segment {0} reaches beyond its end")]
    SegmentCut(usize),
    /// The segment with this number is damaged.
    #[error("the file is damaged: segment {0} has a wrong checksum")]
    SegmentChecksum(usize),
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Entry {
    /// From the start of the table.
    offset: U32,
    descriptor: Descriptor,
}

#[derive(Clone, Copy, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Descriptor {
    address: U32,
    length: U32,
    checksum: U32,
}

fn checksum(bytes: &[u8]) -> u32 {
    !bytes
        .iter()
        .fold(0_u32, |sum, &byte| sum.wrapping_add(byte.into()))
}

fn widen(number: U32) -> usize {
    number.get().try_into().unwrap_or(usize::MAX)
}

fn narrow(size: usize) -> Result<U32, FirmwareError> {
    size.try_into()
        .map(U32::new)
        .map_err(|_| FirmwareError::TooLarge)
}

fn check_table_size(size: usize) -> Result<usize, FirmwareError> {
    let count = size / size_of::<Entry>();
    if (1..=MAX_SEGMENTS).contains(&count) && size.is_multiple_of(size_of::<Entry>()) {
        Ok(count)
    } else {
        Err(FirmwareError::TableSize(size))
    }
}

/// Bytes for one place in the chip's memory.
#[derive(Clone, PartialEq, Eq)]
pub struct Segment {
    descriptor: Descriptor,
    data: Vec<u8>,
}

impl Segment {
    /// The size of a [descriptor](Self::descriptor).
    pub const DESCRIPTOR_SIZE: usize = size_of::<Descriptor>();

    /// `data` for `address`.
    pub fn new(address: u32, data: Vec<u8>) -> Result<Self, FirmwareError> {
        let descriptor = Descriptor {
            address: address.into(),
            length: narrow(data.len())?,
            checksum: checksum(&data).into(),
        };
        Ok(Self { descriptor, data })
    }

    /// Where it is loaded.
    pub const fn address(&self) -> u32 {
        self.descriptor.address.get()
    }

    /// What the host sends before the data: the address, the length and the checksum.
    pub fn descriptor(&self) -> &[u8] {
        self.descriptor.as_bytes()
    }

    /// Its bytes.
    pub fn data(&self) -> &[u8] {
        &self.data
    }
}

impl fmt::Debug for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Segment({} bytes at {:#010x})",
            self.data.len(),
            self.address()
        )
    }
}

/// A boot file whose checks have all passed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Firmware {
    segments: Vec<Segment>,
}

impl Firmware {
    /// Reads a file, and checks its table and every segment.
    pub fn parse(file: &[u8]) -> Result<Self, FirmwareError> {
        use FirmwareError::*;

        if file.len() > MAX_FILE_SIZE {
            return Err(TooLarge);
        }
        let rest = file.strip_prefix(MAGIC).ok_or(NotFirmware)?;
        let (table_checksum, body) = U32::read_from_prefix(rest).map_err(|_| TableCut)?;
        // The first segment lies right behind the table, so its offset is the table's size.
        let (first, _) = Entry::ref_from_prefix(body).map_err(|_| TableCut)?;
        let count = check_table_size(widen(first.offset))?;
        let (table, _) =
            <[Entry]>::ref_from_prefix_with_elems(body, count).map_err(|_| TableCut)?;
        if checksum(table.as_bytes()) != table_checksum.get() {
            return Err(TableChecksum);
        }
        let segment = |(number, entry): (usize, &Entry)| {
            let descriptor = entry.descriptor;
            let data = (body.get(widen(entry.offset)..))
                .and_then(|rest| rest.get(..widen(descriptor.length)))
                .ok_or(SegmentCut(number))?;
            if checksum(data) != descriptor.checksum.get() {
                return Err(SegmentChecksum(number));
            }
            Ok(Segment {
                descriptor,
                data: data.to_vec(),
            })
        };
        let segments = table
            .iter()
            .enumerate()
            .map(segment)
            .collect::<Result<_, _>>()?;
        Ok(Self { segments })
    }

    /// Makes a valid file of these segments, for tests and emulators.
    pub fn build(segments: &[Segment]) -> Result<Vec<u8>, FirmwareError> {
        let mut offset = segments.len().saturating_mul(size_of::<Entry>());
        let mut table = Vec::with_capacity(check_table_size(offset)?);
        for Segment { descriptor, data } in segments {
            table.push(Entry {
                offset: narrow(offset)?,
                descriptor: *descriptor,
            });
            offset = offset.saturating_add(data.len());
        }
        let table = table.as_bytes();
        let mut file = [MAGIC, &checksum(table).to_le_bytes()[..], table].concat();
        file.extend(segments.iter().flat_map(Segment::data));
        if file.len() > MAX_FILE_SIZE {
            return Err(FirmwareError::TooLarge);
        }
        Ok(file)
    }

    /// The segments, in the order of the numbers by which the modem asks for them.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }
}

/// A byte from the modem's boot loader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// It wants the segment with this number, from 0 to 15.
    Segment(u8),
    /// It wants to know the rates.
    RateRequest,
    /// It has changed to the download rate.
    RateAccepted,
    /// It has everything, and starts the firmware.
    Done,
}

impl Signal {
    /// The meaning of a byte, if it has one.
    pub const fn from_byte(byte: u8) -> Option<Self> {
        Some(match byte {
            0x80..=0x8f => Self::Segment(byte & 0x0f),
            0xa1 => Self::RateRequest,
            0xa0 | 0xcf => Self::RateAccepted,
            0xb0 => Self::Done,
            _ => return None,
        })
    }

    /// The byte on the line.
    pub const fn to_byte(self) -> u8 {
        match self {
            Self::Segment(number) => 0x80 | number & 0x0f,
            Self::RateRequest => 0xa1,
            Self::RateAccepted => 0xcf,
            Self::Done => 0xb0,
        }
    }
}

/// A baud rate that the boot loader can be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rate {
    code: u8,
    baud: u32,
}

impl Rate {
    /// The rate after a reset.
    pub const INITIAL: Self = Self {
        code: 4,
        baud: 115_200,
    };

    /// Every rate, from the slowest.
    pub fn all() -> impl Iterator<Item = Self> {
        let by_code = [
            9_600, 19_200, 38_400, 57_600, 115_200, 230_400, 300_000, 375_000, 460_800, 500_000,
            750_000, 937_500, 1_000_000,
        ];
        (0..).zip(by_code).map(|(code, baud)| Self { code, baud })
    }

    /// The rate within 2% of `baud`. Assumed: the 507,353 of Table 3-1 is 500,000 running fast.
    pub fn near(baud: u32) -> Result<Self, UnknownRate> {
        let is_near = |rate: &Self| rate.baud.abs_diff(baud) <= rate.baud / 50;
        Self::all().find(is_near).ok_or(UnknownRate(baud))
    }

    /// Bits a second.
    pub const fn baud(self) -> u32 {
        self.baud
    }
}

/// The boot loader cannot be told this many bits a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub struct UnknownRate(u32);

impl fmt::Display for UnknownRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a CPX3 cannot be booted for {} baud; use one of", self.0)?;
        Rate::all().try_for_each(|rate| write!(f, " {}", rate.baud))
    }
}

/// The host's answer to [`Signal::RateRequest`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rates {
    /// For the remaining segments.
    pub download: Rate,
    /// For frames, once the firmware runs.
    pub command: Rate,
}

impl Rates {
    /// Reads the answer, if it is one.
    pub fn from_bytes([command, codes]: [u8; 2]) -> Option<Self> {
        let rate = |code| Rate::all().find(|rate| rate.code == code);
        let rates = Self {
            download: rate(codes >> 4)?,
            command: rate(codes & 0x0f)?,
        };
        (command == SET_RATES).then_some(rates)
    }

    /// The bytes on the line.
    pub const fn to_bytes(self) -> [u8; 2] {
        [SET_RATES, self.download.code << 4 | self.command.code]
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use super::FirmwareError::*;
    use super::*;

    /// The segments sum to 0x06 and 0x1fe, and the table to 0x75f.
    const FILE: &[u8] = b"CpXsBoOtHeAd\xa0\xf8\xff\xff\
        \x20\0\0\0\0\0\0\x04\x03\0\0\0\xf9\xff\xff\xff\
        \x23\0\0\0\0\x10\0\x10\x02\0\0\0\x01\xfe\xff\xff\
        \x01\x02\x03\xff\xff";

    fn segments() -> [Segment; 2] {
        [
            (0x0400_0000, vec![1, 2, 3]),
            (0x1000_1000, vec![0xff, 0xff]),
        ]
        .map(|(address, data)| Segment::new(address, data).unwrap())
    }

    #[test]
    fn a_literal_file_is_parsed_and_built() {
        assert_eq!(Firmware::parse(FILE).unwrap().segments(), segments());
        assert_eq!(Firmware::build(&segments()).unwrap(), FILE);
        assert_eq!(segments()[1].descriptor(), &FILE[36..48]);
    }

    #[test]
    fn a_file_cut_anywhere_is_refused() {
        for length in 0..FILE.len() {
            let cause = match length {
                ..12 => NotFirmware,
                12..48 => TableCut,
                48..51 => SegmentCut(0),
                _ => SegmentCut(1),
            };
            assert_eq!(Firmware::parse(&FILE[..length]), Err(cause));
        }
    }

    #[test]
    fn a_change_of_any_byte_is_found() {
        for at in 0..FILE.len() {
            let mut file = FILE.to_vec();
            file[at] ^= 1;
            let cause = match at {
                ..12 => NotFirmware,
                16..20 => TableSize(0x20 ^ 1 << (8 * (at - 16))),
                12..16 | 20..48 => TableChecksum,
                48..51 => SegmentChecksum(0),
                _ => SegmentChecksum(1),
            };
            assert_eq!(Firmware::parse(&file), Err(cause));
        }
    }

    #[test]
    fn the_limits_hold_for_parsing_and_building() {
        let build =
            |count, size| Firmware::build(&vec![Segment::new(0, vec![0; size]).unwrap(); count]);
        assert_eq!(build(0, 1), Err(TableSize(0)));
        assert_eq!(build(17, 1), Err(TableSize(272)));
        assert_eq!(
            Firmware::parse(&build(16, 1).unwrap())
                .unwrap()
                .segments()
                .len(),
            16
        );
        assert_eq!(build(1, MAX_FILE_SIZE), Err(TooLarge));
        assert_eq!(Firmware::parse(&vec![0; MAX_FILE_SIZE + 1]), Err(TooLarge));
    }

    #[test]
    fn the_loaders_bytes_have_their_meanings() {
        use Signal::*;
        for (byte, signal) in [
            (0x83, Segment(3)),
            (0xa1, RateRequest),
            (0xcf, RateAccepted),
            (0xb0, Done),
        ] {
            assert_eq!(
                (Signal::from_byte(byte), signal.to_byte()),
                (Some(signal), byte)
            );
        }
        assert_eq!(Signal::from_byte(0xa0), Some(RateAccepted));
        assert_eq!(Signal::from_byte(0x7e), None);
    }

    #[test]
    fn the_download_rate_is_the_high_nibble() {
        let rates = Rates {
            download: Rate::near(1_000_000).unwrap(),
            command: Rate::INITIAL,
        };
        assert_eq!(rates.to_bytes(), [0xc1, 0xc4]);
        assert_eq!(Rates::from_bytes([0xc1, 0xc4]), Some(rates));
        assert_eq!(Rates::from_bytes([0xc1, 0xd4]), None);
        assert_eq!(Rates::from_bytes([0xc0, 0xc4]), None);
        assert_eq!(Rate::near(507_353).map(Rate::baud), Ok(500_000));
        assert_eq!(Rate::near(921_600).map(Rate::baud), Ok(937_500));
        assert_eq!(Rate::near(128_000), Err(UnknownRate(128_000)));
    }
}

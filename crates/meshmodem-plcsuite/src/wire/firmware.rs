//! Firmware files, checked whole before the modem is erased (2.4.1), and their CRC-32 (4.3).

use alloc::vec::Vec;
use core::fmt;

use crc::{Algorithm, CRC_32_CKSUM, Crc, Table};
use meshmodem_wire::{ByteOrder, Field, Reader};

use super::{Block, FirmwareFlashRequest, ImageCrc, PacketNum, PayloadType};

/// The largest file that is accepted, in bytes: 4 MiB, several times a modem's flash as text.
pub const MAX_FILE_SIZE: usize = 4 << 20;

/// The most text or memory in one packet, in bytes (2.4.1.2, 2.4.1.3).
const PACKET_SIZE: usize = 256;

/// The address and the length before a block's data.
const BLOCK_HEADER: usize = size_of::<u32>() + size_of::<u16>();

/// The CRC of POSIX `cksum` without the final inversion.
const ALGORITHM: Algorithm<u32> = Algorithm {
    xorout: 0,
    check: !CRC_32_CKSUM.check,
    residue: 0,
    ..CRC_32_CKSUM
};

static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&ALGORITHM);

/// The CRC-32 that a firmware upgrade announces and reports.
pub fn crc32(image: &[u8]) -> ImageCrc {
    ImageCrc(CRC.checksum(image))
}

/// Why a file cannot be flashed. It never holds the file's contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ImageError {
    /// It is larger than [`MAX_FILE_SIZE`], or needs more packets than can be numbered.
    #[error("the file is too large: the limit is 4 MiB, in at most 65533 packets")]
    TooLarge,
    /// It has nothing to write.
    #[error("the file holds no firmware data")]
    Empty,
    /// It is text in an encoding with two bytes to a character.
    #[error("the file is UTF-16 text; save it as ASCII or UTF-8")]
    Utf16,
    /// A line of S-records is wrong.
    #[error("line {line}: {fault}")]
    Line {
        /// Which, counted from 1.
        line: usize,
        /// What is wrong with it.
        fault: LineFault,
    },
    /// A binary file ends within a block.
    #[error("the block at byte {0} is incomplete: the file is cut short, or is no firmware image")]
    CutBlock(usize),
    /// A block of a binary file is empty or does not fit a packet.
    #[error("the block at byte {0} is not 1 to 128 whole words: the file is no firmware image")]
    BlockLength(usize),
}

/// What is wrong with a line of S-records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LineFault {
    /// It does not start like a record.
    #[error("it does not start with an S-record type (S0 to S3, S5 to S9)")]
    NotARecord,
    /// The character at this position, counted from 1, is out of place.
    #[error("character {0} is not a hexadecimal digit")]
    Digit(usize),
    /// It has more or fewer bytes than it states, or too few for its type.
    #[error("the record's length does not agree with its byte count and type")]
    Length,
    /// Its bytes do not add up.
    #[error("the checksum is wrong")]
    Checksum,
    /// It counts another number of data records than came before it.
    #[error("the record count differs from the number of data records before it")]
    Count,
    /// It follows the end record.
    #[error("it follows the end record")]
    AfterEnd,
    /// It is the last, but no end record.
    #[error("the file ends here without an end record (S7, S8 or S9), so it is cut short")]
    NoEnd,
}

/// A checked firmware file, as the requests that flash it.
#[derive(Clone, PartialEq, Eq)]
pub struct Image {
    payload_type: PayloadType,
    requests: Vec<FirmwareFlashRequest>,
}

impl Image {
    /// Checks a file of S-records or of binary blocks, whichever it is.
    ///
    /// S-records may have either letter case, any line ending, blank lines and a byte-order
    /// mark. Assumed: the modem takes them in upper case with CRLF, several to a packet.
    ///
    /// Assumed: a binary file is the [`Block`]s of 2.4.1.3 one after another. It has neither a
    /// checksum nor an end mark, so changed data or a cut between two blocks goes unseen.
    pub fn parse(file: &[u8]) -> Result<Self, ImageError> {
        match file {
            _ if file.len() > MAX_FILE_SIZE => Err(ImageError::TooLarge),
            [0xff, 0xfe, b'S' | b's', 0, ..] | [0xfe, 0xff, 0, b'S' | b's', ..] => {
                Err(ImageError::Utf16)
            }
            // The high octet of a first block's length, which no text has.
            [_, _, _, _, _, 0 | 1, ..] => Self::from_blocks(file),
            _ => Self::from_records(file.strip_prefix(b"\xef\xbb\xbf").unwrap_or(file)),
        }
    }

    /// The form in which it is sent.
    pub const fn payload_type(&self) -> PayloadType {
        self.payload_type
    }

    /// Every request in order, from the start to the end. A data packet's number is its index.
    pub fn requests(&self) -> &[FirmwareFlashRequest] {
        &self.requests
    }

    fn from_records(text: &[u8]) -> Result<Self, ImageError> {
        let mut packets: Vec<Vec<u8>> = Vec::new();
        for record in records(text)? {
            let line = [&record.to_ascii_uppercase(), &b"\r\n"[..]].concat();
            // A record is split only if no packet can hold it.
            match packets.last_mut() {
                Some(last) if last.len() + line.len() <= PACKET_SIZE => last.extend(line),
                _ => packets.extend(line.chunks(PACKET_SIZE).map(Vec::from)),
            }
        }
        let size = packets.iter().map(Vec::len).sum();
        Self::new(PayloadType::SREC, size, packets, |request, text| {
            request.srec = Some(text)
        })
    }

    fn from_blocks(file: &[u8]) -> Result<Self, ImageError> {
        // The unit of a block's length is not documented. Blocks go out as they are, so either will do.
        let found = match (
            blocks(file, size_of::<u16>()),
            blocks(file, size_of::<u8>()),
        ) {
            (Ok(found), _) | (_, Ok(found)) => found,
            (Err(words), Err(bytes)) => {
                return Err(if bytes.0 > words.0 { bytes.1 } else { words.1 });
            }
        };
        if found.iter().all(|block| block.data.is_empty()) {
            return Err(ImageError::Empty);
        }
        Self::new(PayloadType::BINARY, file.len(), found, |request, block| {
            request.block = Some(block)
        })
    }

    fn new<T>(
        payload_type: PayloadType,
        size: usize,
        packets: Vec<T>,
        fill: fn(&mut FirmwareFlashRequest, T),
    ) -> Result<Self, ImageError> {
        if packets.len() >= PacketNum::END.0.into() {
            return Err(ImageError::TooLarge);
        }
        let bare = |number| FirmwareFlashRequest::bare(number, payload_type);
        let mut requests = Vec::from([FirmwareFlashRequest {
            file_length: Some(size.try_into().map_err(|_| ImageError::TooLarge)?),
            ..bare(PacketNum::START)
        }]);
        for (packet, number) in packets.into_iter().zip(1..PacketNum::END.0) {
            let mut request = bare(PacketNum(number));
            fill(&mut request, packet);
            requests.push(request);
        }
        requests.push(bare(PacketNum::END));
        Ok(Self {
            payload_type,
            requests,
        })
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Image({}, {} requests)",
            self.payload_type,
            self.requests.len()
        )
    }
}

/// The blocks of a file whose lengths count `unit` bytes, or how many were read and why no more.
fn blocks(file: &[u8], unit: usize) -> Result<Vec<Block>, (usize, ImageError)> {
    let (mut reader, mut blocks) = (Reader::new(file, ByteOrder::Little), Vec::new());
    while reader.remaining() > 0 {
        let at = file.len() - reader.remaining();
        let cut = |_| (blocks.len(), ImageError::CutBlock(at));
        let mut block = reader
            .within(BLOCK_HEADER, |header| Block::read(header, &()))
            .map_err(cut)?;
        let size = usize::from(block.length) * unit;
        // Only the last block may be empty, or any run of zeros would pass for blocks.
        let is_gap = size == 0 && reader.remaining() > 0;
        if is_gap || size > PACKET_SIZE || !size.is_multiple_of(size_of::<u16>()) {
            return Err((blocks.len(), ImageError::BlockLength(at)));
        }
        block.data = reader.take(size).map_err(cut)?.to_vec();
        blocks.push(block);
    }
    Ok(blocks)
}

/// What an S-record is for.
enum Record {
    Header,
    Data { is_empty: bool },
    Count(usize),
    End,
}

/// The records of a file, once each of them and their order have been checked.
fn records(text: &[u8]) -> Result<Vec<&[u8]>, ImageError> {
    let line_end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = text
        .split(|&byte| byte == line_end)
        .map(<[u8]>::trim_ascii_end);
    let (mut records, mut last, mut count) = (Vec::new(), 0, 0);
    let (mut has_data, mut has_ended) = (false, false);
    for (text, line) in lines.zip(1..).filter(|(text, _)| !text.is_empty()) {
        let blame = |fault| ImageError::Line { line, fault };
        if has_ended {
            return Err(blame(LineFault::AfterEnd));
        }
        match record(text).map_err(blame)? {
            Record::Count(stated) if stated != count => return Err(blame(LineFault::Count)),
            Record::Header | Record::Count(_) => {}
            Record::Data { is_empty } => (count, has_data) = (count + 1, has_data || !is_empty),
            Record::End => has_ended = true,
        }
        records.push(text);
        last = line;
    }
    if !has_ended && !records.is_empty() {
        return Err(ImageError::Line {
            line: last,
            fault: LineFault::NoEnd,
        });
    }
    has_data.then_some(records).ok_or(ImageError::Empty)
}

fn record(line: &[u8]) -> Result<Record, LineFault> {
    let [b'S' | b's', kind, digits @ ..] = line else {
        return Err(LineFault::NotARecord);
    };
    let address_size = match kind {
        b'0' | b'1' | b'5' | b'9' => 2,
        b'2' | b'6' | b'8' => 3,
        b'3' | b'7' => 4,
        _ => return Err(LineFault::NotARecord),
    };
    let bytes = hex::decode(digits).map_err(|error| match error {
        hex::FromHexError::InvalidHexCharacter { index, .. } => {
            LineFault::Digit(index + "Sn".len() + 1)
        }
        _ => LineFault::Length,
    })?;
    let (address, data) = match bytes.as_slice() {
        [count, body @ .., _checksum] if usize::from(*count) == body.len() + 1 => body
            .split_at_checked(address_size)
            .ok_or(LineFault::Length)?,
        _ => return Err(LineFault::Length),
    };
    if bytes.iter().copied().fold(0, u8::wrapping_add) != 0xff {
        return Err(LineFault::Checksum);
    }
    Ok(match kind {
        b'0' => Record::Header,
        b'1'..=b'3' => Record::Data {
            is_empty: data.is_empty(),
        },
        b'5' | b'6' => Record::Count(
            address
                .iter()
                .fold(0, |high, &low| high << 8 | usize::from(low)),
        ),
        _ => Record::End,
    })
}

#[cfg(test)]
mod tests {
    use alloc::string::ToString;
    use alloc::vec;

    use super::*;

    // Each checksum is the complement of the sum of the count, the address and the data.
    const SREC: &str = "S0030000FC\r\nS3090000100001020304DC\r\nS1050010ABCD72\r\nS5030002FA\r\nS70500001000EA\r\n";

    fn error(file: impl AsRef<[u8]>) -> ImageError {
        Image::parse(file.as_ref()).unwrap_err()
    }

    #[test]
    fn the_crc_has_no_seed_and_no_inversion() {
        // Entries 1 and 128 of the table in 4.3.
        assert_eq!(crc32(&[1]), ImageCrc(0x04c1_1db7));
        assert_eq!(crc32(&[0, 0x80]), ImageCrc(0x690c_e0ee));
        assert_eq!(crc32(b"123456789"), ImageCrc(0x89a1_897f));
    }

    #[test]
    fn records_are_sent_the_same_however_the_file_spells_them() {
        let image = Image::parse(SREC.as_bytes()).unwrap();
        let [start, data, end] = image.requests() else {
            panic!("{image:?}");
        };
        assert_eq!(start.file_length, Some(80));
        assert_eq!(
            (data.packet_num, data.srec.as_deref()),
            (PacketNum(1), Some(SREC.as_bytes()))
        );
        assert_eq!(end.packet_num, PacketNum::END);
        for file in [
            SREC.to_lowercase(),
            SREC.replace("\r\n", "\n\n"),
            SREC.replace('\n', ""),
            ["\u{feff}", SREC.trim_end()].concat(),
        ] {
            assert_eq!(Image::parse(file.as_bytes()).as_ref(), Ok(&image));
        }
    }

    #[test]
    fn a_packet_ends_with_a_record_unless_that_is_too_long() {
        let long = ["S1FF0000", &"00".repeat(252), "00\n"].concat();
        let file = ["S1050010ABCD72\n".repeat(17), long, "S9030000FC".into()].concat();
        let image = Image::parse(file.as_bytes()).unwrap();
        let sizes = image
            .requests()
            .iter()
            .filter_map(|each| each.srec.as_ref());
        assert_eq!(
            sizes.map(Vec::len).collect::<Vec<_>>(),
            [256, 16, 256, 256, 16]
        );
    }

    #[test]
    fn records_cut_anywhere_are_refused() {
        for length in 0..SREC.trim_end().len() {
            assert!(
                Image::parse(&SREC.as_bytes()[..length]).is_err(),
                "{length}"
            );
        }
    }

    #[test]
    fn an_error_names_the_line_and_the_cause() {
        for (good, bad, line, fault) in [
            ("S105", ":105", 3, LineFault::NotARecord),
            ("S105", "S405", 3, LineFault::NotARecord),
            ("ABCD", "AGCD", 3, LineFault::Digit(10)),
            ("ABCD", "AB", 3, LineFault::Length),
            ("ABCD", "ABCE", 3, LineFault::Checksum),
            ("S1050010ABCD72", "", 4, LineFault::Count),
            ("S70500001000EA", "", 4, LineFault::NoEnd),
            ("S0030000FC", "S9030000FC", 2, LineFault::AfterEnd),
        ] {
            assert_eq!(
                error(SREC.replace(good, bad)),
                ImageError::Line { line, fault }
            );
        }
        assert_eq!(
            error("S0030000FD").to_string(),
            "line 1: the checksum is wrong"
        );
    }

    #[test]
    fn binary_lengths_may_count_words_or_bytes() {
        for length in [2, 4] {
            let file = [0x00, 0x80, 0x3e, 0x00, length, 0, 1, 2, 3, 4].repeat(4);
            let image = Image::parse(&file).unwrap();
            let block = Block {
                address: 0x003e_8000,
                length: length.into(),
                data: vec![1, 2, 3, 4],
            };
            assert_eq!(image.requests()[0].file_length, Some(40));
            assert_eq!(image.requests()[2].block, Some(block));
            assert_eq!(error(&file[..39]), ImageError::CutBlock(30));
        }
    }

    #[test]
    fn files_that_are_no_image_are_refused() {
        assert_eq!(error(""), ImageError::Empty);
        assert_eq!(error("S0030000FC\nS9030000FC"), ImageError::Empty);
        assert_eq!(error([0; 6]), ImageError::Empty);
        assert_eq!(error([0; 600]), ImageError::BlockLength(0));
        assert_eq!(error(b"\xff\xfeS\x000\x00"), ImageError::Utf16);
        assert_eq!(error(b"\x7fELF\x01\x01\x01"), ImageError::BlockLength(0));
        assert_eq!(error(vec![b'\n'; MAX_FILE_SIZE + 1]), ImageError::TooLarge);
        assert_eq!(
            error([0, 0, 0, 0, 1, 0, 1, 2].repeat(0xfffe)),
            ImageError::TooLarge
        );
    }
}

//! The frame (sections 2.3 to 2.6): a header of 12 bytes with two checksums, then the data.

use alloc::vec::Vec;

use memchr::memchr_iter;
use meshmodem_wire::framing::DamageKind;
use meshmodem_wire::framing::sized::{self, Front};
use meshmodem_wire::{CodecError, Direction, Envelope, codes};
use zerocopy::byteorder::big_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::Wire;
use super::limits::MAX_FRAME;

/// Both unique codes start with this byte.
const LEAD: u8 = 0xd0;
const FROM_HOST: [u8; 4] = [LEAD, 0xea, 0x83, 0xfc];
const FROM_MODULE: [u8; 4] = [LEAD, 0xf9, 0xee, 0x5d];

const HEADER: usize = size_of::<Header>();
/// The message length counts the two checksums as well as the data.
const CHECKSUMS: usize = 2 * size_of::<U16>();
const MAX_DATA: usize = MAX_FRAME - HEADER;

codes! {
    /// A command code (Table 33).
    pub struct Id(u16) {}
}

impl Id {
    /// The code under which the request with this code is answered.
    #[must_use]
    pub const fn response(self) -> Self {
        Self(self.0 | 0x2000)
    }
}

/// The part of the header that its checksum covers.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Summed {
    unique_code: [u8; 4],
    command_code: U16,
    message_length: U16,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Header {
    summed: Summed,
    header_checksum: U16,
    data_checksum: U16,
}

impl Header {
    /// The length of the data, if the header is sound.
    fn data_length(&self) -> Result<usize, DamageKind> {
        if self.header_checksum != checksum(self.summed.as_bytes()) {
            return Err(DamageKind::Checksum);
        }
        match usize::from(self.summed.message_length.get()).checked_sub(CHECKSUMS) {
            Some(length @ ..=MAX_DATA) => Ok(length),
            Some(_) => Err(DamageKind::TooLong),
            None => Err(DamageKind::Length),
        }
    }
}

/// The sum of the bytes. Wrapping in 16 bits, with no branch, lets the compiler vectorise it.
fn checksum(bytes: &[u8]) -> u16 {
    (bytes.iter()).fold(0, |sum, &byte| sum.wrapping_add(byte.into()))
}

/// Whether `bytes` start with a unique code, or with as much of one as they have room for.
fn may_start_frame(bytes: &[u8]) -> bool {
    match bytes.first_chunk() {
        Some(code) => matches!(*code, FROM_HOST | FROM_MODULE),
        None => FROM_HOST.starts_with(bytes) || FROM_MODULE.starts_with(bytes),
    }
}

impl sized::Format for Wire {
    fn front(bytes: &[u8], _: bool) -> Front {
        if !may_start_frame(bytes) {
            let next =
                memchr_iter(LEAD, bytes).find(|&at| bytes.get(at..).is_some_and(may_start_frame));
            return Front::Noise(next.unwrap_or(bytes.len()));
        }
        match Header::ref_from_prefix(bytes) {
            // An unsound header counts as a frame by itself, so that `check` names its fault.
            Ok((header, _)) => Front::Frame(HEADER + header.data_length().unwrap_or(0)),
            Err(_) => Front::Undecided,
        }
    }

    fn check(frame: &[u8]) -> Result<(), DamageKind> {
        let (header, data) = Header::ref_from_prefix(frame).map_err(|_| DamageKind::Truncated)?;
        if header.data_length()? != data.len() {
            Err(DamageKind::Length)
        } else if header.data_checksum != checksum(data) {
            Err(DamageKind::Checksum)
        } else {
            Ok(())
        }
    }
}

pub(super) fn open(frame: &[u8]) -> Result<Envelope<'_, Wire>, CodecError> {
    let (Header { summed, .. }, payload) =
        Header::ref_from_prefix(frame).map_err(|_| CodecError::short(HEADER, frame.len()))?;
    let from = match summed.unique_code {
        FROM_HOST => Direction::Host,
        FROM_MODULE => Direction::Modem,
        _ => return Err(CodecError::invalid("the unique code is missing")),
    };
    Ok(Envelope {
        from,
        id: Id(summed.command_code.get()),
        header: (),
        payload,
    })
}

pub(super) fn seal(envelope: Envelope<'_, Wire>, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let data = envelope.payload;
    let length = (u16::try_from(CHECKSUMS + data.len()).ok())
        .filter(|_| data.len() <= MAX_DATA)
        .ok_or(CodecError::too_long(data.len(), MAX_DATA))?;
    let summed = Summed {
        unique_code: match envelope.from {
            Direction::Host => FROM_HOST,
            Direction::Modem => FROM_MODULE,
        },
        command_code: envelope.id.0.into(),
        message_length: length.into(),
    };
    let header = Header {
        header_checksum: checksum(summed.as_bytes()).into(),
        data_checksum: checksum(data).into(),
        summed,
    };
    out.extend_from_slice(header.as_bytes());
    out.extend_from_slice(data);
    Ok(())
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use meshmodem_wire::framing::Deframer;
    use meshmodem_wire::{Protocol, parse_hex};

    use super::*;

    /// Get MAC Address, whose header checksum Table 7 works out.
    const REQUEST: &str = "d0ea83fc 000e 0004 034b 0000";
    /// The response to Set Initial Settings in ROHM's application note 63AN028E.
    const RESPONSE: &str = "d0f9ee5d 205f 0005 0398 0001 01";

    /// The offset of each frame in the stream, or the damage.
    fn found(stream: &[&str]) -> Vec<Result<u64, DamageKind>> {
        let (mut deframer, mut found) = (<Wire as Protocol>::Deframer::default(), Vec::new());
        deframer.push(&parse_hex(&stream.concat()).unwrap(), |each| {
            found.push(each.map(|frame| frame.offset).map_err(|damage| damage.kind));
        });
        found
    }

    fn sealed(from: Direction, id: u16, payload: &[u8]) -> Result<Vec<u8>, CodecError> {
        let (id, header, mut out) = (Id(id), (), Vec::new());
        seal(
            Envelope {
                from,
                id,
                header,
                payload,
            },
            &mut out,
        )
        .map(|()| out)
    }

    #[test]
    fn the_checksum_is_the_sum_without_its_overflow() {
        assert_eq!(checksum(&[0x01, 0x05, 0x07]), 0x000d);
        assert_eq!(checksum(b"123456789"), 0x01dd);
        assert_eq!(checksum(&[0xff; 258]), 0x00fe);
    }

    #[test]
    fn the_unique_code_tells_the_sender() {
        let cases: [(_, _, _, &[u8]); 2] = [
            (REQUEST, Direction::Host, 0x000e, &[]),
            (RESPONSE, Direction::Modem, 0x205f, &[1]),
        ];
        for (text, from, id, data) in cases {
            let frame = parse_hex(text).unwrap();
            assert_eq!(sealed(from, id, data).unwrap(), frame);
            let envelope = open(&frame).unwrap();
            assert_eq!(
                (envelope.from, envelope.id, envelope.payload),
                (from, Id(id), data)
            );
        }
    }

    #[test]
    fn noise_that_resembles_a_unique_code_is_skipped() {
        let stream = ["00 d0 d0ea83 d0f9ee d0", REQUEST, RESPONSE];
        assert_eq!(found(&stream), [Err(DamageKind::Noise), Ok(9), Ok(21)]);
    }

    #[test]
    fn checksums_of_zero_are_not_accepted() {
        for bad in [
            "d0f9ee5d 205f 0005 0000 0001 01",
            "d0f9ee5d 205f 0005 0398 0000 01",
        ] {
            let found = found(&[bad, REQUEST]);
            assert_eq!(
                (found[0], found.last()),
                (Err(DamageKind::Checksum), Some(&Ok(13)))
            );
        }
    }

    #[test]
    fn an_impossible_length_holds_up_nothing() {
        let (short, long) = (
            "d0ea83fc 000e 0003 034a 0000",
            "d0ea83fc 000e 054a 0396 0000",
        );
        assert_eq!(found(&[short, REQUEST]), [Err(DamageKind::Length), Ok(12)]);
        assert_eq!(found(&[long, REQUEST]), [Err(DamageKind::TooLong), Ok(12)]);
    }

    #[test]
    fn a_frame_has_1361_bytes_at_most() {
        let longest = sealed(Direction::Host, 8, &vec![0xff; 1349]).unwrap();
        assert_eq!(
            longest[4..12],
            [0x00, 0x08, 0x05, 0x49, 0x03, 0x8f, 0x3f, 0xbb]
        );
        assert_eq!(<Wire as sized::Format>::check(&longest), Ok(()));
        assert!(
            sealed(Direction::Host, 8, &vec![0; 1350])
                .unwrap_err()
                .is_too_long()
        );
    }
}

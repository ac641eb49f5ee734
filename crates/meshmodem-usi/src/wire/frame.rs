//! The USI frame: `7E, header, message id, fields, check, 7E`, escaped between the flags.

use alloc::vec::Vec;

use crc::{CRC_16_XMODEM, Crc, Table};
use meshmodem_wire::framing::{DamageKind, flagged};
use meshmodem_wire::{CodecError, Direction, Envelope, Inspect, Value, codes};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::Wire;

/// The longest payload that a header can state, with its message id.
pub const MAX_PAYLOAD: usize = 2047;
/// The longest frame, without flags and escapes.
pub(super) const MAX_FRAME: usize = size_of::<Head>() + MAX_PAYLOAD - 1 + size_of::<u16>();

/// The longest payload that the header's own ten bits can state.
const TEN_BITS: usize = 0x3ff;
const PROTOCOL_BITS: u8 = 0x3f;
/// Where the message id's octet carries the length's 11th bit.
const LONG: u8 = 0x80;

/// How many bytes the CRC takes in one step.
const BLOCK: usize = 16;
static XMODEM: Crc<u16, Table<BLOCK>> = Crc::<u16, Table<BLOCK>>::new(&CRC_16_XMODEM);

codes! {
    /// A protocol that shares the serial line. These are the ones with the 16-bit check.
    pub struct ProtocolId(u8) {
        /// The PRIME sniffer.
        PRIME_SNIFFER = 0x13,
        /// The PRIME physical layer.
        PRIME_PHY = 0x1f,
        /// The power-line physical layer.
        PHY = 0x22,
        /// The G3 sniffer.
        G3_SNIFFER = 0x23,
        /// The G3 MAC.
        MAC = 0x24,
        /// The G3 adaptation layer, with bootstrapping.
        ADP = 0x25,
        /// The coordinator of the older Atmel firmware.
        COORDINATOR = 0x26,
        /// The RF215 radio's physical layer.
        RF215_PHY = 0x28,
    }
}

impl ProtocolId {
    /// The bit of the message id's octet that belongs to the length, if any does.
    const fn long_bit(self) -> u8 {
        match self {
            Self::ADP | Self::COORDINATOR => LONG,
            _ => 0,
        }
    }
}

/// What selects a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Id {
    /// The protocol.
    pub protocol: ProtocolId,
    /// The message's number within it.
    pub message: u8,
}

impl Id {
    /// A message of the adaptation layer or of bootstrapping.
    pub const fn adp(message: u8) -> Self {
        let protocol = ProtocolId::ADP;
        Self { protocol, message }
    }

    /// A message of the MAC protocol.
    pub const fn mac(message: u8) -> Self {
        let protocol = ProtocolId::MAC;
        Self { protocol, message }
    }

    /// A frame does not state its sender, but requests have ranges of their own.
    const fn sender(self) -> Direction {
        match (self.protocol, self.message) {
            (ProtocolId::ADP, 10..=29 | 60..=69)
            | (ProtocolId::MAC, 50..=59)
            | (ProtocolId::COORDINATOR, 1..=5) => Direction::Host,
            _ => Direction::Modem,
        }
    }
}

impl Inspect for Id {
    fn inspect(&self) -> Value {
        Value::record([
            ("protocol", self.protocol.inspect()),
            ("message", self.message.inspect()),
        ])
    }
}

/// The two header octets and the payload's first, over which the length is spread.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Head {
    /// Bits 9 to 2 of the length.
    length: u8,
    /// Bits 1 and 0 of the length, then the protocol.
    protocol: u8,
    /// Bit 10 of the length where the protocol has one, then the message id.
    message: u8,
}

impl Head {
    fn new(id: Id, length: usize) -> Result<Self, CodecError> {
        let long_bit = id.protocol.long_bit();
        if id.protocol.0 > PROTOCOL_BITS || id.message & long_bit != 0 {
            return Err(CodecError::invalid("the id does not fit the header"));
        }
        let limit = if long_bit == 0 { TEN_BITS } else { MAX_PAYLOAD };
        if length > limit {
            return Err(CodecError::too_long(length, limit));
        }
        let [.., high, low] = (length << 6).to_be_bytes();
        Ok(Self {
            length: high,
            protocol: low | id.protocol.0,
            message: id.message | if length > TEN_BITS { long_bit } else { 0 },
        })
    }

    fn id(&self) -> Id {
        let protocol = ProtocolId(self.protocol & PROTOCOL_BITS);
        let message = self.message & !protocol.long_bit();
        Id { protocol, message }
    }

    /// The payload's length, with the message id.
    fn length(&self) -> usize {
        let long = self.message & self.id().protocol.long_bit();
        usize::from(long) << 3 | usize::from(self.length) << 2 | usize::from(self.protocol >> 6)
    }
}

/// The remainder of `head` and `fields` divided by x^16 + x^12 + x^5 + 1.
///
/// XMODEM appends 16 zero bits first and this check does not, so the last two octets bypass the table.
fn checksum(head: [u8; 3], fields: &[u8]) -> u16 {
    let mut digest = XMODEM.digest();
    let [first, second, third] = head;
    let last = match *fields {
        [] => {
            digest.update(&[first]);
            [second, third]
        }
        [only] => {
            digest.update(&[first, second]);
            [third, only]
        }
        [ref body @ .., high, low] => {
            let (odd, blocks) = body.as_rchunks::<BLOCK>();
            let mut front = [0; 2 * BLOCK];
            digest.update(behind_zeros(&mut front, head, odd));
            digest.update(blocks.as_flattened());
            [high, low]
        }
    };
    digest.finalize() ^ u16::from_be_bytes(last)
}

/// `head` and `odd` at the end of whole blocks of `zeros`. Leading zeros leave this CRC as it is,
/// and what is short of a block would be done a byte at a time.
fn behind_zeros<'a>(zeros: &'a mut [u8], head: [u8; 3], odd: &[u8]) -> &'a [u8] {
    let used = head.len() + odd.len();
    let blocks = zeros
        .get_mut(..used.next_multiple_of(BLOCK))
        .unwrap_or_default();
    let padding = blocks.len().saturating_sub(used);
    if let Some((first, rest)) = blocks
        .get_mut(padding..)
        .and_then(<[u8]>::split_first_chunk_mut)
    {
        *first = head;
        rest.copy_from_slice(odd);
    }
    blocks
}

/// The head, the message's fields and the check.
fn split(frame: &[u8]) -> Option<(&Head, &[u8], u16)> {
    let (head, rest) = Head::ref_from_prefix(frame).ok()?;
    let (fields, check) = rest.split_last_chunk()?;
    Some((head, fields, u16::from_be_bytes(*check)))
}

impl flagged::Format for Wire {
    fn check(frame: &[u8]) -> Result<(), DamageKind> {
        let (head, fields, check) = split(frame).ok_or(DamageKind::Truncated)?;
        if head.length() != fields.len() + 1 {
            Err(DamageKind::Length)
        } else if checksum(*zerocopy::transmute_ref!(head), fields) != check {
            Err(DamageKind::Checksum)
        } else {
            Ok(())
        }
    }
}

pub(super) fn open(frame: &[u8]) -> Result<Envelope<'_, Wire>, CodecError> {
    let short = CodecError::short(size_of::<Head>() + size_of::<u16>(), frame.len());
    let (head, payload, _) = split(frame).ok_or(short)?;
    let id = head.id();
    Ok(Envelope {
        from: id.sender(),
        id,
        header: (),
        payload,
    })
}

pub(super) fn seal(envelope: Envelope<'_, Wire>, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let fields = envelope.payload;
    let head: [u8; 3] = zerocopy::transmute!(Head::new(envelope.id, fields.len() + 1)?);
    let check = checksum(head, fields).to_be_bytes();
    flagged::enclose(&[&head, fields, &check], out);
    Ok(())
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use meshmodem_wire::framing::flagged::Format;

    use super::*;

    #[test]
    fn the_check_is_the_plain_remainder_at_every_length() {
        let message: Vec<u8> = (0..80_u8).map(|at| at.wrapping_mul(167) ^ 0x5a).collect();
        for length in 3..=message.len() {
            let bits = message[..length]
                .iter()
                .flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1));
            let remainder = bits.fold(0_u16, |sum, bit| {
                (sum << 1 | u16::from(bit)) ^ ((sum >> 15) * 0x1021)
            });
            assert_eq!(
                checksum(message[..3].try_into().unwrap(), &message[3..length]),
                remainder,
                "{length}"
            );
        }
    }

    fn sealed(id: Id, payload: &[u8]) -> Result<Vec<u8>, CodecError> {
        let (from, header, mut out) = (id.sender(), (), Vec::new());
        let envelope = Envelope {
            from,
            id,
            header,
            payload,
        };
        seal(envelope, &mut out).map(|()| out)
    }

    /// `bytes` followed by their check, found by long division one bit at a time.
    fn with_remainder(bytes: &[u8]) -> Vec<u8> {
        let mut remainder = 0_u32;
        for byte in bytes {
            for bit in (0..8).rev() {
                remainder = remainder << 1 | u32::from(byte >> bit & 1);
                remainder ^= (remainder >> 16) * 0x1_1021;
            }
        }
        [bytes, &remainder.to_be_bytes()[2..]].concat()
    }

    #[test]
    fn the_check_value_is_beef() {
        assert_eq!(checksum(*b"123", b"456789"), 0xbeef);
        assert!(with_remainder(b"123456789").ends_with(&[0xbe, 0xef]));
    }

    #[test]
    fn frames_of_no_one_and_two_fields_match_the_vendors() {
        let cases: [(u8, &[u8], &[u8]); 3] = [
            (16, &[], b"\x7e\x00\x65\x10\x65\x10\x7e"),
            (12, &[15], b"\x7e\x00\xa5\x0c\x0f\xe9\x40\x7e"),
            (10, &[0, 0], b"\x7e\x00\xe5\x0a\x00\x00\x4e\x0d\x7e"),
        ];
        for (message, fields, line) in cases {
            assert_eq!(sealed(Id::adp(message), fields).unwrap(), line);
            let frame = &line[1..line.len() - 1];
            assert_eq!(Wire::check(frame), Ok(()));
            let envelope = open(frame).unwrap();
            assert_eq!((envelope.id, envelope.payload), (Id::adp(message), fields));
        }
    }

    #[test]
    fn an_xmodem_check_or_a_false_length_is_damage() {
        let body = [0x00, 0xe5, 0x0a, 0x00, 0x00];
        let xmodem = [&body[..], &XMODEM.checksum(&body).to_be_bytes()].concat();
        assert_eq!(Wire::check(&xmodem), Err(DamageKind::Checksum));
        let cut = with_remainder(&body[..4]);
        assert_eq!(Wire::check(&cut), Err(DamageKind::Length));
        assert_eq!(Wire::check(&[0; 4]), Err(DamageKind::Truncated));
    }

    #[test]
    fn the_11th_length_bit_rides_in_the_message_id() {
        // 1286 is 1 0100_0001 10: a data request with a packet of 1280 octets.
        let cases = [
            (1023, [0xff, 0xe5, 0x0b]),
            (1024, [0x00, 0x25, 0x8b]),
            (1286, [0x41, 0xa5, 0x8b]),
            (2047, [0xff, 0xe5, 0x8b]),
        ];
        for (length, head) in cases {
            let fields = vec![0x11; length - 1];
            let frame = with_remainder(&[&head[..], &fields].concat());
            assert_eq!(Wire::check(&frame), Ok(()));
            assert!(frame.len() <= MAX_FRAME);
            let envelope = open(&frame).unwrap();
            assert_eq!((envelope.id, envelope.from), (Id::adp(11), Direction::Host));
            let line = [&[0x7e], &frame[..], &[0x7e]].concat();
            assert_eq!(sealed(Id::adp(11), &fields).unwrap(), line);
        }
        assert!(sealed(Id::adp(11), &[0; 2047]).unwrap_err().is_too_long());
        assert!(sealed(Id::adp(0x8b), &[]).is_err());
    }

    #[test]
    fn the_mac_protocol_has_no_11th_length_bit() {
        let frame = with_remainder(&[0x00, 0x64, 0xb3]);
        assert_eq!(Wire::check(&frame), Ok(()));
        assert_eq!(open(&frame).unwrap().id, Id::mac(0xb3));
        assert!(sealed(Id::mac(51), &[0; 1022]).is_ok());
        assert!(sealed(Id::mac(51), &[0; 1023]).unwrap_err().is_too_long());
    }
}

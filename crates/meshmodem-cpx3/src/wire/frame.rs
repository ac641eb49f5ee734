//! The frame around every message (section 3.2).

use alloc::vec::Vec;

use crc::{Algorithm, Crc, Table};
use meshmodem_wire::framing::{DamageKind, flagged};
use meshmodem_wire::{CodecError, Direction, Envelope, Inspect, Value, codes, numbers, record};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::Wire;

/// The most bytes between two flags, unescaped. The longest message holds a 1,280-byte packet.
pub const MAX_FRAME: usize = 2048;

/// Table 3-3.
static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&Algorithm {
    width: 32,
    poly: 0x04c1_1db7,
    init: 0,
    refin: false,
    refout: false,
    xorout: 0,
    check: 0x89a1_897f,
    residue: 0,
});
const CRC_SIZE: usize = size_of::<u32>();
const OVERHEAD: usize = size_of::<RawHeader>() + CRC_SIZE;
const MAX_RESERVE: u8 = 0x7f;

codes! {
    /// The part of the modem that a frame is for: TYPE in Table 3-4.
    pub struct Block(u8) {
        /// The System Block.
        SYSTEM = 0x00,
        /// The G3 Block.
        G3 = 0x01,
    }

    /// The kind of primitive: IDA in Table 3-6.
    pub struct Access(u8) {
        /// From the host.
        REQUEST = 0,
        /// The modem's answer.
        CONFIRM = 1,
        /// The modem's own news.
        INDICATION = 2,
    }

    /// The service access point in a block: IDP in Table 3-7.
    pub struct Sap(u8) {
        /// The G3 controller, or the System Block itself.
        CONTROLLER = 0,
        /// The upper MAC layer.
        UMAC = 3,
        /// The adaptation layer.
        ADP = 4,
        /// The coordinator's bootstrap server.
        EAP = 5,
    }
}

numbers! {
    /// One of the modem's two independent G3 stacks: IDC in Table 3-5.
    pub struct Channel(u8);
}

impl Channel {
    /// Channel 0, which the System Block uses too.
    pub const FIRST: Self = Self(0);
    /// Channel 1.
    pub const SECOND: Self = Self(1);
}

/// The part of a frame's header that selects the message.
#[record]
#[derive(Copy, Hash)]
pub struct Id {
    /// The block.
    pub block: Block,
    /// Request, confirm or indication.
    pub access: Access,
    /// The layer.
    pub sap: Sap,
    /// The command within the layer.
    pub command: u8,
}

/// A layer's commands, for the declarations.
#[derive(Clone, Copy)]
pub(super) struct Commands(Block, Sap);

pub(super) const SYSTEM: Commands = Commands(Block::SYSTEM, Sap::CONTROLLER);
pub(super) const CONTROLLER: Commands = Commands(Block::G3, Sap::CONTROLLER);
pub(super) const UMAC: Commands = Commands(Block::G3, Sap::UMAC);
pub(super) const ADP: Commands = Commands(Block::G3, Sap::ADP);
pub(super) const EAP: Commands = Commands(Block::G3, Sap::EAP);

impl Commands {
    const fn id(self, access: Access, command: u8) -> Id {
        Id {
            block: self.0,
            access,
            sap: self.1,
            command,
        }
    }

    pub(super) const fn request(self, command: u8) -> Id {
        self.id(Access::REQUEST, command)
    }

    pub(super) const fn confirm(self, command: u8) -> Id {
        self.id(Access::CONFIRM, command)
    }

    pub(super) const fn indication(self, command: u8) -> Id {
        self.id(Access::INDICATION, command)
    }
}

impl Id {
    /// From IDA, IDP and CMD as they lie in a header or in a G3-EVENT. IDC is ignored.
    pub(super) const fn unpack(block: Block, [selector, command]: [u8; 2]) -> Self {
        Commands(block, Sap(selector & 0x0f)).id(Access(selector >> 4 & 0x07), command)
    }

    /// The reverse of [`Id::unpack`].
    pub(super) const fn pack(self) -> [u8; 2] {
        [
            (self.access.0 & 0x07) << 4 | self.sap.0 & 0x0f,
            self.command,
        ]
    }
}

/// The rest of a frame's header. [`Dialect::header`](super::Dialect::header) makes the host's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Header {
    /// The G3 channel. A confirm repeats it.
    pub channel: Channel,
    /// The byte behind the opening flag, at most 0x7f. A confirm need not repeat it.
    pub reserve: u8,
}

impl Inspect for Header {
    fn inspect(&self) -> Value {
        let reserve = (self.reserve != 0).then(|| ("reserve", self.reserve.inspect()));
        Value::record(
            [("channel", self.channel.inspect())]
                .into_iter()
                .chain(reserve),
        )
    }
}

/// Table 3-2.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct RawHeader {
    reserve: u8,
    block: u8,
    /// IDC, IDA and IDP.
    selector: u8,
    command: u8,
}

/// The header, the payload and the CRC.
fn split(frame: &[u8]) -> Option<(&RawHeader, &[u8], u32)> {
    let (header, rest) = RawHeader::ref_from_prefix(frame).ok()?;
    let (payload, crc) = rest.split_last_chunk()?;
    Some((header, payload, u32::from_be_bytes(*crc)))
}

fn checksum(header: &RawHeader, payload: &[u8]) -> u32 {
    let mut digest = CRC.digest();
    digest.update(header.as_bytes());
    digest.update(payload);
    digest.finalize()
}

impl flagged::Format for Wire {
    fn check(frame: &[u8]) -> Result<(), DamageKind> {
        let (header, payload, crc) = split(frame).ok_or(DamageKind::Truncated)?;
        if checksum(header, payload) != crc {
            return Err(DamageKind::Checksum);
        }
        // The CRC starts from 0, so any run of zeros passes it. Only the shortest is a frame: a
        // ping.
        let zeros = !payload.is_empty() && frame.iter().all(|&byte| byte == 0);
        if zeros || header.reserve > MAX_RESERVE {
            return Err(DamageKind::Noise);
        }
        Ok(())
    }
}

pub(super) fn open(frame: &[u8]) -> Result<Envelope<'_, Wire>, CodecError> {
    let (raw, payload, _) = split(frame).ok_or(CodecError::short(OVERHEAD, frame.len()))?;
    let id = Id::unpack(Block(raw.block), [raw.selector, raw.command]);
    Ok(Envelope {
        from: match id.access {
            Access::REQUEST => Direction::Host,
            _ => Direction::Modem,
        },
        id,
        header: Header {
            channel: Channel(raw.selector >> 7),
            reserve: raw.reserve,
        },
        payload,
    })
}

pub(super) fn seal(envelope: Envelope<'_, Wire>, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let Envelope {
        id,
        header,
        payload,
        ..
    } = envelope;
    if payload.len() > MAX_FRAME - OVERHEAD {
        return Err(CodecError::too_long(payload.len(), MAX_FRAME - OVERHEAD));
    }
    if header.channel > Channel::SECOND {
        return Err(CodecError::invalid("the channel must be 0 or 1"));
    }
    if header.reserve > MAX_RESERVE || Id::unpack(id.block, id.pack()) != id {
        return Err(CodecError::invalid("a header field does not fit its bits"));
    }
    let [selector, command] = id.pack();
    let raw = RawHeader {
        reserve: header.reserve,
        block: id.block.0,
        selector: header.channel.0 << 7 | selector,
        command,
    };
    let crc = checksum(&raw, payload).to_be_bytes();
    flagged::enclose(&[raw.as_bytes(), payload, &crc], out);
    Ok(())
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use flagged::Format;

    use super::*;

    /// MLME-START.request for PAN 0x7e7d on channel 1.
    const BODY: [u8; 10] = [0x00, 0x01, 0x83, 0x05, 0x7e, 0x7d, 0x46, 0x75, 0x50, 0xdc];
    const LINE: [u8; 14] = [
        0x7e, 0x00, 0x01, 0x83, 0x05, 0x7d, 0x5e, 0x7d, 0x5d, 0x46, 0x75, 0x50, 0xdc, 0x7e,
    ];

    fn sealed(change: impl FnOnce(&mut Envelope<'static, Wire>)) -> Result<Vec<u8>, CodecError> {
        let (mut envelope, mut line) = (open(&BODY).unwrap(), Vec::new());
        change(&mut envelope);
        seal(envelope, &mut line).map(|()| line)
    }

    #[test]
    fn the_crc_has_the_known_check_value() {
        assert_eq!(CRC.checksum(b"123456789"), 0x89a1_897f);
    }

    #[test]
    fn a_frame_opens_and_seals_as_table_3_2_says() {
        assert_eq!(Wire::check(&BODY), Ok(()));
        let envelope = open(&BODY).unwrap();
        assert_eq!(
            (envelope.from, envelope.id),
            (Direction::Host, UMAC.request(0x05))
        );
        assert_eq!(envelope.header.channel, Channel::SECOND);
        assert_eq!(envelope.payload, [0x7e, 0x7d]);
        assert_eq!(sealed(|_| {}).unwrap(), LINE);
    }

    #[test]
    fn a_short_or_changed_frame_is_damage() {
        assert_eq!(Wire::check(&BODY[..7]), Err(DamageKind::Truncated));
        assert_eq!(Wire::check(&BODY[..9]), Err(DamageKind::Checksum));
    }

    #[test]
    fn a_run_of_zeros_is_a_ping_or_else_noise() {
        assert_eq!(Wire::check(&[0; 8]), Ok(()));
        assert_eq!(Wire::check(&[0; 9]), Err(DamageKind::Noise));
    }

    #[test]
    fn the_reserved_byte_may_be_anything_with_bit_7_clear() {
        let check = |reserve| {
            let mut frame = vec![reserve, 0x00, 0x20, 0x03];
            frame.extend(CRC.checksum(&frame).to_be_bytes());
            Wire::check(&frame)
        };
        assert_eq!((check(0x7f), check(0x80)), (Ok(()), Err(DamageKind::Noise)));
    }

    #[test]
    fn what_a_frame_cannot_hold_is_refused() {
        assert!(sealed(|frame| frame.header.channel = Channel(2)).is_err());
        assert!(sealed(|frame| frame.header.reserve = 0x80).is_err());
        assert!(sealed(|frame| frame.id.access = Access(8)).is_err());
        assert!(sealed(|frame| frame.payload = &[1; 2040]).is_ok());
        assert!(
            sealed(|frame| frame.payload = &[1; 2041])
                .unwrap_err()
                .is_too_long()
        );
    }
}

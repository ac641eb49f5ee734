//! The frame around every message: a header, two CRCs and padding (section 2.1).
//!
//! A frame has no start marker, and either CRC may be zero, meaning none. A frame with a true
//! header CRC is found anywhere. One without, which includes every blob message, is believed
//! only directly behind a good frame or a pause.
//! The front page of [`wire`](super) says what damage cannot be detected.

use alloc::vec::Vec;

use crc::{CRC_16_XMODEM, Crc, Table};
use meshmodem_wire::framing::DamageKind;
use meshmodem_wire::framing::sized::{self, Front};
use meshmodem_wire::{CodecError, Direction, Envelope, codes, record};
use zerocopy::little_endian::U16;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::Wire;

/// The longest payload, in bytes (Figure 4).
pub const MAX_PAYLOAD: usize = 1500;

/// Room for several of the longest frames.
pub(super) const BUFFER: usize = 4096;

const ORG: u8 = 0x80;
const RPY: u8 = 0x40;
const RESV: u8 = 0x30;
const SEQ: u8 = 0x0f;

static CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_XMODEM);

codes! {
    /// The message type (Table 1), in the low octet.
    ///
    /// Either side may ask for a blob and only RPY marks the reply, so there that bit is part
    /// of the id, in the high octet as on the line.
    pub struct Id(u16) {
        /// Application data.
        DATA_TRANSFER = 0x00,
        /// What the device is.
        GET_SYSTEM_INFO = 0x01,
        /// Reads PHY attributes.
        GET_PHY_PIB = 0x02,
        /// Reads MAC attributes.
        GET_MAC_PIB = 0x03,
        /// Sets PHY parameters or the product's identity.
        SET_INFO = 0x04,
        /// Resets or stops the device.
        SHUT_DOWN = 0x05,
        /// Subscribes to alarms.
        SETUP_ALARM = 0x06,
        /// An event.
        ALARM = 0x07,
        /// Registers under PRIME; starts a network under G3.
        NETWORK_REGISTER = 0x08,
        /// Ends a PRIME registration.
        NETWORK_UNREGISTER = 0x09,
        /// Opens a MAC connection.
        CONNECT = 0x0a,
        /// Closes a MAC connection.
        DISCONNECT = 0x0b,
        /// Stores configuration.
        LOAD_SYSTEM_CONFIG = 0x0c,
        /// Writes MAC attributes.
        SET_MAC_PIB = 0x0d,
        /// Clears PHY attributes.
        CLEAR_PHY_PIB = 0x0e,
        /// Clears MAC attributes.
        CLEAR_MAC_PIB = 0x0f,
        /// Joins a network.
        ATTACH = 0x10,
        /// Leaves a network, or removes a device from it.
        DETACH = 0x11,
        /// Finds networks, routes or paths.
        DISCOVER = 0x12,
        /// An image that arrives over the power line.
        FW_UPGRADE = 0x13,
        /// Reads PHY parameters or the product's identity.
        GET_INFO = 0x14,
        /// Writes the firmware.
        FIRMWARE_FLASH = 0x94,
        /// Asks for a blob.
        READ_BLOB = 0x96,
        /// Hands over a blob.
        WRITE_BLOB = 0x97,
        /// Reads the firmware.
        UPLOAD_FIRMWARE_IMAGE = 0x99,
        /// Answers [`Id::READ_BLOB`].
        READ_BLOB_REPLY = 0x4096,
        /// Answers [`Id::WRITE_BLOB`].
        WRITE_BLOB_REPLY = 0x4097,
    }
}

/// The header's fields beside the type and the origin.
#[record]
#[derive(Copy, Default)]
pub struct Header {
    /// On a data indication: the host must answer with a [`DataAck`](super::DataAck).
    /// Messages that always carry this bit get it when they are encoded.
    pub rpy: bool,
    /// The sequence number, 0 to 15. Modems do not repeat it in a reply.
    pub seq: u8,
}

/// The part of the header that every frame has (Figure 3).
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Head {
    message_type: u8,
    control: u8,
    /// Counts the CRCs and the payload, but not the padding.
    length: U16,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Crcs {
    header: U16,
    payload: U16,
}

impl Head {
    fn kind(self) -> Id {
        Id(self.message_type.into())
    }

    fn origin(self) -> Direction {
        match self.control & ORG {
            0 => Direction::Modem,
            _ => Direction::Host,
        }
    }

    /// Blobs have no CRC fields (2.4.2). Assumed: their length does not count any.
    fn is_blob(self) -> bool {
        matches!(self.kind(), Id::READ_BLOB | Id::WRITE_BLOB)
    }

    fn is_image_reply(self) -> bool {
        matches!(self.kind(), Id::FIRMWARE_FLASH | Id::UPLOAD_FIRMWARE_IMAGE)
            && self.origin() == Direction::Modem
    }

    /// Whether it has a documented type and no reserved bit set.
    fn is_familiar(self) -> bool {
        self.kind().name().is_some() && self.control & RESV == 0
    }

    fn crc_size(self) -> usize {
        if self.is_blob() { 0 } else { size_of::<Crcs>() }
    }

    /// The size of the whole frame, if the length is a possible one.
    fn frame_size(self) -> Option<usize> {
        let length = usize::from(self.length.get());
        let payload = length.checked_sub(self.crc_size())?;
        (length > 0 && payload <= MAX_PAYLOAD)
            .then(|| size_of::<Self>() + length.next_multiple_of(2))
    }

    fn crc(self, more: &[u8]) -> u16 {
        let mut digest = CRC.digest();
        digest.update(self.as_bytes());
        digest.update(more);
        digest.finalize()
    }
}

/// A frame's header, its payload CRC if it has one, and its payload.
fn split(frame: &[u8]) -> Option<(Head, Option<u16>, &[u8])> {
    let (head, rest) = Head::read_from_prefix(frame).ok()?;
    let body = rest.get(..head.length.get().into())?;
    if head.is_blob() {
        return Some((head, None, body));
    }
    let (crcs, payload) = Crcs::ref_from_prefix(body).ok()?;
    let crc = Some(crcs.payload.get()).filter(|&crc| crc != 0);
    Some((head, crc, payload))
}

/// Judges the first byte, or gives nothing if more bytes are needed for that.
fn judge(bytes: &[u8], in_step: bool) -> Option<Front> {
    const NOISE: Front = Front::Noise(1);
    let (head, rest) = Head::read_from_prefix(bytes).ok()?;
    let Some(size) = head.frame_size() else {
        return Some(NOISE);
    };
    let stated = match head.is_blob() {
        true => 0,
        false => U16::read_from_prefix(rest).ok()?.0.get(),
    };
    let believed = if stated == 0 {
        in_step && head.is_familiar()
    } else if stated == head.crc(&[]) {
        // Table 1 leaves room for more diagnostic messages, and reserves all other types.
        in_step || matches!(head.message_type, 0x00..=0x14 | 0x80..=0xfe)
    } else if head.is_image_reply() && usize::from(head.length.get()) >= size_of::<(Crcs, U16)>() {
        // 2.4.1.2 and 2.4.4.2 can be read as putting the packet number under this CRC too.
        let (packet_num, _) = U16::ref_from_prefix(rest.get(size_of::<Crcs>()..)?).ok()?;
        stated == head.crc(packet_num.as_bytes())
    } else {
        false
    };
    // Padding is zero. Anything else in its place may be the start of the next frame.
    let pad = rest.get(usize::from(head.length.get())..size - size_of::<Head>());
    let size = size - usize::from(matches!(pad, Some([1..=0xff])));
    Some(if believed { Front::Frame(size) } else { NOISE })
}

/// Whether a frame without a payload CRC has run into the next, where it is safe to look.
fn has_swallowed_a_header(head: Head, payload: &[u8]) -> bool {
    let starts_a_frame = |bytes: &[u8]| {
        Head::read_from_prefix(bytes).is_ok_and(|(next, _)| next.is_familiar())
            && matches!(judge(bytes, false), Some(Front::Frame(_)))
    };
    // These are long enough to hold a header, and no peer has a say in them.
    matches!(head.kind(), Id::GET_SYSTEM_INFO | Id::GET_INFO)
        && payload
            .windows(size_of::<(Head, U16)>())
            .any(starts_a_frame)
}

impl sized::Format for Wire {
    fn front(bytes: &[u8], in_step: bool) -> Front {
        judge(bytes, in_step).unwrap_or(Front::Undecided)
    }

    fn check(frame: &[u8]) -> Result<(), DamageKind> {
        match split(frame).ok_or(DamageKind::Truncated)? {
            (_, Some(crc), payload) if crc != CRC.checksum(payload) => Err(DamageKind::Checksum),
            (head, None, payload) if has_swallowed_a_header(head, payload) => {
                Err(DamageKind::Truncated)
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn open(frame: &[u8]) -> Result<Envelope<'_, Wire>, CodecError> {
    let (head, _, payload) = split(frame).ok_or(CodecError::invalid("not a whole frame"))?;
    let reply = if head.is_blob() {
        head.control & RPY
    } else {
        0
    };
    Ok(Envelope {
        from: head.origin(),
        id: Id(u16::from_le_bytes([head.message_type, reply])),
        header: Header {
            rpy: head.control & RPY != 0,
            seq: head.control & SEQ,
        },
        payload,
    })
}

pub(super) fn seal(envelope: Envelope<'_, Wire>, out: &mut Vec<u8>) -> Result<(), CodecError> {
    let (header, payload) = (envelope.header, envelope.payload);
    if header.seq > SEQ {
        return Err(CodecError::invalid("the sequence number is above 15"));
    }
    let [message_type, reply] = envelope.id.0.to_le_bytes();
    let from_host = envelope.from == Direction::Host;
    let mut head = Head {
        message_type,
        control: if from_host { ORG } else { 0 } | header.seq,
        length: U16::ZERO,
    };
    let is_data_ack = from_host && envelope.id == Id::DATA_TRANSFER && payload.is_empty();
    if head.is_blob() {
        head.control |= reply & RPY;
    } else if header.rpy || is_data_ack || head.is_image_reply() {
        head.control |= RPY;
    }
    head.length = u16::try_from(payload.len() + head.crc_size())
        .unwrap_or(u16::MAX)
        .into();
    let size = head.frame_size().ok_or(match payload.len() {
        0 => CodecError::invalid("a blob message cannot be empty"),
        length => CodecError::too_long(length, MAX_PAYLOAD),
    })?;
    let end = out.len() + size;
    out.extend_from_slice(head.as_bytes());
    if !head.is_blob() {
        let crcs = Crcs {
            header: head.crc(&[]).into(),
            payload: CRC.checksum(payload).into(),
        };
        out.extend_from_slice(crcs.as_bytes());
    }
    out.extend_from_slice(payload);
    out.resize(end, 0);
    Ok(())
}

/// Zeroes the payload CRC of one encoded frame, which is how modems send theirs.
pub fn omit_payload_crc(frame: &mut [u8]) {
    if let Ok((head, rest)) = Head::mut_from_prefix(frame)
        && !head.is_blob()
        && let Ok((crcs, _)) = Crcs::mut_from_prefix(rest)
    {
        crcs.payload = U16::ZERO;
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use meshmodem_wire::{Packet, PanId, parse_hex};
    use wirecheck::properties::deframe;

    use super::*;
    use crate::wire::*;

    // Captured from kits, in TI's E2E threads 411174 and 510090.
    const INFO_REQUEST: &str = "01800400 2a81 0000";
    const RESET_REPLY: &str = "05000600 e316 0000 0000";
    const START: &str = "08800600 3f14 59cf 5574";
    const INFO_START: &str = "01003e00 2e50 0000 06010707 0600";

    const BLOB: &str = "97c00200 0000";
    const NO_CRCS: &str = "05000600 0000 0000 0000";

    /// The offset of each frame, or the kind of each damage.
    fn scan(parts: &[&str]) -> Vec<Result<u64, DamageKind>> {
        let stream = parse_hex(&parts.concat()).unwrap();
        let found = deframe::<Wire>([&stream[..]]).into_iter();
        found
            .map(|each| each.map(|frame| frame.0).map_err(|damage| damage.kind))
            .collect()
    }

    fn encode(message: impl Into<Message>) -> Result<Vec<u8>, CodecError> {
        Packet::<Wire>::new(message).encode(&Dialect::default())
    }

    fn data(data: Vec<u8>) -> Result<Vec<u8>, CodecError> {
        encode(DataIndication {
            lqi: Default::default(),
            flags: Default::default(),
            data_payload: data,
        })
    }

    #[test]
    fn a_frame_has_both_crcs_unless_one_is_omitted() {
        let pan_id = PanId(0x7455);
        let mut frame = encode(NetworkStartRequest { pan_id }).unwrap();
        assert_eq!(frame, parse_hex(START).unwrap());
        omit_payload_crc(&mut frame);
        assert_eq!(frame, parse_hex("08800600 3f14 0000 5574").unwrap());
    }

    #[test]
    fn replies_that_need_rpy_get_it_under_the_default_header() {
        assert_eq!(encode(DataAck).unwrap()[..4], [0x00, 0xc0, 4, 0]);
        let status = BlobStatus::OK;
        let mut frame = encode(WriteBlobAck { status }).unwrap();
        omit_payload_crc(&mut frame);
        assert_eq!(frame, parse_hex(BLOB).unwrap());
    }

    #[test]
    fn a_payload_above_the_limit_is_refused() {
        assert_eq!(data(vec![1; 1498]).unwrap().len(), 1508);
        assert!(data(vec![1; 1499]).unwrap_err().is_too_long());
    }

    #[test]
    fn a_frame_without_a_header_crc_is_believed_only_in_step() {
        for frame in [NO_CRCS, BLOB] {
            assert_eq!(scan(&[START, frame]), [Ok(0), Ok(10)]);
            let found = scan(&["ff", frame, RESET_REPLY]);
            assert!(matches!(found[..], [Err(DamageKind::Noise), Ok(_)]));
        }
    }

    #[test]
    fn a_missing_or_wrong_pad_octet_costs_no_frame() {
        let odd = "0c800900 f0ce 408d 0100 0100 01";
        assert_eq!(scan(&[odd, START]), [Ok(0), Ok(13)]);
        assert_eq!(
            scan(&[odd, "ff", START]),
            [Ok(0), Err(DamageKind::Noise), Ok(14)]
        );
    }

    #[test]
    fn runs_of_one_byte_are_noise() {
        for byte in ["00", "01", "04", "05", "96", "ff"] {
            // Two bytes of noise keep the run from being in step.
            let found = scan(&["ffff", &byte.repeat(5000), START]);
            assert_eq!(found, [Err(DamageKind::Noise), Ok(5002)], "{byte}");
        }
        assert_eq!(scan(&[&"00".repeat(64)]), [Err(DamageKind::Noise)]);
    }

    #[test]
    fn a_frame_inside_a_peers_data_is_not_taken_whatever_follows() {
        let mut frame = data(parse_hex(RESET_REPLY).unwrap()).unwrap();
        omit_payload_crc(&mut frame);
        for after in ["", "ffffff", INFO_REQUEST] {
            let found = deframe::<Wire>([&frame[..], &parse_hex(after).unwrap()]);
            assert_eq!(found[0], Ok((0, frame.clone())));
            assert!(found.iter().flatten().all(|each| each.1[0] != 0x05));
        }
    }

    #[test]
    fn a_cut_frame_without_a_payload_crc_is_reported_at_the_pause() {
        let found = scan(&[INFO_START, RESET_REPLY]);
        assert_eq!(found, [Err(DamageKind::Truncated), Ok(14)]);
    }

    #[test]
    fn a_cut_information_reply_costs_no_frame_even_without_a_pause() {
        let found = scan(&[INFO_START, &RESET_REPLY.repeat(6)]);
        assert_eq!(found[0], Err(DamageKind::Truncated));
        assert_eq!(found[1..], [14, 24, 34, 44, 54, 64].map(Ok));
    }

    #[test]
    fn a_flash_replys_header_crc_may_cover_the_packet_number() {
        assert_eq!(scan(&["94400800 39c5 0000 0700 0000"]), [Ok(0)]);
        let other_packet = scan(&["94400800 39c5 0000 0800 0000"]);
        assert_eq!(other_packet, [Err(DamageKind::Noise)]);
    }
}

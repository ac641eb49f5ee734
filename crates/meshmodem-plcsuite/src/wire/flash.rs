//! Writing and reading the modem's firmware (2.4.1, 2.4.4).

use alloc::vec::Vec;

use meshmodem_wire::{codes, message, record};

use super::{Id, timeouts};

codes! {
    /// A packet's place in an image, counted from 1, or a step of the transfer.
    pub struct PacketNum(u16) {
        /// The transfer begins.
        START = 0x0000,
        /// The transfer is complete.
        END = 0xfffe,
        /// The transfer is given up.
        ABORT = 0xffff,
    }

    /// The form in which an image is sent.
    pub struct PayloadType(u16) {
        /// Motorola S-records, as text.
        SREC = 0x0000,
        /// One [`Block`] in each packet.
        BINARY = 0x0001,
    }

    /// The modem's answer to a packet.
    pub struct FlashStatus(u16) {
        /// Go on.
        SUCCESS = 0,
        /// Stop. If the flash is erased, the modem needs a whole image to run again.
        ABORT = 1,
        /// Send the last packet again.
        BADCRC = 2,
        /// Send the packet with the stated number.
        MISSING = 3,
        /// Erasing has begun.
        ERASE_PENDING = 4,
        /// Erasing has ended, and the modem stores packets from here on.
        ERASE_COMPLETE = 5,
        /// The modem cannot flash itself.
        UTILITY_MISSING = 6,
        /// The modem is in its boot loader, which lacks this message.
        NOT_SUPPORTED_MSG = 7,
        /// Erasing has failed.
        ERASE_ERROR = 8,
        /// There is no firmware to upload.
        NO_PLC_IN_FLASH = 9,
        /// This is the last block.
        LAST_PLC_RECORD = 10,
        /// There is no block with that number.
        OUT_RANGE = 11,
    }
}

impl PacketNum {
    /// Whether it numbers a part of the image rather than a step.
    pub const fn is_data(self) -> bool {
        !matches!(self, Self::START | Self::END | Self::ABORT)
    }
}

impl FlashStatus {
    /// Whether it only tells how erasing goes, and so answers no packet.
    pub const fn is_progress(self) -> bool {
        matches!(self, Self::ERASE_PENDING | Self::ERASE_COMPLETE)
    }

    const fn is_good(self) -> bool {
        matches!(self, Self::SUCCESS | Self::LAST_PLC_RECORD)
    }

    /// A refusal may state another packet: the one that is missing, or a damaged number.
    fn answers(self, sent: PacketNum, stated: PacketNum) -> bool {
        !self.is_progress() && (sent == stated || !self.is_good())
    }
}

/// A stretch of the modem's memory (2.4.1.3).
#[record]
pub struct Block {
    /// Where it starts.
    pub address: u32,
    /// Its length. The document does not say whether in 16-bit words or in bytes.
    pub length: u16,
    /// Its contents, which may hold keys.
    #[wire(secret)]
    pub data: Vec<u8>,
}

/// One step of flashing. [`Image`](super::firmware::Image) makes them from a file.
#[message(name = "FIRMWARE_FLASH.request", section = "2.4.1.2", id = Id::FIRMWARE_FLASH,
    reply = FirmwareFlashConfirm, timeout = timeouts::ERASE,
    answered = reply.status.answers(*packet_num, reply.packet_num))]
pub struct FirmwareFlashRequest {
    /// Which step.
    pub packet_num: PacketNum,
    /// The form of the image.
    pub payload_type: PayloadType,
    /// At the start: how many bytes all packets hold together.
    #[wire(when = *packet_num == PacketNum::START)]
    pub file_length: Option<u32>,
    /// In a packet of S-records: up to 256 bytes of text, which may hold keys.
    #[wire(when = packet_num.is_data() && *payload_type == PayloadType::SREC, secret)]
    pub srec: Option<Vec<u8>>,
    /// In a binary packet: up to 128 words.
    #[wire(when = packet_num.is_data() && *payload_type == PayloadType::BINARY)]
    pub block: Option<Block>,
}

impl FirmwareFlashRequest {
    /// A step with nothing in it, as [`PacketNum::END`] and [`PacketNum::ABORT`] are.
    pub const fn bare(packet_num: PacketNum, payload_type: PayloadType) -> Self {
        Self {
            packet_num,
            payload_type,
            file_length: None,
            srec: None,
            block: None,
        }
    }
}

/// Answers a step of flashing, or tells how erasing goes.
#[message(name = "FIRMWARE_FLASH.confirm", section = "2.4.1.2", id = Id::FIRMWARE_FLASH)]
pub struct FirmwareFlashConfirm {
    /// The step that is answered or wanted.
    pub packet_num: PacketNum,
    /// What to do next.
    pub status: FlashStatus,
}

/// One step of reading the firmware, from a modem in its boot loader (DFU mode).
#[message(name = "UPLOAD_FIRMWARE_IMAGE.request", section = "2.4.4.1", id = Id::UPLOAD_FIRMWARE_IMAGE,
    reply = UploadFirmwareImageConfirm, timeout = timeouts::STORE,
    answered = reply.status.answers(*packet_num, reply.packet_num))]
pub struct UploadFirmwareImageRequest {
    /// Which step.
    pub packet_num: PacketNum,
    /// The modem answers in binary whatever this says.
    pub payload_type: PayloadType,
}

/// The size of the firmware, or a block of it.
#[message(name = "UPLOAD_FIRMWARE_IMAGE.confirm", section = "2.4.4.2", id = Id::UPLOAD_FIRMWARE_IMAGE)]
pub struct UploadFirmwareImageConfirm {
    /// The step that is answered.
    pub packet_num: PacketNum,
    /// How it ended.
    pub status: FlashStatus,
    /// At a successful start: what is to come.
    #[wire(when = status.is_good() && *packet_num == PacketNum::START)]
    pub size: Option<UploadSize>,
    /// In a successful packet: the block.
    #[wire(when = status.is_good() && packet_num.is_data())]
    pub block: Option<Block>,
}

/// How much firmware there is to read.
#[record]
pub struct UploadSize {
    /// How many packets.
    pub number_of_blocks: u16,
    /// The size of each but the last.
    pub block_size: u16,
    /// The whole image, in 16-bit words.
    pub number_of_words: u32,
}

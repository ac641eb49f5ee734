//! The boot loader: writing the firmware and reading it back (2.4.1, 2.4.4).

use std::collections::BTreeMap;
use std::time::Duration;

use meshmodem_plcsuite::wire::firmware::{Image, MAX_FILE_SIZE, crc32};
use meshmodem_plcsuite::wire::*;
use meshmodem_wire::parse_hex;

use super::{Cx, Phase, PlcSuite, Timer};

/// Assumed: how long erasing takes.
const ERASING: Duration = Duration::from_secs(2);
/// The most text or memory in a packet, in bytes.
const PACKET_SIZE: usize = 256;
/// The address and the length before a block's data.
const BLOCK_HEADER: usize = 6;

pub(super) struct Flash {
    /// The firmware, as it was sent. Whatever it holds, the modem goes on as the same model.
    pub(super) blocks: Vec<Block>,
    pub(super) crc: ImageCrc,
    /// What a test wants to become of a packet, once.
    pub(super) faults: BTreeMap<PacketNum, FlashStatus>,
}

impl Default for Flash {
    /// Stands for the firmware that the modem came with.
    fn default() -> Self {
        Self {
            blocks: vec![block(0x003e_8000, (0..=u8::MAX).collect())],
            crc: ImageCrc::NONE,
            faults: BTreeMap::new(),
        }
    }
}

impl Flash {
    pub(super) const fn is_erased(&self) -> bool {
        self.blocks.is_empty()
    }
}

pub(super) enum Transfer {
    Download(Download),
    Upload,
}

pub(super) struct Download {
    payload_type: PayloadType,
    /// How many of the announced bytes have not come.
    outstanding: usize,
    packets: BTreeMap<PacketNum, FirmwareFlashRequest>,
    /// The lowest number that has not come.
    wanted: PacketNum,
    is_erasing: bool,
    /// Assumed: a packet that comes during erasing is answered when that is complete.
    held: Option<FirmwareFlashRequest>,
}

impl Download {
    fn store(&mut self, packet: FirmwareFlashRequest) -> Option<()> {
        let (header, contents) = match (&packet.srec, &packet.block) {
            (Some(text), _) => (0, text.len()),
            // The document does not say whether the length counts words or bytes.
            (_, Some(Block { length, data, .. })) => {
                let lengths = [2 * usize::from(*length), usize::from(*length)];
                let is_whole = lengths.contains(&data.len()) && data.len().is_multiple_of(2);
                is_whole.then_some((BLOCK_HEADER, data.len()))?
            }
            _ => return None,
        };
        if contents > PACKET_SIZE || packet.payload_type != self.payload_type {
            return None;
        }
        if !self.packets.contains_key(&packet.packet_num) {
            self.outstanding = self.outstanding.checked_sub(header + contents)?;
            self.packets.insert(packet.packet_num, packet);
        }
        while self.packets.contains_key(&self.wanted) {
            self.wanted.0 = self.wanted.0.checked_add(1)?;
        }
        Some(())
    }

    /// What the packets hold, unless that is no firmware.
    fn blocks(&self) -> Option<Vec<Block>> {
        let packets = self.packets.values();
        let mut blocks: Vec<Block> = if self.payload_type == PayloadType::BINARY {
            packets.filter_map(|packet| packet.block.clone()).collect()
        } else {
            let text: Vec<u8> = packets
                .flat_map(|packet| packet.srec.iter().flatten())
                .copied()
                .collect();
            Image::parse(&text).ok()?;
            str::from_utf8(&text)
                .ok()?
                .split_ascii_whitespace()
                .filter_map(data_record)
                .collect()
        };
        blocks.retain(|block| !block.data.is_empty());
        Some(blocks).filter(|blocks| !blocks.is_empty())
    }
}

/// Assumed: the modem's own lengths count words, which is what its processor addresses.
fn block(address: u32, data: Vec<u8>) -> Block {
    let length = data.len().div_ceil(2).try_into().unwrap_or(u16::MAX);
    Block {
        address,
        length,
        data,
    }
}

/// The contents of a checked S-record, if it is one with data.
fn data_record(line: &str) -> Option<Block> {
    let (kind, digits) = line.get(1..)?.split_at_checked(1)?;
    let address_size = ["1", "2", "3"].iter().position(|each| *each == kind)? + 2;
    let bytes = parse_hex(digits).ok()?;
    let [_count, body @ .., _checksum] = bytes.as_slice() else {
        return None;
    };
    let (address, data) = body.split_at_checked(address_size)?;
    let address = address
        .iter()
        .fold(0, |high, low| high << 8 | u32::from(*low));
    Some(block(address, data.to_vec()))
}

impl PlcSuite {
    fn answer_packet(&self, cx: &mut Cx<'_>, packet_num: PacketNum, status: FlashStatus) {
        let confirm = FirmwareFlashConfirm { packet_num, status };
        match status.is_progress() {
            true => self.indicate(cx, confirm),
            false => self.reply(cx, confirm),
        }
    }

    /// The number in a damaged packet means nothing, so the reply has the one that is due.
    pub(super) fn refuse_damaged_packet(&self, cx: &mut Cx<'_>) {
        let due = match &self.ram.transfer {
            Some(Transfer::Download(download)) => download.wanted,
            _ => PacketNum::START,
        };
        self.answer_packet(cx, due, FlashStatus::BADCRC);
    }

    pub(super) fn flash(&mut self, cx: &mut Cx<'_>, packet: FirmwareFlashRequest) {
        let number = packet.packet_num;
        if let Some(Transfer::Download(download)) = &mut self.ram.transfer
            && download.is_erasing
            && !matches!(number, PacketNum::START | PacketNum::ABORT)
        {
            download.held = Some(packet);
            return;
        }
        match (self.flash.faults.remove(&number), number) {
            (Some(FlashStatus::MISSING), _) if number.is_data() => {
                self.answer_packet(cx, number, FlashStatus::SUCCESS)
            }
            (Some(status @ (FlashStatus::BADCRC | FlashStatus::MISSING)), _) => {
                self.answer_packet(cx, number, status)
            }
            (Some(status), _) => self.end_transfer(cx, number, status),
            (None, PacketNum::START) => {
                cx.count_flash_write();
                self.erase(cx, &packet);
            }
            (None, PacketNum::ABORT) => self.end_transfer(cx, number, FlashStatus::SUCCESS),
            (None, _) => {
                if self.take_packet(cx, packet).is_none() {
                    self.end_transfer(cx, number, FlashStatus::ABORT);
                }
            }
        }
    }

    fn end_transfer(&mut self, cx: &mut Cx<'_>, number: PacketNum, status: FlashStatus) {
        self.ram.transfer = None;
        self.answer_packet(cx, number, status);
    }

    /// Assumed: the start is acknowledged at once, and the old firmware is gone from then on.
    fn erase(&mut self, cx: &mut Cx<'_>, start: &FirmwareFlashRequest) {
        let length = start
            .file_length
            .and_then(|length| usize::try_from(length).ok());
        let (Some(outstanding @ 1..=MAX_FILE_SIZE), Some(_)) = (length, start.payload_type.name())
        else {
            return self.end_transfer(cx, PacketNum::START, FlashStatus::ABORT);
        };
        self.halt(cx, Phase::Loader);
        self.flash.blocks.clear();
        self.ram.transfer = Some(Transfer::Download(Download {
            payload_type: start.payload_type,
            outstanding,
            packets: BTreeMap::new(),
            wanted: PacketNum(1),
            is_erasing: true,
            held: None,
        }));
        self.answer_packet(cx, PacketNum::START, FlashStatus::SUCCESS);
        self.answer_packet(cx, PacketNum::START, FlashStatus::ERASE_PENDING);
        cx.set_timer(ERASING, Timer::Erased);
    }

    pub(super) fn erased(&mut self, cx: &mut Cx<'_>) {
        if let Some(Transfer::Download(download)) = &mut self.ram.transfer {
            download.is_erasing = false;
            let held = download.held.take();
            self.answer_packet(cx, PacketNum::START, FlashStatus::ERASE_COMPLETE);
            if let Some(packet) = held {
                self.flash(cx, packet);
            }
        }
    }

    /// Answers a data packet or the end, unless the transfer cannot go on.
    fn take_packet(&mut self, cx: &mut Cx<'_>, packet: FirmwareFlashRequest) -> Option<()> {
        let Some(Transfer::Download(download)) = &mut self.ram.transfer else {
            return None;
        };
        let number = packet.packet_num;
        let is_missing = if number.is_data() {
            download.store(packet)?;
            download.wanted < number
        } else {
            download.outstanding > 0
        };
        if is_missing {
            let wanted = download.wanted;
            self.answer_packet(cx, wanted, FlashStatus::MISSING);
        } else if number.is_data() {
            self.answer_packet(cx, number, FlashStatus::SUCCESS);
        } else {
            self.flash.blocks = download.blocks()?;
            let memory = self.flash.blocks.iter().flat_map(|block| &block.data);
            self.flash.crc = crc32(&memory.copied().collect::<Vec<_>>());
            self.answer_packet(cx, number, FlashStatus::SUCCESS);
            self.note_flashed();
            self.reboot(cx);
        }
        Some(())
    }

    /// Assumed: the loader says so in the reply that has this status, whatever was asked.
    pub(super) fn refuse_in_loader(&self, cx: &mut Cx<'_>) {
        self.reply(
            cx,
            upload_confirm(PacketNum::START, FlashStatus::NOT_SUPPORTED_MSG),
        );
    }

    /// Assumed: blocks count from 1, and outside the loader every step is answered with ABORT.
    pub(super) fn upload(&mut self, cx: &mut Cx<'_>, number: PacketNum) {
        let (blocks, transfer) = (&self.flash.blocks, &mut self.ram.transfer);
        let mut confirm = upload_confirm(number, FlashStatus::SUCCESS);
        match number {
            _ if self.ram.phase != Phase::Loader => confirm.status = FlashStatus::ABORT,
            _ if blocks.is_empty() => confirm.status = FlashStatus::NO_PLC_IN_FLASH,
            PacketNum::START => {
                *transfer = Some(Transfer::Upload);
                let words: usize = blocks
                    .iter()
                    .map(|block| block.data.len().div_ceil(2))
                    .sum();
                confirm.size = Some(UploadSize {
                    number_of_blocks: blocks.len().try_into().unwrap_or(u16::MAX),
                    block_size: blocks
                        .iter()
                        .map(|block| block.length)
                        .max()
                        .unwrap_or_default(),
                    number_of_words: words.try_into().unwrap_or(u32::MAX),
                });
            }
            _ if !matches!(transfer, Some(Transfer::Upload)) => confirm.status = FlashStatus::ABORT,
            PacketNum::END | PacketNum::ABORT => *transfer = None,
            PacketNum(position) => {
                let position = usize::from(position);
                confirm.block = blocks.get(position - 1).cloned();
                if position == blocks.len() {
                    confirm.status = FlashStatus::LAST_PLC_RECORD;
                } else if confirm.block.is_none() {
                    confirm.status = FlashStatus::OUT_RANGE;
                }
            }
        }
        self.reply(cx, confirm);
    }
}

const fn upload_confirm(packet_num: PacketNum, status: FlashStatus) -> UploadFirmwareImageConfirm {
    UploadFirmwareImageConfirm {
        packet_num,
        status,
        size: None,
        block: None,
    }
}

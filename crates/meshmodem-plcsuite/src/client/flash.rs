//! Writing the modem's firmware (2.4.1).

use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::{PROMPT, Request};

use super::Client;
use super::status::flash_failure;
use super::transfer::{ATTEMPTS, STEP, Transfer, unanswered};
use crate::wire::firmware::Image;
use crate::wire::{FirmwareFlashConfirm, FirmwareFlashRequest, FlashStatus, PacketNum};

impl Client {
    /// Replaces the firmware, and returns when the new one answers. `progress` counts bytes.
    ///
    /// If it fails or is cancelled once the flash is erased, the modem runs again only after a
    /// whole image has been flashed.
    pub async fn flash(&self, image: &Image, mut progress: impl FnMut(u64, u64)) -> Result<()> {
        let abort = FirmwareFlashRequest::bare(PacketNum::ABORT, image.payload_type());
        let mut flasher = Flasher {
            transfer: Transfer::begin(self, abort)?,
            image,
            is_erased: false,
        };
        let (mut done, total) = (0, image.requests().iter().map(size).sum());
        for packet in image.requests() {
            let delivered = flasher.deliver(packet).await;
            delivered.map_err(|error| flasher.explain(packet, error))?;
            if packet.packet_num != PacketNum::END {
                done += size(packet);
                progress(done, total);
            }
        }
        flasher.transfer.finish();
        let started = self.await_start().await.map(drop);
        started.map_err(|error| error.context("the image is flashed"))
    }
}

fn size(packet: &FirmwareFlashRequest) -> u64 {
    let block = packet.block.as_ref().map(|block| &block.data);
    packet.srec.as_ref().or(block).map_or(0, Vec::len) as u64
}

struct Flasher<'a> {
    transfer: Transfer<'a>,
    image: &'a Image,
    is_erased: bool,
}

enum Answer {
    Stored,
    /// The packet is to be sent again; this is the error if that has been done enough.
    Again(Error),
    /// The modem wants this packet first.
    Missing(PacketNum),
}

impl Flasher<'_> {
    /// Gets the modem to take `packet`, and any earlier one that it misses.
    async fn deliver(&mut self, packet: &FirmwareFlashRequest) -> Result<()> {
        let (mut current, mut attempts) = (packet, 0);
        let mut repaired = PacketNum::START;
        loop {
            let sent = current.packet_num;
            let failure = match self.exchange(current).await? {
                Answer::Stored if sent == packet.packet_num => break,
                Answer::Stored => {
                    // Only a gap that is closed for the first time is headway.
                    if sent > repaired {
                        (repaired, attempts) = (sent, 0);
                    }
                    current = packet;
                    continue;
                }
                Answer::Again(failure) => failure,
                Answer::Missing(wanted) => {
                    let earlier = self.image.requests().get(usize::from(wanted.0));
                    let is_due = wanted.is_data() && wanted <= packet.packet_num;
                    let missed = earlier.filter(|each| is_due && each.packet_num == wanted);
                    current = missed.unwrap_or(packet);
                    let message = format!("the modem keeps asking for packet {}", wanted.0);
                    Error::new(ErrorKind::Protocol, message)
                }
            };
            attempts += 1;
            if attempts == ATTEMPTS {
                return Err(failure);
            }
        }
        if packet.packet_num == PacketNum::START && !self.is_erased {
            // Erasing may begin behind the answer to the start, or only with the first data.
            let erasing = |reply: &FirmwareFlashConfirm| reply.status != FlashStatus::SUCCESS;
            if let Some(reply) = self.transfer.answer(PROMPT, erasing).await? {
                self.await_erase(reply.status, packet.timeout()).await?;
            }
        }
        Ok(())
    }

    async fn exchange(&mut self, packet: &FirmwareFlashRequest) -> Result<Answer> {
        let sent = packet.packet_num;
        self.transfer.send(packet.clone())?;
        let mut is_erased = self.is_erased;
        loop {
            let is_news = |reply: &FirmwareFlashConfirm| match reply.status.is_progress() {
                true => !is_erased,
                false => packet.is_answered_by(reply),
            };
            let Some(reply) = self.transfer.answer(STEP, is_news).await? else {
                return Ok(Answer::Again(unanswered()));
            };
            if reply.status.is_progress() {
                self.await_erase(reply.status, packet.timeout()).await?;
                is_erased = true;
                if sent != PacketNum::START {
                    continue;
                }
                return Ok(Answer::Stored);
            }
            let is_next = sent.is_data() && sent.0.checked_add(1) == Some(reply.packet_num.0);
            return match (reply.status, flash_failure(reply.status)) {
                (_, None) => Ok(Answer::Stored),
                // It has this packet twice, as happens when its answer was lost.
                (FlashStatus::MISSING, _) if is_next => Ok(Answer::Stored),
                (FlashStatus::MISSING, _) => Ok(Answer::Missing(reply.packet_num)),
                (FlashStatus::BADCRC, Some(failure)) => Ok(Answer::Again(failure)),
                (_, Some(failure)) => Err(failure),
            };
        }
    }

    /// Nothing is stored before erasing has ended (2.4.1.2).
    async fn await_erase(&mut self, mut status: FlashStatus, limit: Duration) -> Result<()> {
        self.is_erased = status.is_progress();
        if status == FlashStatus::ERASE_PENDING {
            let is_end = |reply: &FirmwareFlashConfirm| {
                !matches!(
                    reply.status,
                    FlashStatus::ERASE_PENDING | FlashStatus::SUCCESS
                )
            };
            let end = self.transfer.answer(limit, is_end).await?;
            status = end.ok_or_else(unanswered)?.status;
        }
        match status {
            FlashStatus::ERASE_COMPLETE | FlashStatus::BADCRC | FlashStatus::MISSING => Ok(()),
            _ => flash_failure(status).map_or(Ok(()), Err),
        }
    }

    fn explain(&self, packet: &FirmwareFlashRequest, error: Error) -> Error {
        match packet.packet_num == PacketNum::START && !self.is_erased {
            true => error.context("flashing has not begun"),
            false => error.context("flashing has failed, so flash a whole image again"),
        }
    }
}

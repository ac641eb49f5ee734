//! Reading the modem's firmware (2.4.4).

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::{Protocol, Request, to_bytes};

use super::status::flash_failure;
use super::transfer::{ATTEMPTS, STEP, Transfer, unanswered};
use super::{Client, lacks};
use crate::wire::firmware::MAX_FILE_SIZE;
use crate::wire::{
    Block, FlashStatus, PacketNum, PayloadType, UploadFirmwareImageConfirm as Confirm,
    UploadFirmwareImageRequest, Wire,
};

const WORD: usize = size_of::<u16>();

impl Client {
    /// Reads the firmware of a modem that is in its boot loader (DFU mode), as a binary file in
    /// the form that [`Image::parse`](crate::wire::firmware::Image::parse) takes.
    ///
    /// `progress` counts bytes. Only the lengths can be checked: read twice and compare.
    pub async fn upload(&self, mut progress: impl FnMut(u64, u64)) -> Result<Vec<u8>> {
        let mut transfer = Transfer::begin(self, request(PacketNum::ABORT))?;
        let start = fetch(&mut transfer, PacketNum::START).await;
        let start = start.map_err(|error| error.context("uploading needs DFU mode"))?;
        let size = start.size.ok_or_else(|| lacks::<Confirm>("size"))?;
        let total = u64::from(size.number_of_words) * WORD as u64;
        let (mut file, mut done, mut has_ended) = (Vec::new(), 0, false);
        progress(done, total);
        let numbers = (1..=size.number_of_blocks).map(PacketNum);
        for number in numbers.take_while(|number| number.is_data()) {
            let reply = fetch(&mut transfer, number).await?;
            let block = reply.block.ok_or_else(|| lacks::<Confirm>("block"))?;
            file.extend(to_bytes(&block, Wire::ORDER, &())?);
            done += block.data.len() as u64;
            has_ended = reply.status == FlashStatus::LAST_PLC_RECORD;
            if file.len() > MAX_FILE_SIZE {
                let message = "the modem's image is over the limit of 4 MiB";
                return Err(Error::new(ErrorKind::TooLarge, message));
            }
            progress(done.min(total), total);
            if has_ended {
                break;
            }
        }
        // Nothing more may be sent after the last record (2.4.4.2).
        if !has_ended {
            fetch(&mut transfer, PacketNum::END).await?;
        }
        transfer.finish();
        if done != total {
            let message = format!("the modem has announced {total} bytes and sent {done}");
            return Err(Error::new(ErrorKind::Protocol, message));
        }
        Ok(file)
    }
}

fn request(packet_num: PacketNum) -> UploadFirmwareImageRequest {
    UploadFirmwareImageRequest {
        packet_num,
        payload_type: PayloadType::BINARY,
    }
}

async fn fetch(transfer: &mut Transfer<'_>, number: PacketNum) -> Result<Confirm> {
    let (request, mut failure) = (request(number), unanswered());
    for _ in 0..ATTEMPTS {
        transfer.send(request.clone())?;
        let answer = transfer.answer(STEP, |reply| request.is_answered_by(reply));
        let Some(reply) = answer.await? else {
            continue;
        };
        failure = match flash_failure(reply.status) {
            None if reply.block.as_ref().is_none_or(is_whole) => return Ok(reply),
            None => lacks::<Confirm>("block of the stated length"),
            Some(error) if error.kind() == ErrorKind::Busy => error,
            Some(error) => return Err(error),
        };
    }
    Err(failure)
}

/// The length may count words or bytes.
fn is_whole(block: &Block) -> bool {
    let length = usize::from(block.length);
    [length, length * WORD].contains(&block.data.len())
}

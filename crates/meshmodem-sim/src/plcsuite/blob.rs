//! The blobs that a host reads from the modem and writes to it (2.4.2, 2.4.3).
//!
//! Assumed: a blob lasts through a reset, and steers nothing. One without an address may be written
//! in parts, in order and with its whole length in each. A read gets one message.

use std::collections::BTreeMap;

use meshmodem_plcsuite::wire::*;

use super::{Cx, PlcSuite};

/// A read has 16 bits for its address, so no more memory than this can be reached.
const MEMORY: usize = 1 << 16;
/// What one message holds behind the id and the length.
const ROOM: usize = MAX_PAYLOAD - 4;
/// What it holds behind an address too.
const MAX_ADDRESSED: usize = ROOM - 4;

#[derive(Default)]
pub(super) struct Blobs {
    named: BTreeMap<BlobId, Vec<u8>>,
    /// Reaches as far as it has been written. Assumed: an address counts bytes.
    memory: Vec<u8>,
}

impl Blobs {
    /// `partial` is the start of a blob whose other parts have not come.
    fn write(&mut self, partial: &mut Option<Blob>, mut blob: Blob) -> Result<(), BlobStatus> {
        const FULL: BlobStatus = BlobStatus::ERR_HOST_MEM_FULL;
        let is_continued =
            |start: &Blob| (start.blob_id, start.blob_len) == (blob.blob_id, blob.blob_len);
        if let Some(start) = partial.take().filter(is_continued) {
            blob.blob_data.splice(..0, start.blob_data);
        }
        let carried = blob.blob_data.len() + size_of_val(blob.address.as_slice());
        if blob.blob_id.name().is_none() {
            return Err(FULL);
        }
        if blob.address.is_none() && carried < blob.blob_len.into() {
            *partial = Some(blob);
            return Ok(());
        }
        if usize::from(blob.blob_len) != carried {
            return Err(BlobStatus::ERR_CRC_CHECKSUM);
        }
        let Some(address) = blob.address else {
            self.named.insert(blob.blob_id, blob.blob_data);
            return Ok(());
        };
        let start = usize::try_from(address).map_err(|_| FULL)?;
        let end = start.saturating_add(blob.blob_data.len());
        if end > MEMORY {
            return Err(FULL);
        }
        self.memory.resize(end.max(self.memory.len()), 0);
        self.memory.splice(start..end, blob.blob_data);
        Ok(())
    }

    fn read(&self, query: &BlobQuery) -> Blob {
        let (held, limit) = match query.blob_addr {
            Some(address) => (self.memory.get(usize::from(address)..), MAX_ADDRESSED),
            None => (
                self.named.get(&query.blob_id).map(Vec::as_slice),
                usize::MAX,
            ),
        };
        let wanted = held
            .unwrap_or_default()
            .iter()
            .take(limit.min(query.blob_len.into()));
        let address = query.blob_addr.unwrap_or_default().into();
        let mut blob = Blob::new(query.blob_id, address, wanted.copied().collect());
        blob.blob_data.truncate(ROOM);
        if blob.blob_data.is_empty() {
            (blob.blob_len, blob.address) = (0, None);
        }
        blob
    }
}

impl PlcSuite {
    pub(super) fn read_blob(&self, cx: &mut Cx<'_>, query: &BlobQuery) {
        let blob = self.blobs.read(query);
        self.reply(cx, ReadBlobConfirm { blob });
    }

    pub(super) fn write_blob(&mut self, cx: &mut Cx<'_>, blob: Blob) {
        let written = self.blobs.write(&mut self.ram.partial_blob, blob);
        let status = written.err().unwrap_or(BlobStatus::OK);
        self.reply(cx, WriteBlobConfirm { status });
    }
}

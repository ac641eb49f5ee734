//! The blobs that a host reads from the modem and writes to it (2.4.2, 2.4.3).
//!
//! Assumed: a blob fits one message, lasts through a reset, and steers nothing.

use std::collections::BTreeMap;

use meshmodem_plcsuite::wire::*;

use super::{Cx, PlcSuite};

/// A read has 16 bits for its address, so no more memory than this can be reached.
const MEMORY: usize = 1 << 16;
/// What one reply holds behind the id, the length and the address.
const MAX_ADDRESSED: usize = frame::MAX_PAYLOAD - 8;

#[derive(Default)]
pub(super) struct Blobs {
    named: BTreeMap<BlobId, Vec<u8>>,
    /// Reaches as far as it has been written. Assumed: an address counts bytes.
    memory: Vec<u8>,
}

impl Blobs {
    fn write(&mut self, blob: Blob) -> Result<(), BlobStatus> {
        const FULL: BlobStatus = BlobStatus::ERR_HOST_MEM_FULL;
        let carried = blob.blob_data.len() + size_of_val(blob.address.as_slice());
        if blob.blob_id.name().is_none() || usize::from(blob.blob_len) > frame::MAX_PAYLOAD - 4 {
            return Err(FULL);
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
        let status = self.blobs.write(blob).err().unwrap_or(BlobStatus::OK);
        self.reply(cx, WriteBlobConfirm { status });
    }
}

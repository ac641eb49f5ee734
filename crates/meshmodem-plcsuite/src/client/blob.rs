//! Blobs in both directions (2.4.2, 2.4.3).
//!
//! Assumed: a blob that is written in several messages goes in order, with its whole length in
//! each, and each is answered. The document gives no way to read more than one message holds.

use std::convert::Infallible;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::Packet;

use super::{Client, next_request};
use crate::wire::{
    Blob, BlobId, BlobQuery, BlobStatus, MAX_PAYLOAD, Message, ReadBlobAck, ReadBlobRequest, Wire,
    WriteBlobAck, WriteBlobRequest,
};

/// What a message holds behind the blob's id and length.
const ROOM: usize = MAX_PAYLOAD - size_of::<(BlobId, u16)>();

/// Where the modem keeps blobs on the host; see [`Client::serve_blobs`].
pub trait BlobStore {
    /// The blob that the modem asks for, if there is one. It is cut to the length that was asked.
    fn read(&mut self, query: &BlobQuery) -> Option<Blob>;

    /// Stores a whole blob.
    fn write(&mut self, blob: Blob) -> BlobStatus;
}

impl Client {
    /// Reads a blob of the modem's, if it has one. `progress` counts bytes.
    ///
    /// At most 1,496 bytes can be read, less 4 for an address.
    pub async fn read_blob(
        &self,
        query: BlobQuery,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Option<Blob>> {
        let asked = usize::from(query.blob_len);
        progress(0, asked as u64);
        let blob = self.call(ReadBlobRequest { query }).await?.blob;
        let (held, whole) = (held(&blob), usize::from(blob.blob_len));
        if held < whole.min(asked) {
            let message = format!("the modem has sent {held} bytes of a blob of {whole}");
            return Err(Error::new(ErrorKind::Protocol, message));
        }
        progress(asked as u64, asked as u64);
        Ok((whole > 0).then_some(blob))
    }

    /// Writes a blob to the modem, in as many messages as it needs. `progress` counts bytes.
    ///
    /// It may have 65,535 bytes, or 1,492 if it has an address.
    pub async fn write_blob(&self, blob: &Blob, mut progress: impl FnMut(u64, u64)) -> Result<()> {
        let limit = blob.address.map_or(u16::MAX.into(), |_| ROOM);
        let blob_len = u16::try_from(held(blob)).ok();
        let blob_len = blob_len.filter(|_| held(blob) <= limit).ok_or_else(|| {
            let message = format!("the blob has {} bytes, over {limit}", held(blob));
            Error::new(ErrorKind::TooLarge, message)
        })?;
        let (total, mut rest) = (blob.blob_data.len(), blob.blob_data.as_slice());
        loop {
            let (part, later) = rest.split_at_checked(ROOM).unwrap_or((rest, &[]));
            let blob = Blob {
                blob_len,
                blob_data: part.to_vec(),
                ..*blob
            };
            self.call(WriteBlobRequest { blob }).await?;
            rest = later;
            progress((total - rest.len()) as u64, total as u64);
            if rest.is_empty() {
                return Ok(());
            }
        }
    }

    /// Serves the modem's requests from `store`, until this is dropped or the link ends.
    ///
    /// At other times the client answers that it has no blob and no room. `progress` counts
    /// the bytes of each blob.
    pub async fn serve_blobs(
        &self,
        store: &mut impl BlobStore,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Infallible> {
        let (mut requests, mut partial) = (self.subscribe(), None);
        let _claim = self.blobs.claim("serving blobs")?;
        loop {
            match next_request(&mut requests).await?.message {
                Message::ReadBlobIndication(request) => {
                    let query = request.query;
                    let blob = store.read(&query).and_then(|blob| fit(blob, &query));
                    let blob = blob.unwrap_or_else(|| absent(query.blob_id));
                    let size = blob.blob_len.into();
                    self.post(ReadBlobAck { blob })?;
                    progress(size, size);
                }
                Message::WriteBlobIndication(request) => {
                    let blob = append(partial.take(), request.blob);
                    let (held, whole) = (held(&blob), usize::from(blob.blob_len));
                    progress(held.min(whole) as u64, whole as u64);
                    let status = match held.cmp(&whole) {
                        std::cmp::Ordering::Equal => store.write(blob),
                        std::cmp::Ordering::Greater => BlobStatus::ERR_CRC_CHECKSUM,
                        std::cmp::Ordering::Less => {
                            partial = Some(blob);
                            BlobStatus::OK
                        }
                    };
                    self.post(WriteBlobAck { status })?;
                }
                _ => {}
            }
        }
    }
}

/// How much of the blob's length is there.
fn held(blob: &Blob) -> usize {
    blob.blob_data.len() + size_of_val(blob.address.as_slice())
}

/// As much of the blob as was asked for, unless no message holds that.
fn fit(mut blob: Blob, query: &BlobQuery) -> Option<Blob> {
    blob.blob_data.truncate(query.blob_len.into());
    let address = blob.address.unwrap_or_default();
    Some(Blob::new(query.blob_id, address, blob.blob_data)).filter(|blob| held(blob) <= ROOM)
}

/// Puts `part` behind the start of its blob, or else starts with it.
fn append(start: Option<Blob>, part: Blob) -> Blob {
    let is_continued = |start: &Blob| {
        (start.blob_id, start.blob_len) == (part.blob_id, part.blob_len)
            && held(start) + part.blob_data.len() <= part.blob_len.into()
    };
    match start.filter(is_continued) {
        Some(mut blob) => {
            blob.blob_data.extend(part.blob_data);
            blob
        }
        None => part,
    }
}

fn absent(blob_id: BlobId) -> Blob {
    Blob {
        blob_id,
        blob_len: 0,
        address: None,
        blob_data: Vec::new(),
    }
}

/// The answer of a host that stores nothing.
pub(super) fn decline(request: &Packet<Wire>) -> Option<Message> {
    match &request.message {
        Message::ReadBlobIndication(request) => {
            let blob = absent(request.query.blob_id);
            Some(ReadBlobAck { blob }.into())
        }
        Message::WriteBlobIndication(_) => {
            let status = BlobStatus::ERR_HOST_MEM_FULL;
            Some(WriteBlobAck { status }.into())
        }
        _ => None,
    }
}

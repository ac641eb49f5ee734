//! Blocks of storage, which either side reads from or writes to the other (2.4.2, 2.4.3).
//!
//! When the modem asks, its request is an indication here, and the host's reply an ack.

use alloc::vec::Vec;

use meshmodem_wire::{codes, message, record};

use super::{Id, timeouts};

codes! {
    /// Which blob (Table 3).
    pub struct BlobId(u16) {
        /// The configuration file.
        CONFIGURATION = 0,
        /// How far a firmware upgrade has come.
        FW_UPGRADE_STATUS = 1,
        /// Data memory.
        DMEM = 2,
        /// Program memory.
        PMEM = 3,
        /// Memory at a stated address.
        ADDRESSED = 4,
    }

    /// How writing a blob ended.
    pub struct BlobStatus(u16) {
        /// It is stored.
        OK = 0,
        /// There is no room for it.
        ERR_HOST_MEM_FULL = 14,
        /// Its own checksum is wrong.
        ERR_CRC_CHECKSUM = 15,
    }
}

/// What to read.
#[record]
pub struct BlobQuery {
    /// Which blob.
    pub blob_id: BlobId,
    /// How many bytes.
    pub blob_len: u16,
    /// From where, for [`BlobId::ADDRESSED`].
    #[wire(when = *blob_id == BlobId::ADDRESSED)]
    pub blob_addr: Option<u16>,
}

/// A blob, or as much of it as one message holds.
#[record]
pub struct Blob {
    /// Which blob.
    pub blob_id: BlobId,
    /// The bytes in the whole blob, with the address; 0 if there is no such blob.
    pub blob_len: u16,
    /// Where it starts, for [`BlobId::ADDRESSED`] unless the length is 0.
    #[wire(when = *blob_id == BlobId::ADDRESSED && *blob_len != 0)]
    pub address: Option<u32>,
    /// Its contents, which may hold keys.
    #[wire(secret)]
    pub blob_data: Vec<u8>,
}

impl Blob {
    /// A whole blob, with its length worked out. Only [`BlobId::ADDRESSED`] uses `address`.
    pub fn new(blob_id: BlobId, address: u32, blob_data: Vec<u8>) -> Self {
        let address = (blob_id == BlobId::ADDRESSED).then_some(address);
        let length = blob_data.len() + size_of_val(address.as_slice());
        // A blob that this cannot count fits no frame either, and is refused there.
        let blob_len = length.try_into().unwrap_or(u16::MAX);
        Self {
            blob_id,
            blob_len,
            address,
            blob_data,
        }
    }
}

/// Reads a blob from the modem.
#[message(name = "READ_BLOB.request", section = "2.4.2", id = Id::READ_BLOB,
    reply = ReadBlobConfirm, timeout = timeouts::STORE,
    answered = reply.blob.blob_id == query.blob_id)]
pub struct ReadBlobRequest {
    /// What to read.
    pub query: BlobQuery,
}

/// A blob that the host has asked for.
#[message(name = "READ_BLOB.confirm", section = "2.4.2", id = Id::READ_BLOB_REPLY)]
pub struct ReadBlobConfirm {
    /// The blob.
    pub blob: Blob,
}

/// The modem wants a blob from the host.
#[message(name = "READ_BLOB.request", section = "2.4.2", id = Id::READ_BLOB)]
pub struct ReadBlobIndication {
    /// What to read.
    pub query: BlobQuery,
}

/// A blob that the modem has asked for.
#[message(name = "READ_BLOB.confirm", section = "2.4.2", id = Id::READ_BLOB_REPLY, from = Host)]
pub struct ReadBlobAck {
    /// The blob.
    pub blob: Blob,
}

/// Writes a blob to the modem.
#[message(name = "WRITE_BLOB.request", section = "2.4.3", id = Id::WRITE_BLOB,
    reply = WriteBlobConfirm, timeout = timeouts::STORE)]
pub struct WriteBlobRequest {
    /// The blob.
    pub blob: Blob,
}

/// Says whether the modem has stored the blob.
#[message(name = "WRITE_BLOB.confirm", section = "2.4.3", id = Id::WRITE_BLOB_REPLY)]
pub struct WriteBlobConfirm {
    /// How it ended.
    pub status: BlobStatus,
}

/// The modem wants the host to store a blob.
#[message(name = "WRITE_BLOB.request", section = "2.4.3", id = Id::WRITE_BLOB)]
pub struct WriteBlobIndication {
    /// The blob.
    pub blob: Blob,
}

/// Says whether the host has stored the blob.
#[message(name = "WRITE_BLOB.confirm", section = "2.4.3", id = Id::WRITE_BLOB_REPLY, from = Host)]
pub struct WriteBlobAck {
    /// How it ended.
    pub status: BlobStatus,
}

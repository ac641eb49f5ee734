//! A store that fails as disks do.

use std::io;
use std::sync::Arc;

use meshmodem::async_trait;
use meshmodem::state::{MemoryStore, Store};
use parking_lot::Mutex;

use crate::{Node, Station, soon};

/// What becomes of a write.
#[derive(Clone, Copy, Debug, Default)]
pub enum Writes {
    /// It is stored.
    #[default]
    Succeed,
    /// It fails, because the disk is full.
    Fail,
    /// It never returns.
    Hang,
}

/// A station's store, with a switch for its writes. Clones share the switch.
#[derive(Clone, Debug)]
pub struct Disk {
    store: MemoryStore,
    writes: Arc<Mutex<Writes>>,
}

impl Disk {
    /// Opens the station's modem with its store on a disk that works.
    pub async fn open(station: Station) -> (Node, Self) {
        let disk = Self {
            store: station.store.clone(),
            writes: Arc::default(),
        };
        let opener = station.opener().store(disk.clone());
        let modem = soon(opener.open(&station.config)).await.unwrap();
        (Node { modem, station }, disk)
    }

    /// Decides what becomes of the writes that begin from now on.
    pub fn set(&self, writes: Writes) {
        *self.writes.lock() = writes;
    }
}

#[async_trait]
impl Store for Disk {
    async fn load(&self) -> io::Result<Option<Vec<u8>>> {
        self.store.load().await
    }

    async fn save(&self, bytes: &[u8]) -> io::Result<()> {
        let writes = *self.writes.lock();
        match writes {
            Writes::Succeed => self.store.save(bytes).await,
            Writes::Fail => Err(io::ErrorKind::StorageFull.into()),
            Writes::Hang => std::future::pending().await,
        }
    }
}

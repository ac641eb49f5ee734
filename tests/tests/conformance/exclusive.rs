//! Ports and stores that have one user at a time, as serial ports and state files do.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use meshmodem::state::Store;
use meshmodem::{Error, ErrorKind, Result, async_trait};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::{Mutex, OwnedMutexGuard};

#[derive(Clone, Default)]
pub struct Lock(Arc<Mutex<()>>);

impl Lock {
    /// Opens the resource, unless the one that was opened before has not been dropped.
    pub fn open<T>(
        &self,
        kind: ErrorKind,
        open: impl FnOnce() -> io::Result<T>,
    ) -> Result<Exclusive<T>> {
        let in_use = |_| Error::new(kind, "it is still in use");
        let _guard = self.0.clone().try_lock_owned().map_err(in_use)?;
        let inner = open().map_err(|error| Error::new(kind, error.to_string()))?;
        Ok(Exclusive { inner, _guard })
    }
}

#[derive(Debug)]
pub struct Exclusive<T> {
    inner: T,
    _guard: OwnedMutexGuard<()>,
}

#[async_trait]
impl<T: Store> Store for Exclusive<T> {
    async fn load(&self) -> io::Result<Option<Vec<u8>>> {
        self.inner.load().await
    }

    async fn save(&self, bytes: &[u8]) -> io::Result<()> {
        self.inner.save(bytes).await
    }
}

impl<T: AsyncRead + Unpin> AsyncRead for Exclusive<T> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_read(context, buffer)
    }
}

impl<T: AsyncWrite + Unpin> AsyncWrite for Exclusive<T> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_shutdown(context)
    }
}

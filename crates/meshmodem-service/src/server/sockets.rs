//! The sockets that one client has opened.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, MeshModem, RawSocket, Result, UdpSocket};
use tokio::sync::Mutex;
use tokio_util::sync::{CancellationToken, DropGuard};

/// The lock is fair, so a client may send `bind` and `send_to` without waiting in between.
#[derive(Default)]
pub(super) struct Sockets(Mutex<Table>);

#[derive(Default)]
struct Table {
    udp: BTreeMap<u16, Entry<UdpSocket>>,
    raw: Option<Entry<RawSocket>>,
}

/// Dropping an entry ends the calls that wait to receive on its socket.
struct Entry<S> {
    socket: Arc<Bound<S>>,
    _closes: DropGuard,
}

pub(super) struct Bound<S> {
    pub(super) socket: S,
    closed: CancellationToken,
}

impl<S> Entry<S> {
    fn new(socket: S) -> Self {
        let closed = CancellationToken::new();
        Self {
            _closes: closed.clone().drop_guard(),
            socket: Arc::new(Bound { socket, closed }),
        }
    }
}

impl<S> Bound<S> {
    /// Waits for `next`, until the time is up or the client closes the socket.
    pub(super) async fn receive<T>(
        &self,
        next: impl Future<Output = Result<T>>,
        timeout: Option<Duration>,
    ) -> Result<T> {
        tokio::select! {
            biased;
            received = next => received,
            () = self.closed.cancelled() => Err(Error::new(ErrorKind::Closed, "the socket has been closed")),
            () = tokio::time::sleep(timeout.unwrap_or_default()), if timeout.is_some() => {
                Err(Error::new(ErrorKind::Timeout, "nothing has arrived in time"))
            }
        }
    }
}

impl Sockets {
    pub(super) async fn bind(&self, modem: &dyn MeshModem, port: u16) -> Result<u16> {
        let mut table = self.0.lock().await;
        let socket = modem.bind(port).await?;
        let port = socket.port();
        table.udp.insert(port, Entry::new(socket));
        Ok(port)
    }

    pub(super) async fn bind_raw(&self, modem: &dyn MeshModem) -> Result<()> {
        let mut table = self.0.lock().await;
        table.raw = Some(Entry::new(modem.bind_raw().await?));
        Ok(())
    }

    pub(super) async fn udp(&self, port: u16) -> Result<Arc<Bound<UdpSocket>>> {
        let socket = self
            .0
            .lock()
            .await
            .udp
            .get(&port)
            .map(|entry| entry.socket.clone());
        socket.ok_or_else(|| {
            unbound(format!(
                "this connection has not bound port {port}: call bind first"
            ))
        })
    }

    pub(super) async fn raw(&self) -> Result<Arc<Bound<RawSocket>>> {
        let socket = self
            .0
            .lock()
            .await
            .raw
            .as_ref()
            .map(|entry| entry.socket.clone());
        socket
            .ok_or_else(|| unbound("this connection has no raw socket: call bind_raw first".into()))
    }

    pub(super) async fn unbind(&self, port: u16) {
        self.0.lock().await.udp.remove(&port);
    }

    pub(super) async fn unbind_raw(&self) {
        self.0.lock().await.raw = None;
    }

    pub(super) async fn unbind_all(&self) {
        *self.0.lock().await = Table::default();
    }
}

fn unbound(message: String) -> Error {
    Error::new(ErrorKind::InvalidArgument, message)
}

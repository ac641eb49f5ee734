//! What the modem sends without being asked, for procedures and for users of a client.

use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::{Member, Packet, Protocol};
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::{RecvError, TryRecvError};

pub(crate) type Item<P> = Result<Arc<Packet<P>>>;

/// The packets that answer no request, from the moment of subscribing.
///
/// It holds 1,024 of them. If the reader falls further behind, the modem resets or the link ends,
/// the stream has an error at that point.
#[derive(Debug)]
pub struct Subscription<P: Protocol>(pub(crate) Receiver<Item<P>>);

impl<P: Protocol> Subscription<P> {
    pub(crate) const CAPACITY: usize = 1024;

    /// The next packet. It is cancel-safe.
    pub async fn recv(&mut self) -> Result<Packet<P>> {
        match self.0.recv().await {
            Ok(item) => item.map(Arc::unwrap_or_clone),
            Err(RecvError::Lagged(count)) => Err(lagged(count)),
            Err(RecvError::Closed) => Err(Error::new(ErrorKind::Closed, "the link has ended")),
        }
    }

    /// The next `M` that `wanted` accepts, within `limit`. Other packets are passed over.
    pub async fn wait_for<M>(
        &mut self,
        limit: Duration,
        mut wanted: impl FnMut(&M) -> bool,
    ) -> Result<M>
    where
        M: Member<Protocol = P>,
    {
        let search = async {
            loop {
                if let Some(message) = M::take(self.recv().await?.message).filter(&mut wanted) {
                    return Ok(message);
                }
            }
        };
        tokio::time::timeout(limit, search)
            .await
            .unwrap_or_else(|_| {
                Err(Error::new(
                    ErrorKind::Timeout,
                    format!("no {} came in time", M::DECLARATION.name),
                ))
            })
    }

    /// Runs `call`, and returns its result with every `M` that came before its end.
    pub async fn collect_during<M, T>(
        mut self,
        call: impl Future<Output = Result<T>>,
    ) -> Result<(T, Vec<M>)>
    where
        M: Member<Protocol = P>,
    {
        let (mut call, mut found) = (std::pin::pin!(call), Vec::new());
        let mut keep = |packet: Packet<P>| {
            // A modem that never stops sending them must not use up memory.
            found.extend(M::take(packet.message).filter(|_| found.len() < Self::CAPACITY));
        };
        let result = loop {
            tokio::select! {
                biased;
                result = &mut call => break result?,
                packet = self.recv() => keep(packet?),
            }
        };
        for _ in 0..self.0.len() {
            match self.0.try_recv() {
                Ok(Ok(packet)) => keep(Arc::unwrap_or_clone(packet)),
                Err(TryRecvError::Lagged(count)) => return Err(lagged(count)),
                Ok(Err(_)) | Err(_) => break,
            }
        }
        Ok((result, found))
    }
}

fn lagged(count: u64) -> Error {
    Error::new(
        ErrorKind::Busy,
        format!("{count} messages from the modem were not read in time"),
    )
}

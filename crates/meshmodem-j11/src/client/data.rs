//! Datagrams and pings (section 3.2.3).

use std::net::{Ipv6Addr, SocketAddrV6};

use meshmodem_core::{Delivery, Error, ErrorKind, Result};
use tokio::sync::{MutexGuard, watch};
use tokio::time::timeout;

use super::{BUSY_RETRY_LIMIT, Client, status, timeouts};
use crate::wire::limits::MAX_PAYLOAD;
use crate::wire::{
    EchoReply, PingFormat, PingNotification, PingRequest, ResultCode, TransmitDataRequest,
};

/// A ping that has been sent. No other can be sent until this is dropped.
pub(crate) struct PendingPing<'a>(MutexGuard<'a, watch::Receiver<Option<PingNotification>>>);

impl PendingPing<'_> {
    pub(crate) async fn reply(&mut self) -> Result<EchoReply> {
        let result = timeout(timeouts::PING, self.0.wait_for(Option::is_some)).await;
        let echo = result.ok().and_then(|result| result.ok()?.clone()?.echo);
        echo.ok_or_else(|| Error::new(ErrorKind::Timeout, "no echo reply came"))
    }
}

fn checked_size(size: usize) -> Result<u16> {
    let kind = match u16::try_from(size) {
        Ok(0) => ErrorKind::InvalidArgument,
        Ok(fitting) if size <= MAX_PAYLOAD => return Ok(fitting),
        _ => ErrorKind::TooLarge,
    };
    let message = format!("this modem carries 1 to {MAX_PAYLOAD} bytes, not {size}");
    Err(Error::new(kind, message))
}

impl Client {
    /// Sends a datagram. It succeeds only if the module has transmitted or queued it.
    pub async fn transmit(
        &self,
        source_port: u16,
        to: SocketAddrV6,
        payload: &[u8],
    ) -> Result<Delivery> {
        checked_size(payload.len())?;
        let request = || TransmitDataRequest {
            destination: *to.ip(),
            source_port,
            destination_port: to.port(),
            data: payload.to_vec(),
        };
        let transmission = self
            .request_with_retries(request, &[], BUSY_RETRY_LIMIT)
            .await?;
        status::delivery(transmission.outcome, to.ip().is_multicast())
    }

    /// Sends an echo request of `size` bytes. The module waits ten seconds for the reply.
    pub async fn ping(&self, to: Ipv6Addr, size: usize) -> Result<EchoReply> {
        self.send_ping(to, size).await?.reply().await
    }

    pub(crate) async fn send_ping(&self, to: Ipv6Addr, size: usize) -> Result<PendingPing<'_>> {
        let request = PingRequest {
            destination: to,
            size: checked_size(size)?,
            format: PingFormat::ALPHABET,
            data: None,
        };
        let turn = PendingPing(self.ping.lock().await);
        // The module may still be at an earlier ping, since one that was cancelled or went to a group
        // lasts its full ten seconds.
        let transient = [ResultCode::PING_IN_PROGRESS];
        self.request_with_retries(|| request.clone(), &transient, timeouts::PING)
            .await?;
        Ok(turn)
    }
}

//! What the HAN and Route B share: waiting for an authentication, and ending a session.

use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_link::Subscription;
use meshmodem_wire::{Eui64, Request};
use tokio::time::Instant;

use super::{Client, status, timeouts};
use crate::wire::{
    Block, BlockStatus, GetStatusRequest, PanaResultNotification, Response, ResultCode, Wire,
};

/// How often the module's state is read during an authentication.
const STATUS_INTERVAL: Duration = Duration::from_secs(15);

impl Client {
    /// How far the HAN or Route B has come.
    pub async fn block_status(&self, block: Block) -> Result<BlockStatus> {
        Ok(self.request(GetStatusRequest).await?.of(block))
    }

    /// Waits for the end of a first authentication. The state is read too, since the notification
    /// can be damaged on the line, and the limit is many minutes.
    pub(super) async fn await_session(
        &self,
        mut notifications: Subscription<Wire>,
        block: Block,
        limit: Duration,
    ) -> Result<()> {
        let start = Instant::now();
        loop {
            let any = |_: &PanaResultNotification| true;
            match notifications.wait_for(STATUS_INTERVAL, any).await {
                Ok(result) => return status::authentication(result.pana_result),
                Err(error) if error.kind() == ErrorKind::Timeout && start.elapsed() < limit => {}
                Err(error) => return Err(error),
            }
            match self.block_status(block).await {
                Ok(BlockStatus::AUTHENTICATION) => return Ok(()),
                Ok(BlockStatus::NOT_YET_STARTED) => {
                    let message = "the connection ended during authentication";
                    return Err(Error::new(ErrorKind::NoNetwork, message));
                }
                Err(error) if error.kind() != ErrorKind::Busy => return Err(error),
                _ => {}
            }
        }
    }

    /// Sends a request that renews the session with `peer`, and waits for the result.
    pub(super) async fn renew<R>(&self, request: R, peer: Eui64, limit: Duration) -> Result<()>
    where
        R: Request<Protocol = Wire, Reply: Response> + Clone,
    {
        let mut notifications = self.subscribe();
        self.request(request).await?;
        let about_peer = |result: &PanaResultNotification| result.mac_address == peer;
        status::authentication(notifications.wait_for(limit, about_peer).await?.pana_result)
    }

    /// Takes a block from whichever state to not started.
    pub(super) async fn stop<S, O>(&self, block: Block, session: S, operation: O) -> Result<()>
    where
        S: Request<Protocol = Wire, Reply: Response> + Clone,
        O: Request<Protocol = Wire, Reply: Response> + Clone,
    {
        match self.block_status(block).await? {
            BlockStatus::NOT_YET_STARTED => return Ok(()),
            BlockStatus::AUTHENTICATION => {
                // The module refuses this while a renewal or a key check is under way.
                let (request, transient) =
                    (move || session.clone(), [ResultCode::PANA_IN_PROGRESS]);
                self.request_with_retries(request, &transient, timeouts::SESSION_END)
                    .await?;
            }
            _ => {}
        }
        // The module confirms Terminate PANA before the peer has answered, and refuses to end
        // the operation until the session is over.
        let ending = [
            ResultCode::PANA_IN_PROGRESS,
            ResultCode::HAN_AUTHENTICATED,
            ResultCode::ROUTE_B_AUTHENTICATED,
        ];
        self.request_with_retries(move || operation.clone(), &ending, timeouts::SESSION_END)
            .await
            .map(drop)
    }
}

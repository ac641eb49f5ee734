//! Route B, in dual mode (section 3.4 and appendix A.2).

use meshmodem_core::{Error, ErrorKind, Result};

use super::{Client, timeouts};
use crate::wire::{
    Block, InitiateRouteBOperationRequest, InitiateRouteBPanaRequest,
    ReauthenticateRouteBPanaRequest, RouteBNetwork, TerminateRouteBOperationRequest,
    TerminateRouteBPanaRequest,
};

/// Users of real meters report that the first attempt often fails.
const CONNECTION_ATTEMPTS: u32 = 4;

impl Client {
    /// Makes a MAC connection to the smart meter on the module's channel, in up to four attempts.
    ///
    /// The credentials must be set, and the HAN must not have started.
    pub async fn connect_route_b(&self) -> Result<RouteBNetwork> {
        for _ in 1..CONNECTION_ATTEMPTS {
            match self.request(InitiateRouteBOperationRequest).await {
                Err(error) if error.kind() == ErrorKind::NoNetwork => {}
                outcome => return outcome,
            }
        }
        self.request(InitiateRouteBOperationRequest).await
    }

    /// Authenticates after [`Client::connect_route_b`]. It can take twelve minutes.
    ///
    /// Open port 3610 before: the meter announces itself as soon as this ends.
    pub async fn authenticate_route_b(&self) -> Result<()> {
        let notifications = self.subscribe();
        self.request(InitiateRouteBPanaRequest).await?;
        self.await_session(notifications, Block::ROUTE_B, timeouts::ROUTE_B_PANA)
            .await
    }

    /// Renews the session with the meter. The module also does so by itself.
    pub async fn reauthenticate_route_b(&self) -> Result<()> {
        let devices = self.devices().await?;
        let meter = (devices.iter().find(|each| each.block == Block::ROUTE_B))
            .ok_or_else(|| Error::new(ErrorKind::NotJoined, "no smart meter is connected"))?;
        let limit = timeouts::ROUTE_B_REAUTHENTICATION;
        self.renew(ReauthenticateRouteBPanaRequest, meter.mac_address, limit)
            .await
    }

    /// Ends Route B from any state, and tells the meter if there is a session.
    pub async fn stop_route_b(&self) -> Result<()> {
        let (session, operation) = (TerminateRouteBPanaRequest, TerminateRouteBOperationRequest);
        self.stop(Block::ROUTE_B, session, operation).await
    }
}

//! Opening, renewing and ending the PANA session.

use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result, VendorStatus};
use meshmodem_wire::Request;

use super::Client;
use super::status::has_code;
use crate::wire::limits::PANA_PORT;
use crate::wire::{
    ErrorCode, EventCode, Join, Message, Rejoin, SetPassword, SetRouteBId, Side, Terminate, Wire,
};

/// A dongle repeats a PANA message for about 38 s.
pub(super) const EXCHANGE_LIMIT: Duration = Duration::from_secs(45);
/// An authentication has this many exchanges.
const EXCHANGES: u32 = 4;

impl Client {
    /// Sets the Route-B id of 32 characters, which a scan needs too.
    pub async fn set_route_b_id(&self, id: &str) -> Result<()> {
        self.request(SetRouteBId { id: id.into() }).await.map(drop)
    }

    /// Sets the password, of up to 32 characters.
    pub async fn set_password(&self, password: &str) -> Result<()> {
        let (length, password) = (
            password.len().try_into().unwrap_or(u8::MAX),
            password.into(),
        );
        self.request(SetPassword { length, password })
            .await
            .map(drop)
    }

    /// Authenticates with a coordinator, on the channel and in the PAN that the registers name.
    ///
    /// The dongle gives no reason for a failure. It counts as [`ErrorKind::NoNetwork`] if no PANA
    /// message has come, and as [`ErrorKind::AuthenticationFailed`] otherwise.
    pub async fn join(&self, coordinator: Ipv6Addr) -> Result<()> {
        self.authenticate(Join { coordinator }).await
    }

    /// Renews the session now. A dongle does that by itself after 80% of the session's lifetime.
    pub async fn renew(&self) -> Result<()> {
        self.authenticate(Rejoin).await
    }

    async fn authenticate(&self, command: impl Request<Protocol = Wire> + Clone) -> Result<()> {
        let (mut lines, mut has_answered) = (self.subscribe(), false);
        self.request(command).await?;
        let wait = async {
            loop {
                match lines.recv().await?.message {
                    Message::Received(datagram) => {
                        has_answered |= datagram.destination_port == PANA_PORT
                    }
                    Message::Event(event) if event.side != Some(Side::HAN) => match event.code {
                        EventCode::AUTHENTICATED => return Ok(()),
                        EventCode::AUTHENTICATION_FAILED => return Err(failure(has_answered)),
                        _ => {}
                    },
                    _ => {}
                }
            }
        };
        self.within(
            EXCHANGE_LIMIT * EXCHANGES,
            "the dongle did not end its authentication in time",
            wait,
        )
        .await
    }

    /// Ends the session, if there is one, and waits until the peer has answered or been given up.
    pub async fn terminate(&self) -> Result<()> {
        let mut lines = self.subscribe();
        match self.request(Terminate).await {
            Err(error) if has_code(&error, ErrorCode::EXECUTION_FAILED) => return Ok(()),
            outcome => outcome?,
        };
        let ends = [EventCode::TERMINATED, EventCode::TERMINATION_UNANSWERED];
        let wait = async {
            while !matches!(lines.recv().await?.message, Message::Event(event) if ends.contains(&event.code))
            {
            }
            Ok(())
        };
        self.within(
            EXCHANGE_LIMIT,
            "the dongle did not end its session in time",
            wait,
        )
        .await
    }
}

fn failure(has_answered: bool) -> Error {
    let (kind, message) = match has_answered {
        true => (
            ErrorKind::AuthenticationFailed,
            "authentication failed: check the password, and that no other device holds the only session",
        ),
        false => (
            ErrorKind::NoNetwork,
            "the coordinator or meter did not answer",
        ),
    };
    Error::new(kind, message).with_status(VendorStatus::of(EventCode::AUTHENTICATION_FAILED))
}

//! Datagrams and pings, whose outcome comes apart from their `OK`.

use std::net::{Ipv6Addr, SocketAddrV6};

use meshmodem_core::driver::optional;
use meshmodem_core::{Delivery, Error, ErrorKind, Result, VendorStatus};
use meshmodem_link::Subscription;
use tokio::sync::MutexGuard;
use tokio::time::timeout;

use super::pana::EXCHANGE_LIMIT;
use super::rules::Activity;
use super::status::has_code;
use super::{Client, request};
use crate::wire::{
    ErrorCode, Handle, Payload, Ping, Pong, Register, Security, SendTo, TRANSMIT_LIMIT,
    TransmitResult, Wire,
};

/// A ping that has been sent. Replies have no number, so the next ping waits until this is dropped.
pub(crate) struct Pinging<'a> {
    destination: Ipv6Addr,
    lines: Subscription<Wire>,
    _only_one: MutexGuard<'a, ()>,
}

impl Pinging<'_> {
    /// Waits for the reply, without a limit, and returns who sent it.
    pub(crate) async fn reply(&mut self) -> Result<Ipv6Addr> {
        loop {
            if let Some(&Pong { source, .. }) = self.lines.recv().await?.get()
                && (source == self.destination || self.destination.is_multicast())
            {
                return Ok(source);
            }
        }
    }
}

impl Client {
    /// Sends an encrypted datagram from the port of `handle`, and waits for the event about it.
    ///
    /// It is [`Delivery::Queued`] if the destination had to be solicited first, since no event then
    /// tells whether the datagram itself was acknowledged.
    pub async fn transmit(
        &self,
        handle: Handle,
        to: SocketAddrV6,
        payload: &[u8],
    ) -> Result<Delivery> {
        if payload.is_empty() {
            return Err(Error::new(
                ErrorKind::InvalidArgument,
                "this modem cannot send an empty datagram",
            ));
        }
        let command = SendTo {
            handle,
            destination: *to.ip(),
            port: to.port(),
            security: Security::ENCRYPTED,
            side: self.side(),
            data: Payload {
                bytes: payload.to_vec(),
                is_hex: false,
            },
        };
        let turn = self.turn_to_transmit().await?;
        let mut lines = self.subscribe();
        request(&self.link, command).await?;
        let unconfirmed =
            "the dongle did not confirm the datagram, as happens when it has no session";
        let done = self.wait_for_activity(&mut lines, |activity| activity.result.is_some());
        match self.within(TRANSMIT_LIMIT, unconfirmed, done).await?.result {
            Some(TransmitResult::SENT) => Ok(Delivery::Confirmed),
            Some(TransmitResult::SOLICITING) => {
                let resolved = self.wait_for_activity(&mut lines, |activity| activity.is_resolved);
                let outcome = timeout(TRANSMIT_LIMIT, resolved).await;
                let absent = |_| {
                    Error::new(
                        ErrorKind::NoRoute,
                        format!("no neighbour answers to {}", to.ip()),
                    )
                };
                outcome.map_err(absent)?.map(|_| Delivery::Queued)
            }
            result => {
                drop(turn);
                self.require_transmit_time().await?;
                let error = Error::new(
                    ErrorKind::NotDelivered,
                    "the datagram was not acknowledged, or the channel was busy",
                );
                Err(error.with_status(VendorStatus::of(result)))
            }
        }
    }

    pub(crate) async fn send_ping(&self, destination: Ipv6Addr) -> Result<Pinging<'_>> {
        let _only_one = self.ping.lock().await;
        let _turn = self.turn_to_transmit().await?;
        let (lines, side) = (self.subscribe(), self.side());
        match request(&self.link, Ping { side, destination }).await {
            // Only one host shows that a dual stack wants the side here.
            Err(error) if side.is_some() && has_code(&error, ErrorCode::ARGUMENT_COUNT) => {
                request(
                    &self.link,
                    Ping {
                        side: None,
                        destination,
                    },
                )
                .await?
            }
            outcome => outcome?,
        };
        Ok(Pinging {
            destination,
            lines,
            _only_one,
        })
    }

    /// Fails with [`ErrorKind::Busy`] while the transmit-time limit is in force.
    pub(crate) async fn require_transmit_time(&self) -> Result<()> {
        match optional(self.register(Register::TRANSMIT_LIMITED).await)? {
            Some(1) => Err(Error::new(
                ErrorKind::Busy,
                "the dongle has sent all that it may in an hour",
            )),
            _ => Ok(()),
        }
    }

    /// Takes the turn once the dongle is not authenticating, since it must not transmit meanwhile.
    async fn turn_to_transmit(&self) -> Result<MutexGuard<'_, ()>> {
        let mut lines = self.subscribe();
        let ready = async {
            loop {
                self.wait_for_activity(&mut lines, |activity| !activity.is_authenticating)
                    .await?;
                let turn = self.turn.lock().await;
                if !self.activity.lock().is_authenticating {
                    return Ok(turn);
                }
            }
        };
        if let Ok(turn) = timeout(EXCHANGE_LIMIT, ready).await {
            return turn;
        }
        // The event about the end may have been damaged on the line.
        let turn = self.turn.lock().await;
        self.activity.lock().is_authenticating = false;
        Ok(turn)
    }

    /// Waits until `wanted` holds. Each change comes with a line, and `lines` ends if the link does.
    async fn wait_for_activity(
        &self,
        lines: &mut Subscription<Wire>,
        wanted: impl Fn(&Activity) -> bool,
    ) -> Result<Activity> {
        loop {
            let activity = *self.activity.lock();
            if wanted(&activity) {
                return Ok(activity);
            }
            lines.recv().await?;
        }
    }
}

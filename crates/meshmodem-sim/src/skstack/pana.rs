//! The one PANA session, from either end.
//!
//! No log shows a coordinator's events, or the end of a session. Assumed: each event has the peer's
//! address, and the end that is asked to terminate prints event 26 and then 27.

use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem_j11::wire::{GroupKey, KeyId};
use meshmodem_skstack::wire::limits::PANA_PORT;
use meshmodem_skstack::wire::{ErrorCode, EventCode, Register, TransmitResult};
use meshmodem_wire::{Eui64, Key, PanId};

use super::data::NEARBY;
use super::{Dongle, Due, Refusable, assumed, pana_messages, require};
use crate::engine::TimerId;
use crate::ip::{Datagram, Header};
use crate::radio::Body;

/// The seconds between a request's transmissions, which add up to the 38 that hosts report.
const WAITS: [u64; 6] = [2, 4, 8, 8, 8, 8];
/// The lifetime that every meter was seen to grant, in seconds.
const METERS_LIFETIME: u32 = 86_400;

#[derive(Default)]
pub(super) struct Pana {
    is_coordinator: bool,
    session: Option<Session>,
    exchange: Option<Exchange>,
    /// The lifetime that the coordinator has named, if it is a dongle.
    lifetime: Option<u32>,
}

struct Session {
    peer: Eui64,
    key: Key,
    lifetime: TimerId,
}

/// A request that is repeated until it is answered.
struct Exchange {
    peer: Eui64,
    request: Body,
    transmissions: usize,
    timer: Option<TimerId>,
}

impl Pana {
    pub(super) const fn has_session(&self) -> bool {
        self.session.is_some()
    }

    pub(super) fn key(&self) -> Option<Key> {
        self.session.as_ref().map(|session| session.key.clone())
    }

    /// The key, if the address is the peer's or a group's.
    pub(super) fn key_for(&self, address: Ipv6Addr) -> Option<Key> {
        self.key()
            .filter(|_| address.is_multicast() || self.peer() == Some(Eui64::from_ipv6(address)))
    }

    fn peer(&self) -> Option<Eui64> {
        self.session.as_ref().map(|session| session.peer)
    }

    fn is_terminating(&self) -> bool {
        matches!(
            self.exchange,
            Some(Exchange {
                request: Body::Terminate,
                ..
            })
        )
    }
}

/// What the host asks for.
impl Dongle<'_, '_> {
    /// What a device proves, as an emulated meter wants it.
    fn secret(&self) -> Refusable<Vec<u8>> {
        let password = self
            .stack
            .password
            .as_ref()
            .ok_or(ErrorCode::EXECUTION_FAILED)?;
        Ok([&self.stack.route_b_id[..], password].concat())
    }

    pub(super) fn join(&mut self, coordinator: Ipv6Addr) -> Refusable {
        let (secret, pana) = (self.secret()?, &self.stack.pana);
        require(
            !pana.is_coordinator && pana.exchange.is_none(),
            ErrorCode::EXECUTION_FAILED,
        )?;
        self.end_session();
        self.done()?;
        self.begin(
            Eui64::from_ipv6(coordinator),
            Body::Authenticate {
                secret,
                is_renewal: false,
            },
        );
        Ok(())
    }

    pub(super) fn rejoin(&mut self) -> Refusable {
        let pana = &self.stack.pana;
        require(
            pana.has_session() && !pana.is_coordinator && pana.exchange.is_none(),
            ErrorCode::EXECUTION_FAILED,
        )?;
        self.done()?;
        self.renew();
        Ok(())
    }

    pub(super) fn terminate(&mut self) -> Refusable {
        let peer = self.stack.pana.peer().ok_or(ErrorCode::EXECUTION_FAILED)?;
        self.done()?;
        if !self.stack.pana.is_terminating() {
            self.begin(peer, Body::Terminate);
        }
        Ok(())
    }

    pub(super) fn start_coordinator(&mut self) -> Refusable {
        self.secret()?;
        require(
            self.stack.registers.pan_id() != PanId::BROADCAST,
            ErrorCode::EXECUTION_FAILED,
        )?;
        self.end_session();
        self.stack.pana.is_coordinator = true;
        self.stack
            .registers
            .set(Register::ANSWERS_BEACON_REQUESTS, true);
        self.done()
    }
}

/// Requests to the peer.
impl Dongle<'_, '_> {
    fn begin(&mut self, peer: Eui64, request: Body) {
        self.end_exchange();
        self.stack.pana.exchange = Some(Exchange {
            peer,
            request,
            transmissions: 0,
            timer: None,
        });
        self.retransmit();
    }

    fn end_exchange(&mut self) -> Option<Exchange> {
        let exchange = self.stack.pana.exchange.take()?;
        self.cx.cancel_timer(exchange.timer);
        Some(exchange)
    }

    pub(super) fn retransmit(&mut self) {
        let Some(mut exchange) = self.end_exchange() else {
            return;
        };
        let (peer, is_termination) = (exchange.peer, matches!(exchange.request, Body::Terminate));
        let Some(&wait) = WAITS.get(exchange.transmissions) else {
            self.end_session();
            return self.event(
                match is_termination {
                    true => EventCode::TERMINATION_UNANSWERED,
                    false => EventCode::AUTHENTICATION_FAILED,
                },
                peer.link_local(),
            );
        };
        let is_known = self.stack.neighbours.contains(&peer);
        let is_heard =
            (is_known || self.solicit(peer)) && self.transmit(Some(peer), exchange.request.clone());
        self.report_transmission(
            peer.link_local(),
            match (is_known, is_heard) {
                (false, _) => TransmitResult::SOLICITING,
                (true, true) => TransmitResult::SENT,
                (true, false) => TransmitResult::FAILED,
            },
        );
        let (time, due) = match is_termination && is_heard {
            true => (self.cx.radio().busy_for() * 2, Due::Terminated),
            false => (Duration::from_secs(wait), Due::Retransmit),
        };
        exchange.timer = Some(self.after(time, due));
        exchange.transmissions += 1;
        self.stack.pana.exchange = Some(exchange);
    }

    fn renew(&mut self) {
        if let (Some(peer), Ok(secret)) = (self.stack.pana.peer(), self.secret()) {
            self.begin(
                peer,
                Body::Authenticate {
                    secret,
                    is_renewal: true,
                },
            );
        }
    }

    pub(super) fn end_lifetime(&mut self) {
        let Some(peer) = self
            .stack
            .pana
            .peer()
            .filter(|_| !self.stack.pana.is_terminating())
        else {
            return;
        };
        self.event(EventCode::SESSION_EXPIRED, peer.link_local());
        match (
            self.stack.registers.is_set(Register::AUTO_RENEWAL),
            self.stack.pana.is_coordinator,
        ) {
            (true, true) => self.end_session(),
            (true, false) => self.renew(),
            (false, _) => {}
        }
    }

    pub(super) fn end_termination(&mut self) {
        if let Some(peer) = self.stack.pana.peer() {
            self.end_session();
            self.event(EventCode::TERMINATED, peer.link_local());
        }
    }

    fn end_session(&mut self) {
        self.end_exchange();
        let session = self.stack.pana.session.take();
        self.cx
            .cancel_timer(session.map(|session| session.lifetime));
    }

    fn open_session(&mut self, peer: Eui64, key: Key, until_due: Duration) {
        self.end_session();
        let lifetime = self.after(until_due, Due::Lifetime);
        self.stack.pana.session = Some(Session {
            peer,
            key,
            lifetime,
        });
    }
}

/// What the peer sends.
impl Dongle<'_, '_> {
    pub(super) fn hear_pana(&mut self, sender: Eui64, body: Body) {
        let pana = &self.stack.pana;
        let is_awaited =
            !pana.is_terminating() && pana.exchange.as_ref().is_some_and(|it| it.peer == sender);
        match body {
            Body::Authenticate { secret, is_renewal }
                if pana.is_coordinator && !pana.is_terminating() =>
            {
                self.decide(sender, &secret, is_renewal)
            }
            Body::Lifetime(seconds) if is_awaited => self.stack.pana.lifetime = Some(seconds),
            Body::AuthenticationResult(key) if is_awaited => self.take_result(sender, key),
            Body::Terminate if pana.peer() == Some(sender) => {
                self.event(EventCode::TERMINATION_REQUESTED, sender.link_local());
                self.end_termination();
            }
            _ => {}
        }
    }

    /// Prints each message, and the event about its answer.
    fn show(&mut self, peer: Eui64, messages: Vec<Vec<u8>>) {
        let (source, destination) = (peer.link_local(), self.own_address());
        for payload in messages {
            let header = Header::Udp {
                from: PANA_PORT,
                to: PANA_PORT,
            };
            self.deliver(
                Datagram {
                    source,
                    destination,
                    header,
                    payload,
                },
                false,
                NEARBY,
            );
            self.report_transmission(source, TransmitResult::SENT);
        }
    }

    fn take_result(&mut self, coordinator: Eui64, key: Option<GroupKey>) {
        let lifetime = self.stack.pana.lifetime.take().unwrap_or(METERS_LIFETIME);
        let granted = key.is_some().then_some(lifetime);
        self.show(
            coordinator,
            pana_messages::from_coordinator(&self.stack.route_b_id, granted),
        );
        let code = match key {
            Some(GroupKey { key, .. }) => {
                self.open_session(
                    coordinator,
                    key,
                    Duration::from_secs(lifetime.into()) * 4 / 5,
                );
                EventCode::AUTHENTICATED
            }
            None => {
                self.end_session();
                EventCode::AUTHENTICATION_FAILED
            }
        };
        self.event(code, coordinator.link_local());
    }

    /// It holds one device, and refuses any other. Assumed: that device may start afresh.
    fn decide(&mut self, device: Eui64, secret: &[u8], is_renewal: bool) {
        if self.stack.pana.peer().is_some_and(|peer| peer != device) {
            self.transmit(Some(device), Body::AuthenticationResult(None));
            return;
        }
        self.show(device, pana_messages::from_device(&self.stack.route_b_id));
        let key = match is_renewal {
            true => self.stack.pana.key(),
            false => Some(self.cx.env.random_key()),
        };
        let Some(key) = key.filter(|_| self.secret().is_ok_and(|own| own == secret)) else {
            self.end_session();
            self.transmit(Some(device), Body::AuthenticationResult(None));
            return self.event(EventCode::AUTHENTICATION_FAILED, device.link_local());
        };
        let lifetime = self.stack.registers.get(Register::SESSION_LIFETIME);
        self.stack.neighbours.insert(device);
        self.open_session(device, key.clone(), Duration::from_secs(lifetime));
        self.transmit(
            Some(device),
            Body::Lifetime(lifetime.try_into().unwrap_or(u32::MAX)),
        );
        self.transmit(
            Some(device),
            Body::AuthenticationResult(Some(GroupKey {
                key,
                key_id: KeyId(1),
            })),
        );
        if !self.cx.contradicts(assumed::JOIN_EVENT) {
            self.event(EventCode::AUTHENTICATED, device.link_local());
        }
    }
}

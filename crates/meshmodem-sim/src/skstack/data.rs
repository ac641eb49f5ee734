//! Ports, datagrams, pings and the transmit-time limit.

use std::net::Ipv6Addr;

use meshmodem_j11::wire::Delivery;
use meshmodem_skstack::wire::limits::{ECHONET_PORT, MAX_PAYLOAD, PANA_PORT};
use meshmodem_skstack::wire::{
    ErrorCode, EventCode, Level, Payload, Ping, Pong, Received, Register, Security, SendTo,
    SetPort, TransmitResult,
};
use meshmodem_wire::{Eui64, Key};

use super::{Dongle, Due, Refusable, assumed, require};
use crate::ip::{Datagram, Header};
use crate::radio::{Applicant, Body, Frame};

/// The level of a packet that did not come over the air.
pub(super) const NEARBY: Level = Level(0xc0);

/// The port of each handle, or 0.
pub(super) struct Ports {
    pub(super) listed: [u16; 6],
    open: [u16; 6],
}

impl Ports {
    pub(super) const fn new(ports: [u16; 6]) -> Self {
        Self {
            listed: ports,
            open: ports,
        }
    }
}

impl Default for Ports {
    fn default() -> Self {
        Self::new([ECHONET_PORT, PANA_PORT, 0, 0, 0, 0])
    }
}

/// Sending.
impl Dongle<'_, '_> {
    pub(super) fn set_port(&mut self, set: &SetPort) -> Refusable {
        require(set.port != 0xffff, ErrorCode::INVALID_ARGUMENT)?;
        let (at, ports) = (
            usize::from(set.handle.0).wrapping_sub(1),
            &mut self.stack.ports,
        );
        *ports
            .listed
            .get_mut(at)
            .ok_or(ErrorCode::INVALID_ARGUMENT)? = set.port;
        if !self.cx.contradicts(assumed::PORTS_APPLY_AT_ONCE) {
            ports.open = ports.listed;
        }
        self.done()
    }

    /// Sends a frame to one neighbour or to all, and says whether it was sent and acknowledged.
    pub(super) fn transmit(&mut self, target: Option<Eui64>, body: Body) -> bool {
        if self.stack.registers.is_set(Register::TRANSMIT_LIMITED) {
            return false;
        }
        let (pan_id, origin) = (self.stack.registers.pan_id(), self.cx.eui64());
        let frame = Frame {
            pan_id,
            origin,
            target,
            body,
        };
        match self.cx.radio().send(target, &frame) {
            Delivery::AMOUNT_LIMITED => {
                let left = self.cx.radio().rest_of_hour();
                self.after(left, Due::TransmitLimitOver);
                self.set_transmit_limit(true);
                false
            }
            delivery => {
                let time = u64::try_from(frame.air_time().as_millis()).unwrap_or_default();
                let registers = &mut self.stack.registers;
                registers.set(
                    Register::TRANSMIT_TIME,
                    registers.get(Register::TRANSMIT_TIME) + time,
                );
                delivery == Delivery::SUCCEEDED
            }
        }
    }

    pub(super) fn set_transmit_limit(&mut self, is_limited: bool) {
        self.stack
            .registers
            .set(Register::TRANSMIT_LIMITED, is_limited);
        let code = match is_limited {
            true => EventCode::TRANSMIT_LIMIT_REACHED,
            false => EventCode::TRANSMIT_LIMIT_LIFTED,
        };
        self.event(code, Ipv6Addr::UNSPECIFIED);
    }

    /// Sends a neighbour solicitation, and says whether it is going to be answered.
    pub(super) fn solicit(&mut self, neighbour: Eui64) -> bool {
        let is_there = self.transmit(Some(neighbour), Body::Associate(Applicant::default()));
        if is_there {
            self.stack.neighbours.insert(neighbour);
            let time = self.cx.radio().busy_for() * 2;
            self.after(time, Due::Advertised(neighbour));
        }
        is_there
    }

    fn send_datagram(&mut self, datagram: Datagram, key: Option<Key>) -> TransmitResult {
        let target =
            (!datagram.destination.is_multicast()).then(|| Eui64::from_ipv6(datagram.destination));
        let is_limited = self.stack.registers.is_set(Register::TRANSMIT_LIMITED);
        match target.filter(|target| !self.stack.neighbours.contains(target) && !is_limited) {
            Some(stranger) => {
                if self.solicit(stranger) {
                    self.transmit(target, Body::Data(datagram, key));
                }
                TransmitResult::SOLICITING
            }
            None if self.transmit(target, Body::Data(datagram, key)) => TransmitResult::SENT,
            None => TransmitResult::FAILED,
        }
    }

    pub(super) fn send(&mut self, send: SendTo) -> Refusable {
        self.check_side(send.side)?;
        require(send.security.name().is_some(), ErrorCode::INVALID_ARGUMENT)?;
        let port = self
            .stack
            .ports
            .open
            .get(usize::from(send.handle.0).wrapping_sub(1));
        let from = *port.ok_or(ErrorCode::INVALID_ARGUMENT)?;
        require(from != 0, ErrorCode::EXECUTION_FAILED)?;
        let key = self.stack.pana.key_for(send.destination);
        // Without a key, `OK` comes with no event and nothing is sent.
        if send.security == Security::ENCRYPTED && !self.stack.pana.has_session()
            || self.cx.forgets_data()
        {
            return self.done();
        }
        let is_plain = send.security == Security::PLAIN
            || send.destination.is_multicast()
                && !self.dialect.is_dual_stack
                && !self.stack.registers.is_set(Register::ENCRYPT_MULTICAST);
        let datagram = Datagram {
            source: self.own_address(),
            destination: send.destination,
            header: Header::Udp {
                from,
                to: send.port,
            },
            payload: send.data.bytes,
        };
        let key = match send.security {
            // Assumed: it uses the session's key even for another node, which cannot read that.
            Security::ENCRYPTED => self.stack.pana.key(),
            _ => key,
        };
        let result = self.send_datagram(datagram, key.filter(|_| !is_plain));
        let time = self.cx.radio().busy_for();
        self.after(time, Due::Transmitted(send.destination, result));
        Ok(())
    }

    pub(super) fn end_send(&mut self, destination: Ipv6Addr, result: TransmitResult) {
        if result == TransmitResult::SENT {
            self.cx.count_confirmed();
        }
        let is_late = self.cx.contradicts(assumed::EVENT_BEFORE_OK);
        if is_late {
            _ = self.done();
        }
        self.report_transmission(destination, result);
        if !is_late {
            _ = self.done();
        }
    }

    /// Assumed: a ping and its reply are encrypted if there is a key.
    pub(super) fn ping(&mut self, ping: &Ping) -> Refusable {
        match self.cx.contradicts(assumed::PING_SIDE) {
            true => require(ping.side.is_none(), ErrorCode::ARGUMENT_COUNT)?,
            false => self.check_side(ping.side)?,
        }
        let request = Datagram {
            source: self.own_address(),
            destination: ping.destination,
            header: Header::EchoRequest { id: 0, sequence: 0 },
            payload: Vec::new(),
        };
        self.send_datagram(request, self.stack.pana.key_for(ping.destination));
        self.done()
    }
}

/// Receiving.
impl Dongle<'_, '_> {
    pub(super) fn unseal(
        &mut self,
        sender: Eui64,
        datagram: Datagram,
        key: Option<Key>,
        level: Level,
    ) {
        if key.is_none() || key == self.stack.pana.key_for(sender.link_local()) {
            self.deliver(datagram, key.is_some(), level);
        } else {
            self.cx.env.node(self.cx.node).stats.wrong_key_drops += 1;
        }
    }

    pub(super) fn take_injected(&mut self, packet: &[u8], secured: bool) {
        if let Ok(datagram) = Datagram::parse(packet) {
            self.deliver(datagram, secured, NEARBY);
        }
    }

    pub(super) fn deliver(&mut self, datagram: Datagram, secured: bool, level: Level) {
        let (own, source) = (self.own_address(), datagram.source);
        if datagram.destination != own && !datagram.destination.is_multicast() {
            return;
        }
        let registers = &self.stack.registers;
        match datagram.header {
            Header::Udp { from, to }
                if to != 0
                    && self.stack.ports.open.contains(&to)
                    && datagram.payload.len() <= MAX_PAYLOAD =>
            {
                let has_signal =
                    self.dialect.is_dual_stack && registers.is_set(Register::REPORT_SIGNAL);
                self.print(Received {
                    source,
                    destination: datagram.destination,
                    source_port: from,
                    destination_port: to,
                    sender: Eui64::from_ipv6(source),
                    signal: has_signal.then_some(level),
                    secured,
                    side: self.side(),
                    data: Payload {
                        bytes: datagram.payload,
                        is_hex: self.flash.is_hex,
                    },
                });
            }
            Header::EchoRequest { .. }
                if secured || registers.is_set(Register::ACCEPT_PLAIN_PINGS) =>
            {
                self.event(EventCode::ECHO_REQUEST, source);
                if let Some(reply) = datagram.echo(own) {
                    self.send_datagram(reply, self.stack.pana.key_for(source));
                }
            }
            Header::EchoReply { .. } => self.print(Pong {
                side: self.side(),
                source,
            }),
            Header::Udp { .. } | Header::EchoRequest { .. } => {}
        }
    }
}

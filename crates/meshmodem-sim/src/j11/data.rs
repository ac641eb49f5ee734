//! Ports, datagrams and pings (sections 3.2.3 and 3.2.5).

use std::net::Ipv6Addr;
use std::time::Duration;

use etherparse::Ipv6HeaderSlice;
use meshmodem_j11::wire::limits::{MAX_PAYLOAD, MAX_PORTS, MLE_PORT, OTA_PORT, PANA_PORT};
use meshmodem_j11::wire::{
    Block, DataReceptionNotification, EchoReply, Encryption, Fragment, GroupKey, KeyId, Message,
    Outcome, Overview, PacketReceptionFailureNotification, PingFormat, PingNotification,
    PingRequest, ReceptionFailure, ResultCode, Rssi, Transmission, TransmitDataRequest,
    TransmitDataResponse,
};
use meshmodem_wire::{Eui64, Key, Member, PanId};

use super::routing::is_good;
use super::settings::in_range;
use super::{Due, Module, Ram, Served, require, success};
use crate::engine::TimerId;
use crate::ip::{Datagram, Header, ParseError};
use crate::radio::{Body, Frame};

const PING_TIME: Duration = Duration::from_secs(10);
const INJECTED: Rssi = Rssi(-50);

/// How a frame came in.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub(super) pan_id: PanId,
    pub(super) sequence: u8,
    pub(super) rssi: Rssi,
}

pub(super) struct Ping {
    timeout: TimerId,
    is_multicast: bool,
    is_answered: bool,
}

/// Whether a response tells the host that its datagram was sent or queued.
pub(super) fn confirms(response: &Message) -> bool {
    let report = TransmitDataResponse::peek(response).and_then(|it| it.transmission.as_ref());
    report.is_some_and(|report| is_good(report.outcome))
}

fn check_size(size: usize) -> Result<(), ResultCode> {
    require(
        (1..=MAX_PAYLOAD).contains(&size),
        ResultCode::INVALID_LENGTH,
    )
}

impl Ram {
    fn is_reserved(&self, port: u16) -> bool {
        matches!(port, 0 | PANA_PORT | MLE_PORT) || port == OTA_PORT && self.ota.is_some()
    }

    /// Assumed: a port of the system counts as a value out of range.
    fn check_port(&self, port: u16) -> Result<(), ResultCode> {
        in_range(!self.is_reserved(port))
    }

    pub(super) fn open_port(&mut self, port: u16) -> Result<(), ResultCode> {
        self.check_port(port)?;
        require(!self.ports.contains(&port), ResultCode::PORT_ALREADY_OPEN)?;
        require(self.ports.len() < MAX_PORTS, ResultCode::TOO_MANY_PORTS)?;
        self.ports.push(port);
        Ok(())
    }

    pub(super) fn close_port(&mut self, port: u16) -> Result<(), ResultCode> {
        self.check_port(port)?;
        require(self.ports.contains(&port), ResultCode::PORT_NOT_OPEN)?;
        self.ports.retain(|open| *open != port);
        Ok(())
    }

    /// The block's newest key, and the one before it while that is still good.
    fn keys(&self, block: Block) -> Option<(&GroupKey, Option<&Key>)> {
        if let Some(agent) = self.agent().filter(|_| block == Block::HAN) {
            return Some((
                agent.key.as_ref()?,
                agent.distribution.as_ref().map(|it| &it.former_key),
            ));
        }
        self.session(block)
            .map(|session| (&session.key, session.former_key.as_ref()))
    }

    /// Section 3.3.1.3: zeros until there is a key.
    pub(super) fn shown_key(&self, block: Block) -> GroupKey {
        let zeros = || GroupKey {
            key: Key::new([0; 16]),
            key_id: KeyId(0),
        };
        self.keys(block).map_or_else(zeros, |keys| keys.0.clone())
    }

    fn sending_key(&self, block: Block) -> Option<Key> {
        let (newest, former) = self.keys(block)?;
        Some(
            former
                .filter(|_| self.root.is_some())
                .unwrap_or(&newest.key)
                .clone(),
        )
    }

    /// Whether this is a listed device that has not passed PANA, with which no key is shared.
    fn is_unauthenticated(&self, peer: Eui64) -> bool {
        self.devices.contains_key(&peer) && !self.is_authenticated(peer)
    }
}

impl Module<'_, '_> {
    fn send_datagram(
        &mut self,
        destination: Ipv6Addr,
        header: Header,
        payload: Vec<u8>,
    ) -> Result<Outcome, ResultCode> {
        let origin = self.cx.eui64();
        let datagram = Datagram {
            source: origin.link_local(),
            destination,
            header,
            payload,
        };
        if destination.is_multicast() {
            // Assumed: in dual mode it goes into both networks, and the result is the HAN's.
            let mut outcome = Err(ResultCode::NOT_STARTED);
            for (block, pan_id) in self.ram.networks().collect::<Vec<_>>() {
                let body = Body::Data(datagram.clone(), self.ram.sending_key(block));
                outcome = Ok(self.broadcast(&Frame {
                    pan_id,
                    origin,
                    target: None,
                    body,
                }));
            }
            return outcome;
        }
        let peer = Eui64::from_ipv6(destination);
        let way = self
            .ram
            .way(peer)
            .filter(|_| peer.link_local() == destination);
        let key = self
            .ram
            .sending_key(way.ok_or(ResultCode::INVALID_ADDRESS)?.block);
        Ok(self.send(
            peer,
            Body::Data(datagram, key.filter(|_| !self.ram.is_unauthenticated(peer))),
        ))
    }

    pub(super) fn transmit(&mut self, request: &TransmitDataRequest) -> Served {
        let (from, to) = (request.source_port, request.destination_port);
        self.ram.check_port(from).and(self.ram.check_port(to))?;
        check_size(request.data.len())?;
        let outcome = self.send_datagram(
            request.destination,
            Header::Udp { from, to },
            request.data.clone(),
        )?;
        let response = success::<TransmitDataResponse>(Transmission {
            outcome,
            overview: Overview::of(&request.data),
        });
        let time = self.cx.radio().busy_for();
        self.respond_after(time, Ok(response))
    }

    pub(super) fn ping(&mut self, request: &PingRequest) -> Result<(), ResultCode> {
        require(self.ram.ping.is_none(), ResultCode::PING_IN_PROGRESS)?;
        let size = request.size.into();
        check_size(size)?;
        let payload = match request.format {
            PingFormat::ARBITRARY => request.data.clone().unwrap_or_default(),
            PingFormat::ALPHABET => (b'a'..=b'z').cycle().take(size).collect(),
            PingFormat::COUNTER => (1..=request.size)
                .flat_map(|n| format!("{n:04}").into_bytes())
                .take(size)
                .collect(),
            _ => return Err(ResultCode::INVALID_PARAMETER),
        };
        self.ram.pings = self.ram.pings.wrapping_add(1);
        self.send_datagram(
            request.destination,
            Header::EchoRequest {
                id: 0,
                sequence: self.ram.pings,
            },
            payload,
        )?;
        let timeout = self.after(PING_TIME, Due::PingOver);
        self.ram.ping = Some(Ping {
            timeout,
            is_multicast: request.destination.is_multicast(),
            is_answered: false,
        });
        Ok(())
    }

    pub(super) fn end_ping(&mut self) {
        if self.ram.ping.take().is_some_and(|ping| !ping.is_answered) {
            self.notify(PingNotification {
                responded: false,
                echo: None,
            });
        }
    }

    /// Assumed: every answer to a multicast ping has a notification of its own.
    fn take_echo(&mut self, echo: EchoReply) {
        let Some(ping) = &mut self.ram.ping else {
            return;
        };
        ping.is_answered = true;
        let ended = self.ram.ping.take_if(|ping| !ping.is_multicast);
        self.cx.cancel_timer(ended.map(|ping| ping.timeout));
        self.notify(PingNotification {
            responded: true,
            echo: Some(echo),
        });
    }

    /// Assumed: what a listed peer sends without a key reaches the host, marked as not encrypted.
    pub(super) fn unseal(
        &mut self,
        block: Block,
        peer: Eui64,
        datagram: Datagram,
        key: Option<Key>,
        arrival: Arrival,
    ) {
        let keys = self
            .ram
            .keys(block)
            .filter(|_| !self.ram.is_unauthenticated(peer));
        let fits = |key: &Key| {
            keys.is_some_and(|(newest, former)| newest.key == *key || former == Some(key))
        };
        if key.as_ref().is_none_or(fits) {
            self.deliver(datagram, key.is_some(), arrival);
        } else {
            self.cx.env.node(self.cx.node).stats.wrong_key_drops += 1;
            self.report_loss(
                ReceptionFailure::DECRYPTION,
                datagram.source,
                &datagram.payload,
                arrival.sequence,
            );
        }
    }

    pub(super) fn take_injected(&mut self, packet: &[u8], secured: bool) {
        let Some((_, pan_id)) = self.ram.networks().last() else {
            return;
        };
        let own = self.cx.eui64().link_local();
        let reason = match Datagram::parse(packet) {
            Ok(datagram) if datagram.destination == own || datagram.destination.is_multicast() => {
                return self.deliver(
                    datagram,
                    secured,
                    Arrival {
                        pan_id,
                        sequence: 0,
                        rssi: INJECTED,
                    },
                );
            }
            Err(ParseError::OtherIcmp) => return,
            Err(ParseError::Udp) => ReceptionFailure::UDP,
            Ok(_) | Err(ParseError::Ip) => ReceptionFailure::IP,
        };
        let source = Ipv6HeaderSlice::from_slice(packet).map(|header| header.source_addr());
        self.report_loss(reason, source.unwrap_or(Ipv6Addr::UNSPECIFIED), packet, 0);
    }

    fn deliver(&mut self, datagram: Datagram, secured: bool, arrival: Arrival) {
        let encryption = if secured {
            Encryption::ENCRYPTED
        } else {
            Encryption::NOT_ENCRYPTED
        };
        if let Some(echo) = datagram.echo(self.cx.eui64().link_local()) {
            _ = self.send_datagram(echo.destination, echo.header, echo.payload);
        }
        let Datagram {
            source,
            destination,
            header,
            payload: data,
        } = datagram;
        let rssi = arrival.rssi;
        match header {
            Header::Udp { to, .. } if self.ram.is_reserved(to) => {}
            Header::Udp { from, to }
                if self.ram.ports.contains(&to) && check_size(data.len()).is_ok() =>
            {
                self.notify(DataReceptionNotification {
                    source,
                    source_port: from,
                    destination_port: to,
                    source_pan_id: arrival.pan_id,
                    multicast: destination.is_multicast(),
                    encryption,
                    rssi,
                    data,
                });
            }
            Header::Udp { .. } => {
                self.report_loss(ReceptionFailure::UDP, source, &data, arrival.sequence)
            }
            Header::EchoReply { sequence, .. } if sequence == self.ram.pings => {
                self.take_echo(EchoReply {
                    source,
                    encryption,
                    rssi,
                    data,
                })
            }
            Header::EchoRequest { .. } | Header::EchoReply { .. } => {}
        }
    }

    pub(super) fn report_loss(
        &mut self,
        reason: ReceptionFailure,
        source: Ipv6Addr,
        data: &[u8],
        sequence_number: u8,
    ) {
        self.notify(PacketReceptionFailureNotification {
            reason,
            source,
            sequence_number,
            fragment: Fragment::ABSENT,
            fragment_tag: 0,
            overview: Overview::of(data),
        });
    }
}

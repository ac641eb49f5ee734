//! What a coordinator without a host does on either medium.

use std::net::Ipv6Addr;
use std::sync::Arc;

use meshmodem_core::ALL_NODES;

use super::{Pan, Service, Udp};
use crate::engine::{Context, Firmware, Medium, NodeId, Start, World};
use crate::ip::{Datagram, Header};

/// Its network on one medium.
pub(super) trait Network: Sized + Send + 'static {
    type StationEvent: 'static;
    const MEDIUM: Medium;

    /// Forms the network, with nobody in it.
    fn form(cx: &mut Context<'_, Node<Self>>, pan: Pan) -> Self;

    fn hear(
        &mut self,
        cx: &mut Context<'_, Node<Self>>,
        event: Self::StationEvent,
    ) -> Option<NetworkEvent>;

    fn send(&mut self, cx: &mut Context<'_, Node<Self>>, datagram: Datagram);

    fn address(&self) -> Ipv6Addr;

    /// Those who have authenticated.
    fn clients(&self) -> Vec<Ipv6Addr>;
}

pub(super) enum NetworkEvent {
    Joined,
    /// It came secured with the right key.
    Datagram(Datagram),
}

pub(super) enum Timer {
    Send(Ipv6Addr, Udp),
    Report,
}

pub(super) struct Node<N> {
    service: Arc<dyn Service>,
    network: Option<N>,
    awaits_report: bool,
}

pub(super) fn add<N: Network>(world: &mut World, service: Arc<dyn Service>) -> NodeId {
    let eui64 = service.pan().eui64;
    let node = Node::<N> {
        service,
        network: None,
        awaits_report: false,
    };
    world.add(Box::new(node), eui64, Start::Booted)
}

impl<N: Network> Node<N> {
    fn send_udp(&mut self, cx: &mut Context<'_, Self>, destination: Ipv6Addr, udp: Udp) {
        if let Some(network) = &mut self.network {
            let Udp { from, to, payload } = udp;
            let (source, header) = (network.address(), Header::Udp { from, to });
            network.send(
                cx,
                Datagram {
                    source,
                    destination,
                    header,
                    payload,
                },
            );
        }
    }

    fn await_report(&mut self, cx: &mut Context<'_, Self>) {
        if !std::mem::replace(&mut self.awaits_report, true)
            && let Some(delay) = self.service.until_report(cx.env.now())
        {
            cx.set_timer(delay, Timer::Report);
        }
    }
}

impl<N: Network> Firmware for Node<N> {
    type Timer = Timer;
    type StationEvent = N::StationEvent;
    const MEDIUM: Medium = N::MEDIUM;

    fn start(&mut self, cx: &mut Context<'_, Self>, _: Start) {
        self.network = Some(N::form(cx, self.service.pan()));
        self.awaits_report = false;
    }

    fn timer(&mut self, cx: &mut Context<'_, Self>, timer: Timer) {
        match timer {
            Timer::Send(destination, udp) => self.send_udp(cx, destination, udp),
            Timer::Report => {
                self.awaits_report = false;
                for client in self.network.iter().flat_map(N::clients).collect::<Vec<_>>() {
                    if let Some(report) = self.service.report(cx.env.now()) {
                        self.send_udp(cx, client, report);
                    }
                    self.await_report(cx);
                }
            }
        }
    }

    fn station_event(&mut self, cx: &mut Context<'_, Self>, event: N::StationEvent) {
        let Some(network) = &mut self.network else {
            return;
        };
        let (delay, destination, udp) = match network.hear(cx, event) {
            Some(NetworkEvent::Joined) => {
                self.await_report(cx);
                (
                    self.service.start_session(),
                    ALL_NODES,
                    self.service.greeting(),
                )
            }
            Some(NetworkEvent::Datagram(datagram))
                if [network.address(), ALL_NODES].contains(&datagram.destination) =>
            {
                if let Some(echo) = datagram.echo(network.address())
                    && self.service.answers_pings()
                {
                    network.send(cx, echo);
                }
                let Header::Udp { from, to } = datagram.header else {
                    return;
                };
                let (now, payload) = (cx.env.now(), datagram.payload);
                let Some(reply) = self.service.reply(Udp { from, to, payload }, now) else {
                    return;
                };
                (self.service.queue_reply(now), datagram.source, Some(reply))
            }
            _ => return,
        };
        if let Some(udp) = udp {
            cx.set_timer(delay, Timer::Send(destination, udp));
        }
    }
}

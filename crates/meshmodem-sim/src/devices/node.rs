//! What a device without a host does on either medium: it stays in a network, and echoes.

use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem_wire::Eui64;

use crate::engine::{Context, Firmware, Medium, NodeId, Start, TimerId, World};
use crate::ip::{Datagram, Header};

/// These times are the host's, so that a hastened simulator does not flood it.
const RETRY_PAUSE: Duration = Duration::from_secs(2);
const ATTEMPT_LIMIT: Duration = Duration::from_secs(60);
/// After this much silence a device pings its coordinator, and without a reply it joins again.
const KEEPALIVE: Duration = Duration::from_secs(600);
const REPLY_LIMIT: Duration = Duration::from_secs(60);

/// A device's way into a network on one medium.
pub(super) trait Uplink: Sized + Send + 'static {
    type StationEvent: 'static;
    const MEDIUM: Medium;

    /// Forgets any network, and looks for one. It returns false if there is none to wait for.
    fn search(&mut self, cx: &mut Context<'_, Node<Self>>) -> bool;

    fn hear(
        &mut self,
        cx: &mut Context<'_, Node<Self>>,
        event: Self::StationEvent,
    ) -> Option<UplinkEvent>;

    fn send(&mut self, cx: &mut Context<'_, Node<Self>>, datagram: Datagram);
}

pub(super) enum UplinkEvent {
    Joined(Addresses),
    /// An attempt has failed, or the device has been removed.
    Out,
    /// It came secured with the right key.
    Datagram(Datagram),
}

#[derive(Clone, Copy)]
pub(super) struct Addresses {
    pub(super) own: Ipv6Addr,
    pub(super) coordinator: Ipv6Addr,
}

pub(super) enum Timer {
    Search,
    Keepalive,
}

pub(super) struct Node<U> {
    uplink: U,
    joined: Option<Addresses>,
    timer: Option<TimerId>,
}

pub(super) fn add<U: Uplink>(world: &mut World, uplink: U, eui64: Eui64) -> NodeId {
    let node = Node {
        uplink,
        joined: None,
        timer: None,
    };
    world.add(Box::new(node), eui64, Start::Booted)
}

impl<U: Uplink> Node<U> {
    /// Replaces the timer. It is up to a half later, so that the devices do not act in step.
    fn wait(&mut self, cx: &mut Context<'_, Self>, time: Duration, timer: Timer) {
        cx.cancel_timer(self.timer);
        let time = time.mul_f32(1.0 + cx.env.rng.f32() / 2.0);
        let time = cx.host_time(time);
        self.timer = Some(cx.set_timer(time, timer));
    }

    fn reply_to(request: Datagram, own: Ipv6Addr) -> Option<Datagram> {
        match request.header {
            _ if request.destination != own && request.destination != meshmodem_core::ALL_NODES => {
                None
            }
            Header::Udp { from, to } => Some(Datagram {
                source: own,
                destination: request.source,
                header: Header::Udp { from: to, to: from },
                payload: request.payload,
            }),
            _ => request.echo(own),
        }
    }
}

impl<U: Uplink> Firmware for Node<U> {
    type Timer = Timer;
    type StationEvent = U::StationEvent;
    const MEDIUM: Medium = U::MEDIUM;

    fn start(&mut self, cx: &mut Context<'_, Self>, _: Start) {
        self.wait(cx, Duration::ZERO, Timer::Search);
    }

    fn timer(&mut self, cx: &mut Context<'_, Self>, timer: Timer) {
        match (timer, self.joined) {
            (Timer::Keepalive, Some(Addresses { own, coordinator })) => {
                let header = Header::EchoRequest { id: 0, sequence: 0 };
                self.uplink.send(
                    cx,
                    Datagram {
                        source: own,
                        destination: coordinator,
                        header,
                        payload: vec![0],
                    },
                );
                self.wait(cx, REPLY_LIMIT, Timer::Search);
            }
            _ => {
                self.joined = None;
                let is_under_way = self.uplink.search(cx);
                self.wait(
                    cx,
                    if is_under_way {
                        ATTEMPT_LIMIT
                    } else {
                        RETRY_PAUSE
                    },
                    Timer::Search,
                );
            }
        }
    }

    fn station_event(&mut self, cx: &mut Context<'_, Self>, event: U::StationEvent) {
        match (self.uplink.hear(cx, event), self.joined) {
            (Some(UplinkEvent::Joined(addresses)), _) => {
                self.joined = Some(addresses);
                self.wait(cx, KEEPALIVE, Timer::Keepalive);
            }
            (Some(UplinkEvent::Out), _) => {
                self.joined = None;
                self.wait(cx, RETRY_PAUSE, Timer::Search);
            }
            (Some(UplinkEvent::Datagram(datagram)), Some(Addresses { own, .. })) => {
                self.wait(cx, KEEPALIVE, Timer::Keepalive);
                if let Some(reply) = Self::reply_to(datagram, own) {
                    self.uplink.send(cx, reply);
                }
            }
            _ => {}
        }
    }
}

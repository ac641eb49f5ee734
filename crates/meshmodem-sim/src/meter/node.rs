//! What the meter does on either medium.

use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use super::echonet::PORT;
use super::{MeterOptions, Shared};
use crate::engine::{Context, Firmware, Medium, NodeId, Start, World};
use crate::ip::{ALL_NODES, Datagram, Header};

/// Assumed: how long it takes over a request, and after a join before it announces itself.
const THINKING: Duration = Duration::from_millis(100);

/// The meter's network on one medium.
pub(super) trait Network: Sized + Send + 'static {
    type Happening: 'static;
    const MEDIUM: Medium;

    /// Forms the network, with nobody in it.
    fn form(cx: &mut Context<'_, Node<Self>>, options: &MeterOptions) -> Self;

    fn hear(
        &mut self,
        cx: &mut Context<'_, Node<Self>>,
        happening: Self::Happening,
    ) -> Option<News>;

    fn send(&self, cx: &mut Context<'_, Node<Self>>, datagram: Datagram);

    fn address(&self) -> Ipv6Addr;

    /// Those who have authenticated.
    fn clients(&self) -> Vec<Ipv6Addr>;
}

pub(super) enum News {
    Joined,
    /// It came secured with the right key.
    Datagram(Datagram),
}

pub(super) enum Timer {
    Send(Ipv6Addr, Vec<u8>),
    HalfHour,
}

pub(super) struct Node<N> {
    state: Shared,
    network: Option<N>,
    awaits_half_hour: bool,
}

pub(super) fn add<N: Network>(world: &mut World, state: &Shared) -> NodeId {
    let node = Node::<N> {
        state: Arc::clone(state),
        network: None,
        awaits_half_hour: false,
    };
    let eui64 = state.lock().options.eui64();
    world.add(Box::new(node), eui64, Start::Booted)
}

impl<N: Network> Node<N> {
    fn send_udp(&self, cx: &mut Context<'_, Self>, destination: Ipv6Addr, payload: Vec<u8>) {
        if let Some(network) = &self.network {
            let header = Header::Udp {
                from: PORT,
                to: PORT,
            };
            network.send(
                cx,
                Datagram {
                    source: network.address(),
                    destination,
                    header,
                    payload,
                },
            );
        }
    }

    fn await_half_hour(&mut self, cx: &mut Context<'_, Self>) {
        if !std::mem::replace(&mut self.awaits_half_hour, true) {
            let delay = self.state.lock().until_next_half_hour(cx.env.now());
            cx.set_timer(delay, Timer::HalfHour);
        }
    }
}

impl<N: Network> Firmware for Node<N> {
    type Timer = Timer;
    type Happening = N::Happening;
    const MEDIUM: Medium = N::MEDIUM;

    fn start(&mut self, cx: &mut Context<'_, Self>, _: Start) {
        self.network = Some(N::form(cx, &self.state.lock().options));
        self.awaits_half_hour = false;
    }

    fn timer(&mut self, cx: &mut Context<'_, Self>, timer: Timer) {
        match timer {
            Timer::Send(destination, payload) => self.send_udp(cx, destination, payload),
            Timer::HalfHour => {
                self.awaits_half_hour = false;
                for client in self.network.iter().flat_map(N::clients).collect::<Vec<_>>() {
                    let totals = self.state.lock().half_hour_totals(cx.env.now());
                    totals
                        .into_iter()
                        .for_each(|totals| self.send_udp(cx, client, totals));
                    self.await_half_hour(cx);
                }
            }
        }
    }

    fn happening(&mut self, cx: &mut Context<'_, Self>, happening: N::Happening) {
        let Some(network) = &mut self.network else {
            return;
        };
        let (destination, payload) = match network.hear(cx, happening) {
            Some(News::Joined) => {
                self.await_half_hour(cx);
                (ALL_NODES, self.state.lock().instance_list())
            }
            Some(News::Datagram(datagram))
                if [network.address(), ALL_NODES].contains(&datagram.destination) =>
            {
                if let Some(echo) = datagram.echo(network.address()) {
                    network.send(cx, echo);
                }
                let Header::Udp { to: PORT, .. } = datagram.header else {
                    return;
                };
                (
                    datagram.source,
                    self.state.lock().answer(&datagram.payload, cx.env.now()),
                )
            }
            _ => return,
        };
        if let Some(payload) = payload {
            cx.set_timer(THINKING, Timer::Send(destination, payload));
        }
    }
}

//! The application on each modem of the soak, which checks every answer that it gets.

use std::time::Duration;

use fastrand::Rng;
use meshmodem::{AttributeRef, ErrorKind, Event, Events, State, UdpSocket, Value};
use meshmodem_tests::{Node, PORT};
use tokio::time::{sleep, timeout};

use crate::support::*;

/// No call may take longer.
const HANG: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, Debug, Default)]
pub struct Figures {
    pub rounds: u64,
    pub sent: u64,
    pub received: u64,
    pub reads: u64,
    pub failed_calls: u64,
    pub slowest_call: Duration,
}

pub struct Worker<'a> {
    node: &'a Node,
    socket: &'a UdpSocket,
    peer: &'a Node,
    events: Events,
    constants: Vec<(AttributeRef, Value)>,
    rng: Rng,
    figures: Figures,
}

impl<'a> Worker<'a> {
    pub async fn new(node: &'a Node, socket: &'a UdpSocket, peer: &'a Node, seed: u64) -> Self {
        Self {
            node,
            socket,
            peer,
            events: node.events(),
            constants: constants(node).await,
            rng: Rng::with_seed(seed),
            figures: Figures::default(),
        }
    }

    pub fn figures(&self) -> Figures {
        self.figures
    }

    /// A round about every minute, until it is cancelled.
    pub async fn run(&mut self) {
        loop {
            self.figures.rounds += 1;
            self.send().await;
            self.read_two_constants().await;
            self.write_and_read_back().await;
            self.receive().await;
            sleep(self.rng.u32(30..90) * SECOND).await;
        }
    }

    async fn call<T>(&mut self, call: impl Future<Output = meshmodem::Result<T>>) -> Option<T> {
        let (outcome, took) = timed(call).await;
        assert!(took < HANG, "a call took {took:?}");
        self.figures.slowest_call = self.figures.slowest_call.max(took);
        // A J11 refuses a new setting while it is in a network.
        let has_failed = outcome
            .as_ref()
            .is_err_and(|error| error.kind() != ErrorKind::Refused);
        self.figures.failed_calls += u64::from(has_failed);
        outcome.ok()
    }

    async fn send(&mut self) {
        let State::Joined(peer) = self.peer.state() else {
            return;
        };
        let (socket, sim) = (self.socket, &self.node.station.sim);
        let payload = vec![self.rng.u8(..); self.rng.usize(1..200)];
        let before = sim.stats().datagrams_confirmed;
        if self
            .call(socket.send_to(&payload, (peer.address, PORT)))
            .await
            .is_some()
        {
            assert!(
                sim.stats().datagrams_confirmed > before,
                "sent, but not confirmed"
            );
            self.figures.sent += 1;
        }
    }

    async fn receive(&mut self) {
        while let Ok(datagram) = timeout(Duration::ZERO, self.socket.recv_from()).await {
            let payload = datagram.unwrap().payload;
            let is_ours = payload.iter().all(|&byte| byte == payload[0]);
            if !is_ours && self.node.info().vendor == "skstack" && has_a_flipped_bit(&payload) {
                continue;
            }
            assert!(
                is_ours || payload.starts_with(PROBE),
                "nobody sent {payload:?}"
            );
            self.figures.received += u64::from(is_ours);
        }
    }

    /// At the same time, so that their replies can be mixed up.
    async fn read_two_constants(&mut self) {
        let node = self.node;
        let [one, other] = [(); 2].map(|()| self.rng.choice(&self.constants).unwrap().clone());
        let read = async |(attribute, right): (AttributeRef, Value)| {
            assert_eq!(node.get(attribute.clone()).await?, right, "{attribute}");
            Ok(())
        };
        let both = async {
            let (one, other) = tokio::join!(read(one), read(other));
            one.and(other)
        };
        self.figures.reads += self.call(both).await.map_or(0, |()| 2);
    }

    /// The value changes each round, so that the reply to an earlier read is a wrong one.
    async fn write_and_read_back(&mut self) {
        let (node, (attribute, values)) = (self.node, setting(self.node));
        let value = values[usize::from(self.figures.rounds.is_multiple_of(2))].clone();
        drain(&mut self.events);
        if self
            .call(node.set(attribute.clone(), value.clone()))
            .await
            .is_some()
            && let Some(held) = self.call(node.get(attribute)).await
        {
            // A modem that has just restarted has its default, until recovery has caught up.
            if held != value && !values.contains(&held) {
                sleep(MINUTE).await;
                let events = drain(&mut self.events);
                let is_restart = |event: &Event| {
                    use Event::{Left, LinkDown, ModemReset, RejoinFailed};
                    matches!(event, Left(_) | LinkDown(_) | ModemReset | RejoinFailed(_))
                };
                return assert!(events.iter().any(is_restart), "{held:?} for {value:?}");
            }
            assert_eq!(held, value);
            self.figures.reads += 1;
        }
    }
}

/// Whether this is one of the soak's payloads but for one bit. SKSTACK's lines have no checksum to show that.
fn has_a_flipped_bit(payload: &[u8]) -> bool {
    let distance = |other: &[u8]| -> u32 {
        let pairs = payload.iter().zip(other);
        pairs.map(|(a, b)| (a ^ b).count_ones()).sum()
    };
    let is_near = |&byte: &u8| distance(&vec![byte; payload.len()]) == 1;
    payload.iter().take(2).any(is_near) || distance(PROBE) == 1
}

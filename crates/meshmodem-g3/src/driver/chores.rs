//! Requests that indications call for. The port's task cannot wait for them, so tasks here do.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use meshmodem_core::{Departure, Eui64, ShortAddress, State};
use tokio::sync::mpsc::{Receiver, Sender, channel};

use super::node::Node;
use super::{Backend, Member};

#[derive(Debug)]
pub(super) enum Chore {
    Grant(Member),
    Decline(Eui64),
    Evict(Member),
    ForgetNeighbour(ShortAddress),
    /// An echo reply.
    Send(Vec<u8>),
    FollowCounters,
    AfterKick,
}

/// Bounded queues, one for each kind of work, so that a flood of one kind holds up no other.
#[derive(Debug)]
pub(super) struct Chores {
    grants: Sender<Chore>,
    refusals: Sender<Chore>,
    neighbours: Sender<Chore>,
    echoes: Sender<Chore>,
    counters: Sender<Chore>,
    kicks: Sender<Chore>,
    /// The modem has reported a kick, and the application has not heard yet.
    kicked: AtomicBool,
}

impl Chores {
    /// The queues, whose tasks end when the node is dropped.
    pub(super) fn new<B: Backend>(node: &Weak<Node<B>>) -> Self {
        let queue = |capacity| {
            let (sender, receiver) = channel(capacity);
            tokio::spawn(work(node.clone(), receiver));
            sender
        };
        Self {
            grants: queue(4096),
            refusals: queue(256),
            neighbours: queue(4096),
            echoes: queue(8),
            counters: queue(1),
            kicks: queue(1),
            kicked: AtomicBool::new(false),
        }
    }

    /// Says whether there was room. A device whose request is dropped asks again.
    pub(super) fn push(&self, chore: Chore) -> bool {
        let queue = match chore {
            Chore::Grant(_) => &self.grants,
            Chore::Decline(_) | Chore::Evict(_) => &self.refusals,
            Chore::ForgetNeighbour(_) => &self.neighbours,
            Chore::Send(_) => &self.echoes,
            Chore::FollowCounters => &self.counters,
            Chore::AfterKick => {
                self.kicked.store(true, Ordering::Relaxed);
                &self.kicks
            }
        };
        queue.try_send(chore).is_ok()
    }

    pub(super) fn is_kicked(&self) -> bool {
        self.kicked.load(Ordering::Relaxed)
    }

    /// Says whether a kick is still to be handled, which the caller then does.
    pub(super) fn take_kick(&self) -> bool {
        self.kicked.swap(false, Ordering::Relaxed)
    }
}

async fn work<B: Backend>(node: Weak<Node<B>>, mut chores: Receiver<Chore>) {
    while let Some(chore) = chores.recv().await {
        if let Some(node) = node.upgrade() {
            perform(node, chore).await;
        }
    }
}

async fn perform<B: Backend>(node: Arc<Node<B>>, chore: Chore) {
    let (what, outcome) = match chore {
        Chore::Grant(member) => ("admit a device", node.grant(&member).await),
        Chore::Decline(device) => ("decline a device", node.backend.answer(device, None).await),
        Chore::Evict(member) => ("remove a device", node.backend.kick(&member).await),
        Chore::ForgetNeighbour(address) => (
            "forget a device's old frame counter",
            node.backend.forget_neighbour(address).await,
        ),
        Chore::Send(packet) => ("answer a ping", node.transmit(packet).await),
        Chore::FollowCounters => ("store the frame counter", node.follow_counters().await),
        Chore::AfterKick => {
            let _turn = node.turn.take().await;
            if !node.chores.take_kick() || !matches!(node.hub().state(), State::Joined(_)) {
                return;
            }
            (
                "restart after a kick",
                node.start_over(Departure::Kicked).await,
            )
        }
    };
    if let Err(error) = node.watch(outcome) {
        tracing::warn!("could not {what}: {error}");
    }
}

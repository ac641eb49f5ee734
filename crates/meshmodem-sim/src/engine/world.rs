//! The nodes, and the loop that runs them.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use fastrand::Rng;
use meshmodem_wire::{Eui64, Key};

use super::faults::Faults;
use super::firmware::Input;
use super::line::Line;
use super::timer_queue::TimerQueue;
use super::{Medium, Program, Start, TimerId, Topology};
use crate::{Assumption, Fault, Stats};

/// How many names of requests a node remembers.
const REQUEST_LOG: usize = 256;

/// A modem, or a node without a host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(u64);

impl NodeId {
    /// Sorts before every node.
    pub(crate) const FIRST: Self = Self(0);
}

/// All of a node but its firmware.
#[derive(Default)]
pub(crate) struct Node {
    pub(crate) eui64: Eui64,
    pub(crate) line: Line,
    pub(crate) faults: Faults,
    pub(crate) stats: Stats,
    pub(crate) requests: VecDeque<&'static str>,
    pub(crate) contradicted: Vec<Assumption>,
    powered: bool,
    timers: BTreeSet<TimerId>,
}

type Action = Box<dyn FnOnce(&mut World) + Send>;

/// All of the world but the firmwares, each of which can therefore be given it whole.
pub(crate) struct Env {
    /// How much faster than the host's clock this one runs.
    pub(super) speed: u32,
    pub(crate) rng: Rng,
    pub(crate) topology: Topology,
    pub(crate) power_line: crate::g3::PowerLine,
    pub(crate) radio: crate::radio::Radio,
    /// The nodes whose hosts have something to read, room to write, or a hang-up to notice.
    pub(crate) nodes_to_wake: Vec<NodeId>,
    timer_queue: TimerQueue<Action>,
    nodes: BTreeMap<NodeId, Node>,
}

impl Env {
    pub(crate) const fn now(&self) -> Duration {
        self.timer_queue.now()
    }

    pub(crate) fn node(&mut self, node: NodeId) -> &mut Node {
        self.nodes.entry(node).or_default()
    }

    pub(crate) fn random_key(&mut self) -> Key {
        Key::new(self.rng.u128(..).to_be_bytes())
    }

    /// Schedules work for a medium or a line. No reset withdraws it.
    pub(crate) fn after(
        &mut self,
        delay: Duration,
        action: impl FnOnce(&mut World) + Send + 'static,
    ) -> TimerId {
        self.timer_queue.add(delay, |_| Box::new(action))
    }

    pub(super) fn set_timer(
        &mut self,
        node: NodeId,
        delay: Duration,
        timer: Box<dyn Any + Send>,
    ) -> TimerId {
        let id = self.timer_queue.add(delay, |id| {
            Box::new(move |world| {
                world.env.node(node).timers.remove(&id);
                world.run(node, Input::Timer(timer));
            })
        });
        self.node(node).timers.insert(id);
        id
    }

    /// Withdraws a timer of the node's firmware, or work scheduled on its behalf.
    pub(crate) fn cancel_timer(&mut self, node: NodeId, id: TimerId) {
        self.node(node).timers.remove(&id);
        self.timer_queue.cancel(id);
    }

    pub(super) fn clear(&mut self, node: NodeId, medium: Medium) {
        for id in std::mem::take(&mut self.node(node).timers) {
            self.timer_queue.cancel(id);
        }
        (medium.withdraw)(self, node);
    }

    /// An opportunity for one of the node's faults.
    pub(crate) fn fault_occurs(&mut self, node: NodeId, fault: Fault) -> bool {
        let node = self.nodes.get_mut(&node);
        node.is_some_and(|node| node.faults.fault_occurs(&mut self.rng, fault))
    }

    /// Sets off a fault that needs no opportunity, or arms one that does.
    pub(crate) fn fault(&mut self, node: NodeId, fault: Fault) {
        match fault {
            Fault::Reset => _ = self.after(Duration::ZERO, move |world| world.reset(node)),
            Fault::Silence(time) => {
                self.node(node).line.silent_until = self.now().saturating_add(time)
            }
            Fault::HangUp => {
                self.node(node).line.hang_up();
                self.nodes_to_wake.push(node);
            }
            Fault::Strangers { count, right_key } => {
                self.after(Duration::ZERO, move |world| {
                    if let Some(medium) = world.medium(node) {
                        (0..count).for_each(|_| (medium.stranger)(world, node, right_key));
                    }
                });
            }
            _ => self.node(node).faults.armed.push(fault),
        }
    }

    /// Holds `fault` back until the request after the next `skip`.
    pub(crate) fn plan_fault(&mut self, node: NodeId, skip: u64, fault: Fault) {
        let node = self.node(node);
        let number = node.stats.requests.saturating_add(skip);
        node.faults.planned.entry(number).or_default().push(fault);
    }

    pub(crate) fn clear_faults(&mut self, node: NodeId) {
        let node = self.node(node);
        (node.faults, node.line.silent_until) = Default::default();
    }

    pub(super) fn request(&mut self, id: NodeId, name: &'static str) -> bool {
        let node = self.nodes.entry(id).or_default();
        let mut faults = node
            .faults
            .planned
            .remove(&node.stats.requests)
            .unwrap_or_default();
        node.stats.requests += 1;
        if node.requests.len() == REQUEST_LOG {
            node.requests.pop_front();
        }
        node.requests.push_back(name);
        faults.extend(node.faults.draw(&mut self.rng, |fault| {
            use Fault::{HangUp, Reset, Silence, Strangers};
            matches!(fault, Reset | Silence(_) | HangUp | Strangers { .. }).then_some(fault)
        }));
        faults.iter().for_each(|fault| self.fault(id, *fault));
        !faults
            .iter()
            .any(|fault| matches!(fault, Fault::Reset | Fault::Silence(_)))
    }

    pub(super) fn send_to_host(&mut self, node: NodeId, frame: Vec<u8>, is_reply: bool) {
        let now = self.now();
        let Node { line, faults, .. } = self.nodes.entry(node).or_default();
        for (delay, piece) in line.send_to_host(frame, is_reply, now, faults, &mut self.rng) {
            self.after(delay, move |world| {
                world.env.node(node).line.arrive_at_host(piece);
                world.env.nodes_to_wake.push(node);
            });
        }
    }
}

/// Every node and medium. Nothing happens in it but within [`World::advance`] and its other methods.
pub(crate) struct World {
    pub(crate) env: Env,
    programs: BTreeMap<NodeId, Box<dyn Program>>,
    made: u64,
    paced: bool,
}

impl World {
    pub(crate) fn new(seed: u64, paced: bool, speed: u32) -> Self {
        let env = Env {
            speed,
            rng: Rng::with_seed(seed),
            topology: Topology::new(),
            power_line: Default::default(),
            radio: Default::default(),
            nodes_to_wake: Vec::new(),
            timer_queue: TimerQueue::new(),
            nodes: BTreeMap::new(),
        };
        Self {
            env,
            programs: BTreeMap::new(),
            made: 0,
            paced,
        }
    }

    /// Does all that is due by `now`, each thing at its own time.
    pub(crate) fn advance(&mut self, now: Duration) {
        while let Some(action) = self.env.timer_queue.next_until(now) {
            action(self);
        }
    }

    /// When something is next due. An idle world has no deadline.
    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.env.timer_queue.deadline()
    }

    /// Adds a node and starts it. One to which no host connects is a device in the field.
    pub(crate) fn add(&mut self, program: Box<dyn Program>, eui64: Eui64, start: Start) -> NodeId {
        self.add_contradicting(program, eui64, start, &[])
    }

    /// Adds a node of which these assumptions are false, and starts it.
    pub(crate) fn add_contradicting(
        &mut self,
        program: Box<dyn Program>,
        eui64: Eui64,
        start: Start,
        assumptions: &[Assumption],
    ) -> NodeId {
        self.made += 1;
        let id = NodeId(self.made);
        let node = self.env.node(id);
        node.contradicted = assumptions.to_vec();
        (node.eui64, node.line.paced, node.powered) = (eui64, self.paced, true);
        self.programs.insert(id, program);
        self.run(id, Input::Start(start));
        id
    }

    /// Adds a stranger beside `target`, which hears it whatever the topology, and removes it in time.
    pub(crate) fn add_stranger(&mut self, program: Box<dyn Program>, target: NodeId) {
        const STAY: Duration = Duration::from_secs(60);
        const ADDRESSES: u64 = 0x02ff << 48;
        let node = self.add(program, (ADDRESSES | self.made).into(), Start::Booted);
        self.env.topology.set(node, target, Some(Topology::CLEAR));
        self.env.after(STAY, move |world| {
            world.power_off(node);
            world.programs.remove(&node);
            world.env.nodes.remove(&node);
            world.env.topology.forget(node);
        });
    }

    pub(crate) fn medium(&self, node: NodeId) -> Option<Medium> {
        self.programs.get(&node).map(|program| program.medium())
    }

    fn run(&mut self, node: NodeId, input: Input<'_>) {
        if let Some(program) = self.programs.get_mut(&node)
            && self.env.node(node).powered
        {
            program.run(&mut self.env, node, input);
        }
    }

    /// For a medium: calls the node's [`Firmware::station_event`](super::Firmware::station_event).
    pub(crate) fn tell(&mut self, node: NodeId, event: impl Any) {
        self.run(node, Input::StationEvent(Box::new(event)));
    }

    /// For a vendor's test controls: acts on the node's firmware, with or without power, if it is an `F`.
    pub(crate) fn with_firmware<F: super::Firmware, T>(
        &mut self,
        node: NodeId,
        act: impl FnOnce(&mut F, &mut super::Context<'_, F>) -> T,
    ) -> Option<T> {
        let program: &mut dyn Any = self.programs.get_mut(&node)?.as_mut();
        let cx = &mut super::Context::new(&mut self.env, node);
        Some(act(program.downcast_mut()?, cx))
    }

    /// Puts bytes from the node's host on its line.
    pub(crate) fn write(&mut self, node: NodeId, bytes: Vec<u8>) {
        let now = self.env.now();
        let delay = self.env.node(node).line.send_to_modem(bytes.len(), now);
        self.env.after(delay, move |world| {
            let now = world.env.now();
            world.env.nodes_to_wake.push(node);
            if world.env.node(node).line.arrive_at_modem(bytes.len(), now) {
                world.run(node, Input::Bytes(&bytes));
            }
        });
    }

    pub(crate) fn power_off(&mut self, node: NodeId) {
        self.run(node, Input::Stop);
        if let Some(medium) = self.medium(node) {
            self.env.clear(node, medium);
            self.env.node(node).powered = false;
        }
    }

    pub(crate) fn power_on(&mut self, node: NodeId) {
        if !self.env.node(node).powered {
            self.start(node, Start::PowerOn);
        }
    }

    pub(crate) fn reset(&mut self, node: NodeId) {
        if self.env.node(node).powered {
            self.power_off(node);
            self.start(node, Start::Reset);
        }
    }

    fn start(&mut self, id: NodeId, start: Start) {
        let node = self.env.node(id);
        (node.powered, node.line.spoken, node.line.silent_until) = (true, false, Duration::ZERO);
        self.run(id, Input::Start(start));
    }
}

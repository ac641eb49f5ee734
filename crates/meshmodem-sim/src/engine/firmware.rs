//! What a vendor's module implements, and what it is given to work with.

use std::any::Any;
use std::marker::PhantomData;
use std::time::Duration;

use meshmodem_wire::{Eui64, Packet, Protocol};

use super::{Env, NodeId, TimerId, World};
use crate::{Assumption, Fault};

/// How a firmware comes to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Start {
    /// It has been running since before anybody looked: it is ready at once and announces nothing.
    Booted,
    /// The power has come on.
    PowerOn,
    /// It was reset with the power on.
    Reset,
}

/// The program in a modem, or in a node without a host, which gets no bytes.
///
/// The value lives as long as the node, so it also holds what the modem keeps in flash.
pub(crate) trait Firmware: Sized + Send + 'static {
    /// What [`Context::set_timer`] takes and [`Firmware::timer`] gets back.
    type Timer: Send + 'static;
    /// What its medium tells it.
    type StationEvent: 'static;
    /// The medium that it is on.
    const MEDIUM: Medium;

    /// The rate of its serial line at this moment.
    fn baud(&self) -> u32 {
        115_200
    }

    /// The longest frame that it can send. A longer one is lost without a word.
    fn longest_frame(&self) -> usize {
        usize::MAX
    }

    /// Begins afresh. It has no timers and no stations at this point.
    fn start(&mut self, cx: &mut Context<'_, Self>, start: Start);

    /// A reset or power loss is about to take its timers and stations.
    fn stop(&mut self, _cx: &mut Context<'_, Self>) {}

    /// Bytes from the host, split anywhere. Call [`Context::request`] for each request in them.
    fn receive(&mut self, _cx: &mut Context<'_, Self>, _bytes: &[u8]) {}

    /// One of its timers is due.
    fn timer(&mut self, cx: &mut Context<'_, Self>, timer: Self::Timer);

    /// Something happened on the medium. It never comes from within one of the firmware's own calls.
    fn station_event(&mut self, cx: &mut Context<'_, Self>, event: Self::StationEvent);
}

/// What the engine needs from a medium. The medium's state is a field of [`Env`].
#[derive(Clone, Copy)]
pub(crate) struct Medium {
    /// Takes all of the node's stations off the medium, without a word to their peers.
    pub(crate) withdraw: fn(&mut Env, NodeId),
    /// Hands the node an IPv6 packet, secured or not. False if it is in no network.
    pub(crate) inject: fn(&mut Env, NodeId, Vec<u8>, bool) -> bool,
    /// Adds a stranger, with the right key or not, that tries to join the node's network.
    pub(crate) stranger: fn(&mut World, NodeId, bool),
    /// The counter of the node's next secured frame.
    pub(crate) frame_counter: fn(&Env, NodeId) -> Option<u32>,
}

/// A firmware's view of the world. A medium adds methods of its own, such as `station`.
pub(crate) struct Context<'a, F> {
    pub(crate) env: &'a mut Env,
    pub(crate) node: NodeId,
    firmware: PhantomData<fn(F)>,
}

impl<'a, F: Firmware> Context<'a, F> {
    pub(super) const fn new(env: &'a mut Env, node: NodeId) -> Self {
        Self {
            env,
            node,
            firmware: PhantomData,
        }
    }

    /// The address that the node was made with.
    pub(crate) fn eui64(&mut self) -> Eui64 {
        self.env.node(self.node).eui64
    }

    /// Counts a request under its declared name. False means that a fault took it: do nothing.
    #[must_use]
    pub(crate) fn request(&mut self, name: &'static str) -> bool {
        self.env.request(self.node, name)
    }

    /// Whether to refuse this request as busy. Ask only where the protocol has a status for that.
    pub(crate) fn is_busy(&mut self) -> bool {
        self.env.fault_occurs(self.node, Fault::Busy)
    }

    /// Whether to accept this datagram and forget it: no transmission, no confirm, no buffer held.
    pub(crate) fn forgets_data(&mut self) -> bool {
        self.env.fault_occurs(self.node, Fault::Unconfirmed)
    }

    /// Counts a datagram that is being confirmed to the host as sent.
    pub(crate) fn count_confirmed(&mut self) {
        self.env.node(self.node).stats.datagrams_confirmed += 1;
    }

    /// Counts a request that restarts the modem or its stack.
    pub(crate) fn count_restart(&mut self) {
        self.env.node(self.node).stats.restarts += 1;
    }

    /// Counts a request that writes to the modem's flash.
    pub(crate) fn count_flash_write(&mut self) {
        self.env.node(self.node).stats.flash_writes += 1;
    }

    /// Whether this modem does something other than what its driver assumes.
    pub(crate) fn contradicts(&mut self, assumption: Assumption) -> bool {
        self.env.node(self.node).contradicted.contains(&assumption)
    }

    /// Sends bytes to the host as one frame. Only a reply can be made late, doubled or missing.
    pub(crate) fn send_bytes(&mut self, frame: Vec<u8>, is_reply: bool) {
        self.env.send_to_host(self.node, frame, is_reply);
    }

    /// Sends the packet as `send_bytes` does.
    pub(crate) fn send<P: Protocol>(
        &mut self,
        packet: &Packet<P>,
        dialect: &P::Dialect,
        is_reply: bool,
    ) {
        match packet.encode(dialect) {
            Ok(frame) => self.send_bytes(frame, is_reply),
            Err(error) => tracing::warn!(%error, "the emulated modem cannot encode a message"),
        }
    }

    /// Has [`Firmware::timer`] called after `delay`. An idle firmware must have no timer set:
    /// withdraw one with [`Context::cancel_timer`].
    pub(crate) fn set_timer(&mut self, delay: Duration, timer: F::Timer) -> TimerId {
        self.env.set_timer(self.node, delay, Box::new(timer))
    }

    /// Withdraws the timer, if there is one.
    pub(crate) fn cancel_timer(&mut self, timer: impl Into<Option<TimerId>>) {
        if let Some(timer) = timer.into() {
            self.env.cancel_timer(self.node, timer);
        }
    }

    /// The emulated time in which the host, whose clock is never hastened, lives through `time`.
    pub(crate) fn host_time(&self, time: Duration) -> Duration {
        time.saturating_mul(self.env.speed)
    }

    /// Withdraws all timers and stations, as for a reset that the host asked for.
    pub(crate) fn clear(&mut self) {
        self.env.clear(self.node, F::MEDIUM);
    }
}

/// A call to a firmware.
pub(crate) enum Input<'a> {
    Start(Start),
    Stop,
    Bytes(&'a [u8]),
    Timer(Box<dyn Any>),
    StationEvent(Box<dyn Any>),
}

/// A [`Firmware`] of any type.
pub(crate) trait Program: Any + Send {
    fn run(&mut self, env: &mut Env, node: NodeId, input: Input<'_>);

    fn medium(&self) -> Medium;
}

impl<F: Firmware> Program for F {
    fn run(&mut self, env: &mut Env, node: NodeId, input: Input<'_>) {
        let line = &mut env.node(node).line;
        (line.baud, line.longest_frame) = (self.baud(), self.longest_frame());
        let cx = &mut Context::new(env, node);
        match input {
            Input::Start(start) => self.start(cx, start),
            Input::Stop => self.stop(cx),
            Input::Bytes(bytes) => self.receive(cx, bytes),
            Input::Timer(timer) => _ = timer.downcast().map(|timer| self.timer(cx, *timer)),
            Input::StationEvent(what) => {
                _ = what.downcast().map(|what| self.station_event(cx, *what))
            }
        }
        env.node(node).line.baud = self.baud();
    }

    fn medium(&self) -> Medium {
        F::MEDIUM
    }
}

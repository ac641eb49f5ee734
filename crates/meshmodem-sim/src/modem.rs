//! The handle to one emulated modem.

use std::sync::Arc;
use std::{fmt, io};

use meshmodem_wire::Eui64;

use crate::engine::{NodeId, World};
use crate::runtime::Runtime;
use crate::{Fault, FaultRate, Model, SerialStream};

/// What a modem has counted since it was added. No reset clears it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Requests that reached the firmware whole.
    pub requests: u64,
    /// Datagrams that it confirmed to its host as sent.
    pub datagrams_confirmed: u64,
    /// Frames that it dropped because the sender's frame counter had fallen.
    pub fallen_counter_drops: u64,
    /// Frames that it dropped because they were secured with a key that it does not have.
    pub wrong_key_drops: u64,
    /// Requests that restarted the modem or its stack.
    pub restarts: u64,
    /// Requests that wrote to its flash.
    pub flash_writes: u64,
}

/// An emulated modem. Clones are the same modem, and it runs on when they are dropped.
#[derive(Clone)]
pub struct Modem {
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) node: NodeId,
    pub(crate) model: Model,
    pub(crate) eui64: Eui64,
}

impl Modem {
    fn with<T>(&self, act: impl FnOnce(&mut World, NodeId) -> T) -> T {
        self.runtime.with(|state| act(&mut state.world, self.node))
    }

    /// What it emulates.
    pub const fn model(&self) -> Model {
        self.model
    }

    /// The address that it was made with. A host may give it another.
    pub const fn eui64(&self) -> Eui64 {
        self.eui64
    }

    /// Opens its serial port, and hangs up on any earlier connection. The modem keeps its state.
    ///
    /// # Errors
    ///
    /// [`io::ErrorKind::NotFound`] while it is unplugged, and [`io::ErrorKind::BrokenPipe`] once
    /// the simulator has stopped.
    pub fn connect(&self) -> io::Result<SerialStream> {
        let connection = self.runtime.with(|state| {
            if state.stopped {
                return Err(io::Error::new(
                    io::ErrorKind::BrokenPipe,
                    "the simulator has stopped",
                ));
            }
            state.world.env.nodes_to_wake.push(self.node);
            let connection = state.world.env.node(self.node).line.connect();
            connection.ok_or_else(|| {
                io::Error::new(io::ErrorKind::NotFound, "the emulated modem is unplugged")
            })
        })?;
        Ok(SerialStream {
            modem: self.clone(),
            connection,
        })
    }

    #[cfg(unix)]
    pub(crate) fn is_connected(&self) -> bool {
        self.runtime
            .with(|state| !state.stopped && state.world.env.node(self.node).line.has_host())
    }

    /// Pulls out the serial adapter: the host is hung up on and cannot connect. The modem runs on.
    pub fn unplug(&self) {
        self.with(|world, node| {
            world.env.node(node).line.unplugged = true;
            world.env.fault(node, Fault::HangUp);
        });
    }

    /// Puts the serial adapter back.
    pub fn plug(&self) {
        self.with(|world, node| world.env.node(node).line.unplugged = false);
        self.runtime.plugged.notify_waiters();
    }

    /// Cuts its power. It forgets all that is not in flash, and the port stays open but silent.
    /// What it has sent already, however late, still arrives.
    pub fn power_off(&self) {
        self.with(World::power_off);
    }

    /// Restores its power, if that is off.
    pub fn power_on(&self) {
        self.with(World::power_on);
    }

    /// Resets it, as its reset pin does.
    pub fn reset(&self) {
        self.with(World::reset);
    }

    /// Makes `fault` strike once: at once if it can, or else at its next opportunity.
    pub fn fault(&self, fault: Fault) {
        self.with(|world, node| world.env.fault(node, fault));
    }

    /// Lets this many requests pass, and does as [`Modem::fault`] when the next one arrives.
    pub fn fault_after(&self, requests: u64, fault: Fault) {
        self.with(|world, node| world.env.plan_fault(node, requests, fault));
    }

    /// Makes a fault strike at random, in place of any earlier rate for it.
    pub fn set_fault_rate(&self, rate: FaultRate) {
        self.with(|world, node| world.env.node(node).faults.set_rate(rate));
    }

    /// Withdraws all faults and rates, and ends a silence.
    pub fn clear_faults(&self) {
        self.with(|world, node| world.env.clear_faults(node));
    }

    /// What it has counted.
    pub fn stats(&self) -> Stats {
        self.with(|world, node| world.env.node(node).stats)
    }

    /// The vendor's names of the requests since the last call, in order: the latest 256 at most.
    pub fn take_requests(&self) -> Vec<&'static str> {
        self.with(|world, node| world.env.node(node).requests.drain(..).collect())
    }

    /// The counter of its next secured frame, while its stack is running.
    pub fn frame_counter(&self) -> Option<u32> {
        self.with(|world, node| (world.medium(node)?.frame_counter)(&world.env, node))
    }

    /// Hands it an IPv6 packet, which may be malformed, as if from the mesh in a secured frame.
    ///
    /// Returns false if the modem is in no network.
    pub fn inject(&self, packet: &[u8]) -> bool {
        self.deliver(packet, true)
    }

    /// As [`Modem::inject`], in a frame without security, which the firmware may drop.
    pub fn inject_unsecured(&self, packet: &[u8]) -> bool {
        self.deliver(packet, false)
    }

    fn deliver(&self, packet: &[u8], secured: bool) -> bool {
        self.with(|world, node| {
            let medium = world.medium(node);
            medium.is_some_and(|medium| {
                (medium.inject)(&mut world.env, node, packet.to_vec(), secured)
            })
        })
    }
}

impl fmt::Debug for Modem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Modem({} {})", self.model, self.eui64)
    }
}

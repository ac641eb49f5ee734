//! A test's hold on a coordinator without a host.

use std::fmt;
use std::sync::Arc;

use meshmodem_wire::{Eui64, Lqi};

use super::{Service, line, node, radio};
use crate::Modem;
use crate::engine::{NodeId, World};
use crate::runtime::Runtime;

/// The coordinator of an echo network or of a smart meter, on both media. Clones are the same
/// one, and it runs on when they are dropped.
#[derive(Clone)]
pub struct Coordinator {
    pub(crate) runtime: Arc<Runtime>,
    nodes: [NodeId; 2],
    eui64: Eui64,
}

impl Coordinator {
    pub(crate) fn add(runtime: &Arc<Runtime>, service: Arc<dyn Service>) -> Self {
        runtime.with(|state| Self {
            runtime: Arc::clone(runtime),
            eui64: service.pan().eui64,
            nodes: [
                node::add::<radio::OnRadio>(&mut state.world, Arc::clone(&service)),
                node::add::<line::OnLine>(&mut state.world, service),
            ],
        })
    }

    fn each_node(&self, act: impl Fn(&mut World, NodeId)) {
        self.runtime.with(|state| {
            self.nodes
                .into_iter()
                .for_each(|node| act(&mut state.world, node))
        });
    }

    /// Its address. A meter's follows from its Route-B id.
    pub const fn eui64(&self) -> Eui64 {
        self.eui64
    }

    /// Switches it off, which ends every session without a word. A meter goes on counting.
    pub fn power_off(&self) {
        self.each_node(World::power_off);
    }

    /// Switches it on again, with nobody in its network.
    pub fn power_on(&self) {
        self.each_node(World::power_on);
    }

    pub(crate) fn reset(&self) {
        self.each_node(World::reset);
    }

    /// Sets how well it and a modem hear each other, as [`Simulator::set_link`](crate::Simulator::set_link) does.
    pub fn set_link(&self, modem: &Modem, quality: Option<Lqi>) {
        if Arc::ptr_eq(&modem.runtime, &self.runtime) {
            self.each_node(|world, node| world.env.topology.set(node, modem.node, quality));
        }
    }
}

impl fmt::Debug for Coordinator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Coordinator({})", self.eui64)
    }
}

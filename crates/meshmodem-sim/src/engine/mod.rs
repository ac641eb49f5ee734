//! The emulator without I/O or clock: input and the time go in, output and a deadline come out.
//!
//! A [`World`] holds nodes. Each is a [`Firmware`], a serial line, and stations on a [`Medium`].

mod faults;
mod firmware;
mod line;
mod timer_queue;
mod topology;
mod world;

pub(crate) use firmware::{Context, Firmware, Medium, Program, Start};
pub(crate) use line::Connection;
pub(crate) use timer_queue::TimerId;
pub(crate) use topology::Topology;
pub(crate) use world::{Env, NodeId, World};

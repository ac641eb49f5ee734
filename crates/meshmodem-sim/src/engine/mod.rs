//! The emulator without I/O or clock: input and the time go in, output and a deadline come out.
//!
//! A [`World`] holds nodes. Each is a [`Firmware`], a serial line, and stations on a [`Medium`].

mod agenda;
mod faults;
mod firmware;
mod line;
mod topology;
mod world;

pub(crate) use agenda::TimerId;
pub(crate) use firmware::{Context, Firmware, Medium, Program, Start};
pub(crate) use line::Connection;
pub(crate) use topology::Topology;
pub(crate) use world::{Env, NodeId, World};

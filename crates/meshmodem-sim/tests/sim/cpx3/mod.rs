//! The Renesas firmware, in both of its generations.

mod attributes;
mod controller;
mod host;
mod mac;
mod mesh;
mod meter;
mod network;
mod system;

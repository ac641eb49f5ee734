//! The conformance suite on the emulator. `SCENARIO=name` runs only that scenario.
#![cfg(test)]

mod bench;
mod defective;
mod defects;
mod exclusive;
mod rig;
mod suite;

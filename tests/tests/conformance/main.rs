//! The conformance suite on the emulator. `SCENARIO=name` runs only that scenario.
#![cfg(test)]

mod defective;
mod defects;
mod rig;
mod suite;

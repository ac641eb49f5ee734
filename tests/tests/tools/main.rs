//! The meter reader and the replay of captures, on the emulator.
#![cfg(test)]

#[cfg(any(feature = "cpx3", feature = "j11", feature = "usi"))]
mod meter;
mod replay;

//! The Microchip firmware, and through it all that the vendors share.

mod firmware;
mod host;
mod line;
mod medium;
#[cfg(unix)]
mod pty;
mod simulator;

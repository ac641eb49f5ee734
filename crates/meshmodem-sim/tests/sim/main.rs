//! The emulator, as its users and the hosts of its modems see it.
#![cfg(test)]

#[cfg(feature = "cpx3")]
mod cpx3;
#[cfg(feature = "j11")]
mod j11;
#[cfg(feature = "plcsuite")]
mod plcsuite;
#[cfg(feature = "usi")]
mod usi;

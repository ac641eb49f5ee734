//! The emulator, as its users and the hosts of its modems see it.
#![cfg(test)]

#[cfg(feature = "plcsuite")]
mod plcsuite;
#[cfg(feature = "usi")]
mod usi;

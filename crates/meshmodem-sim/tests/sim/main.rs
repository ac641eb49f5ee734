//! The emulator, as its users and the hosts of its modems see it.
#![cfg(test)]

mod cpx3;
mod j11;
mod plcsuite;
mod skstack;
mod usi;

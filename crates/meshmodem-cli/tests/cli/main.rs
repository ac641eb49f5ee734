//! The built command, in real processes on pseudo-terminals.
#![cfg(test)]
#![cfg(unix)]

mod decode;
mod firmware;
mod lab;
mod meter;
mod mistakes;
mod network;
mod restarts;
mod service;
mod tools;

//! The built command, in real processes on pseudo-terminals.
#![cfg(test)]
#![cfg(unix)]

mod bridges;
mod decode;
mod firmware;
mod lab;
mod logs;
mod meter;
mod mistakes;
mod network;
mod paths;
mod restarts;
mod service;
mod skstack;
mod terminal;
mod tools;

//! Configuration and state files, as people and power cuts leave them.
#![cfg(test)]

mod config;
mod state;

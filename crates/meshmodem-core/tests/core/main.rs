//! Configuration and state files, as people and power cuts leave them.
#![cfg(test)]

mod backup;
mod config;
mod peers_file;
mod state;

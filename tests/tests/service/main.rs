//! The service, its client, and what an operator does to a running coordinator.
#![cfg(test)]

mod administration;
mod client;
mod protocol;

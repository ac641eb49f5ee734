//! What breaks in the field, on every vendor. docs/reliability.md lists the guarantees.
#![cfg(test)]

mod absent;
mod admission;
mod attributes;
mod counters;
mod damage;
mod diagnosis;
mod extremes;
mod foreign;
mod heap;
mod link;
mod mesh;
mod model;
mod opening;
mod packets;
mod posted;
mod rejoining;
mod replies;
mod resets;
mod secrets;
mod short_replies;
mod silence;
mod soak;
mod stalls;
mod storage;
mod support;

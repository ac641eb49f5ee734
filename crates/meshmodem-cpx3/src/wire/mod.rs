//! Frames and typed messages.

pub mod attributes;

//! A module for each group of rows, and what they share.

mod allocations;
mod attribute;
mod bare;
mod command;
mod idle;
mod lab;
mod line;
mod scaling;

pub const GROUPS: &[(&str, fn())] = &[
    ("allocations", allocations::measure),
    ("attribute", attribute::measure),
    ("sending", line::sending),
    ("opening", line::opening),
    ("meter", command::meter),
    ("idle", idle::measure),
    ("devices", scaling::devices),
    ("modems", scaling::modems),
    ("decode", command::decode),
];

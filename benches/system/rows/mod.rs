//! A module for each group of rows, and what they share.

mod absent;
mod allocations;
mod attribute;
mod bare;
mod command;
mod devices;
mod idle;
mod lab;
mod line;
mod modems;
mod service;

pub const GROUPS: &[(&str, fn())] = &[
    ("allocations", allocations::measure),
    ("attribute", attribute::measure),
    ("sending", line::sending),
    ("opening", line::opening),
    ("absent", absent::polling),
    ("round", absent::round),
    ("service", service::measure),
    ("meter", command::meter),
    ("idle", idle::measure),
    ("devices", devices::measure),
    ("modems", modems::measure),
    ("decode", command::decode),
];

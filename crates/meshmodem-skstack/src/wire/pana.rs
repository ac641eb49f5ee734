//! Credentials and the PANA session.

use core::net::Ipv6Addr;

use meshmodem_wire::message;

use super::words::{short, word};
use super::{Done, Keyword, Text};

/// The id that two dongles use when they have only a password. Each needs an id, and the same one.
pub const PAIR_ID: &str = "0000000000000000000000004D455348";

/// Sets the Route-B id, whose last eight characters become the pairing id.
#[message(name = "SKSETRBID", section = "Commands", id = Keyword("SKSETRBID"), reply = Done)]
pub struct SetRouteBId {
    /// Its 32 characters.
    #[wire(with = word, secret)]
    pub id: Text,
}

/// Sets the password, from which the dongle derives the key.
#[message(name = "SKSETPWD", section = "Commands", id = Keyword("SKSETPWD"), reply = Done)]
pub struct SetPassword {
    /// The password's length. The dongle takes a wrong one without complaint.
    #[wire(with = short)]
    pub length: u8,
    /// From 1 to 32 characters.
    #[wire(with = word, secret)]
    pub password: Text,
}

/// Sets the key itself.
#[message(name = "SKSETPSK", section = "Commands", id = Keyword("SKSETPSK"), reply = Done)]
pub struct SetPsk {
    /// The key's length, which is 16.
    #[wire(with = short)]
    pub length: u8,
    /// The key in hexadecimal.
    #[wire(with = word, secret)]
    pub key: Text,
}

/// Begins to authenticate. An event gives the result.
#[message(name = "SKJOIN", section = "Commands", id = Keyword("SKJOIN"), reply = Done)]
pub struct Join {
    /// The coordinator's link-local address.
    #[wire(with = word)]
    pub coordinator: Ipv6Addr,
}

/// Begins to authenticate again. It fails without a session.
#[message(name = "SKREJOIN", section = "Commands", id = Keyword("SKREJOIN"), reply = Done)]
pub struct Rejoin;

/// Begins to end the session, from either end. It fails without one.
#[message(name = "SKTERM", section = "Commands", id = Keyword("SKTERM"), reply = Done)]
pub struct Terminate;

/// Becomes the coordinator for one device, and drops any session.
#[message(name = "SKSTART", section = "Commands", id = Keyword("SKSTART"), reply = Done)]
pub struct StartCoordinator;

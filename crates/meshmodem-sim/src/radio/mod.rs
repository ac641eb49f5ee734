//! The Wi-SUN radio, as far as a host can see it.
//!
//! A firmware gets its station from `cx.radio()`, says how it appears, asks for beacons and
//! sends [`Frame`]s over one hop. Device lists, sessions and relaying are up to the firmware.

mod frame;
mod station;
mod stranger;

pub(crate) use frame::{Applicant, Body, Frame, StationEvent};
pub(crate) use station::{Offer, Presence, Radio};

use crate::engine::Medium;

/// The [`Firmware::MEDIUM`](crate::engine::Firmware::MEDIUM) of a node with a radio.
pub(crate) const RADIO: Medium = Medium {
    withdraw: station::withdraw,
    inject: station::inject,
    stranger: stranger::add,
    frame_counter: station::frame_counter,
};

/// A channel in either numbering, as the radio knows it: by the J11's number, if its frequency has one.
pub(crate) fn channel(number: u8) -> meshmodem_j11::wire::Channel {
    let shared = meshmodem_core::Channel(number).numbered_from_4();
    meshmodem_j11::wire::Channel(shared.map_or(number, |channel| channel.0))
}

//! The G3 power line, as far as a host can see it. Every G3 vendor's modem is on the same one.
//!
//! A firmware gets a [`Station`] from `cx.station(channel)`, opens it on a band and calls its
//! methods. Whatever takes time comes back as a [`StationEvent`], with the station's channel.
//!
//! | File | What a station does there |
//! |---|---|
//! | `station` | Opens, closes, and holds its address, keys and settings |
//! | `bootstrap` | Scans, starts a network, joins, admits, kicks, rekeys and leaves |
//! | `data` | Sends IPv6 packets |
//! | `routing` | Finds routes and paths |
//! | `route_requests` | Takes the time that finding a route takes, one discovery after another |
//! | `mac` | Sends single frames, with their counters and keys |
//! | `pib` | Serves the attributes that reflect or steer all this |
//! | `tables` | Shows its keys, counts and learnt tables in detail |

mod address;
mod bootstrap;
mod data;
mod mac;
mod pib;
mod route_requests;
mod routing;
mod station;
mod station_event;
mod stranger;
mod tables;

pub(crate) use address::{is_unicast, link_local, masked};
pub(crate) use bootstrap::{Admission, Command, Join};
pub(crate) use mac::{Address, Frame, MAX_MSDU, TONE_MAP};
pub(crate) use station::{Band, KeySlot, PowerLine, Role, Station};
pub(crate) use station_event::*;
pub(crate) use {pib::by_name, tables::Table};

use crate::engine::Medium;

/// The [`Firmware::MEDIUM`](crate::engine::Firmware::MEDIUM) of a G3 modem, whose `StationEvent`
/// is then `(u8, StationEvent)`: a channel and what happened on it.
pub(crate) const POWER_LINE: Medium = Medium {
    withdraw: station::withdraw,
    inject: data::inject,
    stranger: stranger::add,
    frame_counter: station::frame_counter,
};

//! The attributes that reflect or steer a station. They go by their shared names, so any vendor's
//! rows will do.

use std::time::Duration;

use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::{Access, Row, Typed};
use meshmodem_wire::{Lqi, ShortAddress, Value};

use super::routing::{UNREACHABLE, WEAK_BELOW, links};
use super::station::{Counts, StationId};
use super::{KeySlot, Station};
use crate::attributes::{Attributes, Refused};

/// Entries do not age here, so they always have all their minutes left.
const NEIGHBOUR_MINUTES: u8 = 255;
const ROUTE_MINUTES: u16 = 360;
const ENC_MIC_32: u8 = 5;

/// A `match` on which shared attribute a row is.
macro_rules! by_name {
    ($row:expr; $($($name:ident)|+ $(if $guard:expr)? => $then:expr,)* _ => $other:expr) => {
        match $row.attribute.name {
            $(name if [$($name.attribute().name),+].contains(&name) $(&& $guard)? => $then,)*
            _ => $other,
        }
    };
}
pub(crate) use by_name;

fn counter<'a>(counts: &'a mut Counts, row: &Row) -> Option<&'a mut u32> {
    Some(by_name! { row;
        MAC_TX_DATA_PACKET_COUNT => &mut counts.sent,
        MAC_RX_DATA_PACKET_COUNT => &mut counts.received,
        MAC_TX_DATA_BROADCAST_COUNT => &mut counts.broadcasts_sent,
        MAC_RX_DATA_BROADCAST_COUNT => &mut counts.broadcasts_received,
        MAC_CSMA_NO_ACK_COUNT => &mut counts.unacknowledged,
        _ => return None
    })
}

fn size(entries: usize) -> Value {
    u16::try_from(entries).unwrap_or(u16::MAX).into()
}

/// Serves the neighbour table and the POS table, each of which takes the fields that it has.
fn neighbour(address: ShortAddress, lqi: Lqi) -> Value {
    Value::record([
        ("address", address.into()),
        ("lqi", lqi.0.into()),
        ("forward_lqi", lqi.0.into()),
        ("modulation", u8::from(lqi >= WEAK_BELOW).into()),
        ("tone_map", super::TONE_MAP.to_vec().into()),
        ("valid_time", NEIGHBOUR_MINUTES.into()),
    ])
}

impl Station<'_> {
    /// A host's read: the station's own value where it has one, else the store's.
    pub(crate) fn get(
        &mut self,
        store: &Attributes,
        row: &Row,
        index: u16,
    ) -> Result<Vec<u8>, Refused> {
        let takes_index = row.attribute.keyed || row.attribute.entries.is_some();
        if row.attribute.access != Access::WriteOnly
            && (takes_index || index == 0)
            && let Some(value) = self.live(row, index)?
        {
            return Ok(store.encode(row, value));
        }
        store.get(row, index)
    }

    /// A host's write, which the store checks and the station follows. It gives the new value.
    ///
    /// Tables that are learnt from the line go on showing what was learnt, except for an erased route.
    pub(crate) fn set(
        &mut self,
        store: &mut Attributes,
        row: &Row,
        index: u16,
        bytes: &[u8],
    ) -> Result<Value, Refused> {
        let value = store.set(row, index, bytes)?;
        self.follow(row, index, value.clone())
            .ok_or(Refused::Range)?;
        Ok(value)
    }

    fn live(&mut self, row: &Row, index: u16) -> Result<Option<Value>, Refused> {
        let (position, address) = (usize::from(index), ShortAddress(index));
        let now = self.env.now();
        let state = self.state();
        let (presence, settings) = (state.presence, &state.settings);
        Ok(by_name! { row;
            MAC_PAN_ID => Some(presence.pan_id.into()),
            MAC_SHORT_ADDRESS => Some(presence.short.into()),
            MAC_EXTENDED_ADDRESS => Some(presence.eui64.into()),
            MAC_DSN => Some(state.sequence.into()),
            MAC_FRAME_COUNTER => Some(settings.frame_counter.into()),
            ADP_ACTIVE_KEY_INDEX => Some(settings.active_key.index().into()),
            ADP_LOAD_SEQ_NUMBER => Some(settings.route_sequence.into()),
            ADP_BROADCAST_SEQ_NUMBER => settings.broadcast_sequence.map(Value::from),
            MAC_RC_COORD => presence.role.is_member().then(|| self.cost_to_coordinator().into()),
            MAC_NEIGHBOUR_TABLE_COUNT | MAC_POS_TABLE_COUNT => Some(size(state.neighbours.len())),
            MAC_NEIGHBOUR_TABLE | MAC_POS_TABLE => {
                state.neighbours.get_index(position).map(|(address, lqi)| neighbour(*address, *lqi))
            },
            MAC_NEIGHBOUR_TABLE_BY_SHORT_ADDR | MAC_POS_TABLE_BY_SHORT_ADDR => {
                Some(neighbour(address, *state.neighbours.get(&address).ok_or(Refused::NoEntry)?))
            },
            MAC_DEVICE_TABLE => state.senders.get_index(position).map(|(&address, &counter)| {
                let pan_id = ("pan_id", presence.pan_id.into());
                Value::record([pan_id, ("address", address.into()), ("frame_counter", counter.into())])
            }),
            ADP_BLACKLIST_TABLE => state.blacklist.get_index(position).map(|(&address, until)| {
                let minutes = until.saturating_sub(now).as_secs().div_ceil(60);
                let minutes = u16::try_from(minutes).unwrap_or(u16::MAX);
                Value::record([("address", address.into()), ("valid_time", minutes.into())])
            }),
            ADP_ROUTING_TABLE_COUNT => Some(size(state.routes.len())),
            ADP_ROUTING_TABLE => {
                let entry = state.routes.get_index(position).map(|(to, route)| (*to, route.clone()));
                entry.map(|(destination, route)| self.route_entry(destination, &route))
            },
            ADP_ROUTING_TABLE_BY_SHORT_ADDR => {
                let route = state.routes.get(&address).ok_or(Refused::NoEntry)?.clone();
                Some(self.route_entry(address, &route))
            },
            _ => counter(&mut state.counts, row).map(|count| (*count).into())
        })
    }

    fn route_entry(&self, destination: ShortAddress, route: &[StationId]) -> Value {
        let next_hop = route
            .first()
            .map(|id| self.env.power_line.presence(*id).short);
        let cost = if self.is_default_route(destination) {
            UNREACHABLE
        } else {
            self.cost(route)
        };
        let weak =
            links(self.id, route).filter(|(from, to)| self.link(*from, *to) < Some(WEAK_BELOW));
        Value::record([
            ("destination", destination.into()),
            ("next_hop", next_hop.unwrap_or(destination).into()),
            ("cost", cost.into()),
            ("hops", size(route.len())),
            ("weak_links", size(weak.count())),
            ("valid_time", ROUTE_MINUTES.into()),
        ])
    }

    fn follow(&mut self, row: &Row, index: u16, value: Value) -> Option<()> {
        fn read<T: Typed>(value: Value) -> Option<T> {
            T::from_value(value)
        }
        let mut presence = self.presence();
        let state = self.state();
        let settings = &mut state.settings;
        by_name! { row;
            MAC_PAN_ID => presence.pan_id = read(value)?,
            MAC_SHORT_ADDRESS => presence.short = read(value)?,
            MAC_EXTENDED_ADDRESS => presence.eui64 = read(value)?,
            MAC_PROMISCUOUS_MODE => presence.promiscuous = read(value)?,
            MAC_DSN => state.sequence = read(value)?,
            MAC_FRAME_COUNTER => settings.frame_counter = read(value)?,
            MAC_KEY_TABLE | EAP_GMK => self.set_key(KeySlot::new(index)?, read(value)),
            ADP_ACTIVE_KEY_INDEX => settings.active_key = KeySlot::new(read::<u8>(value)?)?,
            ADP_SECURITY_LEVEL => settings.secured = read::<u8>(value)? >= ENC_MIC_32,
            ADP_LOAD_SEQ_NUMBER => settings.route_sequence = read(value)?,
            ADP_BROADCAST_SEQ_NUMBER => settings.broadcast_sequence = Some(read(value)?),
            ADP_RREQ_WAIT => settings.route_request_wait = Duration::from_secs(read::<u8>(value)?.into()),
            MAC_BEACON_RANDOMIZATION_WINDOW_LENGTH => {
                settings.beacon_window = Duration::from_secs(read::<u8>(value)?.into())
            },
            ADP_MAX_HOPS => settings.max_hops = read(value)?,
            ADP_MAX_JOIN_WAIT_TIME => settings.join_timeout = Duration::from_secs(read::<u16>(value)?.into()),
            ADP_DEFAULT_COORD_ROUTE_ENABLED => settings.default_route = read(value)?,
            ADP_GROUP_TABLE => match value.get("address").cloned().and_then(read) {
                Some(group) => _ = settings.groups.insert(index, group),
                None => _ = settings.groups.remove(&index),
            },
            ADP_BLACKLIST_TABLE => if value == Value::Absent {
                state.blacklist.shift_remove_index(index.into());
            },
            ADP_ROUTING_TABLE => if value == Value::Absent {
                state.routes.shift_remove_index(index.into());
            },
            _ => if let Some(count) = counter(&mut state.counts, row) {
                *count = read(value)?;
            }
        }
        self.tune(|own| *own = presence);
        Some(())
    }
}

//! The attributes of the CPX3 (sections 5.13, 6.22 and 7.12). Integers are big-endian.
//!
//! The constants here are Renesas's own. Those that other vendors have too are in
//! [`meshmodem_g3::attributes`]. [`rows`] has the document's tables, adapted to a firmware.

mod adp;
mod eap;
mod entries;
mod mac;
#[cfg(test)]
mod tests;

use meshmodem_wire::attribute::{Layer, Layout, Row};

pub use adp::*;
pub use eap::*;
pub use mac::*;

use super::Dialect;

/// Every attribute of every layer, with this firmware's ids and layouts.
pub fn rows(dialect: Dialect) -> impl Iterator<Item = Row> {
    let tables = [
        MAC_STANDARD,
        MAC_RENESAS,
        PHY,
        ADP_STANDARD,
        ADP_RENESAS,
        EAP,
    ];
    tables.into_iter().flatten().map(move |&row| match dialect {
        Dialect::Firmware2018 => row,
        Dialect::Firmware2022 => as_of_2022(row),
    })
}

/// Whether the value of this attribute must not be shown. One that neither firmware lists may be a key.
pub(crate) fn is_secret(layer: Layer, id: u32) -> bool {
    Row::is_secret(
        rows(Dialect::Firmware2018).chain(rows(Dialect::Firmware2022)),
        layer,
        id,
    )
}

/// The later firmware moves Renesas's own ADP attributes, and changes four structures.
fn as_of_2022(mut row: Row) -> Row {
    let place = (row.attribute.layer, row.attribute.id);
    row.layout = match place {
        (Layer::Adp, 0x0c | 0x31) => entries::ROUTE_OF_2022,
        (Layer::Adp, 0x1c) => Layout::Bytes(19),
        (Layer::Adp, 0x1e) => entries::BLACKLISTED_OF_2022,
        (Layer::Security, 0x04) => entries::CLIENT_OF_2022,
        _ => row.layout,
    };
    if place == (Layer::Adp, 0x1e) {
        row.attribute.entries = Some(64);
        row.eraser = Some(&[0; 5]);
    }
    row.attribute.id = match place {
        (Layer::Adp, id @ 0x30..=0x3a) => id - 0x30 + 0x51,
        (Layer::Adp, id @ 0x40..=0x42) => id - 0x40 + 0x5c,
        (_, id) => id,
    };
    row
}

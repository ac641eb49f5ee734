//! The attributes of Microchip's G3 modem. Integers are big-endian.
//!
//! The constants here are Microchip's own. Those that other vendors have too are in
//! [`meshmodem_g3::attributes`].

mod adp;
mod entries;
mod mac;
#[cfg(test)]
mod tests;

use meshmodem_wire::attribute::{Layer, Row};

pub use adp::*;
pub use mac::*;

/// The bound of a table whose size is chosen when the firmware is built.
// Assumed: no build has more. The first index past the end is refused as invalid.
const BUILD_SIZED: u16 = 2048;

/// Every attribute of every layer, including the few that are not [serialised](is_serialised).
pub fn rows() -> impl Iterator<Item = Row> {
    [MAC_RT, MAC_WRAPPER, ADP, LBP]
        .into_iter()
        .flatten()
        .copied()
}

/// Whether the value of this attribute must not be shown. One that is not listed may be a key.
pub(crate) fn is_secret(layer: Layer, id: u32) -> bool {
    Row::is_secret(rows(), layer, id)
}

/// Whether the firmware carries this attribute's value over the serial line, listed here or not.
///
/// The firmware confirms other ids too, but writes garbage to them and sends back only a length.
pub fn is_serialised(layer: Layer, id: u32) -> bool {
    const MANUFACTURER: u32 = 0x0800_0000;
    match (layer, id.checked_sub(MANUFACTURER)) {
        (Layer::Mac, None) => matches!(id,
            0x47 | 0x49 | 0x4c | 0x4e..=0x51 | 0x53 | 0x59 | 0x5c | 0x5d | 0x71 | 0x77 | 0x78
            | 0x100..=0x116 | 0x11e | 0x120..=0x123
            | 0x200..=0x211 | 0x213 | 0x214 | 0x216..=0x218 | 0x21d..=0x22a),
        (Layer::Mac, Some(own)) => matches!(own,
            0..=0x24 | 0x27 | 0x28 | 0x2c | 0x2d | 0x203..=0x219 | 0x21b..=0x223),
        (Layer::Adp, None) => {
            matches!(id, 0..=0x1c | 0x1e..=0x2b | 0x2d..=0x36 | 0xd0..=0xe2 | 0xf0)
        }
        (Layer::Adp, Some(own)) => matches!(own,
            0xc0 | 0xc1 | 0xc3 | 0xc4 | 0xc6 | 0xc8..=0xcc | 0xce..=0xda | 0xdc..=0xe3 | 0xe5 | 0xe6),
        (Layer::Security, _) => Row::find(LBP, id).is_some(),
        _ => false,
    }
}

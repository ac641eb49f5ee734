//! The attributes.

use meshmodem_wire::attribute::Layer;

/// Whether the value of this attribute must not be shown.
pub fn is_secret(_layer: Layer, _id: u32) -> bool {
    true
}

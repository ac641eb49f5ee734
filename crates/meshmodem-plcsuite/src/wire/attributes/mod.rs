//! The attributes of a plcSUITE G3 device. Integers are little-endian.
//!
//! TI's document lists none itself, for G3 or for PRIME: it points to the standards' tables. No
//! ADP attribute and no group key can be reached. The constants here are those that no other
//! vendor has; the rest are in [`meshmodem_g3::attributes`].

mod g3;

use meshmodem_wire::attribute::{Layer, Row};

pub use g3::*;

/// Every attribute of a G3 device.
pub fn rows() -> impl Iterator<Item = Row> {
    [MAC, MAC_ASSUMED, MAC_IN_INFO, PHY]
        .into_iter()
        .flatten()
        .copied()
}

/// Whether the value of this attribute must not be shown. One that is not listed may be a key.
pub(crate) fn is_secret(layer: Layer, id: u32) -> bool {
    Row::is_secret(rows(), layer, id)
}

#[cfg(test)]
mod tests {
    use meshmodem_wire::ByteOrder::Little;
    use meshmodem_wire::{Key, Value};

    use super::*;

    #[test]
    fn the_catalogue_is_sound() {
        assert_eq!(Row::check(rows()), Ok(()));
    }

    #[test]
    fn integers_are_little_endian() {
        for (row, bytes, number) in [
            (Row::find(MAC, 0x50), &[0x1d, 0x78][..], 0x781d),
            (Row::find(MAC_ASSUMED, 0x77), &[4, 3, 2, 1], 0x0102_0304),
            (Row::find(MAC_ASSUMED, 0x10d), &[10], 10),
        ] {
            let (row, value) = (row.unwrap(), Value::Integer(number));
            assert_eq!(row.encode(&value, Little).unwrap(), bytes);
            assert_eq!(row.decode(bytes, Little), Ok(value));
        }
    }

    #[test]
    fn the_psk_is_a_secret_of_the_mac_layer() {
        let (psk, key) = (Row::find(MAC_ASSUMED, 0x1f).unwrap(), *b"0123456789abcdef");
        assert_eq!(psk.attribute.layer, Layer::Mac);
        assert_eq!(psk.encode(&Key::new(key).into(), Little).unwrap(), key);
        assert!(is_secret(Layer::Mac, 0x1f) && is_secret(Layer::Mac, 0x71));
        assert!(!is_secret(Layer::Mac, 0x50) && !is_secret(Layer::Phy, 0xa2));
    }
}

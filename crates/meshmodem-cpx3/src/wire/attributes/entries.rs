//! The structures that attributes hold (sections 5.13.3, 6.22.3 and 7.12.2).

use meshmodem_wire::Value;
use meshmodem_wire::attribute::Layout::{self, *};

// No structure has alignment padding in Renesas's library of 2022. Assumed: nor has one in 2018.

/// Table 5-25.
pub(super) const POS: Layout = Record(&[("address", U16), ("lqi", U8), ("valid_time", U32)]);

/// Table 5-26.
// Assumed: the tone map's bytes are in the order of the G.9903 frame, like Microchip's.
pub(super) const NEIGHBOUR: Layout = Record(&[
    ("gain", Bits(4)),
    ("fine_gain", Bit),
    ("", Bits(3)),
    ("address", U16),
    ("tone_map", Bytes(3)),
    ("coherent", Bit),
    ("phase_difference", Bits(3)),
    ("", Bit),
    ("modulation", Bits(3)),
    ("valid_time", U32),
    ("lqi", U8),
    ("coefficients", Bytes(6)),
    ("forward_lqi", Optional(&U8)),
]);

const DEVICE_FIELDS: Layout = Record(&[
    ("address", U16),
    ("frame_counter", U32),
    ("updated_at", Optional(&U32)),
]);

/// Table 5-27.
// Assumed: a cleared entry is all zeros or has the broadcast address; the table does not say.
pub(super) const DEVICE: Layout = Custom {
    size: 10,
    read: |reader| match reader.clone().array::<10>()? {
        [0xff, 0xff, ..] | [0, 0, 0, 0, 0, 0, 0, 0, 0, 0] => Ok(Value::Absent),
        _ => DEVICE_FIELDS.read(reader),
    },
    write: |value, writer| DEVICE_FIELDS.write(value, writer),
};

/// Table 5-30.
pub(super) const MAC_VERSION: Layout = Record(&[("mac", Bytes(2)), ("dsp", Bytes(2))]);

/// Table 6-41.
pub(super) const PREFIX: Layout = Record(&[
    ("prefix_length", U8),
    ("prefix", Bytes(16)),
    ("on_link", Bool),
    ("autonomous", Bool),
    ("valid_lifetime", U32),
    ("preferred_lifetime", U32),
]);

/// Table 6-42.
pub(super) const CONTEXT: Layout = Record(&[
    ("compress", Bool),
    ("context_length", U8),
    ("context", Bytes(16)),
    ("valid_time", U16),
]);

/// Table 6-43.
pub(super) const BROADCAST: Layout = Record(&[
    ("source", U16),
    ("sequence_number", U8),
    ("valid_time", U16),
]);

/// Table 6-44.
pub(super) const ROUTE: Layout = Record(&[
    ("destination", U16),
    ("next_hop", U16),
    ("cost", U16),
    ("hops", U8),
    ("weak_links", U8),
    ("valid_time", U16),
]);

/// Table 6-44 as the firmware of 2022 has it.
pub(super) const ROUTE_OF_2022: Layout = Record(&[
    ("destination", U16),
    ("next_hop", U16),
    ("cost", U16),
    ("hops", U8),
    ("media", Optional(&Bits(1))),
    ("", Bits(3)),
    ("weak_links", Bits(4)),
    ("valid_time", U16),
]);

/// Tables 6-45 and 6-47.
pub(super) const ADDRESS: Layout = Record(&[("", InUse), ("address", U16)]);

/// Table 6-46.
pub(super) const BLACKLISTED: Layout = Record(&[("address", U16), ("valid_time", U16)]);

/// Table 6-46 as the firmware of 2022 has it.
pub(super) const BLACKLISTED_OF_2022: Layout = Record(&[
    ("address", U16),
    ("valid_time", U16),
    ("media", Optional(&U8)),
]);

/// Table 7-22, of which Table 7-21 is the beginning.
pub(super) const CLIENT: Layout = Record(&[
    ("", InUse),
    ("eui64", Bytes(8)),
    ("blocked", Bool),
    ("address", U16),
    ("psk", Bytes(16)),
    ("has_identity", Optional(&Bool)),
    ("identity_length", Optional(&U8)),
    ("identity", Optional(&Bytes(36))),
]);

/// Table 7-22 as the firmware of 2022 has it.
pub(super) const CLIENT_OF_2022: Layout = Record(&[
    ("", InUse),
    ("eui64", Bytes(8)),
    ("blocked", Bool),
    ("address", U16),
    ("psk", Bytes(16)),
    ("wait", Optional(&Bool)),
]);

//! The structures that attributes hold, as the firmware's serialiser lays them out.

use alloc::vec::Vec;

use meshmodem_wire::attribute::Layout::{self, *};
use meshmodem_wire::{CodecError, Reader, Value, Writer};

pub(super) const NEIGHBOUR: Layout = Record(&[
    ("address", U16),
    ("tone_map", Bytes(3)),
    ("modulation", U8),
    ("gain", U8),
    ("fine_gain", Bool),
    ("coefficients", Bytes(6)),
    ("coherent", Bool),
    ("phase_difference", U8),
    ("lqi", U8),
    ("valid_time", U16),
]);

pub(super) const POS: Layout = Record(&[("address", U16), ("lqi", U8), ("valid_time", U16)]);

pub(super) const DEVICE: Layout = Record(&[
    ("pan_id", Optional(&U16)),
    ("address", U16),
    ("frame_counter", U32),
]);

/// The meaning of the eight single bytes is not published.
pub(super) const BAND: Layout = Record(&[("max_frame_length", U16), ("parameters", Bytes(8))]);

pub(super) const VERSION: Layout = Record(&[
    ("major", U8),
    ("minor", U8),
    ("revision", U8),
    ("year", U8),
    ("month", U8),
    ("day", U8),
]);

pub(super) const BROADCAST: Layout = Record(&[
    ("source", U16),
    ("sequence_number", U8),
    ("valid_time", U16),
]);

// The hop count is the high nibble.
pub(super) const ROUTE: Layout = Record(&[
    ("destination", U16),
    ("next_hop", U16),
    ("cost", U16),
    ("weak_links", Bits(4)),
    ("hops", Bits(4)),
    ("media", Optional(&U8)),
    ("valid_time", U16),
]);

pub(super) const BLACKLISTED: Layout = Record(&[
    ("address", U16),
    ("media", Optional(&U8)),
    ("valid_time", U16),
]);

pub(super) const ADDRESS: Layout = Record(&[("address", U16)]);

/// A set carries the address alone. A get adds a flag that says whether the entry is in use.
pub(super) const GROUP: Layout = Custom {
    size: 3,
    read: |reader| match reader.remaining() {
        2 => ADDRESS.read(reader),
        _ => Record(&[("address", U16), ("", InUse)]).read(reader),
    },
    write: |value, writer| ADDRESS.write(value, writer),
};

const IPV6_SIZE: usize = 16;

const WHOLE_PREFIX: Layout = Record(&[
    ("prefix_length", U8),
    ("on_link", Bool),
    ("autonomous", Bool),
    ("valid_lifetime", U32),
    ("preferred_lifetime", U32),
    ("prefix", Bytes(IPV6_SIZE)),
]);

pub(super) const PREFIX: Layout = Custom {
    size: 11 + IPV6_SIZE,
    read: |reader| read_cut(WHOLE_PREFIX, reader),
    write: |value, writer| write_cut(WHOLE_PREFIX, "prefix_length", value, writer),
};

const WHOLE_CONTEXT: Layout = Record(&[
    ("valid_time", U16),
    ("compress", Bool),
    ("context_length", U8),
    ("context", Bytes(IPV6_SIZE)),
]);

pub(super) const CONTEXT: Layout = Custom {
    size: 4 + IPV6_SIZE,
    read: |reader| read_cut(WHOLE_CONTEXT, reader),
    write: |value, writer| write_cut(WHOLE_CONTEXT, "context_length", value, writer),
};

/// Reads a record that ends in the leading bytes of an IPv6 address, and fills that up with zeros.
fn read_cut(whole: Layout, reader: &mut Reader<'_>) -> Result<Value, CodecError> {
    let mut bytes = reader.take(whole.size() - IPV6_SIZE)?.to_vec();
    bytes.extend_from_slice(reader.rest());
    bytes.resize(whole.size(), 0);
    whole.read(&mut Reader::new(&bytes, reader.order()))
}

/// Writes such a record with as many bytes of the address as the field `length` has bits for.
fn write_cut(
    whole: Layout,
    length: &'static str,
    value: &Value,
    writer: &mut Writer<'_>,
) -> Result<(), CodecError> {
    let mut bytes = Vec::new();
    whole.write(value, &mut Writer::new(&mut bytes, writer.order()))?;
    let spare = (value.get(length).and_then(Value::as_integer))
        .and_then(|bits| IPV6_SIZE.checked_sub(usize::try_from(bits).ok()?.div_ceil(8)))
        .ok_or(CodecError::invalid("an address has 128 bits").in_field(length))?;
    bytes.truncate(whole.size() - spare);
    writer.put(&bytes);
    Ok(())
}

//! The message decoder behind valid checksums, and attribute values.
//!
//! The input's first part is a bit for each mode, an attribute's place in the catalogue, and its
//! value. Each further part is a message, which may change the dialect for those behind it.

use meshmodem_wire::attribute::{Layout, Row};
use meshmodem_wire::{ByteOrder, Envelope, Protocol, Value};
use wirecheck::Vector;
use wirecheck::properties::{only_frame, round_trip};

use crate::input::{self, Input};
use crate::{Seeds, Vendor, assert_printable};

pub fn check<P: Vendor>(input: &[u8]) {
    let mut parts = input::split(input);
    let mut first = parts.next().unwrap();
    let mut dialect = dialect::<P>(first.byte());
    let row = &P::rows()[usize::from(first.word()) % P::rows().len()];
    check_value(row, first.0, P::ORDER);
    for envelope in parts.filter_map(envelope::<P>) {
        if let Some(packet) = round_trip(envelope, &dialect) {
            P::learn(&mut dialect, &packet);
        }
    }
}

fn dialect<P: Protocol>(modes: u8) -> P::Dialect {
    let mut dialect = P::Dialect::default();
    for (bit, (_, apply)) in P::MODES.iter().enumerate() {
        if modes >> bit & 1 == 1 {
            apply(&mut dialect);
        }
    }
    dialect
}

/// What is read can be shown. If it may be written, it then reads the same.
fn check_value(row: &Row, bytes: &[u8], order: ByteOrder) {
    let (Ok(value), name) = (row.decode(bytes, order), row.attribute.name) else {
        return;
    };
    assert_printable(value.clone().reveal());
    let Ok(written) = row.encode(&value, order) else {
        return;
    };
    let again = row.decode(&written, order).unwrap();
    assert_eq!(row.encode(&again, order), Ok(written), "{name}");
    match (value.reveal(), again.reveal()) {
        // Writing drops what means nothing, such as the bytes beyond a prefix's length.
        _ if matches!(row.layout, Layout::Custom { .. }) => {}
        // Writing adds the optional fields that were missing.
        (Value::Record(fields), Value::Record(again)) => {
            let is_kept = fields.iter().all(|field| again.contains(field));
            assert!(is_kept, "{name}: {fields:?} became {again:?}");
        }
        (value, again) => assert_eq!(value, again, "{name}"),
    }
}

/// Reads a message: the length of a frame, that frame for its header alone, and the payload.
pub(crate) fn envelope<P: Protocol>(mut input: Input<'_>) -> Option<Envelope<'_, P>> {
    let length = input.byte().into();
    let head = P::open(input.take(length)).ok()?;
    Some(Envelope {
        payload: input.0,
        ..head
    })
}

/// The bytes that [`envelope`] reads as this vector.
pub(crate) fn written<P: Protocol>(vector: &Vector<P>) -> Vec<u8> {
    let (frame, mut line) = (only_frame::<P>(&vector.frame).unwrap(), Vec::new());
    let whole = P::open(&frame).unwrap();
    let payload = whole.payload;
    let bare = Envelope {
        payload: &[],
        ..whole
    };
    // Not every message may be empty.
    _ = P::seal(bare, &mut line);
    let head = only_frame::<P>(&line).unwrap_or_else(|| frame.clone());
    [&[head.len() as u8], &head[..], payload].concat()
}

pub fn seeds<P: Vendor>() -> Seeds {
    let values = (P::rows().iter().zip(0_u16..))
        .map(|(row, at)| [&[0], &at.to_be_bytes()[..], &vec![1; row.layout.size()]].concat());
    let messages = P::vectors().into_iter().map(|vector| {
        let wanted = format!("{:?}", vector.dialect);
        let modes = (0..=u8::MAX).find(|&modes| format!("{:?}", dialect::<P>(modes)) == wanted);
        input::join(&[vec![modes.unwrap(), 0, 0], written(&vector)])
    });
    values.chain(messages).collect()
}

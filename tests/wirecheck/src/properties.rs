//! What must hold for any input. Seeded tests and fuzz targets both call these.

use meshmodem_wire::framing::{Damage, Deframer};
use meshmodem_wire::{Blank, Envelope, Inspect, Packet, Protocol};

/// A frame's offset and bytes, or damage.
pub type Found = Result<(u64, Vec<u8>), Damage>;

/// Everything in a stream that arrives in these pieces and then ends.
pub fn deframe<'a, P: Protocol>(pieces: impl IntoIterator<Item = &'a [u8]>) -> Vec<Found> {
    let (mut deframer, mut found) = (P::Deframer::default(), Vec::new());
    for piece in pieces {
        deframer.push(piece, |each| {
            found.push(each.map(|frame| (frame.offset, frame.bytes.to_vec())))
        });
    }
    deframer.flush(|each| found.push(each.map(|frame| (frame.offset, frame.bytes.to_vec()))));
    found
}

/// The stream gives the same result whole, byte by byte, and in pieces of `size`.
pub fn splitting_changes_nothing<P: Protocol>(stream: &[u8], size: usize) {
    let whole = deframe::<P>([stream]);
    assert_eq!(whole, deframe::<P>(stream.chunks(1)));
    assert_eq!(whole, deframe::<P>(stream.chunks(size.max(1))));
}

/// If the envelope decodes, its packet encodes to a frame that decodes to the same packet, and
/// can be shown and blanked. Returns the packet.
pub fn round_trip<P: Protocol>(
    envelope: Envelope<'_, P>,
    dialect: &P::Dialect,
) -> Option<Packet<P>> {
    let mut line = Vec::new();
    P::seal(envelope, &mut line).ok()?;
    let packet = Packet::<P>::decode(&only_frame::<P>(&line)?, dialect).ok()?;
    let again = packet
        .encode(dialect)
        .unwrap_or_else(|error| panic!("{packet:?}: {error}"));
    let again = only_frame::<P>(&again).unwrap_or_else(|| panic!("{packet:?} is not one frame"));
    let again =
        Packet::<P>::decode(&again, dialect).unwrap_or_else(|error| panic!("{packet:?}: {error}"));
    assert_eq!(again, packet);
    assert!(!format!("{packet:?}").contains(char::is_control));
    let mut blanked = packet.clone();
    blanked.blank(Blank::Secrets);
    assert!(
        blanked.encode(dialect).is_ok(),
        "{packet:?} cannot be captured"
    );
    Some(packet)
}

/// The frame in `line`, if that is all there is.
pub fn only_frame<P: Protocol>(line: &[u8]) -> Option<Vec<u8>> {
    match <[Found; 1]>::try_from(deframe::<P>([line])) {
        Ok([Ok((_, frame))]) => Some(frame),
        _ => None,
    }
}

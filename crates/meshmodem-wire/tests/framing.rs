//! The framers, which work on runs of bytes, against plain ones that take a byte at a time.
#![cfg(test)]

use meshmodem_wire::framing::flagged::{self, ESCAPE, FLAG};
use meshmodem_wire::framing::sized::{self, Front};
use meshmodem_wire::framing::{Damage, DamageKind, Deframer, Frame};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Small enough for streams to overflow it, and several vectors long.
const BUFFER: usize = 100;
const MARK: u8 = 0xa5;

/// A frame or damage, with its offset and length.
type Found = (Result<Vec<u8>, DamageKind>, usize, usize);

/// A frame's bytes sum to zero. A sized one starts with [`MARK`] and its length.
struct Toy;

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().copied().fold(0, u8::wrapping_add)
}

fn summed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.push(sum(&bytes).wrapping_neg());
    bytes
}

fn checked(frame: &[u8]) -> Result<Vec<u8>, DamageKind> {
    match sum(frame) {
        0 => Ok(frame.to_vec()),
        _ => Err(DamageKind::Checksum),
    }
}

impl flagged::Format for Toy {
    fn check(frame: &[u8]) -> Result<(), DamageKind> {
        checked(frame).map(drop)
    }
}

/// The length that a header states, if it is a possible one.
fn stated(bytes: &[u8]) -> Option<usize> {
    match *bytes {
        [MARK, length @ 3..=80, ..] => Some(length.into()),
        _ => None,
    }
}

impl sized::Format for Toy {
    fn front(bytes: &[u8], _: bool) -> Front {
        let noise = || bytes.iter().take_while(|&&byte| byte != MARK).count();
        match stated(bytes) {
            Some(length) => Front::Frame(length),
            None if bytes == [MARK] => Front::Undecided,
            None => Front::Noise(noise().max(1)),
        }
    }

    fn check(frame: &[u8]) -> Result<(), DamageKind> {
        checked(frame).map(drop)
    }
}

fn plain_enclose(frame: &[u8]) -> Vec<u8> {
    let escape = |&byte| match byte {
        FLAG | ESCAPE => vec![ESCAPE, byte ^ 0x20],
        _ => vec![byte],
    };
    let inside = frame.iter().flat_map(escape);
    [FLAG].into_iter().chain(inside).chain([FLAG]).collect()
}

fn plain_flagged(stream: &[u8]) -> Vec<Found> {
    let (mut found, mut frame, mut start) = (Vec::new(), Vec::new(), 0);
    let (mut escaped, mut fault) = (false, Some(DamageKind::Noise));
    for (at, &byte) in stream.iter().enumerate() {
        match (byte, std::mem::take(&mut escaped)) {
            (FLAG, is_cut) => {
                match fault.take().or(is_cut.then_some(DamageKind::Escape)) {
                    Some(kind) if at > start => found.push((Err(kind), start, at - start)),
                    None if !frame.is_empty() => {
                        found.push((checked(&frame), start, at + 1 - start))
                    }
                    _ => {}
                }
                (frame, start) = (Vec::new(), at);
            }
            (ESCAPE, false) => escaped = true,
            (0x5d | 0x5e, true) => frame.push(byte ^ 0x20),
            (_, true) => fault = fault.or(Some(DamageKind::Escape)),
            (_, false) => frame.push(byte),
        }
        if frame.len() > BUFFER {
            fault = fault.or(Some(DamageKind::TooLong));
        }
    }
    let unfinished = (escaped || !frame.is_empty()).then_some(DamageKind::Truncated);
    let last = fault.or(unfinished).filter(|_| stream.len() > start);
    found.extend(last.map(|kind| (Err(kind), start, stream.len() - start)));
    found
}

fn plain_sized(stream: &[u8]) -> Vec<Found> {
    let noise = |from, to| (from < to).then(|| (Err(DamageKind::Noise), from, to - from));
    let (mut found, mut at, mut reported) = (Vec::new(), 0, 0);
    while at < stream.len() {
        let mut step = 1;
        if let Some(length) = stated(&stream[at..]) {
            found.extend(noise(reported, at));
            let frame = (stream.get(at..at + length)).map_or(Err(DamageKind::Truncated), checked);
            step = frame.as_ref().map_or(1, Vec::len);
            reported = stream.len().min(at + length);
            found.push((frame, at, reported - at));
        }
        at += step;
    }
    found.extend(noise(reported, at));
    found
}

/// What a deframer finds in reads of these sizes, taken in turn.
fn fast<D: Deframer>(mut stream: &[u8], reads: &[usize]) -> Vec<Found> {
    let (mut deframer, mut found) = (D::default(), Vec::new());
    let mut sink = |each: Result<Frame<'_>, Damage>| {
        let (what, offset, length) = match each {
            Ok(frame) => (Ok(frame.bytes.to_vec()), frame.offset, frame.length),
            Err(damage) => (Err(damage.kind), damage.offset, damage.length),
        };
        found.push((what, offset.try_into().unwrap(), length.try_into().unwrap()));
    };
    for &size in reads.iter().cycle() {
        let (read, rest) = stream.split_at(size.min(stream.len()));
        deframer.push(read, &mut sink);
        stream = rest;
        if stream.is_empty() {
            break;
        }
    }
    deframer.flush(&mut sink);
    found
}

/// Runs of any bytes, of those that get escaped, and of those that mean something to a framer.
fn bytes() -> impl Strategy<Value = Vec<u8>> {
    let meaningful = prop::sample::select(&[FLAG, ESCAPE, 0x5d, 0x5e, 0x7c, 0x7f, MARK, 3, 0][..]);
    let run = prop_oneof![
        vec(any::<u8>(), 0..70),
        vec(ESCAPE..=FLAG, 0..40),
        vec(meaningful, 0..8),
    ];
    vec(run, 0..5).prop_map(|runs| runs.concat())
}

/// Frames that are whole or cut, with rubbish between them.
fn stream(seal: fn(Vec<u8>) -> Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    let cut = move |(body, end): (_, prop::sample::Index)| {
        let frame = seal(body);
        frame[..end.index(frame.len())].to_vec()
    };
    let piece = prop_oneof![
        3 => bytes().prop_map(seal),
        1 => (bytes(), any::<prop::sample::Index>()).prop_map(cut),
        1 => bytes(),
    ];
    vec(piece, 0..8).prop_map(|pieces| pieces.concat())
}

fn with_length(mut body: Vec<u8>) -> Vec<u8> {
    body.truncate(77);
    summed([vec![MARK, u8::try_from(body.len() + 3).unwrap()], body].concat())
}

fn reads() -> impl Strategy<Value = Vec<usize>> {
    vec(prop_oneof![1..4usize, 1..100usize, Just(4096)], 1..6)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(0x7e7d),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn enclosing_agrees_with_escaping_each_byte(parts in vec(bytes(), 0..4)) {
        let mut line = Vec::new();
        flagged::enclose(&Vec::from_iter(parts.iter().map(Vec::as_slice)), &mut line);
        prop_assert_eq!(line, plain_enclose(&parts.concat()));
    }

    #[test]
    fn flagged_frames_and_damage_agree_with_a_plain_parser(
        stream in stream(|body| plain_enclose(&summed(body))),
        reads in reads(),
    ) {
        let found = fast::<flagged::Deframer<Toy, BUFFER>>(&stream, &reads);
        prop_assert_eq!(found, plain_flagged(&stream));
    }

    #[test]
    fn sized_frames_and_damage_agree_with_a_plain_parser(
        stream in stream(with_length),
        reads in reads(),
    ) {
        let found = fast::<sized::Deframer<Toy, BUFFER>>(&stream, &reads);
        prop_assert_eq!(found, plain_sized(&stream));
    }
}

//! The properties, on seeded variations of the vectors.

use fastrand::Rng;
use meshmodem_wire::{Blank, Envelope, Inspect, Protocol, Value};

use crate::Vector;
use crate::properties::{deframe, only_frame, round_trip, splitting_changes_nothing};

const SEED: u64 = 0x6d65_7368;

/// Changes, cuts or lengthens `bytes`.
fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..=bytes.len());
        match rng.u8(..10) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, rng.u8(..)),
            2 if at < bytes.len() => bytes[at] = [0, 1, 0x7d, 0x7e, 0xff][rng.usize(..5)],
            _ if at < bytes.len() => bytes[at] = rng.u8(..),
            _ => {}
        }
    }
}

/// Gives a line of text another number. Random bytes would hardly ever leave it well-formed.
fn change_a_digit(text: &mut [u8], rng: &mut Rng) {
    let digits: Vec<_> = text
        .iter_mut()
        .filter(|it| it.is_ascii_hexdigit())
        .collect();
    if let Some(digit) = rng.choice(digits) {
        *digit = *rng.choice(b"0123456789ABCDEFabcdef").unwrap();
    }
}

/// Every vector's message round-trips with other values in its fields.
pub fn round_trips<P: Protocol>(vectors: &[Vector<P>]) {
    let mut rng = Rng::with_seed(SEED);
    for vector in vectors {
        let declaration = vector.decode().unwrap().declaration();
        let frame = only_frame::<P>(&vector.frame).unwrap();
        let mut hits = 0;
        for round in 0..100 {
            let envelope = P::open(&frame).unwrap();
            let mut payload = envelope.payload.to_vec();
            match vector.is_text() && round % 2 == 0 {
                true => change_a_digit(&mut payload, &mut rng),
                false => mutate(&mut payload, &mut rng),
            }
            let envelope = Envelope {
                payload: &payload,
                ..envelope
            };
            let packet = round_trip(envelope, &vector.dialect);
            hits += usize::from(packet.is_some_and(|packet| packet.declaration() == declaration));
        }
        assert!(hits > 0, "no variation of {} decoded", declaration.name);
    }
}

/// Streams of good and damaged frames give one result however they are split.
pub fn splitting<P: Protocol>(vectors: &[Vector<P>]) {
    let mut rng = Rng::with_seed(SEED);
    for _ in 0..100 {
        let mut stream = Vec::new();
        for _ in 0..12 {
            let mut frame = rng.choice(vectors).unwrap().frame.clone();
            if rng.bool() {
                mutate(&mut frame, &mut rng);
            }
            stream.extend(frame);
        }
        splitting_changes_nothing::<P>(&stream, rng.usize(2..64));
    }
}

/// A frame that is cut or has a bit flipped is reported, and the frame behind it is found.
pub fn damage<P: Protocol>(vectors: &[Vector<P>]) {
    let mut rng = Rng::with_seed(SEED);
    // A frame without a checksum, which any bit can be flipped in, is its protocol's own case.
    let is_checked = |frame: &[u8]| {
        let mut flipped = frame.to_vec();
        flipped[frame.len() - 2] ^= 1;
        only_frame::<P>(&flipped).is_none()
    };
    let checked: Vec<&[u8]> = (vectors.iter().map(|vector| &vector.frame[..]))
        .filter(|frame| is_checked(frame))
        .collect();
    assert!(
        checked.len() * 10 > vectors.len() * 9,
        "too few frames have a checksum"
    );
    for _ in 0..2000 {
        let (mut bad, good) = (
            rng.choice(&checked).unwrap().to_vec(),
            *rng.choice(&checked).unwrap(),
        );
        // The last byte may be padding or a closing flag, which the next frame can stand in for.
        let needed = bad[..bad.len() - 1].to_vec();
        let at = rng.usize(2..needed.len());
        if rng.bool() {
            bad.truncate(at);
        } else {
            bad[at] ^= 1 << rng.u8(..8);
        }
        // No damage is left to see if the next frame starts with the very bytes that were cut,
        // or with those that mean "no checksum".
        let mut joined = [&bad[..], good].concat();
        joined.truncate(needed.len() + 1);
        if joined.starts_with(&needed) || (bad.len() == at && !is_checked(&joined)) {
            continue;
        }
        let found = deframe::<P>([&bad[..], good]);
        let case = format!("{} then {}", hex::encode(&bad), hex::encode(good));
        let expected = (bad.len() as u64, only_frame::<P>(good).unwrap());
        assert_eq!(found.last(), Some(&Ok(expected)), "{case}");
        assert!(found.iter().any(Result::is_err), "{case}");
    }
}

/// No secret byte string of a vector is in its `Debug` text or in its blanked frame.
pub fn secrets<P: Protocol>(vectors: &[Vector<P>]) {
    let mut checked = 0;
    for vector in vectors {
        let mut packet = vector.decode().unwrap();
        let (shown, mut secrets) = (format!("{packet:?}"), Vec::new());
        collect(packet.inspect(), false, &mut secrets);
        packet.blank(Blank::Secrets);
        let blanked = only_frame::<P>(&packet.encode(&vector.dialect).unwrap()).unwrap();
        secrets.retain(|secret| secret.len() >= 8 && secret.iter().any(|&byte| byte != 0));
        for secret in secrets {
            assert!(!shown.contains(&hex::encode(&secret)), "{shown}");
            assert!(
                !blanked.windows(secret.len()).any(|part| part == secret),
                "{shown}"
            );
            checked += 1;
        }
    }
    assert!(checked > 0, "no vector has a secret");
}

fn collect(value: Value, hidden: bool, secrets: &mut Vec<Vec<u8>>) {
    match value {
        Value::Secret(_) => collect(value.reveal(), true, secrets),
        Value::Bytes(bytes) if hidden => secrets.push(bytes),
        Value::Text(text) if hidden => secrets.push(text.into_bytes()),
        Value::List(items) => items
            .into_iter()
            .for_each(|item| collect(item, hidden, secrets)),
        Value::Record(fields) => fields
            .into_iter()
            .for_each(|field| collect(field.1, hidden, secrets)),
        _ => {}
    }
}

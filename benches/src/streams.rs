//! Seeded streams of frames from each vendor's modem, and our way through them.

use std::hint::black_box;

use fastrand::Rng;
use meshmodem::{cpx3, j11, plcsuite, usi};
use meshmodem_wire::framing::Deframer;
use meshmodem_wire::{Declared, Envelope, Protocol};

/// How much the link's task reads at once.
pub const READ: usize = 4096;

/// A protocol, and the message in which it hands over data.
pub trait Vendor: Protocol {
    /// That message.
    type Data: Declared<Protocol = Self>;
}

impl Vendor for cpx3::wire::Wire {
    type Data = cpx3::wire::AdpdDataIndication;
}

impl Vendor for j11::wire::Wire {
    type Data = j11::wire::DataReceptionNotification;
}

impl Vendor for plcsuite::wire::Wire {
    type Data = plcsuite::wire::DataIndication;
}

impl Vendor for usi::wire::Wire {
    type Data = usi::wire::AdpDataIndication;
}

/// Any byte.
pub fn random(rng: &mut Rng) -> u8 {
    rng.u8(..)
}

/// Appends a frame around `payload`.
pub fn seal<P: Vendor>(payload: &[u8], out: &mut Vec<u8>) {
    let declaration = P::Data::DECLARATION;
    let envelope = Envelope {
        from: declaration.from,
        id: declaration.id,
        header: Default::default(),
        payload,
    };
    P::seal(envelope, out).unwrap();
}

/// A megabyte in payloads of `size` bytes, too much for a branch predictor to learn, as frames.
pub fn frames<P: Vendor>(size: usize, byte: fn(&mut Rng) -> u8) -> Vec<Vec<u8>> {
    let mut rng = Rng::with_seed(1);
    let frame = |_| {
        let (payload, mut frame) = (Vec::from_iter((0..size).map(|_| byte(&mut rng))), vec![]);
        seal::<P>(&payload, &mut frame);
        frame
    };
    (0..(1 << 20) / size).map(frame).collect()
}

/// Counts the good frames of a stream.
pub fn deframe<P: Protocol>(stream: &[u8]) -> usize {
    let (mut deframer, mut frames) = (P::Deframer::default(), 0);
    for read in stream.chunks(READ) {
        deframer.push(read, |frame| {
            frames += usize::from(black_box(frame).is_ok())
        });
    }
    frames
}

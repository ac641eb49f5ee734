//! Framing, beside parsers that take a byte at a time and beside the `hdlc` crate.

mod plain;

use std::hint::black_box;
use std::time::Instant;

use fastrand::Rng;
use meshmodem::cpx3::wire::Wire as Cpx3;
use meshmodem::j11::wire::Wire as J11;
use meshmodem::plcsuite::wire::Wire as PlcSuite;
use meshmodem::plcsuite::wire::omit_payload_crc;
use meshmodem::usi::wire::Wire as Usi;
use meshmodem_benches::Target::AtLeast;
use meshmodem_benches::streams::{READ, Vendor, deframe, frames, random};
use meshmodem_benches::{LINEAR, growth, is_benchmarking, median, row};

use self::plain::{Cpx3Check, Flagged, J11Header, Parser, PlcSuiteHeader, Sized, UsiCheck};

/// How often our deframer and its rival each run.
const PAIRS: usize = 501;

fn main() {
    if !is_benchmarking() {
        return;
    }
    flagged::<Cpx3, Flagged<Cpx3Check>>(2.5);
    // The CRC takes most of the time of a short frame, in the baseline too.
    flagged::<Usi, Flagged<UsiCheck>>(2.0);

    let mut long = frames::<PlcSuite>(1280, random);
    race::<PlcSuite, Sized<PlcSuiteHeader<true>>>("1,280 B", &long, 3.0);
    long.iter_mut().for_each(|frame| omit_payload_crc(frame));
    race::<PlcSuite, Sized<PlcSuiteHeader<false>>>("1,280 B, no payload CRC", &long, 3.0);
    race::<J11, Sized<J11Header>>("1,280 B", &frames::<J11>(1280, random), 3.0);
    rubbish::<PlcSuite>(8);
    rubbish::<J11>(12);
}

/// The time that `work` takes, in seconds.
fn time(work: impl FnOnce() -> usize) -> f64 {
    let start = Instant::now();
    black_box(work());
    start.elapsed().as_secs_f64()
}

/// Times our deframer and a rival, once both have found every frame.
///
/// They take turns, so that a change in the machine's speed meets both. The figure is the median
/// ratio of two neighbouring runs.
fn compare<P: Vendor>(name: &str, frames: &[Vec<u8>], target: f64, rival: impl Fn(&[u8]) -> usize) {
    let (name, stream) = (format!("{} {name}", P::NAME), frames.concat());
    assert_eq!([deframe::<P>(&stream), rival(&stream)], [frames.len(); 2]);
    let pairs = [(); PAIRS].map(|()| {
        [
            time(|| deframe::<P>(black_box(&stream))),
            time(|| rival(black_box(&stream))),
        ]
    });
    let speed = |side: usize| stream.len() as f64 / median(pairs.map(|pair| pair[side])) / 1e6;
    let detail = format!("{:.0} and {:.0} MB/s", speed(0), speed(1));
    let ratio = median(pairs.map(|[ours, theirs]| theirs / ours));
    row(name, ratio, AtLeast(target), detail);
}

fn race<P: Vendor, B: Parser>(input: &str, frames: &[Vec<u8>], target: f64) {
    let name = format!("framing, {input}: speed over bytewise");
    compare::<P>(&name, frames, target, |stream| {
        let mut parser = B::default();
        stream.chunks(READ).map(|read| parser.push(read)).sum()
    });
}

fn flagged<P: Vendor, B: Parser>(short_target: f64) {
    let long = frames::<P>(1280, random);
    race::<P, B>("1,280 B", &long, 4.0);
    // The crate is handed whole frames and checks no CRC, which is all in its favour.
    compare::<P>("framing, 1,280 B: speed over hdlc", &long, 1.0, |_| {
        let decode = |frame: &&Vec<u8>| black_box(hdlc::decode(frame, Default::default())).is_ok();
        long.iter().filter(decode).count()
    });
    race::<P, B>("64 B", &frames::<P>(64, random), short_target);
    let escaped = frames::<P>(1280, |rng| rng.u8(0x7d..=0x7e));
    race::<P, B>("every byte escaped", &escaped, 0.9);
}

/// Noise, and a sound header of `header` bytes over and over, each promising a long frame.
fn rubbish<P: Vendor>(header: usize) {
    const SIZE: usize = 1_000_000;
    let mut noise = vec![0; SIZE];
    Rng::with_seed(2).fill(&mut noise);
    let headers = frames::<P>(1280, random)[0][..header].repeat(SIZE / header);
    for (what, stream) in [("noise", noise), ("false headers", headers)] {
        // Each short run gets other bytes, since the processor would learn the branches of one piece.
        let mut pieces = stream.chunks_exact(stream.len() / 10).cycle();
        let [[short, long]] = growth(31, |factor| {
            let bytes = match factor {
                1 => pieces.next().unwrap(),
                _ => &stream,
            };
            [time(|| deframe::<P>(black_box(bytes)))]
        });
        row(
            format!("{} framing, {what}: time for 10x the bytes", P::NAME),
            long / short,
            LINEAR,
            format!("{:.0} MB/s", 1.0 / long),
        );
    }
}

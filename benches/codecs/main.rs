//! Framing, beside parsers that take a byte at a time and beside the `hdlc` crate.

mod plain;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode, Throughput};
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

fn main() {
    if !is_benchmarking() {
        return;
    }
    let criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(400))
        .sample_size(30)
        .nresamples(2000);
    let mut timer = Timer(criterion.configure_from_args());
    timer.flagged::<Cpx3, Flagged<Cpx3Check>>(2.5);
    // The CRC takes most of the time of a short frame, in the baseline too.
    timer.flagged::<Usi, Flagged<UsiCheck>>(2.0);

    let mut long = frames::<PlcSuite>(1280, random);
    timer.race::<PlcSuite, Sized<PlcSuiteHeader<true>>>("1,280 B", &long, 3.0);
    long.iter_mut().for_each(|frame| omit_payload_crc(frame));
    timer.race::<PlcSuite, Sized<PlcSuiteHeader<false>>>("1,280 B, no payload CRC", &long, 3.0);
    timer.race::<J11, Sized<J11Header>>("1,280 B", &frames::<J11>(1280, random), 3.0);
    rubbish::<PlcSuite>(8);
    rubbish::<J11>(12);
}

struct Timer(Criterion);

impl Timer {
    /// The median of criterion's samples in seconds, unless its filter leaves the function out.
    fn time(&mut self, name: [&str; 2], bytes: usize, work: impl Fn() -> usize) -> Option<f64> {
        let mut samples = Vec::new();
        let mut group = self.0.benchmark_group(name[0]);
        group.throughput(Throughput::Bytes(bytes as u64));
        group.sampling_mode(SamplingMode::Flat);
        group.bench_function(name[1], |bencher| {
            bencher.iter_custom(|rounds| {
                let start = Instant::now();
                (0..rounds).for_each(|_| _ = black_box(work()));
                let time = start.elapsed();
                samples.push(time.as_secs_f64() / rounds as f64);
                time
            });
        });
        (!samples.is_empty()).then(|| median(samples))
    }

    /// Times our deframer and a rival, once both have found every frame.
    fn compare<P: Vendor>(
        &mut self,
        name: &str,
        frames: &[Vec<u8>],
        target: f64,
        rival: impl Fn(&[u8]) -> usize,
    ) {
        let (name, stream) = (format!("{} {name}", P::NAME), frames.concat());
        assert_eq!([deframe::<P>(&stream), rival(&stream)], [frames.len(); 2]);
        let size = stream.len();
        let ours = self.time([&name, "ours"], size, || deframe::<P>(black_box(&stream)));
        let theirs = self.time([&name, "baseline"], size, || rival(black_box(&stream)));
        if let Some((ours, theirs)) = ours.zip(theirs) {
            let [fast, slow] = [ours, theirs].map(|time| size as f64 / time / 1e6);
            let detail = format!("{fast:.0} and {slow:.0} MB/s");
            row(name, theirs / ours, AtLeast(target), detail);
        }
    }

    fn race<P: Vendor, B: Parser>(&mut self, input: &str, frames: &[Vec<u8>], target: f64) {
        let name = format!("framing, {input}: speed over bytewise");
        self.compare::<P>(&name, frames, target, |stream| {
            let mut parser = B::default();
            stream.chunks(READ).map(|read| parser.push(read)).sum()
        });
    }

    fn flagged<P: Vendor, B: Parser>(&mut self, short_target: f64) {
        let long = frames::<P>(1280, random);
        self.race::<P, B>("1,280 B", &long, 4.0);
        // The crate is handed whole frames and checks no CRC, which is all in its favour.
        self.compare::<P>("framing, 1,280 B: speed over hdlc", &long, 1.0, |_| {
            let decode =
                |frame: &&Vec<u8>| black_box(hdlc::decode(frame, Default::default())).is_ok();
            long.iter().filter(decode).count()
        });
        self.race::<P, B>("64 B", &frames::<P>(64, random), short_target);
        let escaped = frames::<P>(1280, |rng| rng.u8(0x7d..=0x7e));
        self.race::<P, B>("every byte escaped", &escaped, 0.9);
    }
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
            let start = Instant::now();
            black_box(deframe::<P>(black_box(bytes)));
            [start.elapsed().as_secs_f64()]
        });
        row(
            format!("{} framing, {what}: time for 10x the bytes", P::NAME),
            long / short,
            LINEAR,
            format!("{:.0} MB/s", 1.0 / long),
        );
    }
}

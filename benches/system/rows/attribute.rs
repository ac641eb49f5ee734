//! Reading an attribute through the trait, beside a blocking write and read on another terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::time::{Duration, Instant};

use meshmodem::{Config, Opener, Role};
use meshmodem_benches::Target::{self, AtMost, Cost};
use meshmodem_benches::{median, row};

use super::lab::{Frames, Lab, runtime};

const ROUNDS: usize = 41;
const READS: usize = 100;

const PLAIN: Target = AtMost(2.0);

/// The attributes that are read in turn. A repeated request waits for a barrier, and plcSUITE reads
/// all but running values twice, so those rows are costs.
const CASES: &[(&str, &str, [&str; 2], Target)] = &[
    ("cpx3", "in turn", ["macMaxBE", "macMinBE"], PLAIN),
    ("cpx3", "repeated", ["macMaxBE"; 2], Cost),
    ("plcsuite", "in turn", ["macMaxBE", "macMinBE"], Cost),
    (
        "plcsuite",
        "counters in turn",
        ["macTxDataPacketCount", "macRxDataPacketCount"],
        PLAIN,
    ),
    ("plcsuite", "repeated", ["macMaxBE"; 2], Cost),
    (
        "j11",
        "in turn",
        ["transmissionPower", "flowControl"],
        PLAIN,
    ),
    ("j11", "repeated", ["transmissionPower"; 2], Cost),
    ("usi", "in turn", ["macMaxBE", "macMinBE"], PLAIN),
    ("usi", "repeated", ["macMaxBE"; 2], Cost),
];

/// One request, and the reply that it gets.
type Exchange = [Vec<u8>; 2];

pub fn measure() {
    for &(vendor, case, names, target) in CASES {
        // At this speed the modem has no delay that could hide the host's.
        let (mut lab, host) = (Lab::new(1_000_000), runtime());
        let (config, path) = lab.single(vendor, Role::Device);
        let (exchanges, per_read) = host.block_on(overhear(&config, names));
        // The emulator links a fresh terminal once the driver has let go.
        std::thread::sleep(Duration::from_millis(100));
        let mut port = File::options().read(true).write(true).open(path).unwrap();
        let (config, _) = lab.single(vendor, Role::Device);
        let modem = host.block_on(meshmodem::open(&config)).unwrap();

        let mut buffer = [0; 256];
        let mut bare = || {
            for [request, reply] in exchanges.iter().cycle().take(READS) {
                port.write_all(request).unwrap();
                port.read_exact(&mut buffer[..reply.len()]).unwrap();
                assert!(buffer.starts_with(reply));
            }
        };
        let ours = || {
            host.block_on(async {
                for &name in names.iter().cycle().take(READS) {
                    modem.get(name.into()).await.unwrap();
                }
            });
        };
        let rounds = Vec::from_iter((0..ROUNDS).map(|_| [micros(ours), micros(&mut bare)]));
        let [ours, bare] = [0, 1].map(|side| median(rounds.iter().map(|round| round[side])));
        row(
            format!("{vendor} attribute, {case}: time over bare"),
            ours / bare,
            target,
            format!("{ours:.1} and {bare:.1} us, requests {per_read}:1"),
        );
    }
}

fn micros(reads: impl FnOnce()) -> f64 {
    let start = Instant::now();
    reads();
    start.elapsed().as_secs_f64() * 1e6 / READS as f64
}

/// The one exchange that each read needs, and how many the driver makes.
async fn overhear(config: &Config, names: [&str; 2]) -> (Vec<Exchange>, usize) {
    let frames = Frames::default();
    let opener = Opener::new().capture(frames.clone());
    let modem = opener.open(config).await.unwrap();
    let (mut exchanges, mut per_read) = (Vec::new(), 0);
    for name in names {
        frames.take();
        modem.get(name.into()).await.unwrap();
        let heard = frames.take();
        per_read = heard.len() / 2;
        exchanges.push(heard.last_chunk().unwrap().clone());
    }
    modem.close().await.unwrap();
    (exchanges, per_read)
}

//! The `meshmodem` binary as a process. `benches/run` names the programs in the environment.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use fastrand::Rng;
use meshmodem::Role;
use meshmodem::driver::Tap;
use meshmodem::link::capture::Capture;
use meshmodem::sim::MeterOptions;
use meshmodem_benches::Target::{AtLeast, AtMost};
use meshmodem_benches::{LINEAR, growth, median, row};
use meshmodem_tests::Bench;
use nix::sys::resource::UsageWho;

use super::lab::{Frames, Lab, VENDORS, cpu_time, echo, enter, folder, paused};

const ID: &str = "00112233445566778899AABBCCDDEEFF";
const PASSWORD: &str = "0123456789AB";

struct Usage {
    seconds: f64,
    megabytes: f64,
    output: String,
}

fn variable(name: &str) -> OsString {
    std::env::var_os(name).unwrap_or_else(|| panic!("{name} is not set: use benches/run"))
}

/// A child of ours would inherit our own peak memory, so GNU time starts the program.
fn timed(program: &str) -> Command {
    let mut command = Command::new("time");
    command.args(["-f", "%M"]).arg(variable(program));
    command
}

fn run(command: &mut Command) -> Usage {
    let before = cpu_time(UsageWho::RUSAGE_CHILDREN);
    let ended = command.output().expect("GNU time is needed");
    let errors = String::from_utf8_lossy(&ended.stderr);
    assert!(ended.status.success(), "{command:?}: {errors}");
    Usage {
        seconds: cpu_time(UsageWho::RUSAGE_CHILDREN) - before,
        megabytes: errors.lines().last().unwrap().parse::<f64>().unwrap() * 1024.0 / 1e6,
        output: String::from_utf8(ended.stdout).unwrap(),
    }
}

pub fn meter() {
    beside("j11", "broute-j11", "read_meter.py");
    beside("skstack", "momonga", "read_meter_momonga.py");
}

/// Reads the meter through a modem of `vendor`, in turn with our command and with a script for `library`.
fn beside(vendor: &str, library: &str, script: &str) {
    let script = Path::new(&variable("READERS")).join(script);
    let mut lab = Lab::new(50);
    let _meter = (lab.bench.simulator).add_meter(&MeterOptions::new(ID, PASSWORD).unwrap());
    let (_, port) = lab.single(vendor, Role::Device);
    let read = |command: &mut Command| {
        // The emulator links a fresh terminal once the last client has let go.
        std::thread::sleep(Duration::from_millis(100));
        // Neither remembers the meter's channel.
        let state = folder();
        let usage = run(command
            .env("XDG_STATE_HOME", state.path())
            .env("MESHMODEM_ROUTE_B_ID", ID)
            .env("MESHMODEM_ROUTE_B_PASSWORD", PASSWORD));
        assert!(usage.output.contains("power_w"), "{}", usage.output);
        usage
    };
    let url = format!("{vendor}:{}", port.display());
    let runs = Vec::from_iter((0..5).map(|_| {
        let ours = read(timed("MESHMODEM").args(["-m", &url, "--json", "meter", "--once"]));
        [ours, read(timed("PYTHON").arg(&script).arg(&port))]
    }));
    let compare = |what: &str, unit: &str, target, part: fn(&Usage) -> f64| {
        let [ours, theirs] = [0, 1].map(|side| median(runs.iter().map(|run| part(&run[side]))));
        row(
            format!("{vendor} meter --once: {library}'s {what} over ours"),
            theirs / ours,
            AtLeast(target),
            format!("{ours:.1} and {theirs:.1} {unit}"),
        );
    };
    compare("CPU", "ms", 10.0, |usage| usage.seconds * 1e3);
    compare("memory", "MB", 3.0, |usage| usage.megabytes);
}

/// A device joins, and exchanges datagrams of up to 200 bytes.
async fn converse(vendor: &str, tap: impl Tap + 'static) {
    let (bench, mut rng) = (Bench::start(), Rng::with_seed(4));
    let (coordinator, device) = bench.stations(vendor, vendor);
    echo(coordinator).await;
    let opener = device.opener().capture(tap);
    let modem = opener.open(&device.config).await.unwrap();
    let (socket, to) = enter(&*modem).await;
    for _ in 0..100 {
        let payload = Vec::from_iter((0..rng.usize(1..=200)).map(|_| rng.u8(..)));
        socket.send_to(&payload, to).await.unwrap();
        socket.recv_from().await.unwrap();
    }
    modem.close().await.unwrap();
}

pub fn decode() {
    let folder = folder();
    let path = folder.path().join("input");
    for vendor in VENDORS {
        let tap = Frames::default();
        paused(converse(vendor, tap.clone()));
        let frames = tap.take();
        let decode = |case: &str, options: &[&str], piece: &[u8]| {
            let options = [&["decode", "--vendor", vendor], options].concat();
            grow(
                &format!("{vendor} decode, {case}"),
                &options,
                &path,
                piece,
                frames.len(),
            );
        };
        decode("raw", &[], &frames.concat());
        // The other forms are the same code for every vendor.
        if vendor == "cpx3" {
            decode("raw to JSON", &["--json"], &frames.concat());
            let lines = frames.iter().map(|frame| hex::encode(frame) + "\n");
            decode("hex", &[], String::from_iter(lines).as_bytes());
            let capture = folder.path().join("capture");
            paused(converse(vendor, Capture::create(&capture).unwrap()));
            decode("capture", &[], &fs::read(&capture).unwrap());
        }
    }
}

/// Decodes 10 and 100 MB of `piece` over and over, which holds `messages`.
fn grow(name: &str, arguments: &[&str], path: &Path, piece: &[u8], messages: usize) {
    let pieces = 10_000_000 / piece.len();
    let paths = [1, 10].map(|factor| {
        let path = path.with_extension(factor.to_string());
        let mut file = BufWriter::new(File::create(&path).unwrap());
        (0..factor * pieces).for_each(|_| file.write_all(piece).unwrap());
        file.flush().unwrap();
        path
    });
    let [seconds, megabytes] = growth(5, |factor| {
        let usage = run(timed("MESHMODEM")
            .args(arguments)
            .arg(&paths[usize::from(factor > 1)])
            .stdout(Stdio::null()));
        [usage.seconds, usage.megabytes]
    });
    let each = seconds[1] * 1e6 / (10 * pieces * messages) as f64;
    row(
        format!("{name}: CPU for 100 over 10 MB"),
        seconds[1] / seconds[0],
        LINEAR,
        format!("{:.0} MB/s, {each:.2} us a message", 100.0 / seconds[1]),
    );
    row(
        format!("{name}: memory for 100 over 10 MB"),
        megabytes[1] / megabytes[0],
        AtMost(1.1),
        format!("{:.1} and {:.1} MB", megabytes[0], megabytes[1]),
    );
}

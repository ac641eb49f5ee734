//! The host's instructions and peak heap with 20 and 200 modems in one process.
//!
//! Most of the CPU time here is the kernel's work on pseudo-terminals, which varies by more than
//! the target allows. So this program runs itself under Callgrind, which counts instructions.

use std::process::Command;
use std::{env, fs};

use futures_util::future::join_all;
use meshmodem::{ALL_NODES, Config, PanId, Role};
use meshmodem_benches::{LINEAR, row};
use meshmodem_tests::PORT;

use super::lab::{Lab, VENDORS, enter, folder, runtime};

/// The variable that tells the program under Callgrind its vendor and its number of modems.
const CASE: &str = "MESHMODEM_BENCH_CASE";

pub fn measure() {
    if let Ok(case) = env::var(CASE) {
        let (vendor, size) = case.split_once(' ').unwrap();
        return println!("{}", peak_heap(vendor, size.parse().unwrap()));
    }
    for vendor in VENDORS {
        let [small, large] = [20, 200].map(|size| under_callgrind(vendor, size));
        for (part, what, unit) in [(0, "instructions", "million"), (1, "heap", "MB")] {
            let (small, large) = (small[part] / 1e6, large[part] / 1e6);
            row(
                format!("{vendor}, 200 over 20 modems in a process: {what}"),
                large / small,
                LINEAR,
                format!("{small:.1} and {large:.1} {unit}"),
            );
        }
    }
}

/// The instructions that [`run_modems`] takes, and its peak heap in bytes.
fn under_callgrind(vendor: &str, size: u16) -> [f64; 2] {
    let folder = folder();
    let profile = folder.path().join("profile");
    let ended = Command::new("valgrind")
        .args(["--tool=callgrind", "--toggle-collect=*::run_modems"])
        .arg(format!("--callgrind-out-file={}", profile.display()))
        .arg(env::current_exe().unwrap())
        .args(["--bench", "modems"])
        .env(CASE, format!("{vendor} {size}"))
        .output()
        .expect("Valgrind is needed");
    let errors = String::from_utf8_lossy(&ended.stderr);
    assert!(ended.status.success(), "{errors}");
    let profile = fs::read_to_string(profile).unwrap();
    let (_, instructions) = profile.rsplit_once("totals:").unwrap();
    let heap = String::from_utf8(ended.stdout).unwrap();
    [instructions, &heap].map(|figure| figure.trim().parse().unwrap())
}

fn peak_heap(vendor: &str, size: u16) -> u64 {
    let mut lab = Lab::new(500);
    let configs = Vec::from_iter((1..=size).map(|number| {
        let (mut config, _) = lab.single(vendor, Role::Coordinator);
        config.pan_id = Some(PanId(number));
        config
    }));
    allocation_counter::measure(|| run_modems(configs)).bytes_max
}

/// All open at once, each starts a network of its own and sends 20 datagrams, and all close.
///
/// Callgrind finds this function by its name, and counts only the thread that is in it.
#[inline(never)]
fn run_modems(configs: Vec<Config>) {
    runtime().block_on(async {
        let tasks = configs.into_iter().map(|config| {
            tokio::spawn(async move {
                let modem = meshmodem::open(&config).await.unwrap();
                let (socket, _) = enter(&*modem).await;
                for number in 0..20 {
                    let payload = [number; 64];
                    socket.send_to(&payload, (ALL_NODES, PORT)).await.unwrap();
                }
                modem
            })
        });
        for modem in join_all(tasks).await {
            modem.unwrap().close().await.unwrap();
        }
    });
}

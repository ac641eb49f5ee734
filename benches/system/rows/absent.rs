//! A coordinator whose network has absent devices, on a paused clock and at the real baud rates.

use std::time::Duration;

use meshmodem_benches::Target::AtMost;
use meshmodem_benches::row;
use meshmodem_tests::Concentrator;
use tokio::time::sleep;

use super::lab::{VENDORS, paused};

const G3: [&str; 3] = ["cpx3", "plcsuite", "usi"];

pub fn polling() {
    for vendor in VENDORS {
        // A J11 coordinator holds 17 devices.
        let (present, absent) = if vendor == "j11" { (4, 12) } else { (20, 100) };
        paused(poll(vendor, present, absent));
    }
}

async fn poll(vendor: &str, present: usize, absent: usize) {
    let mut network = Concentrator::start(vendor, present, absent).await;
    let idle = network.slowest_healthy_send().await.0.as_secs_f64();
    network.switch_off();
    let failing = network.time_failing_send().await.as_secs_f64();
    network.poll_absent();
    let (slowest, failures) = network.slowest_healthy_send().await;
    let slowest = slowest.as_secs_f64();
    let compare = |baseline: &str, time: f64, most| {
        row(
            format!("{vendor} send beside {absent} absent: time over {baseline}"),
            if failures == 0 {
                slowest / time
            } else {
                f64::INFINITY
            },
            AtMost(most),
            format!("{slowest:.3} and {time:.3} s, {failures} failed"),
        );
    };
    compare("a failing send", failing, 1.5);
    // The others take one datagram at a time.
    if ["cpx3", "usi"].contains(&vendor) {
        compare("an idle network", idle, 2.0);
    }

    let mut network = Concentrator::start(vendor, present, absent).await;
    network.switch_off();
    network.poll_absent();
    row(
        format!("{vendor} idle devices lost beside {absent} absent"),
        network.count_rejoins(Duration::from_secs(3600)).await as f64,
        AtMost(0.0),
        format!("of {} in an hour", present + 1),
    );
}

pub fn round() {
    for vendor in G3 {
        paused(async {
            let mut network = Concentrator::start(vendor, 1900, 100).await;
            let seconds =
                |time: Option<Duration>| time.map_or(f64::INFINITY, |it| it.as_secs_f64());
            let without = network.read_round(false).await.unwrap().as_secs_f64();
            network.switch_off();
            // The first round finds the old routes, and the later ones find none.
            let mut rounds = [0.0; 3];
            for time in &mut rounds {
                sleep(Duration::from_secs(60)).await;
                *time = seconds(network.read_round(true).await);
            }
            row(
                format!("{vendor} reading 2,000 with 5% absent: time over none absent"),
                rounds.into_iter().fold(0.0, f64::max) / without,
                AtMost(1.2),
                format!("{rounds:.1?} and {without:.1} s"),
            );
        });
    }
}

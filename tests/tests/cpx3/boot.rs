//! Loading the firmware.

use std::time::Duration;

use meshmodem::cpx3::wire::firmware::{Firmware, Rate, Segment};
use meshmodem::cpx3::{BootOptions, Booted, Cpx3, boot};
use meshmodem::link::{Driver, Port};
use meshmodem::sim::ModemOptions;
use meshmodem::{Config, ErrorKind, Event, Role};
use meshmodem_tests::{Bench, Pair, Station, assumption, each_model, model, soon, wait_for};
use tempfile::NamedTempFile;
use tokio::time::sleep;

use crate::port;
use crate::script::Script;

fn image() -> Vec<u8> {
    let segments = [(0x100, vec![1, 2, 3]), (0x2000, vec![0x7e; 1500])];
    Firmware::build(&segments.map(|(at, data)| Segment::new(at, data).unwrap())).unwrap()
}

fn firmware() -> Firmware {
    Firmware::parse(&image()).unwrap()
}

/// Names a file of these bytes in the configuration. It exists until the result is dropped.
fn configure(config: &mut Config, bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    config
        .options
        .set("firmware", file.path().to_str().unwrap());
    file
}

fn cold(bench: &Bench, name: &str) -> Station {
    cold_with(bench, name, ModemOptions::default())
}

fn cold_contrary(bench: &Bench, name: &str, switch: &str) -> Station {
    let options = ModemOptions::default().contradict(assumption(name, switch));
    cold_with(bench, name, options)
}

fn cold_with(bench: &Bench, name: &str, options: ModemOptions) -> Station {
    Station::new(
        bench.simulator.add_with(model(name), &options.cold(true)),
        Role::Device,
    )
}

/// The first segment's address, length and checksum, and its bytes.
const FIRST: [u8; 15] = [0, 1, 0, 0, 3, 0, 0, 0, 0xf9, 0xff, 0xff, 0xff, 1, 2, 3];

#[tokio::test(start_paused = true)]
async fn the_boot_loader_gets_each_segment_and_the_rates() {
    let ((mut port, mut chip), mut reports) = (Script::new(), Vec::new());
    let (firmware, options) = (firmware(), BootOptions::default());
    let progress = |done, total| reports.push((done, total));
    let (booted, ()) = tokio::join!(boot(&mut port, &firmware, &options, progress), async {
        chip.say_raw(&[0x00, 0x80, 0x80]).await;
        chip.expect_raw(&FIRST).await;
        chip.say_raw(&[0xa1]).await;
        chip.expect_raw(&[0xc1, 0x44]).await;
        chip.say_raw(&[0xcf]).await;
        chip.expect_raw(&[0xaa]).await;
        chip.say_raw(&[0x81]).await;
        chip.expect_raw(&[0, 0x20, 0, 0, 0xdc, 5, 0, 0, 0xb7, 0x1d, 0xfd, 0xff])
            .await;
        chip.expect_raw(&[0x7e; 1500]).await;
        chip.say_raw(&[0xb0]).await;
        chip.say(&[0x00, 0x20, 0x03]).await;
    });
    assert_eq!(booted, Ok(Booted::Loaded));
    assert_eq!(reports, [(3, 1503), (1027, 1503), (1503, 1503)]);
}

#[tokio::test(start_paused = true)]
async fn a_running_modem_is_not_booted_again() {
    let (mut port, mut chip) = Script::new();
    let (firmware, options) = (firmware(), BootOptions::default());
    let boot = boot(&mut port, &firmware, &options, |_, _| {});
    let (booted, ()) = tokio::join!(boot, async {
        // The end of a frame, with a byte that the boot loader uses too.
        chip.say_raw(&[0x12, 0x80, 0x7e]).await;
        chip.answer_ping().await;
        chip.expect_nothing().await;
    });
    assert_eq!(booted, Ok(Booted::AlreadyRunning));
}

#[tokio::test(start_paused = true)]
async fn the_pings_of_a_boot_have_the_header_of_the_configured_layout() {
    for (layout, reserve) in [("2018", 0), ("2022", 1)] {
        let (mut port, mut chip) = Script::new();
        let config = Config::new(&format!("cpx3:///dev/none?layout={layout}")).unwrap();
        let (firmware, options) = (firmware(), BootOptions::try_from(&config).unwrap());
        let boot = boot(&mut port, &firmware, &options, |_, _| {});
        let (booted, ()) = tokio::join!(boot, async {
            for _ in 0..2 {
                chip.expect_with(reserve, &[0x00, 0x00, 0x00]).await;
            }
            chip.say(&[0x00, 0x10, 0x00, 0x00]).await;
        });
        assert_eq!(booted, Ok(Booted::AlreadyRunning));
    }
}

#[tokio::test(start_paused = true)]
async fn the_emulated_loader_takes_every_segment_unless_it_is_given_a_number() {
    let bench = Bench::start();
    let stock = ModemOptions::default;
    for (options, in_file, taken) in [
        (stock(), 1, 1),
        (stock(), 4, 4),
        (stock(), 16, 16),
        (stock().boot_segments(3), 4, 3),
    ] {
        let segments = vec![Segment::new(0x100, vec![1; 10]).unwrap(); in_file];
        let firmware = Firmware::parse(&Firmware::build(&segments).unwrap()).unwrap();
        let (mut port, mut sent) = (port(&cold_with(&bench, "cpx3", options).sim), 0);
        let options = BootOptions::default();
        let booted = boot(&mut port, &firmware, &options, |done, _| sent = done).await;
        assert_eq!((booted, sent), (Ok(Booted::Loaded), taken * 10));
    }
}

#[tokio::test(start_paused = true)]
async fn a_firmware_that_insists_on_its_header_is_booted_once() {
    let bench = Bench::start();
    let station = cold_contrary(&bench, "cpx3-2022", "zero-after-flag");
    let (mut port, options) = (port(&station.sim), BootOptions::default());
    for expected in [Booted::Loaded, Booted::AlreadyRunning] {
        let booted = boot(&mut port, &firmware(), &options, |_, _| {}).await;
        assert_eq!(booted, Ok(expected));
    }
}

#[tokio::test(start_paused = true)]
async fn a_loader_that_asks_only_once_needs_a_reset_and_the_error_says_so() {
    let bench = Bench::start();
    let mut station = cold_contrary(&bench, "cpx3", "loader-asks-again");
    let _file = configure(&mut station.config, &image());
    sleep(Duration::from_secs(1)).await;
    let error = soon(station.opener().open(&station.config)).await;
    let error = error.unwrap_err().to_string();
    assert!(
        error.contains("only once") && error.contains("DTR"),
        "{error}"
    );

    let (node, ()) = tokio::join!(station.open(), async {
        sleep(Duration::from_secs(6)).await;
        station.sim.reset();
    });
    node.check().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_boot_that_goes_wrong_ends_with_the_cause() {
    for (signal, repeats, cause) in [
        (0x80, 20, "keeps asking"),
        (0x85, 1, "segment 5"),
        (0x55, 1, "fell silent"),
    ] {
        let (mut port, mut chip) = Script::new();
        let (firmware, options) = (firmware(), BootOptions::default());
        let boot = soon(boot(&mut port, &firmware, &options, |_, _| {}));
        let (booted, ()) = tokio::join!(boot, async {
            chip.say_raw(&[0x80]).await;
            chip.expect_raw(&FIRST).await;
            for _ in 0..repeats {
                chip.say_raw(&[signal]).await;
                sleep(Duration::from_millis(100)).await;
            }
        });
        let error = booted.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

/// A pseudo-terminal has a baud rate but no DTR. This runs on the real clock.
#[cfg(unix)]
#[tokio::test]
async fn a_chip_on_a_serial_port_is_booted_once_and_the_port_gets_its_rate_back() {
    let (bench, folder) = (Bench::start(), tempfile::tempdir().unwrap());
    let (station, path) = (cold(&bench, "cpx3"), folder.path().join("port"));
    let _pty = meshmodem::sim::Pty::serve(&station.sim, &path).unwrap();
    let mut port = Port::serial(path.to_str().unwrap(), 230_400, &station.config.line).unwrap();
    let mut options = BootOptions::default();
    (options.download, options.force) = (Rate::near(1_000_000).ok(), true);
    for expected in [Booted::Loaded, Booted::AlreadyRunning] {
        let booted = boot(&mut port, &firmware(), &options, |_, _| {}).await;
        assert_eq!((booted, port.baud()), (Ok(expected), Some(230_400)));
    }
}

#[test]
fn a_bad_file_or_key_is_refused_before_the_port_is_opened() {
    let refusal = |query: &str, bytes: &[u8]| {
        let mut config = Config::new(&format!("cpx3:///dev/none?{query}")).unwrap();
        let _file = configure(&mut config, bytes);
        let error = Cpx3::default().validate(&config).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidConfig);
        error.to_string()
    };
    let good = image();
    assert!(refusal("baud=507353", &good[..good.len() - 1]).contains("cut short"));
    assert!(refusal("baud=115200", b"#!/bin/sh").contains("not a CPX3 boot file"));
    assert!(refusal("baud=921", &good).contains("115200"));
    assert!(refusal("download_baud=2000000", &good).contains("download_baud"));
    assert!(refusal("layout=2020", &good).contains("2022"));
    assert!(refusal("nodes=0", &good).contains("nodes"));
}

async fn a_cold_chip_without_a_file_says_what_it_needs(model: &str) {
    let bench = Bench::start();
    let station = cold(&bench, model);
    let error = soon(station.opener().open(&station.config)).await;
    let error = error.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidConfig);
    assert!(error.to_string().contains("firmware = "), "{error}");
}

async fn a_cold_chip_is_booted_at_opening_and_again_after_a_power_cut(model: &str) {
    let bench = Bench::start();
    let mut coordinator = bench.add(model, Role::Coordinator);
    let mut device = cold(&bench, model);
    let _file = configure(&mut device.config, &image());
    device.config.recovery = true;
    coordinator.list(&device);
    let pair = Pair::join(&coordinator, &device).await;
    pair.exchange().await;

    let mut events = pair.device.events();
    device.sim.power_off();
    device.sim.power_on();
    wait_for(&mut events, |event| matches!(event, Event::Joined(_))).await;
    pair.exchange().await;
}

each_model!([cpx3 cpx3_2022]:
    a_cold_chip_without_a_file_says_what_it_needs,
    a_cold_chip_is_booted_at_opening_and_again_after_a_power_cut,
);

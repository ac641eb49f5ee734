//! Something else on the port than the configuration says.

use std::future::ready;

use meshmodem::link::Port;
use meshmodem::{Error, ErrorKind, Role};
use meshmodem_tests::{Bench, MODELS, each_model};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

each_model!(
    vendors: silence_is_called_silence,
    garbage_is_called_garbage,
    another_vendors_modem_is_named,
);
each_model!([cpx3 plcsuite j11 usi]: an_skstack_dongle_is_named);
each_model!([plcsuite]: firmware_for_another_standard_is_named);

each_model!([cpx3]: a_modem_in_its_fatal_state_is_not_called_garbage);

/// The error of opening a port on which `answer` replies to whatever is written.
async fn open_on(model: &str, answer: fn(&[u8]) -> &'static [u8]) -> Error {
    let (_bench, _, station) = stations(model);
    let opener = station.opener().port(move || {
        let (near, mut far) = tokio::io::duplex(4096);
        tokio::spawn(async move {
            let mut heard = [0; 4096];
            while let Ok(length @ 1..) = far.read(&mut heard).await {
                _ = far.write_all(answer(&heard[..length])).await;
            }
        });
        ready(Ok(Port::new("the port", near)))
    });
    let (outcome, took) = timed(opener.open(&station.config)).await;
    assert!(took < 30 * SECOND, "{took:?}");
    outcome.unwrap_err()
}

#[track_caller]
fn assert_says(error: &Error, kind: ErrorKind, words: &str) {
    assert!(
        error.kind() == kind && error.to_string().contains(words),
        "{error:?}"
    );
}

async fn silence_is_called_silence(model: &str) {
    let error = open_on(model, |_| b"").await;
    assert_says(&error, ErrorKind::Timeout, "the port is silent");
}

/// This is what a wrong baud rate looks like.
async fn garbage_is_called_garbage(model: &str) {
    let error = open_on(model, |_| b"\xf8\x00\x80\x78\xfe\x1e\xe0\x66\x98").await;
    assert_says(&error, ErrorKind::Timeout, "garbage");
    assert_says(&error, ErrorKind::Timeout, "baud rate");
}

async fn an_skstack_dongle_is_named(model: &str) {
    let dongle = |heard: &[u8]| match heard.ends_with(b"SKVER\r\n") {
        true => &b"SKVER\r\nEVER 1.2.10\r\nOK\r\n"[..],
        false => b"",
    };
    let error = open_on(model, dongle).await;
    let remedy = match cfg!(feature = "skstack") {
        true => "start the URL with skstack:",
        false => "SKSTACK dongle",
    };
    assert_says(&error, ErrorKind::InvalidConfig, remedy);
}

async fn another_vendors_modem_is_named(model: &str) {
    for other in MODELS.iter().filter(|other| !other.starts_with(model)) {
        let (_bench, _, mut station) = stations(other);
        let found = std::mem::replace(&mut station.config.modem.vendor, model.into());
        let (outcome, _) = timed(station.opener().open(&station.config)).await;
        let remedy = format!("start the URL with {found}:");
        assert_says(&outcome.unwrap_err(), ErrorKind::InvalidConfig, &remedy);
    }
}

async fn firmware_for_another_standard_is_named(_: &str) {
    let bench = Bench::start();
    let station = bench.add("plcsuite-prime", Role::Device);
    let (outcome, _) = timed(station.opener().open(&station.config)).await;
    assert_says(&outcome.unwrap_err(), ErrorKind::Unsupported, "PRIME");
}

async fn a_modem_in_its_fatal_state_is_not_called_garbage(model: &str) {
    let (_bench, _, station) = stations(model);
    station.sim.fault(meshmodem::sim::Fault::Fatal);
    let mut config = station.config.clone();
    config.recovery = false;
    let (outcome, _) = timed(station.opener().open(&config)).await;
    assert_says(&outcome.unwrap_err(), ErrorKind::Timeout, "cycle its power");
}

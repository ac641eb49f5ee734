//! Configuration, state, capture and peers files. The input's first byte says which it is.

use std::collections::BTreeSet;
use std::io::Read;

use meshmodem::driver::{Context, Direction, Tap};
use meshmodem::link::capture::{Capture, Recording};
use meshmodem::state::{MemoryStore, Store};
use meshmodem::{Config, Opener};

use crate::input::Input;
use crate::{Seeds, Vendor, assert_printable, paused};

pub fn check(input: &[u8]) {
    let mut input = Input(input);
    input.pick(&[configuration, state, capture, peers])(input.0);
}

/// Every driver takes it, or refuses it in one line.
fn configuration(file: &[u8]) {
    match Config::parse(&String::from_utf8_lossy(file)) {
        // The driver would read whatever file the fuzzer names.
        Ok(config) if config.options.path("firmware").is_some() => {}
        Ok(config) => {
            for driver in Opener::new().drivers() {
                let outcomes = [config.check_keys(driver.keys()), driver.validate(&config)];
                (outcomes.into_iter().filter_map(Result::err)).for_each(assert_printable);
            }
        }
        Err(error) => assert_printable(error),
    }
}

/// State that is taken is taken again once it has been saved.
fn state(file: &[u8]) {
    paused(async {
        let (config, store) = (Config::new("usi+sim:").unwrap(), MemoryStore::default());
        let load = || Context::new(config.clone(), Box::new(store.clone()));
        store.save(file).await.unwrap();
        match load().await {
            Ok(context) => {
                let change = context
                    .saved
                    .commit(|stored| stored.kicked.insert(1.into()));
                change.await.unwrap();
                let stored = |context: Context| context.saved.read(Clone::clone);
                assert_eq!(stored(load().await.unwrap()), stored(context));
            }
            Err(error) => assert_printable(error),
        }
    });
}

/// Reading ends, at the first error if there is one.
fn capture(file: &[u8]) {
    let frames = Recording::new(file).into_iter().flatten();
    assert!(frames.skip_while(Result::is_ok).count() <= 1);
}

/// No device is listed twice, and a refusal is one line.
fn peers(file: &[u8]) {
    match meshmodem::config::parse_peers_file(file, &[]) {
        Ok(peers) => {
            let addresses: BTreeSet<_> = peers.iter().map(|peer| peer.eui64).collect();
            assert_eq!(addresses.len(), peers.len());
        }
        Err(error) => assert_printable(error),
    }
}

pub fn seeds() -> Seeds {
    let (mut reader, writer) = std::io::pipe().unwrap();
    let (capture, mut captured) = (Capture::new(writer).unwrap(), vec![2]);
    let frame = &meshmodem::usi::wire::Wire::vectors()[0].frame;
    capture.frame("usi", Direction::Modem, frame, "a frame");
    capture.packet(Direction::Host, &crate::ipv6::seeds()[0]);
    drop(capture);
    reader.read_to_end(&mut captured).unwrap();

    let state = include_bytes!("../../crates/meshmodem-core/tests/core/state-1.json");
    let mut seeds = vec![captured, [&[1], &state[..]].concat()];
    seeds.push(b"\x03Title\nEUI-64;name;psk\r\n\"0200000000000002\";\x8e\x52;\n".into());
    for driver in Opener::new().drivers() {
        for key in driver.keys().iter().chain(&["baud", "band", "timeout"]) {
            let url = format!("{}+tcp://localhost:1?{key}=1", driver.name());
            let file = crate::driver::configuration(&url, meshmodem::Role::Coordinator, 1.into());
            seeds.push([&[0], file.as_bytes()].concat());
        }
    }
    seeds
}

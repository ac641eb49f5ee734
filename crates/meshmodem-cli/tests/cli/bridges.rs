//! TCP bridges that do not pass plain bytes.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread::JoinHandle;

use crate::lab::{Ended, Lab};

/// What ser2net sends first in its Telnet mode: WILL and DO for "suppress go ahead".
const NEGOTIATION: &[u8] = b"\xff\xfb\x03\xff\xfd\x03";

/// Runs `line`, in which ADDRESS stands for a bridge that does `act` with its first connection.
/// It returns what the bridge was sent afterwards.
fn through(line: &str, act: impl FnOnce(&mut TcpStream) + Send + 'static) -> (Ended, Vec<u8>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let bridge: JoinHandle<Vec<u8>> = std::thread::spawn(move || {
        let (mut host, mut written) = (listener.accept().unwrap().0, Vec::new());
        drop(listener);
        act(&mut host);
        _ = host.read_to_end(&mut written);
        written
    });
    let ended = Lab::new().run(&line.replace("ADDRESS", &address));
    (ended, bridge.join().unwrap())
}

fn await_request(host: &mut TcpStream) {
    host.read_exact(&mut [0]).unwrap();
}

fn hang_up(host: &mut TcpStream, words: &[u8]) {
    host.write_all(words).unwrap();
    host.shutdown(Shutdown::Write).unwrap();
}

#[test]
fn telnet_is_named_before_anything_is_written() {
    for (line, banner) in [
        ("-m plcsuite+tcp://ADDRESS?timeout=0.1 info", ""),
        ("-m auto+tcp://ADDRESS info", "Welcome to port 1\r\n"),
        ("probe tcp://ADDRESS", ""),
    ] {
        let opening = [banner.as_bytes(), NEGOTIATION].concat();
        let (ended, written) = through(line, move |host| host.write_all(&opening).unwrap());
        assert!(ended.err.contains("accepter: tcp,"), "{ended:?}");
        ended.fails(1, "speaks Telnet");
        assert_eq!(written, b"");
    }
}

#[test]
fn telnet_is_named_when_it_waits_for_the_first_request() {
    let (ended, _) = through("-m j11+tcp://ADDRESS?timeout=0.5 info", |host| {
        await_request(host);
        host.write_all(NEGOTIATION).unwrap();
    });
    ended.fails(1, "speaks Telnet");
}

#[test]
fn the_last_words_of_a_bridge_are_quoted_and_escaped() {
    let words = b"Device open failure: \x1b[1m\"/dev/ttyUSB0\" not found\r\n";
    let quoted = r#"saying "Device open failure: \u{1b}[1m\"/dev/ttyUSB0\" not found""#;
    for line in ["-m usi+tcp://ADDRESS info", "probe tcp://ADDRESS"] {
        through(line, |host| hang_up(host, words))
            .0
            .fails(1, quoted);
        let later = |host: &mut TcpStream| {
            await_request(host);
            hang_up(host, words);
        };
        through(line, later).0.fails(1, quoted);
    }
}

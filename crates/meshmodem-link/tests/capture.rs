//! Captures that users have stored.
#![cfg(test)]

use std::time::Duration;

use meshmodem_link::capture::{Recorded, Recording};
use meshmodem_wire::{Direction, parse_hex};

/// Format 1, which every release must open: an emulated J11 joins, and has a datagram echoed. The
/// expected values are those that `tshark` shows.
const FORMAT_1: &[u8] = include_bytes!("capture-1.pcapng");

#[test]
fn format_1_opens_whole() {
    let frames: Result<Vec<Recorded>, _> = Recording::new(FORMAT_1).unwrap().collect();
    let frames = frames.unwrap();
    assert_eq!(frames.len(), 35);
    assert!(frames.iter().all(|frame| frame.vendor == "j11"));

    let (first, last) = (&frames[0], &frames[34]);
    assert_eq!((first.from, last.from), (Direction::Host, Direction::Modem));
    assert_eq!(first.time, Duration::new(1_797_757_746, 261_888_000));
    assert_eq!(first.bytes, parse_hex("d0ea83fc006b000403a80000").unwrap());
    assert_eq!(first.comment, "Get Version Information.request {}");
    assert!(last.bytes.ends_with(b"hello"));
}

#[test]
fn a_cut_capture_gives_its_whole_frames_and_then_an_error() {
    let cut = &FORMAT_1[..FORMAT_1.len() - 1];
    let mut read: Vec<_> = Recording::new(cut).unwrap().collect();
    let error = read.pop().unwrap().unwrap_err();
    assert!(error.to_string().contains("cut short"), "{error}");
    assert_eq!(read.iter().flatten().count(), 35);
}

//! Firmware files. Each input is offered to both vendors' parsers.

use meshmodem::cpx3::wire::firmware::{Firmware, Segment};
use meshmodem::plcsuite::wire::firmware::Image;
use meshmodem::plcsuite::wire::{Dialect, Wire};
use meshmodem_wire::Packet;

use crate::{Seeds, assert_printable};

pub fn check(input: &[u8]) {
    cpx3(input);
    cpx3(&with_table_checksum(input).unwrap_or_default());
    plcsuite(input);
    plcsuite(&records(input));
}

/// A file that is taken can be built again.
fn cpx3(file: &[u8]) {
    match Firmware::parse(file) {
        Ok(firmware) => {
            let again = Firmware::build(firmware.segments()).unwrap();
            assert_eq!(Firmware::parse(&again), Ok(firmware));
        }
        Err(error) => assert_printable(error),
    }
}

fn with_table_checksum(file: &[u8]) -> Option<Vec<u8>> {
    let body = file.get(16..)?;
    let table = body.get(..usize::from(u16::from_le_bytes(*body.first_chunk()?)))?;
    let sum: u32 = table.iter().copied().map(u32::from).sum();
    Some([&file[..12], &(!sum).to_le_bytes(), body].concat())
}

/// Every request of a file that is taken can be sent, and together they hold the same file.
fn plcsuite(file: &[u8]) {
    let image = match Image::parse(file) {
        Ok(image) => image,
        Err(error) => return assert_printable(error),
    };
    let mut sent = Vec::new();
    for request in image.requests() {
        let packet = Packet::<Wire>::new(request.clone());
        packet.encode(&Dialect::default()).unwrap();
        sent.extend(request.srec.iter().flatten());
        if let Some(block) = &request.block {
            sent.extend(block.address.to_le_bytes());
            sent.extend(block.length.to_le_bytes());
            sent.extend(&block.data);
        }
    }
    assert_eq!(image.requests()[0].file_length, Some(sent.len() as u32));
    assert_eq!(Image::parse(&sent), Ok(image));
}

/// S-records with valid counts and checksums, of parts that each start with the type.
fn records(input: &[u8]) -> Vec<u8> {
    let lines = crate::input::split(input).map(|mut part| {
        let (kind, body) = (part.byte() % 10, part.take(254));
        let count = body.len() as u8 + 1;
        let sum = body.iter().copied().fold(count, u8::wrapping_add);
        format!("S{kind}{count:02X}{}{:02X}\n", hex::encode(body), !sum)
    });
    lines.collect::<String>().into()
}

pub(crate) fn boot_file() -> Vec<u8> {
    let segments = [(0x100, vec![1, 2, 3]), (0x2000, vec![0x7e; 40])];
    Firmware::build(&segments.map(|(at, data)| Segment::new(at, data).unwrap())).unwrap()
}

pub fn seeds() -> Seeds {
    let parts = [&[0, 0, 0][..], &[1, 0, 16, 1, 2], &[5, 0, 1], &[9, 0, 0]];
    let parts = crate::input::join(&parts.map(Vec::from));
    let blocks = [0x00, 0x80, 0x3e, 0x00, 2, 0, 1, 2, 3, 4].repeat(2);
    vec![boot_file(), records(&parts), parts, blocks]
}

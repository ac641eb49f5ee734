//! Files that wrap what `decode` reads: gzip is unpacked, and other formats are named.

use std::io::{self, BufRead, Read};

use flate2::bufread::MultiGzDecoder;

use crate::failure::{Failure, Outcome};

pub fn is_gzip(start: &[u8]) -> bool {
    start.starts_with(b"\x1f\x8b\x08")
}

/// The content of a gzip file.
pub struct Gunzip<R>(MultiGzDecoder<R>);

impl<R: BufRead> Gunzip<R> {
    pub fn new(input: R) -> Self {
        Self(MultiGzDecoder::new(input))
    }
}

impl<R: BufRead> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            let message = format!("the gzip file is cut short or damaged: {error}");
            io::Error::new(io::ErrorKind::InvalidData, message)
        })
    }
}

/// Refuses input that starts like a file of another format, which would pass for raw bytes.
pub fn refuse_other_formats(start: &[u8]) -> Outcome {
    let format = match start {
        [0xd4, 0xc3, 0xb2, 0xa1, ..]
        | [0x4d, 0x3c, 0xb2, 0xa1, ..]
        | [0xa1, 0xb2, 0xc3, 0xd4, ..]
        | [0xa1, 0xb2, 0x3c, 0x4d, ..] => {
            return Err(Failure::failed(format_args!(
                "this is a classic pcap file, and only the pcapng of --capture is read: {EXTRACT}"
            )));
        }
        [b'P', b'K', 3, 4, ..] => "zip",
        [0xfd, b'7', b'z', b'X', ..] => "xz",
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "zstd",
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => "bzip2",
        [b'7', b'z', 0xbc, 0xaf, ..] => "7z",
        _ if is_gzip(start) => "gzip",
        _ if start.get(257..262) == Some(b"ustar") => "tar",
        _ => return Ok(()),
    };
    Err(Failure::failed(format_args!(
        "this is packed with {format}: unpack it first, or give --input raw for plain bytes"
    )))
}

/// How to get the bytes out of another program's capture.
pub const EXTRACT: &str = "pipe `tshark -r FILE -T fields -e tcp.payload` into decode, \
    or use `-e data.data` if it is not of a TCP bridge";

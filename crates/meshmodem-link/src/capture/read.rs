//! Reading the serial frames of a capture.

use std::fmt;
use std::io::{self, Read};
use std::time::Duration;

use meshmodem_core::driver::Direction;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{Block, PcapNgReader};

use super::{INBOUND, SERIAL};

/// The largest block, far above any that we write.
const MAX_BLOCK: usize = 1 << 20;

/// A serial frame of a capture.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recorded {
    /// The protocol.
    pub vendor: String,
    /// Who sent it.
    pub from: Direction,
    /// When it was sent, as the time since the Unix epoch.
    pub time: Duration,
    /// The frame as it was on the line, with secrets zeroed. It is empty for a damaged frame.
    pub bytes: Vec<u8>,
    /// Its decoding, or what the damage was.
    pub comment: String,
}

/// The serial frames of a capture, read one at a time. It ends after its first error.
pub struct Recording<R: Read>(Option<PcapNgReader<R>>);

impl<R: Read> Recording<R> {
    /// Starts reading a capture.
    pub fn new(input: R) -> io::Result<Self> {
        PcapNgReader::with_capacity(input, MAX_BLOCK)
            .map(|reader| Self(Some(reader)))
            .map_err(damaged)
    }
}

fn damaged(error: impl fmt::Display) -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        format!("the capture is cut short or damaged: {error}"),
    )
}

impl<R: Read> Iterator for Recording<R> {
    type Item = io::Result<Recorded>;

    fn next(&mut self) -> Option<Self::Item> {
        let error = loop {
            match self.0.as_mut()?.next_block()? {
                Ok((Block::EnhancedPacket(packet), state)) => {
                    let interface = state.interfaces().get(packet.interface_id as usize);
                    if let Some(vendor) = interface.and_then(vendor_of) {
                        return Some(Ok(recorded(vendor, packet)));
                    }
                }
                Ok(_) => {}
                Err(error) => break damaged(error),
            }
        };
        self.0 = None;
        Some(Err(error))
    }
}

fn vendor_of<'a>(interface: &'a InterfaceDescriptionBlock<'_>) -> Option<&'a str> {
    interface.options.iter().find_map(|option| match option {
        InterfaceDescriptionOption::IfName(name) => name.strip_prefix(SERIAL),
        _ => None,
    })
}

fn recorded(vendor: &str, packet: EnhancedPacketBlock<'_>) -> Recorded {
    let (mut from, mut comment) = (Direction::Host, String::new());
    for option in packet.options {
        match option {
            EnhancedPacketOption::Flags(flags) if flags & 0b11 == INBOUND => {
                from = Direction::Modem
            }
            EnhancedPacketOption::Common(CommonOption::Comment(text)) => {
                comment = text.into_owned()
            }
            _ => {}
        }
    }
    Recorded {
        vendor: vendor.to_owned(),
        from,
        time: packet.timestamp,
        bytes: packet.data.into_owned(),
        comment,
    }
}

impl<R: Read> fmt::Debug for Recording<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Recording")
    }
}

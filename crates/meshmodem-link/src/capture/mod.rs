//! Captures: pcapng files for Wireshark, for bug reports and for replay.
//!
//! Format 1 has two kinds of interface. `serial:VENDOR`, of link type USER0, holds one serial
//! frame in each packet, with its direction in the flags (inbound is from the modem) and its
//! decoding as the comment. Secrets are zeroed under a fresh checksum. A damaged frame is a packet
//! without bytes, since they could hold a key. `mesh`, of link type IPV6, holds the mesh's packets.

mod read;
mod replay;
mod write;

pub use read::{Recorded, Recording};
pub use replay::Replay;
pub use write::Capture;

/// How every pcapng file starts.
pub const MAGIC: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];

/// What the name of a serial interface starts with.
const SERIAL: &str = "serial:";
/// The directions in a packet's flags.
const INBOUND: u32 = 1;
const OUTBOUND: u32 = 2;

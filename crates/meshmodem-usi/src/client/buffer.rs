//! What fits the firmware's serial buffers. It drops a longer frame without a word.

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_wire::framing::flagged::{ESCAPE, FLAG};

/// The flags around a frame.
const FLAGS: usize = 2;
/// Header, message id, LQI, length and check of a data indication.
const INDICATION_OVERHEAD: usize = 8;
/// The vendor's serial layer sent a frame of 1,020 bytes from a buffer of 1,024, and none of 1,022.
const OUTPUT_RESERVE: usize = 4;
/// IPv6's minimum MTU, which is G3's.
const MTU: usize = 1280;

/// The size in bytes of each of the two serial buffers that the firmware was built with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SerialBuffer(pub u16);

impl SerialBuffer {
    /// The size in Microchip's example builds.
    pub const STOCK: Self = Self(1024);

    /// The longest IPv6 packet that passes in both directions, even if every byte is escaped.
    pub fn max_packet(self) -> usize {
        // The way out is the narrower one, although a request has two more bytes.
        let escaped = usize::from(self.0).saturating_sub(OUTPUT_RESERVE + FLAGS);
        (escaped / 2).saturating_sub(INDICATION_OVERHEAD).min(MTU)
    }

    /// Refuses a frame that the modem would drop. Neither flags nor escapes take room on the way in.
    pub(super) fn check_frame(self, frame: &[u8]) -> Result<()> {
        let stored = frame.iter().filter(|byte| ![FLAG, ESCAPE].contains(byte));
        self.check("frame", stored.count(), self.0.into())
    }

    /// Refuses a packet that this modem, or one like it at the far end, might drop.
    pub(super) fn check_packet(self, packet: &[u8]) -> Result<()> {
        self.check("packet", packet.len(), self.max_packet())
    }

    fn check(self, what: &str, length: usize, limit: usize) -> Result<()> {
        if length <= limit {
            return Ok(());
        }
        let message = format!(
            "a {what} of {length} bytes is over the {limit} that serial buffers of {} allow: \
             send less, or set serial_buffer if the firmware has larger ones",
            self.0
        );
        Err(Error::new(ErrorKind::TooLarge, message))
    }
}

impl Default for SerialBuffer {
    fn default() -> Self {
        Self::STOCK
    }
}

//! What a dongle can hold and carry.

/// The most bytes in a datagram.
pub const MAX_PAYLOAD: usize = 1232;
/// The longest line: a datagram in hexadecimal, behind its addresses and ports.
pub const MAX_LINE: usize = 2 * MAX_PAYLOAD + 256;
/// The port of ECHONET Lite, which has the first handle from the start.
pub const ECHONET_PORT: u16 = 3610;
/// The port of PANA, which has the second handle.
pub const PANA_PORT: u16 = 716;
/// The ports that no socket can have.
pub const RESERVED_PORTS: [u16; 2] = [PANA_PORT, 0xffff];
/// How many handles are left for other ports.
pub const FREE_HANDLES: usize = 4;

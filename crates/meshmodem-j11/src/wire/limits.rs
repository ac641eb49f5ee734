//! What the module can hold and carry.

use core::time::Duration;

/// The longest frame, with its header (section 2.10.1).
pub const MAX_FRAME: usize = 1361;
/// The most bytes in a datagram or a ping (section 3.2.3.3).
pub const MAX_PAYLOAD: usize = 1232;
/// How many of a datagram's first bytes a report about it repeats (section 3.2.3.3).
pub const MAX_OVERVIEW: usize = 5;
/// The most devices in the module's list, a smart meter included (appendix C.1).
pub const MAX_DEVICES: usize = 17;
/// The most sleeping devices (section 3.3.1.5).
pub const MAX_SLEEP_DEVICES: usize = 4;
/// The most beacons reported for one channel (section 3.2.3.4).
pub const MAX_BEACONS: usize = 20;

/// The most UDP ports that the host can have open (section 3.2.3.1).
pub const MAX_PORTS: usize = 10;
/// The port of PANA.
pub const PANA_PORT: u16 = 716;
/// The port of mesh link establishment.
pub const MLE_PORT: u16 = 19788;
/// The port of the OTA client, which is reserved only while that runs.
pub const OTA_PORT: u16 = 31941;
/// The ports that the module keeps for itself (section 3.2.3.1).
pub const RESERVED_PORTS: [u16; 3] = [PANA_PORT, MLE_PORT, OTA_PORT];

/// The most packets that wait for sleeping devices; fragments count singly (appendix D.1).
pub const INDIRECT_QUEUE_PACKETS: usize = 8;
/// The most bytes that wait for sleeping devices.
pub const INDIRECT_QUEUE_BYTES: usize = 1232;
/// How long they wait, counted from the first.
pub const INDIRECT_QUEUE_LIFETIME: Duration = Duration::from_secs(300);
/// How long the initial connection mode lasts (section 3.3.3.3).
pub const INITIAL_MODE_LIFETIME: Duration = Duration::from_secs(180);
/// The most that may be sent in an hour, preambles included (appendix G.2).
// Assumed: the document's 4.5 MB are decimal.
pub const HOURLY_BYTES: usize = 4_500_000;

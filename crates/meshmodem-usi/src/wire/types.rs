//! The values that several groups of messages hold.

use meshmodem_wire::{Eui64, ShortAddress, codes, numbers, record};

codes! {
    /// The frequency band.
    pub struct Band(u8) {
        /// CENELEC A.
        CENELEC_A = 0,
        /// CENELEC B.
        CENELEC_B = 1,
        /// FCC.
        FCC = 2,
        /// ARIB.
        ARIB = 3,
        /// No power line, only the radio.
        RF_ONLY = 255,
    }

    /// The medium on which a neighbour is heard.
    pub struct Media(u8) {
        /// The power line.
        PLC = 0,
        /// The radio.
        RF = 1,
    }

    /// A frame's priority in channel access (ITU-T G.9903).
    pub struct Qos(u8) {
        /// Normal priority.
        NORMAL = 0,
        /// High priority.
        HIGH = 1,
    }

    /// How a MAC frame is protected.
    pub struct SecurityLevel(u8) {
        /// Not at all.
        NONE = 0,
        /// Encrypted, with a 32-bit integrity code.
        ENC_MIC_32 = 5,
    }
}

numbers! {
    /// The host's number for a transmission, which its confirm repeats.
    pub struct Handle(u8);
    /// The slot of a group key.
    pub struct KeyIndex(u8);
    /// The cost of a route; lower is better.
    pub struct RouteCost(u16);
}

/// A MAC address behind its size.
#[record(tag = u8)]
#[derive(Copy, Hash)]
pub enum Address {
    /// The frame has no such address, as the sniffer may find.
    #[wire(tag = 0)]
    Absent,
    /// A 16-bit address.
    #[wire(tag = 2)]
    Short(ShortAddress),
    /// A 64-bit address. Assumed: most significant octet first.
    #[wire(tag = 8)]
    Extended(Eui64),
}

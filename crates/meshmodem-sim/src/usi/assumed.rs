//! What the Microchip driver assumes, and what the modem does instead when that is contradicted.

crate::assumption::assumptions! {
    /// The band information gives each band the number that Initialize has for the next one.
    BAND_NUMBERING = "band-numbering";
    /// Opening the stack takes 15 seconds.
    TIME_LIMITS = "time-limits";
    /// The stack has one packet buffer, a large one.
    PACKET_BUFFERS = "packet-buffers";
    /// The firmware has only the attributes that the standards define, besides its EUI-64, and
    /// refuses to set a join wait, a hop limit, a context, a default route or a message timeout.
    OPTIONAL_ATTRIBUTES = "optional-attributes";
}

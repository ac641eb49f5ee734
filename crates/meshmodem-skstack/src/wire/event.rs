//! The numbered events.

use core::net::Ipv6Addr;

use meshmodem_wire::{codes, message};

use super::words::{hex_words, optional, word};
use super::{Keyword, Side};

codes! {
    /// What has happened.
    pub struct EventCode(u8) {
        /// A neighbour solicitation has come.
        NEIGHBOR_SOLICITATION = 0x01,
        /// A neighbour advertisement has come.
        NEIGHBOR_ADVERTISEMENT = 0x02,
        /// A ping has come.
        ECHO_REQUEST = 0x05,
        /// An energy scan is done, and its levels follow.
        ENERGY_SCAN_DONE = 0x1f,
        /// A beacon has come, and its description follows.
        BEACON = 0x20,
        /// A datagram of the host or of PANA has been dealt with.
        TRANSMISSION_DONE = 0x21,
        /// An active scan is done.
        SCAN_DONE = 0x22,
        /// Authentication has failed, for whatever reason.
        AUTHENTICATION_FAILED = 0x24,
        /// Authentication has succeeded, for the first time or again.
        AUTHENTICATED = 0x25,
        /// The peer asks to end the session.
        TERMINATION_REQUESTED = 0x26,
        /// The session has ended.
        TERMINATED = 0x27,
        /// The peer did not answer the request to end the session, which has ended all the same.
        TERMINATION_UNANSWERED = 0x28,
        /// The session's lifetime is over. A device now renews it, and has not lost it.
        SESSION_EXPIRED = 0x29,
        /// The hour's transmit time is used up, and nothing is sent.
        TRANSMIT_LIMIT_REACHED = 0x32,
        /// Sending is possible again.
        TRANSMIT_LIMIT_LIFTED = 0x33,
        /// The dongle has woken from sleep.
        AWAKE = 0xc0,
    }

    /// How a transmission has ended.
    pub struct TransmitResult(u8) {
        /// It was sent, and acknowledged unless it is a multicast.
        SENT = 0x00,
        /// The channel was busy, nobody acknowledged it, or the transmit-time limit is in force.
        FAILED = 0x01,
        /// A neighbour solicitation went instead. The datagram follows if that is answered.
        SOLICITING = 0x02,
    }
}

hex_words!(EventCode: 2, TransmitResult: 2);

/// Something has happened.
#[message(name = "EVENT", section = "Events", id = Keyword("EVENT"))]
pub struct Event {
    /// What.
    #[wire(with = word)]
    pub code: EventCode,
    /// The peer's address, or during a scan the dongle's own.
    #[wire(with = word)]
    pub address: Ipv6Addr,
    /// The side, which only a dual stack has.
    #[wire(with = optional)]
    pub side: Option<Side>,
    /// The result of a transmission.
    #[wire(with = optional)]
    pub result: Option<TransmitResult>,
}

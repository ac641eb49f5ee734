//! The dongle's registers as attributes. An id is the register's number, so `modem:0x16` is S16.

use alloc::vec::Vec;

use meshmodem_wire::attribute::Layout::{Bool, Bytes, U8, U16, U32};
use meshmodem_wire::attribute::{Layer, Row};
use meshmodem_wire::{PanId, catalogue};

catalogue! {
    static COMMON: Layer::Modem = [
        /// The radio channel. It follows `channel`, or the network.
        0x02 => CHANNEL: u8 = "channel", U8, range(33, 60), read_only(), volatile();
        /// The PAN id, which is 0xffff until the dongle has been in a network.
        0x03 => PAN_ID: PanId = "panId", U16, read_only(), volatile();
        /// The counter of the next encrypted frame.
        0x07 => FRAME_COUNTER: u32 = "frameCounter", U32, read_only(), volatile();
        /// The last eight characters of the Route-B id. It follows the credentials.
        0x0a => PAIRING_ID: Vec<u8> = "pairingId", Bytes(8), read_only(), secret(), volatile();
        /// Whether scans are answered, as a coordinator does.
        0x15 => ANSWERS_BEACON_REQUESTS: bool = "answersBeaconRequests", Bool, read_only(), volatile();
        /// How long a session lasts that this coordinator grants. A device renews it after 80% of that.
        0x16 => PANA_SESSION_LIFETIME: u32 = "panaSessionLifetime", U32, unit("s"), range(60, 4_294_967_295);
        /// Whether a device renews its session, and a coordinator lets it expire, without the host.
        0x17 => PANA_AUTO_RENEWAL: bool = "panaAutoRenewal", Bool, default(1);
        /// Whether pings that are not encrypted are answered.
        0xa1 => ACCEPT_PLAIN_PINGS: bool = "acceptPlainPings", Bool, default(1);
        /// Whether the hour's transmit time is used up, so that nothing is sent.
        0xfb => TRANSMIT_LIMITED: bool = "transmitLimited", Bool, read_only(), volatile();
        /// For how long the dongle has transmitted in all.
        0xfd => TRANSMIT_TIME: u32 = "transmitTime", U32, unit("ms"), read_only(), volatile();
        /// Whether the dongle echoes commands. The driver works either way.
        0xfe => ECHO: bool = "echo", Bool;
        /// Whether the dongle loads a saved channel and PAN id at power-up.
        0xff => AUTOLOAD: bool = "autoload", Bool, read_only();
    ];
}

catalogue! {
    static SINGLE_STACK: Layer::Modem = [
        /// Whether multicasts are encrypted. Only a single stack has it.
        0xa0 => ENCRYPT_MULTICAST: bool = "encryptMulticast", Bool, default(1);
    ];
}

catalogue! {
    static DUAL_STACK: Layer::Modem = [
        /// Whether datagrams come with their signal level. Only a dual stack has it.
        0xa2 => REPORT_SIGNAL: bool = "reportSignal", Bool;
    ];
}

/// Every attribute, of either stack.
pub fn rows() -> impl Iterator<Item = Row> {
    [COMMON, SINGLE_STACK, DUAL_STACK]
        .into_iter()
        .flatten()
        .copied()
}

/// The attributes of one stack.
pub fn rows_for(is_dual_stack: bool) -> impl Iterator<Item = Row> {
    let own = if is_dual_stack {
        DUAL_STACK
    } else {
        SINGLE_STACK
    };
    COMMON.iter().chain(own).copied()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_catalogue_is_consistent() {
        super::Row::check(super::rows()).unwrap();
    }
}

//! The module's settings and states as attributes (sections 2.9 and 3).
//!
//! The module has no attribute ids. An id here is the code of the command that reads the value,
//! then one byte for where the value starts in the response's parameters.

use alloc::vec::Vec;

use meshmodem_wire::attribute::Layout::{Bool, Bytes, Record, U8, U16, U32};
use meshmodem_wire::attribute::{Layer, Layout, Row};
use meshmodem_wire::{Key, PanId, Value, catalogue};

use super::OperationMode;

const CONNECTION: Layout = Record(&[
    ("eui64", Bytes(8)),
    ("pan_id", U16),
    ("block", U8),
    ("role", U8),
    ("status", U8),
]);
const INTERVALS: Layout = Record(&[("initial", U16), ("maximum", U16)]);
const SLEEP_DEVICE: Layout = Record(&[("eui64", Bytes(8)), ("initial", U16), ("maximum", U16)]);
const DEVICE_PASSWORD: Layout = Record(&[("eui64", Bytes(8)), ("password", Bytes(16))]);

catalogue! {
    static MODULE: Layer::Modem = [
        /// The part played: 1 PAN coordinator, 2 relay, 3 end device, 5 dual. It follows `role`.
        0x010700 => OPERATION_MODE: u8 = "operationMode", U8, range(1, 5), read_only();
        /// Whether a device sleeps, or a coordinator serves those that do. It follows `sleep`.
        0x010701 => HAN_SLEEP: bool = "hanSleep", Bool, read_only();
        /// The radio channel. It follows `channel`, or the network.
        0x010702 => CHANNEL: u8 = "channel", U8, range(4, 17), read_only(), volatile();
        /// The power: 0 for 20 mW, 1 for 10 mW, 2 for 1 mW. Set it outside a network.
        0x010703 => TRANSMISSION_POWER: u8 = "transmissionPower", U8, range(0, 2), default(0);
        /// Whether addresses are resolved by neighbour solicitation. Set it outside a network.
        0x010200 => NEIGHBOR_SOLICITATION: bool = "neighborSolicitation", Bool, default(0);
        /// Whether the serial line uses RTS/CTS. It follows `flow_control`.
        0x010b00 => FLOW_CONTROL: bool = "flowControl", Bool, read_only();
        /// The state of Route B: 1 not started, 2 operating, 3 authenticated.
        0x000101 => ROUTE_B_STATUS: u8 = "routeBStatus", U8, range(1, 3), read_only(), volatile();
        /// The state of the HAN: 1 not started, 2 operating, 3 authenticated.
        0x000102 => HAN_STATUS: u8 = "hanStatus", U8, range(1, 3), read_only(), volatile();
        /// The module's device list.
        ///
        /// Fields: `eui64`, `pan_id`, `block`, `role` and `status`, coded as in section 3.2.1.5.
        0x001102 => CONNECTION_TABLE: Value = "connectionTable", CONNECTION, table(17), read_only(), volatile();
    ];
}

catalogue! {
    static PANA: Layer::Security = [
        /// How often PANA repeats a request. Set it outside a network.
        0x010600 => PANA_RETRANSMISSIONS: u8 = "panaRetransmissions", U8, range(0, 10), default(1);
        /// The HAN's group key.
        0x002800 => HAN_GROUP_KEY: Key = "hanGroupKey", Bytes(16), read_only(), secret(), volatile();
        /// The number of that key.
        0x002810 => HAN_GROUP_KEY_ID: u8 = "hanGroupKeyId", U8, read_only(), volatile();
    ];
}

catalogue! {
    static ACCEPTING: Layer::Modem = [
        /// Whose scans are answered: 1 also those of unpaired devices, for three minutes; 2 not theirs.
        0x002600 => ACCEPTANCE_MODE: u8 = "acceptanceMode", U8, range(1, 2), volatile();
    ];
}

catalogue! {
    static ROOT: Layer::Security = [
        /// How long a group key is kept even if a new one is asked for. Set it outside a network.
        0x001300 => GROUP_KEY_MIN_VALIDITY: u32 = "groupKeyMinValidity", U32, unit("s"), range(0, 3600), default(3600);
        /// After how long the module replaces a group key. Set it outside a network.
        0x001304 => GROUP_KEY_MAX_VALIDITY: u32 = "groupKeyMaxValidity", U32, unit("s"), range(86_400, 2_592_000),
            default(2_592_000);
        /// The devices that may authenticate. It follows `peers`, `admit` and `kick`.
        ///
        /// Fields: `eui64` and `password`.
        0x002d01 => HAN_PASSWORD_TABLE: Value = "hanPasswordTable", DEVICE_PASSWORD, table(17), read_only(), secret(),
            volatile();
    ];
}

catalogue! {
    static ROOT_OF_SLEEPERS: Layer::Security = [
        /// The sleeping devices, with the waits between PANA's retransmissions to each.
        ///
        /// Fields: `eui64`, `initial` and `maximum` (both in seconds).
        0x006701 => SLEEP_DEVICE_TABLE: Value = "sleepDeviceTable", SLEEP_DEVICE, table(4), read_only(), volatile();
    ];
}

catalogue! {
    static MEMBER: Layer::Security = [
        /// How often the message that opens an authentication is repeated. Set it outside a network.
        0x010400 => PANA_INITIATION_RETRANSMISSIONS: u8 = "panaInitiationRetransmissions", U8, range(0, 10), default(4);
        /// How long to wait for a distributed group key to come into use. Set it outside a network.
        0x010900 => GROUP_KEY_UPDATE_WAIT: u16 = "groupKeyUpdateWait", U16, unit("s"), range(300, 65_535), default(300);
        /// The module's own password. It follows the credentials.
        0x002d00 => HAN_PASSWORD: Vec<u8> = "hanPassword", Bytes(16), read_only(), secret(), volatile();
    ];
}

catalogue! {
    static SLEEPER: Layer::Security = [
        /// The waits between PANA's retransmissions to this sleeping device. Set it in a network.
        ///
        /// Fields: `initial` and `maximum`, each from 3 to 600 seconds.
        0x006709 => SLEEP_INTERVALS: Value = "sleepIntervals", INTERVALS;
    ];
}

catalogue! {
    static ROUTE_B: Layer::Security = [
        /// The key of the session with the smart meter.
        0x005900 => ROUTE_B_KEY: Key = "routeBKey", Bytes(16), read_only(), secret(), volatile();
        /// The smart meter's PAN id.
        0x005e00 => ROUTE_B_PAN_ID: PanId = "routeBPanId", U16, read_only(), volatile();
    ];
}

/// Every attribute, of whichever operation mode.
pub fn rows() -> impl Iterator<Item = Row> {
    let tables = [
        MODULE,
        PANA,
        ACCEPTING,
        ROOT,
        ROOT_OF_SLEEPERS,
        MEMBER,
        SLEEPER,
        ROUTE_B,
    ];
    tables.into_iter().flatten().copied()
}

/// The attributes that a module has with these initial settings (section 2.8).
pub fn rows_for(mode: OperationMode, han_sleep: bool) -> impl Iterator<Item = Row> {
    let with_sleep = |rows: &'static [Row]| if han_sleep { rows } else { &[] };
    let own = match mode {
        OperationMode::PAN_COORDINATOR => [ACCEPTING, ROOT, with_sleep(ROOT_OF_SLEEPERS), &[]],
        OperationMode::DUAL => [ACCEPTING, ROOT, with_sleep(ROOT_OF_SLEEPERS), ROUTE_B],
        OperationMode::COORDINATOR => [ACCEPTING, MEMBER, &[], &[]],
        _ => [MEMBER, with_sleep(SLEEPER), &[], &[]],
    };
    [MODULE, PANA].into_iter().chain(own).flatten().copied()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_catalogue_is_consistent() {
        super::Row::check(super::rows()).unwrap();
    }
}

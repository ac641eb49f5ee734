//! The attributes of a coordinator's EAP layer (section 7.12).

use meshmodem_g3::attributes::EAP_GMK;
use meshmodem_wire::attribute::{Layer, Layout::*};
use meshmodem_wire::{ShortAddress, Value, catalogue};

use super::entries::CLIENT;

catalogue! {
    /// The EAP attributes (Table 7-19), as the firmware of 2018 has them.
    pub(super) static EAP: Layer::Security = [
        0x00 => EAP_GMK, Bytes(16);
        /// Which group key the coordinator sends with. Setting it sets eapJoinGmkId too.
        0x01 => EAP_ACTIVE_KEY_INDEX: u8 = "eapActiveKeyIndex", U8, range(0, 1), default(0), volatile();
        /// The coordinator's short address, as EAP has it.
        0x02 => EAP_COORD_SHORT_ADDRESS: ShortAddress = "eapCoordShortAddress",
            U16, range(0, 0x7fff), default(0), volatile();
        /// The room in eapClientInfoTable.
        0x03 => EAP_CINFO_TABLE_ENTRIES: u16 = "eapCinfoTableEntries", U16, read_only();
        /// The devices that may or may not join, with their keys.
        ///
        /// Fields: `eui64`, `blocked`, `address` and `psk`. For Route B, `has_identity`,
        /// `identity_length` and `identity` (36 bytes); the firmware of 2022 has `wait` instead.
        0x04 => EAP_CLIENT_INFO_TABLE: Value = "eapClientInfoTable",
            CLIENT, table(2048), erased_by(&[0; 29]), secret(), volatile();
        /// How long a device's join may take.
        0x05 => EAP_JOIN_WAIT_TIME: u16 = "eapJoinWaittimeSec", U16, unit("s"), range(0, 1024), default(180);
        /// Which group key a joining device is given.
        0x06 => EAP_JOIN_GMK_ID: u8 = "eapJoinGmkId", U8, range(0, 1), default(0), volatile();
        /// Whether every join is refused.
        0x07 => EAP_DISABLE_JOIN: bool = "eapDisableJoin", Bool, default(0);
        /// How often authentication is tried again after the keys did not match.
        0x08 => EAP_PSK_RETRY_NUM: u8 = "eapEapPskRetryNum", U8, range(0, 8), default(0);
        /// How long an EAPM-NETWORK request may take.
        0x09 => EAP_NWK_WAIT_TIME: u16 = "eapNwkWaittimeSec", U16, unit("s"), range(0, 1024), default(180);
        /// Whether an entry of eapClientInfoTable is dropped once it has been used.
        0x0a => EAP_ONETIME_CLIENT_INFO: bool = "eapOnetimeClientInfo", Bool, default(0), volatile();
        /// Whether the host is sent the keys of each authentication.
        0x0b => EAP_KEY_IND_ENABLE: bool = "eapKeyIndEnable", Bool, default(0);
        /// The version of the EAP layer.
        0x10 => EAP_SOFT_VERSION: u16 = "eapSoftVersion", U16, read_only();
        /// The EAP layer's counters, indexed as in Table 7-23.
        0x50 => EAP_STATISTICS: u32 = "eapStatistics", U32, table(28), read_only(), default(0), volatile();
    ];
}

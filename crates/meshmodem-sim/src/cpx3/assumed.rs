//! What the CPX3 driver assumes, and what the modem does instead when that is contradicted.

crate::assumption::assumptions! {
    /// G3-GETCONFIG.confirm is 37 bytes longer. That of 2018 then has no known length, and that of
    /// 2022 has the length of 2018.
    CONFIG_LENGTH = "config-length";
    /// The firmware of 2022 ignores a frame that does not have 01 after its opening flag.
    ZERO_AFTER_FLAG = "zero-after-flag";
    /// The firmware of 2018 discards an EAPM-SETCLIENTINFO that goes on after a false extIdFlag.
    WHOLE_CLIENT_INFO = "whole-client-info";
    /// G3-EVENT's parameter is little-endian.
    EVENT_BYTE_ORDER = "event-byte-order";
    /// In the firmware of 2018, an entry of adpGroupTable has a byte of padding before its address.
    NO_PADDING = "no-padding";
    /// The firmware of 2018 does not know SYSTEM-VERSION.
    SYSTEM_VERSION = "system-version";
    /// G3-INIT takes ten seconds.
    TIME_LIMITS = "time-limits";
    /// Only the first ADPM-RESET after G3-INIT sets the attributes to their defaults.
    RESET_RESTORES_DEFAULTS = "reset-restores-defaults";
    /// The requests that a reset ends are confirmed as failed, after the reset's own confirm.
    RESET_ENDS_SILENTLY = "reset-ends-silently";
    /// eapGMK and eapActiveKeyIndex leave macKeyTable and adpActiveKeyIndex as they are.
    EAP_KEYS_REACH_MAC = "eap-keys-reach-mac";
    /// The firmware of 2022 refuses to remove a group key, as that of 2018 does.
    KEY_REMOVAL = "key-removal";
    /// A waiting join looks at its new entry in eapClientInfoTable only some time after the confirm.
    DECLINE_BEFORE_CONFIRM = "decline-before-confirm";
    /// A discovered path has no entry for its destination.
    PATH_LISTS_DESTINATION = "path-lists-destination";
    /// G3-GETCONFIG.confirm gives mode 0 for a channel that is set up.
    CHANNEL_SHOWS_MODE = "channel-shows-mode";
    /// G3-GETCONFIG succeeds before G3-INIT, and gives ADP mode.
    MISSING_CHANNEL_REFUSES = "missing-channel-refuses";
    /// The boot loader asks for the first segment once, and then waits for ever.
    LOADER_ASKS_AGAIN = "loader-asks-again";
}

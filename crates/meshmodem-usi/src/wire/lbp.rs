//! Bootstrapping (LBP): admitting and removing devices, and changing the group key.
//!
//! An EUI-64 travels most significant octet first in all of these.

use meshmodem_wire::{Eui64, Key, PanId, ShortAddress, message};

use super::{AdpJoinConfirm, Id, KeyIndex, timeouts};

/// Whether a frame's payload is a bootstrapping message, whose EAP identities hold the Route-B id.
///
/// G3's command header 40 02 marks one, behind the mesh and fragment headers if it has them.
pub(super) fn is_bootstrapping(payload: &[u8]) -> bool {
    const LONGEST_HEADERS: usize = 12;
    let mut starts = payload.windows(2).take(LONGEST_HEADERS);
    starts.any(|header| header == [0x40, 0x02])
}

/// Puts a device into a network without bootstrapping.
#[message(name = "ADP Force register.request", section = "ADP 61", id = Id::adp(61),
    reply = AdpJoinConfirm, timeout = timeouts::START_UP, answered = reply.is_about(*pan_id))]
pub struct LbpForceRegisterRequest {
    /// The device's extended address.
    pub eui64: Eui64,
    /// Its short address.
    pub short_address: ShortAddress,
    /// The network.
    pub pan_id: PanId,
    /// The slot of the group key.
    pub key_id: KeyIndex,
    /// The group key.
    pub gmk: Key,
}

/// Has the coordinator remove a device. Nothing confirms it.
#[message(name = "ADP Kick.request", section = "ADP 62", id = Id::adp(62), from = Host)]
pub struct LbpKickRequest {
    /// The device's short address.
    pub short_address: ShortAddress,
    /// Its extended address.
    pub eui64: Eui64,
}

/// Has the coordinator take one device through a step of rekeying. Nothing confirms it, but
/// a step that succeeds ends in an [`LbpJoinCompleteIndication`].
#[message(name = "ADP Rekey.request", section = "ADP 63", id = Id::adp(63), from = Host)]
pub struct LbpRekeyRequest {
    /// The device's short address.
    pub short_address: ShortAddress,
    /// Its extended address.
    pub eui64: Eui64,
    /// Whether to hand it the next key, or else tell it to use that key.
    pub distribute: bool,
}

/// Opens or closes the coordinator's rekeying phase. Nothing confirms it.
#[message(name = "ADP Rekey phase.request", section = "ADP 64", id = Id::adp(64), from = Host)]
pub struct LbpRekeyPhaseRequest {
    /// Whether the phase starts, or else ends.
    pub start: bool,
}

/// Has the coordinator itself change to the next key. Nothing confirms it.
#[message(name = "ADP Activate new key.request", section = "ADP 65", id = Id::adp(65), from = Host)]
pub struct LbpActivateNewKeyRequest;

/// A device asks to join. The host must answer with an [`LbpAssignAddressRequest`].
#[message(name = "ADP Join request.indication", section = "ADP 71", id = Id::adp(71))]
pub struct LbpJoinRequestIndication {
    /// The device.
    pub eui64: Eui64,
}

/// Lets a join go on, or declines it. Only a join that succeeds is reported afterwards.
#[message(name = "ADP Assign address.request", section = "ADP 66", id = Id::adp(66), from = Host)]
pub struct LbpAssignAddressRequest {
    /// The device.
    pub eui64: Eui64,
    /// Its address, or [`ShortAddress::BROADCAST`] to decline.
    pub short_address: ShortAddress,
}

/// A device has joined, or has taken a step of rekeying.
#[message(name = "ADP Join complete.indication", section = "ADP 72", id = Id::adp(72))]
pub struct LbpJoinCompleteIndication {
    /// The device. After the step that activates a key it can be another device.
    pub eui64: Eui64,
    /// Its address. After a step of rekeying it can be another device's.
    pub short_address: ShortAddress,
}

/// A device has left.
#[message(name = "ADP Device left.indication", section = "ADP 73", id = Id::adp(73))]
pub struct LbpDeviceLeftIndication {
    /// The address that it had.
    pub short_address: ShortAddress,
}

//! Registering with a PRIME base node and attaching to it (2.3.9, 2.3.10, 2.3.17, 2.3.18).

use alloc::vec::Vec;

use meshmodem_wire::{codes, message, record};

use super::layout::optional_list;
use super::{Eui48, Id, NodeAddress, Status, timeouts};

codes! {
    /// How the node to register with is chosen.
    pub struct RegistrationType(u16) {
        /// By the device.
        AUTOMATIC = 0x0000,
        /// By its subnetwork.
        SNA = 0x0001,
        /// By its address.
        EUI48 = 0x0002,
    }
}

/// Whom to register with.
#[record(tag = RegistrationType, length = u16)]
#[non_exhaustive]
pub enum Registration {
    /// Whomever the device chooses.
    #[wire(tag = RegistrationType::AUTOMATIC)]
    Automatic,
    /// This subnetwork.
    #[wire(tag = RegistrationType::SNA)]
    Sna(Eui48),
    /// This node.
    #[wire(tag = RegistrationType::EUI48)]
    Eui48(Eui48),
    /// Another type or layout, undecoded.
    Other(RegistrationType, Vec<u8>),
}

/// Registers with a PRIME network.
#[message(name = "NETWORK_REGISTER.request", section = "2.3.9", id = Id::NETWORK_REGISTER,
    when = !dialect.is_g3(), reply = NetworkRegisterConfirm, timeout = timeouts::JOIN)]
pub struct NetworkRegisterRequest {
    /// With whom.
    pub registration: Registration,
}

/// Says whether the device has registered. A failure may end after the status.
#[message(name = "NETWORK_REGISTER.confirm", section = "2.3.9", id = Id::NETWORK_REGISTER,
    when = !dialect.is_g3())]
pub struct NetworkRegisterConfirm {
    /// How it ended.
    pub status: Status,
    /// The subnetwork.
    pub sna: Option<Eui48>,
    /// The switch node that it registered through.
    pub eui48: Option<Eui48>,
}

/// Ends the registration, in PRIME's MAC mode.
#[message(name = "NETWORK_UNREGISTER.request", section = "2.3.10", id = Id::NETWORK_UNREGISTER,
    reply = NetworkUnregisterConfirm, timeout = timeouts::DELIVERY)]
pub struct NetworkUnregisterRequest;

status_confirm! {
    /// Says whether the registration has ended.
    NetworkUnregisterConfirm, "NETWORK_UNREGISTER.confirm", "2.3.10", id = Id::NETWORK_UNREGISTER
}

/// Opens an IEC 61334-4-32 session with the base node.
#[message(name = "ATTACH.request", section = "2.3.17", id = Id::ATTACH,
    when = !dialect.is_g3(), reply = PrimeAttachConfirm, timeout = timeouts::JOIN,
    answered = reply.status.repeats(device_identifier, reply.device_identifier.as_ref()))]
pub struct PrimeAttachRequest {
    /// The COSEM logical device name.
    #[wire(prefix = u16)]
    pub device_identifier: Vec<u8>,
}

/// Says whether the session is open. A failure may end after any field.
#[message(name = "ATTACH.confirm", section = "2.3.17", id = Id::ATTACH, when = !dialect.is_g3())]
pub struct PrimeAttachConfirm {
    /// How it ended.
    pub status: Status,
    /// The request's name. Assumed: no padding follows one of odd length.
    #[wire(with = optional_list)]
    pub device_identifier: Option<Vec<u8>>,
    /// The address that the base node gave.
    pub source_address: Option<NodeAddress>,
    /// The base node's address.
    pub base_address: Option<NodeAddress>,
}

/// Closes the IEC 61334-4-32 session.
#[message(name = "DETACH.request", section = "2.3.18", id = Id::DETACH,
    when = !dialect.is_g3(), reply = PrimeDetachConfirm, timeout = timeouts::DELIVERY,
    answered = reply.status.repeats(destination_address, reply.destination_address.as_ref()))]
pub struct PrimeDetachRequest {
    /// The address that the base node gave.
    pub destination_address: NodeAddress,
}

/// Says whether the session is closed.
#[message(name = "DETACH.confirm", section = "2.3.18", id = Id::DETACH, when = !dialect.is_g3())]
pub struct PrimeDetachConfirm {
    /// How it ended.
    pub status: Status,
    /// The request's address, which a failure may leave out.
    pub destination_address: Option<NodeAddress>,
}

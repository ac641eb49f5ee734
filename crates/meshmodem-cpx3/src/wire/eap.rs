//! The EAP layer: a coordinator's bootstrap server (section 7).

use alloc::vec::Vec;

use meshmodem_wire::{Eui64, Key, ShortAddress, codes, message};

use super::fields::Padded;
use super::frame::EAP;
use super::status::confirms;
use super::{DerivedKey, EapAttributeId, ExtId, Handle, KeyIndex, MediaType, Status, timeouts};

codes! {
    /// What EAPM-NETWORK does to a device.
    pub struct NetworkCommand(u8) {
        /// Removes it from the network.
        KICK = 1,
        /// Sends it a group key.
        GMK_TRANSMISSION = 2,
        /// Makes it use a group key.
        GMK_ACTIVATION = 3,
        /// Makes it forget a group key. Only the firmware of 2022 has this.
        GMK_REMOVAL = 4,
    }

    /// Whether a device may join.
    pub struct AccessControl(u8) {
        /// It may.
        PERMITTED = 0,
        /// It may not. Every value but 0 means this.
        BLACKLISTED = 1,
    }
}

/// Resets the EAP layer.
#[message(
    name = "EAPM-RESET.request",
    section = "7.1.1",
    id = EAP.request(0x00),
    reply = EapmResetConfirm,
    timeout = timeouts::SETUP
)]
pub struct EapmResetRequest;

/// Whether the EAP layer was reset.
#[message(name = "EAPM-RESET.confirm", section = "7.1.2", id = EAP.confirm(0x00))]
pub struct EapmResetConfirm {
    /// How it ended.
    pub status: Status,
}

/// Starts serving devices that want to join.
#[message(
    name = "EAPM-START.request",
    section = "7.2.1",
    id = EAP.request(0x01),
    reply = EapmStartConfirm,
    timeout = timeouts::SETUP
)]
pub struct EapmStartRequest;

/// Whether the server was started.
#[message(name = "EAPM-START.confirm", section = "7.2.2", id = EAP.confirm(0x01))]
pub struct EapmStartConfirm {
    /// How it ended.
    pub status: Status,
}

/// Reads an attribute of the EAP layer.
#[message(
    name = "EAPM-GET.request",
    section = "7.3.1",
    id = EAP.request(0x02),
    reply = EapmGetConfirm,
    echoes = [eib_attribute_id, eib_attribute_index]
)]
pub struct EapmGetRequest {
    /// The attribute.
    pub eib_attribute_id: EapAttributeId,
    /// The entry, if the attribute is a table.
    pub eib_attribute_index: u16,
}

/// The value of an attribute of the EAP layer.
#[message(name = "EAPM-GET.confirm", section = "7.3.2", id = EAP.confirm(0x02))]
pub struct EapmGetConfirm {
    /// How it ended.
    pub status: Status,
    /// The attribute.
    pub eib_attribute_id: EapAttributeId,
    /// The entry, if the attribute is a table.
    pub eib_attribute_index: u16,
    /// The value, padded with zeros to 66 bytes.
    #[wire(size = 66, secret = eib_attribute_id.is_secret())]
    pub eib_attribute_value: Vec<u8>,
}

/// Writes an attribute of the EAP layer.
#[message(
    name = "EAPM-SET.request",
    section = "7.4.1",
    id = EAP.request(0x03),
    reply = EapmSetConfirm,
    echoes = [eib_attribute_id, eib_attribute_index]
)]
pub struct EapmSetRequest {
    /// The attribute.
    pub eib_attribute_id: EapAttributeId,
    /// The entry, if the attribute is a table.
    pub eib_attribute_index: u16,
    /// The value. Encoding and decoding both pad it with zeros to 66 bytes.
    #[wire(with = Padded::<66>, secret = eib_attribute_id.is_secret())]
    pub eib_attribute_value: Vec<u8>,
}

/// Whether an attribute of the EAP layer was written.
#[message(name = "EAPM-SET.confirm", section = "7.4.2", id = EAP.confirm(0x03))]
pub struct EapmSetConfirm {
    /// How it ended.
    pub status: Status,
    /// The attribute.
    pub eib_attribute_id: EapAttributeId,
    /// The entry, if the attribute is a table.
    pub eib_attribute_index: u16,
}

/// Removes or rekeys a device.
#[message(
    name = "EAPM-NETWORK.request",
    section = "7.5.1",
    id = EAP.request(0x04),
    reply = EapmNetworkConfirm,
    timeout = timeouts::BOOTSTRAP,
    echoes = [req_handle, extended_address]
)]
pub struct EapmNetworkRequest {
    /// The group key, when rekeying.
    pub gmk_id: KeyIndex,
    /// What to do.
    pub cmd_id: NetworkCommand,
    /// Repeated in the confirm.
    pub req_handle: Handle,
    /// The device.
    pub extended_address: Eui64,
}

/// Whether a device was removed or rekeyed.
#[message(name = "EAPM-NETWORK.confirm", section = "7.5.2", id = EAP.confirm(0x04))]
pub struct EapmNetworkConfirm {
    /// How it ended.
    pub status: Status,
    /// The request's handle.
    pub req_handle: Handle,
    /// The device.
    pub extended_address: Eui64,
}

/// Enters a device in eapClientInfoTable, or takes it out.
#[message(
    name = "EAPM-SETCLIENTINFO.request",
    section = "7.6.1",
    id = EAP.request(0x05),
    reply = EapmSetClientInfoConfirm,
    echoes = [extended_address]
)]
pub struct EapmSetClientInfoRequest {
    /// False takes it out, and then only its address counts.
    pub valid_flag: bool,
    /// The device.
    pub extended_address: Eui64,
    /// Whether it may join.
    pub access_control: AccessControl,
    /// The address that it will be given.
    pub network_address: ShortAddress,
    /// Its pre-shared key.
    pub psk: Key,
    /// True on Route B, and only there. Not in the firmware of 2022.
    #[wire(when = !dialect.is_2022())]
    pub ext_id_flag: Option<bool>,
    /// Its identity on Route B, else empty. Not in the firmware of 2022. Table 7-12 always has it,
    /// and with `None` the message ends before it.
    #[wire(with = optional_identity)]
    pub ext_id: Option<ExtId>,
    /// In the firmware of 2022. Renesas's sample application sets it only with identities.
    #[wire(when = dialect.is_2022())]
    pub wait_flag: Option<bool>,
}

mod optional_identity {
    use meshmodem_wire::{CodecError, Field, Reader, Writer};

    use crate::wire::{Dialect, ExtId};

    pub(super) fn read(
        reader: &mut Reader<'_>,
        dialect: &Dialect,
    ) -> Result<Option<ExtId>, CodecError> {
        match dialect.is_2022() {
            true => Ok(None),
            false => Field::read(reader, dialect),
        }
    }

    pub(super) fn write(
        identity: &Option<ExtId>,
        writer: &mut Writer<'_>,
        dialect: &Dialect,
    ) -> Result<(), CodecError> {
        match dialect.is_2022() {
            true => Ok(()),
            false => identity.write(writer, dialect),
        }
    }
}

impl EapmSetClientInfoRequest {
    /// An entry that lets a device join a mesh with this address and key, in either dialect.
    pub fn permit(device: Eui64, address: ShortAddress, psk: Key) -> Self {
        Self {
            valid_flag: true,
            extended_address: device,
            access_control: AccessControl::PERMITTED,
            network_address: address,
            psk,
            ext_id_flag: Some(false),
            ext_id: Some(ExtId::default()),
            wait_flag: Some(false),
        }
    }
}

/// Whether the table was changed.
#[message(name = "EAPM-SETCLIENTINFO.confirm", section = "7.6.2", id = EAP.confirm(0x05))]
pub struct EapmSetClientInfoConfirm {
    /// How it ended.
    pub status: Status,
    /// The device.
    pub extended_address: Eui64,
    /// Its place in the table.
    pub attribute_index: u16,
}

/// A device has joined, or has failed to.
#[message(name = "EAPM-NETWORK-JOIN.indication", section = "7.7.1", id = EAP.indication(0x06))]
pub struct EapmNetworkJoinIndication {
    /// How it ended.
    pub status: Status,
    /// The device.
    pub extended_address: Eui64,
    /// Its relay, or the coordinator's own address.
    pub lba_address: ShortAddress,
    /// The medium, in the firmware of 2022.
    #[wire(when = dialect.is_2022())]
    pub media_type: Option<MediaType>,
}

/// A device has left.
#[message(name = "EAPM-NETWORK-LEAVE.indication", section = "7.8.1", id = EAP.indication(0x07))]
pub struct EapmNetworkLeaveIndication {
    /// The device.
    pub extended_address: Eui64,
}

/// A join or an EAPM-NETWORK waits for [`EapmSetClientInfoRequest`], since the device is not
/// listed.
#[message(name = "EAPM-NEWDEVICE.indication", section = "7.9.1", id = EAP.indication(0x08))]
pub struct EapmNewDeviceIndication {
    /// The device.
    pub extended_address: Eui64,
}

/// A device's authentication has derived a key. It needs eapKeyIndEnable.
#[message(name = "EAPM-EAP-KEY.indication", section = "7.10.1", id = EAP.indication(0x09))]
pub struct EapmEapKeyIndication {
    /// The device.
    pub extended_address: Eui64,
    /// The key.
    pub derived: DerivedKey,
}

confirms! {
    EapmResetConfirm,
    EapmStartConfirm,
    EapmGetConfirm,
    EapmSetConfirm,
    EapmNetworkConfirm,
    EapmSetClientInfoConfirm,
}

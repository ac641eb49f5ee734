//! Starting, joining and leaving a G3 network (2.3.9, 2.3.17, 2.3.18).

use core::net::Ipv6Addr;

use meshmodem_wire::{Eui64, PanId, ShortAddress, flags, message};

use super::{Id, Status, timeouts};

/// An attach message with room for both addresses is an indication.
const ATTACH_ADDRESSES: usize = size_of::<Ipv6Addr>() + size_of::<Eui64>();

flags! {
    /// What a device can do (IEEE 802.15.4-2006, Figure 56).
    pub struct CapabilityInfo: u8 {
        /// It can become the coordinator.
        const ALTERNATE_PAN_COORDINATOR = 0x01;
        /// It is a full-function device.
        const FULL_FUNCTION = 0x02;
        /// It runs on mains power.
        const MAINS_POWERED = 0x04;
        /// It listens while idle.
        const RECEIVER_ON_WHEN_IDLE = 0x08;
        /// It can secure frames.
        const SECURITY = 0x40;
        /// It wants a short address.
        const ALLOCATE_ADDRESS = 0x80;
    }
}

/// Starts a G3 network as its coordinator.
///
/// Firmware 7 has been seen to answer with the [`DiscoverConfirm`](super::DiscoverConfirm) of a scan.
#[message(name = "NETWORK_START.request", section = "2.3.9", id = Id::NETWORK_REGISTER,
    when = dialect.is_g3(), reply = NetworkStartConfirm, timeout = timeouts::START)]
pub struct NetworkStartRequest {
    /// The network's id.
    pub pan_id: PanId,
}

/// Says whether the G3 network has started.
#[message(name = "NETWORK_START.confirm", section = "2.3.9", id = Id::NETWORK_REGISTER,
    when = dialect.is_g3())]
pub struct NetworkStartConfirm {
    /// How it ended.
    pub status: Status,
}

/// Joins a G3 network.
#[message(name = "ATTACH.request", section = "2.3.17", id = Id::ATTACH,
    when = dialect.is_g3(), reply = AttachConfirm, timeout = timeouts::JOIN,
    answered = !reply.status.is_success() || reply.pan_id.is_none_or(|joined| joined == *pan_id))]
pub struct AttachRequest {
    /// The network.
    pub pan_id: PanId,
    /// The neighbour to join through. The document calls this field reserved.
    pub lba_address: ShortAddress,
}

/// Says whether the device has joined a G3 network.
#[message(name = "ATTACH.confirm", section = "2.3.17", id = Id::ATTACH,
    when = dialect.is_g3() && payload.len() < ATTACH_ADDRESSES)]
pub struct AttachConfirm {
    /// How it ended.
    pub status: Status,
    /// The address that the coordinator gave, which a failure may leave out.
    pub network_address: Option<ShortAddress>,
    /// The network, which a failure may leave out.
    pub pan_id: Option<PanId>,
}

/// A device has joined this coordinator's network.
#[message(name = "ATTACH.indication", section = "2.3.17", id = Id::ATTACH, when = dialect.is_g3())]
pub struct AttachIndication {
    /// Its IPv6 address: the document's two network addresses together.
    #[wire(with = words)]
    pub network_address: Ipv6Addr,
    /// Its extended address.
    pub extended_address: Eui64,
    /// What it can do.
    pub capability_info: CapabilityInfo,
    _reserved: u8,
}

/// Leaves a G3 network, or as its coordinator removes a device.
#[message(name = "DETACH.request", section = "2.3.18", id = Id::DETACH,
    when = dialect.is_g3(), reply = DetachConfirm, timeout = timeouts::DELIVERY,
    answered = *extended_address == Eui64::default()
        || reply.status.repeats(extended_address, reply.extended_address.as_ref()))]
pub struct DetachRequest {
    /// The device to remove, or all zeros for this one.
    pub extended_address: Eui64,
}

/// Says whether the device has left the G3 network.
#[message(name = "DETACH.confirm", section = "2.3.18", id = Id::DETACH,
    when = dialect.is_g3() && payload.len() != size_of::<Eui64>())]
pub struct DetachConfirm {
    /// How it ended.
    pub status: Status,
    /// The request's address, which a failure may leave out.
    pub extended_address: Option<Eui64>,
}

/// A device has left the G3 network, or this one was removed.
#[message(name = "DETACH.indication", section = "2.3.18", id = Id::DETACH, when = dialect.is_g3())]
pub struct DetachIndication {
    /// The device.
    pub extended_address: Eui64,
}

/// An IPv6 address as eight little-endian words, which is how other hosts read it.
mod words {
    use meshmodem_wire::{CodecError, Field, Reader, Writer};

    use super::Ipv6Addr;

    pub(crate) fn read<D>(reader: &mut Reader<'_>, dialect: &D) -> Result<Ipv6Addr, CodecError> {
        <[u16; 8]>::read(reader, dialect).map(Ipv6Addr::from)
    }

    pub(crate) fn write<D>(
        address: &Ipv6Addr,
        writer: &mut Writer<'_>,
        dialect: &D,
    ) -> Result<(), CodecError> {
        address.segments().write(writer, dialect)
    }
}

//! Finding G3 networks, routes and paths (2.3.19).

use alloc::vec::Vec;
use core::time::Duration;

use meshmodem_wire::{Lqi, PanId, Reader, ShortAddress, codes, message, record};

use super::layout::optional_list;
use super::{Address, AddressMode, Id, Status, timeouts};

codes! {
    /// What is looked for.
    pub struct DiscoverType(u8) {
        /// Networks in reach.
        NETWORK = 0x00,
        /// A route to a device.
        ROUTE = 0x01,
        /// The devices on the way to one.
        PATH = 0x02,
    }
}

/// Scans for networks.
#[message(name = "DISCOVER.request", section = "2.3.19", id = Id::DISCOVER,
    when = payload.starts_with(&[DiscoverType::NETWORK.0]), reply = DiscoverConfirm,
    timeout = Duration::from_secs((*duration).into()) + timeouts::SCAN_MARGIN,
    answered = reply.may_answer(DiscoverType::NETWORK, reply.path().is_none()
        || !reply.status.is_success() || !reply.pan_descriptors().is_empty()))]
pub struct DiscoverNetworkRequest {
    #[wire(value = DiscoverType::NETWORK)]
    _discover_type: DiscoverType,
    /// For how many seconds.
    pub duration: u8,
}

/// Looks for a route.
#[message(name = "DISCOVER.request", section = "2.3.19", id = Id::DISCOVER,
    when = payload.starts_with(&[DiscoverType::ROUTE.0]), reply = DiscoverConfirm,
    timeout = timeouts::DELIVERY,
    answered = reply.may_answer(DiscoverType::ROUTE, reply.found.is_none()))]
pub struct DiscoverRouteRequest {
    #[wire(value = DiscoverType::ROUTE)]
    _discover_type: DiscoverType,
    /// The most hops that it may have, up to 7.
    pub max_hops: u8,
    /// Where it leads.
    pub dst_addr: ShortAddress,
}

/// Traces the path to a device.
#[message(name = "DISCOVER.request", section = "2.3.19", id = Id::DISCOVER,
    when = payload.starts_with(&[DiscoverType::PATH.0]), reply = DiscoverConfirm,
    timeout = timeouts::DELIVERY,
    answered = reply.may_answer(DiscoverType::PATH, reply.path().is_some() || !reply.status.is_success())
        && reply.status.repeats(dst_addr, reply.destination()))]
pub struct DiscoverPathRequest {
    #[wire(value = DiscoverType::PATH)]
    _discover_type: DiscoverType,
    _reserved: u8,
    /// The device.
    pub dst_addr: ShortAddress,
}

/// The result of any discovery.
///
/// The documented firmware does not say which request it answers, so one type serves all three,
/// and only one request should be open at a time.
/// Read it with [`DiscoverConfirm::pan_descriptors`] or [`DiscoverConfirm::path`]. Firmware 7
/// reports a path as [`Found::PathTable`].
#[message(name = "DISCOVER.confirm", section = "2.3.19", id = Id::DISCOVER)]
pub struct DiscoverConfirm {
    /// What was looked for; only from firmware 7.
    #[wire(when = dialect.repeats_discover_type())]
    pub discover_type: Option<DiscoverType>,
    #[wire(when = dialect.repeats_discover_type())]
    _reserved: u8,
    /// How it ended.
    pub status: Status,
    /// What was found. A route has nothing here, and a failure may have nothing.
    #[wire(with = found, dialect = discover_type)]
    pub found: Option<Found>,
}

impl DiscoverConfirm {
    /// The networks, if this answers a scan.
    pub fn pan_descriptors(&self) -> Vec<PanDescriptor> {
        match &self.found {
            Some(Found::Networks(networks)) => networks.pan_descriptors.clone(),
            Some(Found::Path(path)) => path.as_lone_beacon().into_iter().collect(),
            Some(Found::PathTable(_)) | None => Vec::new(),
        }
    }

    /// The path, if this answers a request for one in the documented layout.
    pub fn path(&self) -> Option<&Path> {
        match &self.found {
            Some(Found::Path(path)) => Some(path),
            _ => None,
        }
    }

    fn destination(&self) -> Option<&ShortAddress> {
        match self.found.as_ref()? {
            Found::Path(path) => Some(&path.dst_addr),
            Found::PathTable(table) => Some(&table.dst_addr),
            Found::Networks(_) => None,
        }
    }

    /// Goes by the stated type, or else by whether the layout `fits`.
    fn may_answer(&self, asked: DiscoverType, fits: bool) -> bool {
        self.discover_type.map_or(fits, |stated| stated == asked)
    }
}

/// What a discovery has found, told by the layout that fits.
#[record]
#[non_exhaustive]
pub enum Found {
    /// The devices on the way to one.
    #[wire(when = is_path(reader))]
    Path(Path),
    /// The networks in reach.
    Networks(Networks),
    /// The hops on the way to a device, from firmware 7. Only the confirm's type selects it.
    #[wire(when = false)]
    PathTable(PathTable),
}

/// What follows the status, by the discover type that the confirm states.
mod found {
    use meshmodem_wire::{CodecError, Field, Writer};

    use super::*;

    /// A failure may end after the destination, or after that and a count of zero.
    const WITHOUT_TABLE: usize = 4;

    pub(crate) fn read(
        reader: &mut Reader<'_>,
        stated: &Option<DiscoverType>,
    ) -> Result<Option<Found>, CodecError> {
        if *stated == Some(DiscoverType::PATH) && reader.remaining() > WITHOUT_TABLE {
            return PathTable::read(reader, &()).map(|table| Some(Found::PathTable(table)));
        }
        Field::read(reader, &())
    }

    pub(crate) fn write(
        found: &Option<Found>,
        writer: &mut Writer<'_>,
        _: &Option<DiscoverType>,
    ) -> Result<(), CodecError> {
        found.write(writer, &())
    }
}

fn is_path(reader: &Reader<'_>) -> bool {
    // Two zeros alone are a count of no networks.
    reader.clone().rest() != [0, 0] && reader.clone().exactly::<Path, ()>(&()).is_some()
}

/// The devices on the way to one.
#[record]
pub struct Path {
    /// Where it leads.
    pub dst_addr: ShortAddress,
    /// The devices, which a failure may leave out.
    #[wire(with = optional_list)]
    pub dev_addrs: Option<Vec<ShortAddress>>,
}

impl Path {
    /// A path of two devices to address 1 has the same bytes as one beacon of quality 0.
    fn as_lone_beacon(&self) -> Option<PanDescriptor> {
        let (ShortAddress(1), &[pan_id, address]) = (self.dst_addr, self.dev_addrs.as_deref()?)
        else {
            return None;
        };
        Some(PanDescriptor {
            lqi: Lqi(0),
            coord_pan_id: PanId(pan_id.0),
            coord_address: Address::Short(address),
            route_cost: None,
        })
    }
}

/// A path as firmware 7 reports it. The document lacks this layout, which is that of another host.
#[record]
pub struct PathTable {
    /// The destination that was asked for.
    pub dst_addr: ShortAddress,
    /// The destination in the path reply.
    #[wire(order = Big)]
    pub destination: ShortAddress,
    /// The device that was to send the reply. Assumed: its order is that of its neighbours.
    #[wire(order = Big)]
    pub expected_originator: ShortAddress,
    /// The kind of link cost.
    pub metric_type: u8,
    _reserved: u8,
    /// The device that has sent the reply.
    #[wire(order = Big)]
    pub originator: ShortAddress,
    /// The hops, up to the end of the message.
    pub hops: Vec<PathHop>,
}

/// One hop of a [`PathTable`].
#[record]
#[derive(Copy)]
pub struct PathHop {
    /// The device that it leads to.
    pub address: ShortAddress,
    /// Not zero if that device does not support the metric, so that the cost means nothing.
    pub mns: u8,
    /// The cost of the link.
    pub link_cost: u8,
}

/// The networks in reach.
#[record]
pub struct Networks {
    /// One for each beacon. Either all have a route cost or none has.
    #[wire(with = descriptors)]
    pub pan_descriptors: Vec<PanDescriptor>,
}

/// A beacon. Its dialect is whether it has a route cost.
#[record(dialect = bool)]
#[derive(Copy)]
pub struct PanDescriptor {
    #[wire(value = coord_address.mode())]
    _coord_address_mode: AddressMode,
    /// How well it was heard.
    pub lqi: Lqi,
    /// Its network.
    pub coord_pan_id: PanId,
    /// Who sent it.
    #[wire(size = _coord_address_mode.size())]
    pub coord_address: Address,
    /// The cost of the sender's route to the coordinator; only from later builds of firmware 7.
    #[wire(when = *dialect)]
    pub route_cost: Option<u16>,
}

/// Descriptors behind their count. Only the length tells whether they have a route cost.
mod descriptors {
    use meshmodem_wire::{CodecError, Writer};

    use super::*;

    pub(crate) fn read<D>(
        reader: &mut Reader<'_>,
        _: &D,
    ) -> Result<Vec<PanDescriptor>, CodecError> {
        let fits = |costs: bool| {
            let mut trial = reader.clone();
            trial.prefixed::<u16, PanDescriptor, _>(&costs).is_ok() && trial.remaining() == 0
        };
        let costs = !fits(false) && fits(true);
        reader.prefixed::<u16, _, _>(&costs)
    }

    pub(crate) fn write<D>(
        all: &[PanDescriptor],
        writer: &mut Writer<'_>,
        _: &D,
    ) -> Result<(), CodecError> {
        let costs = all.iter().any(|each| each.route_cost.is_some());
        writer.prefixed::<u16, _, _>(all, &costs)
    }
}

//! Attributes: the catalogue's, and those that a host reaches only by their ids.

use std::sync::LazyLock;

use meshmodem_g3::attributes::*;
use meshmodem_usi::wire::attributes::{
    self, ADP_BLACKLIST_TABLE_COUNT, MAC_ENABLE_SNIFFER, MAC_PHY_PARAM, MAC_SECURITY_RESET,
    is_serialised,
};
use meshmodem_usi::wire::{AttributeId, Reading, Status, Wire};
use meshmodem_wire::Protocol;
use meshmodem_wire::attribute::{Attribute, Kind, Layer, Layout, Row};

use super::{Cx, Usi, assumed};
use crate::attributes::{Attributes, Refused};
use crate::g3::{KeySlot, MAX_MSDU, by_name};

/// Assumed: the entries of each table that the host fills. The others grow with the network.
const TABLE_SIZE: u16 = 32;
/// Where Microchip's own ids start.
const OWN: u32 = 0x0800_0000;
/// Writing it stores the counters in flash.
const UPDATE_NON_VOLATILE_DATA: u32 = OWN + 0xda;
/// Major, minor and revision, then year, month and day.
const VERSION: [u8; 6] = [1, 0, 0, 23, 12, 7];

/// Attributes that hold what is written and steer nothing here, without those of the radio.
const PLAIN: &[(Layer, u32, Layout, &[u32])] = &[
    (
        Layer::Adp,
        0,
        Layout::U8,
        &[
            0x27, 0x28, 0x29, 0x2a, 0x2b, 0x2e, 0x2f, 0x30, 0x31, 0x32, 0x33, 0x34, 0x36, 0xe0,
            0xe1,
        ],
    ),
    (Layer::Adp, 0, Layout::U16, &[0x25, 0x26, 0x2d, 0x35]),
    (
        Layer::Adp,
        OWN,
        Layout::U8,
        &[
            0xc1, 0xca, 0xcb, 0xcc, 0xd2, 0xd3, 0xd9, 0xda, 0xdd, 0xe5, 0xe6,
        ],
    ),
    (
        Layer::Adp,
        OWN,
        Layout::U16,
        &[
            0xc0, 0xc6, 0xcf, 0xd0, 0xd1, 0xd5, 0xd6, 0xd7, 0xd8, 0xdc, 0xde, 0xe0, 0xe1, 0xe2,
        ],
    ),
    (Layer::Adp, OWN, Layout::Bytes(6), &[0xce]),
    (Layer::Mac, 0, Layout::U8, &[0x10b, 0x123]),
    (Layer::Mac, OWN, Layout::Bytes(0), &[0x23]),
    (Layer::Mac, OWN, Layout::U8, &[0x0d, 0x0e, 0x11]),
    (Layer::Mac, OWN, Layout::U16, &[0x04, 0x2d]),
    (
        Layer::Mac,
        OWN,
        Layout::U32,
        &[0x14, 0x16, 0x17, 0x18, 0x19, 0x1a, 0x1b],
    ),
    (Layer::Mac, OWN, Layout::Bytes(6), &[0x21]),
];

static ROWS: LazyLock<Vec<Row>> = LazyLock::new(|| {
    let unnamed =
        |layer, id, layout| Row::new(Attribute::new("", "", layer, Kind::Integer), id, layout);
    let plain = PLAIN.iter().flat_map(|&(layer, base, layout, ids)| {
        ids.iter().map(move |id| unnamed(layer, base + id, layout))
    });
    let fixed = [
        Row::new(MAC_PAN_ID.attribute(), OWN + 0xc3, Layout::U16).layer(Layer::Adp),
        Row::new(MAC_SHORT_ADDRESS.attribute(), OWN + 0xd4, Layout::U16).layer(Layer::Adp),
        unnamed(Layer::Mac, OWN + 0x05, Layout::U16).default(MAX_MSDU.into()),
    ];
    attributes::rows()
        .chain(plain)
        .chain(fixed.map(Row::read_only))
        .collect()
});

pub(super) fn defaults() -> Attributes {
    let mut attributes = Attributes::new(&ROWS, Wire::ORDER, TABLE_SIZE);
    attributes.store(MAC_TONE_MASK, vec![0xff; 9]);
    attributes.store(ADP_SOFT_VERSION, VERSION.to_vec());
    attributes
}

fn status(layer: Layer, refused: Refused) -> Status {
    let (adp, mac) = match refused {
        Refused::Unknown | Refused::WriteOnly => (
            Status::UNSUPPORTED_ATTRIBUTE,
            Status::MAC_UNSUPPORTED_ATTRIBUTE,
        ),
        Refused::ReadOnly => (Status::READ_ONLY, Status::MAC_READ_ONLY),
        Refused::Index | Refused::NoEntry => (Status::INVALID_INDEX, Status::MAC_INVALID_INDEX),
        Refused::Length | Refused::Range => {
            (Status::INVALID_PARAMETER, Status::MAC_INVALID_PARAMETER)
        }
    };
    if layer == Layer::Mac { mac } else { adp }
}

impl Usi {
    fn row(&self, cx: &mut Cx<'_>, layer: Layer, id: AttributeId) -> Result<&'static Row, Refused> {
        let is_own = id.0 >= OWN
            && self
                .attributes
                .named(MAC_EXTENDED_ADDRESS)
                .map(|row| row.attribute.id)
                != Some(id.0);
        match is_own && cx.contradicts(assumed::OPTIONAL_ATTRIBUTES) {
            true => Err(Refused::Unknown),
            false => self.attributes.row(layer, id.0),
        }
    }

    /// The status, the stated length, and the octets that follow it.
    pub(super) fn get(
        &self,
        cx: &mut Cx<'_>,
        layer: Layer,
        id: AttributeId,
        index: u16,
    ) -> (Status, Reading, Vec<u8>) {
        let read = self.row(cx, layer, id).and_then(|row| {
            let mut bytes = cx.station(0).get(&self.attributes, row, index)?;
            let length = by_name! { row;
                // A group is set as its address alone, and read with a flag that says it is valid.
                ADP_GROUP_TABLE => {
                    bytes.resize(row.layout.size(), 1);
                    4
                },
                ADP_BLACKLIST_TABLE_COUNT => {
                    bytes = cx.station(0).blacklisted().to_be_bytes().into();
                    2
                },
                // The ids of the physical layer's parameters start at 0x100.
                MAC_PHY_PARAM if index < 0x100 => {
                    bytes.clear();
                    1
                },
                MAC_NEIGHBOUR_TABLE | MAC_NEIGHBOUR_TABLE_BY_SHORT_ADDR => 18,
                _ => bytes.len().try_into().unwrap_or(u8::MAX)
            };
            Ok((length, bytes))
        });
        match read {
            Ok((length, bytes)) if is_serialised(layer, id.0) => {
                (Status::SUCCESS, Reading::Missing(length), bytes)
            }
            Ok((length, _)) => (Status::SUCCESS, Reading::Missing(length), Vec::new()),
            Err(refused) => (status(layer, refused), Reading::Missing(0), Vec::new()),
        }
    }

    /// Two pairs of attributes must each stay in order, and two attributes have gaps in their range.
    fn check_against_others(&self, row: &Row, bytes: &[u8]) -> Result<(), Refused> {
        let &[value] = bytes else {
            return Ok(());
        };
        let other = |attribute| self.attributes.value::<u8>(attribute).unwrap_or_default();
        let is_allowed = by_name! { row;
            ADP_LOW_LQI_VALUE => value < other(ADP_HIGH_LQI_VALUE),
            ADP_HIGH_LQI_VALUE => value > other(ADP_LOW_LQI_VALUE),
            ADP_RREP_WAIT => value < other(ADP_NET_TRAVERSAL_TIME),
            ADP_NET_TRAVERSAL_TIME => value > other(ADP_RREP_WAIT),
            ADP_SECURITY_LEVEL => matches!(value, 0 | 5),
            ADP_METRIC_TYPE => matches!(value, 0 | 14 | 15),
            _ => true
        };
        is_allowed.then_some(()).ok_or(Refused::Range)
    }

    pub(super) fn set(
        &mut self,
        cx: &mut Cx<'_>,
        layer: Layer,
        id: AttributeId,
        index: u16,
        bytes: &[u8],
    ) -> Status {
        let mut bytes = bytes.to_vec();
        if !is_serialised(layer, id.0) {
            // The value is not copied, so what is stored is leftover memory. Assumed: zeros.
            bytes.fill(0);
        }
        let is_bare = cx.contradicts(assumed::OPTIONAL_ATTRIBUTES);
        let row = self.row(cx, layer, id).and_then(|row| {
            by_name! { row;
                ADP_MAX_JOIN_WAIT_TIME | ADP_MAX_HOPS | ADP_CONTEXT_INFORMATION_TABLE
                    | ADP_DEFAULT_COORD_ROUTE_ENABLED if is_bare => Err(Refused::ReadOnly),
                _ => Ok(row)
            }
        });
        if (layer, id.0) == (Layer::Adp, UPDATE_NON_VOLATILE_DATA) {
            cx.count_flash_write();
        }
        let mut station = cx.station(0);
        let written = row.and_then(|row| {
            self.check_against_others(row, &bytes)?;
            match row.attribute.name {
                name if name == MAC_SECURITY_RESET.attribute().name && bytes.is_empty() => {
                    station.forget_devices(None)
                }
                name if name == MAC_KEY_TABLE.attribute().name && bytes.is_empty() => {
                    station.set_key(KeySlot::new(index).ok_or(Refused::Index)?, None)
                }
                _ => _ = station.set(&mut self.attributes, row, index, &bytes)?,
            }
            Ok(())
        });
        if let Err(refused) = written {
            return status(layer, refused);
        }
        if (layer, id.0) == (Layer::Adp, UPDATE_NON_VOLATILE_DATA) {
            self.stored_counter = station.settings().frame_counter;
        }
        let listens =
            [MAC_PROMISCUOUS_MODE, MAC_ENABLE_SNIFFER].map(|flag| self.attributes.value(flag));
        station.tune(|presence| presence.promiscuous = listens.contains(&Some(true)));
        Status::SUCCESS
    }
}

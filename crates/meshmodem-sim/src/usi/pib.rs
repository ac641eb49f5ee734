//! Attributes: the catalogue's, and those that a host reaches only by their ids.

use std::sync::LazyLock;

use meshmodem_g3::attributes::*;
use meshmodem_usi::wire::attributes::{self, MAC_ENABLE_SNIFFER, is_serialised};
use meshmodem_usi::wire::{AttributeId, Reading, Status, Wire};
use meshmodem_wire::Protocol;
use meshmodem_wire::attribute::{Attribute, Kind, Layer, Layout, Row};

use super::{Cx, Usi};
use crate::attributes::{Attributes, Refused};
use crate::g3::MAX_MSDU;

/// Assumed: the entries of each table that the host fills. The others grow with the network.
const TABLE_SIZE: u16 = 32;
/// Where Microchip's own ids start.
const OWN: u32 = 0x0800_0000;
/// Writing it stores the counters in flash.
const UPDATE_NON_VOLATILE_DATA: u32 = OWN + 0xda;
/// Assumed: major, minor and revision, then year, month and day.
const VERSION: [u8; 6] = [1, 0, 0, 24, 1, 1];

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
            0xc1, 0xc4, 0xca, 0xcb, 0xcc, 0xd2, 0xd3, 0xd9, 0xda, 0xdd, 0xe5, 0xe6,
        ],
    ),
    (
        Layer::Adp,
        OWN,
        Layout::U16,
        &[
            0xc0, 0xc6, 0xcf, 0xd0, 0xd1, 0xd5, 0xd6, 0xd7, 0xd8, 0xdc, 0xde, 0xdf, 0xe0, 0xe1,
            0xe2,
        ],
    ),
    (Layer::Adp, OWN, Layout::Bytes(6), &[0xce]),
    (Layer::Mac, 0, Layout::U8, &[0x10b, 0x123]),
    (Layer::Mac, OWN, Layout::Bytes(0), &[0x06, 0x23]),
    (Layer::Mac, OWN, Layout::U8, &[0x0d, 0x0e, 0x11, 0x2c]),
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
    pub(super) fn get(
        &self,
        cx: &mut Cx<'_>,
        layer: Layer,
        id: AttributeId,
        index: u16,
    ) -> (Status, Reading) {
        let read = self.attributes.row(layer, id.0).and_then(|row| {
            let mut bytes = cx.station(0).get(&self.attributes, row, index)?;
            // A group is set as its address alone, and read with a flag that says it is valid.
            if row.attribute.name == ADP_GROUP_TABLE.attribute().name {
                bytes.resize(row.layout.size(), 1);
            }
            Ok(bytes)
        });
        match read {
            Ok(bytes) if is_serialised(layer, id.0) => (Status::SUCCESS, Reading::Present(bytes)),
            Ok(bytes) => (
                Status::SUCCESS,
                Reading::Missing(bytes.len().try_into().unwrap_or(u8::MAX)),
            ),
            Err(refused) => (status(layer, refused), Reading::Missing(0)),
        }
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
        let mut station = cx.station(0);
        let row = self.attributes.row(layer, id.0);
        if let Err(refused) =
            row.and_then(|row| station.set(&mut self.attributes, row, index, &bytes))
        {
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

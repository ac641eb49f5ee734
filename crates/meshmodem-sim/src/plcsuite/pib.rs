//! Reading, writing and clearing attributes (2.3.3, 2.3.4, 2.3.14 to 2.3.16).

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use meshmodem_g3::attributes::{
    EAP_PSK, MAC_RX_DATA_PACKET_COUNT, MAC_TONE_MASK, MAC_TX_DATA_PACKET_COUNT,
};
use meshmodem_plcsuite::wire::*;
use meshmodem_wire::attribute::{Access, Attribute, Kind, Layer, Layout, Named, Row};
use meshmodem_wire::{Key, Protocol};

use super::{Cx, PlcSuite, assumed, prime, status_of};
use crate::attributes::{Attributes, Refused};

/// Assumed: all modems leave the factory with one key, and have it again after a reset.
const FACTORY_PSK: [u8; 16] = *b"plcSUITE factory";

const PSK: u32 = 0x1f;
const PAN_ID: u32 = 0x50;
const SHORT_ADDRESS: u32 = 0x53;
/// The first id that is not in Table 86 of IEEE 802.15.4-2006.
const BEYOND_TABLE_86: u32 = 0x5e;

// Assumed: ids, widths and defaults of PRIME 1.3E, to which the document only points.
const MAC_SNA: u32 = 0x23;
const MAC_STATE: u32 = 0x24;
/// The id, default and range of each of the MAC's variables.
const PRIME_VARIABLES: [(u32, i64, RangeInclusive<i64>); 8] = [
    (0x10, 24, 16..=32),
    (0x11, 2, 1..=4),
    (0x12, 5, 2..=8),
    (0x13, 5, 1..=5),
    (0x14, 5, 2..=5),
    (0x15, 15, 2..=20),
    (0x18, 3, 3..=5),
    (0x19, 3, 0..=7),
];

/// The tone mask is not among them: only SET_INFO is documented to change it.
static G3_ROWS: LazyLock<Vec<Row>> = LazyLock::new(|| {
    let is_in_pib = |row: &Row| row.attribute.name != MAC_TONE_MASK.attribute().name;
    attributes::rows().filter(is_in_pib).collect()
});

static PRIME_ROWS: LazyLock<Vec<Row>> = LazyLock::new(|| {
    let unnamed = |kind| Attribute::new("", "", Layer::Mac, kind);
    let variables = PRIME_VARIABLES.map(|(id, default, range)| {
        let row = Row::new(unnamed(Kind::Integer), id, Layout::U8);
        row.default(default).range(*range.start(), *range.end())
    });
    let fixed = [
        Row::new(unnamed(Kind::Bytes), MAC_SNA, Layout::Bytes(6)),
        Row::new(unnamed(Kind::Integer), MAC_STATE, Layout::U8),
        Row::new(MAC_TX_DATA_PACKET_COUNT.attribute(), 0x40, Layout::U32),
        Row::new(MAC_RX_DATA_PACKET_COUNT.attribute(), 0x41, Layout::U32),
    ];
    let phy = attributes::rows().filter(|row| row.attribute.layer == Layer::Phy);
    let mac = variables.into_iter().chain(fixed.map(Row::read_only));
    mac.chain(phy).collect()
});

pub(super) fn defaults(standard: Standard) -> Attributes {
    let rows = match standard {
        Standard::G3 => &G3_ROWS,
        _ => &PRIME_ROWS,
    };
    let mut attributes = Attributes::new(rows, Wire::ORDER, 1);
    attributes.store(EAP_PSK, Key::new(FACTORY_PSK));
    attributes
}

/// Whether messages of this type are about attributes.
pub(super) const fn serves(id: Id) -> bool {
    matches!(
        id,
        Id::GET_PHY_PIB | Id::CLEAR_PHY_PIB | Id::GET_MAC_PIB | Id::SET_MAC_PIB | Id::CLEAR_MAC_PIB
    )
}

/// What macPANId or macShortAddress reads as, when the MAC holds `held`.
fn shown_address(cx: &mut Cx<'_>, id: u32, mut held: Vec<u8>) -> Vec<u8> {
    let is_member = cx.station(0).presence().role.is_member();
    if is_member && cx.contradicts(assumed::ADDRESSES_IN_NETWORK) {
        held.fill(0xff);
    } else if !is_member && cx.contradicts(assumed::ADDRESSES_WHEN_IDLE) {
        held.fill(0);
    } else if id == SHORT_ADDRESS && cx.contradicts(assumed::ADDRESS_ORDER) {
        held.reverse();
    }
    held
}

impl PlcSuite {
    pub(super) fn pib_request(&mut self, cx: &mut Cx<'_>, message: Message) -> Result<(), Status> {
        match message {
            Message::GetMacPibRequest(request) => {
                let (id, index) = (request.attribute_id, request.attribute_index);
                let read = self.get(cx, Layer::Mac, id.0, index);
                let confirm = GetMacPibConfirm {
                    status: status_of(read.clone().map(drop)),
                    attribute_id: Some(id),
                    attribute_index: Some(index),
                    attribute_value: Some(read.unwrap_or_default()),
                };
                self.reply(cx, confirm);
            }
            Message::GetPhyPibRequest(request) => {
                let entry = |attribute_id, attribute_value| PhyAttribute {
                    attribute_id,
                    attribute_value,
                };
                let (status, attributes) =
                    self.get_all(cx, Layer::Phy, &request.attribute_ids, entry);
                self.reply(cx, GetPhyPibConfirm { status, attributes });
            }
            Message::PrimeGetMacPibRequest(request) => {
                let entry = |attribute_id, attribute_value| PrimeMacAttribute {
                    attribute_id,
                    attribute_value,
                };
                let (status, attributes) =
                    self.get_all(cx, Layer::Mac, &request.attribute_ids, entry);
                self.reply(cx, PrimeGetMacPibConfirm { status, attributes });
            }
            Message::SetMacPibRequest(request) => {
                let (id, index) = (request.attribute_id.0, request.attribute_index);
                let status = status_of(self.set(cx, id, index, &request.attribute_value));
                self.reply(cx, SetMacPibConfirm { status });
            }
            Message::PrimeSetMacPibRequest(request) => {
                let status = status_of(request.attributes.iter().try_for_each(|each| {
                    self.set(cx, each.attribute_id.0.into(), 0, &each.attribute_value)
                }));
                self.reply(cx, SetMacPibConfirm { status });
            }
            Message::ClearMacPibRequest(request) => {
                let status = status_of(self.clear(cx, Layer::Mac, request.attribute_id.0));
                self.reply(cx, ClearMacPibConfirm { status });
            }
            Message::PrimeClearMacPibRequest(request) => {
                let status = self.clear_all(cx, Layer::Mac, &request.attribute_ids);
                self.reply(cx, ClearMacPibConfirm { status });
            }
            Message::ClearPhyPibRequest(request) => {
                let status = self.clear_all(cx, Layer::Phy, &request.attribute_ids);
                self.reply(cx, ClearPhyPibConfirm { status });
            }
            _ => return Err(Status::INVALID_FORMAT),
        }
        Ok(())
    }

    /// Adds one to a counter that the firmware keeps itself.
    pub(super) fn count(&mut self, counter: Named<u32>) {
        let count = self.ram.attributes.value(counter).unwrap_or_default();
        self.ram.attributes.store(counter, count.wrapping_add(1));
    }

    /// Table 4, which PRIME goes by, has no statuses for attributes.
    fn refusal(&self, refused: Refused) -> Status {
        self.marked(match refused {
            _ if !self.is_g3() => Status::INVALID_PARAMETER,
            Refused::Unknown | Refused::WriteOnly => Status::UNSUPPORTED_ATTRIBUTE,
            Refused::ReadOnly => Status::READ_ONLY,
            Refused::Index | Refused::NoEntry => Status::INVALID_INDEX,
            Refused::Length | Refused::Range => Status::ERR_FAILURE,
        })
    }

    fn row(&self, cx: &mut Cx<'_>, layer: Layer, id: u32) -> Result<&'static Row, Status> {
        let is_missing = match (layer, id) {
            (Layer::Mac, PSK) => cx.contradicts(assumed::PSK_ATTRIBUTE),
            (Layer::Mac, ..BEYOND_TABLE_86) => false,
            _ => cx.contradicts(assumed::ATTRIBUTE_IDS),
        };
        let row = match is_missing {
            true => Err(Refused::Unknown),
            false => self.ram.attributes.row(layer, id),
        };
        row.map_err(|refused| self.refusal(refused))
    }

    fn get(&self, cx: &mut Cx<'_>, layer: Layer, id: u32, index: u16) -> Result<Vec<u8>, Status> {
        let (row, store) = (self.row(cx, layer, id)?, &self.ram.attributes);
        let is_registered = self.ram.node.is_registered;
        let read = match (layer, id) {
            (Layer::Mac, PAN_ID | SHORT_ADDRESS) if self.is_g3() => {
                let held = cx.station(0).get(store, row, index);
                held.map(|held| shown_address(cx, id, held))
            }
            _ if self.is_g3() => cx.station(0).get(store, row, index),
            (Layer::Mac, MAC_SNA) if is_registered => Ok(prime::BASE_NODE.0.to_vec()),
            (Layer::Mac, MAC_STATE) => Ok(vec![is_registered.into()]),
            _ => store.get(row, index),
        };
        read.map_err(|refused| self.refusal(refused))
    }

    /// Assumed: one attribute that cannot be read fails the request, and none is listed.
    fn get_all<T>(
        &self,
        cx: &mut Cx<'_>,
        layer: Layer,
        ids: &[PibId],
        entry: fn(PibId, Vec<u8>) -> T,
    ) -> (Status, Vec<T>) {
        // An entry takes ten octets at most, and the reply has to fit one message.
        if !self.takes(ids.len()) || ids.len() >= MAX_PAYLOAD / 10 {
            return (Status::INVALID_PARAMETER, Vec::new());
        }
        let read = |id: &PibId| Ok(entry(*id, self.get(cx, layer, id.0.into(), 0)?));
        match ids.iter().map(read).collect() {
            Ok(entries) => (Status::SUCCESS, entries),
            Err(status) => (status, Vec::new()),
        }
    }

    fn set(&mut self, cx: &mut Cx<'_>, id: u32, index: u16, bytes: &[u8]) -> Result<(), Status> {
        let row = self.row(cx, Layer::Mac, id)?;
        self.write(cx, row, index, bytes)
    }

    fn write(
        &mut self,
        cx: &mut Cx<'_>,
        row: &Row,
        index: u16,
        bytes: &[u8],
    ) -> Result<(), Status> {
        let written = match self.is_g3() {
            true => cx
                .station(0)
                .set(&mut self.ram.attributes, row, index, bytes),
            false => self.ram.attributes.set(row, index, bytes),
        };
        written.map(drop).map_err(|refused| self.refusal(refused))
    }

    /// Assumed: the "certain" attributes that can be cleared are the statistics.
    fn clear(&mut self, cx: &mut Cx<'_>, layer: Layer, id: u32) -> Result<(), Status> {
        let mut row = *self.row(cx, layer, id)?;
        if !row.attribute.name.ends_with("Count") {
            return Err(self.refusal(Refused::ReadOnly));
        }
        row.attribute.access = Access::ReadWrite;
        self.write(cx, &row, 0, &vec![0; row.layout.size()])
    }

    fn clear_all(&mut self, cx: &mut Cx<'_>, layer: Layer, ids: &[PibId]) -> Status {
        if !self.takes(ids.len()) {
            return Status::INVALID_PARAMETER;
        }
        status_of(
            ids.iter()
                .try_for_each(|id| self.clear(cx, layer, id.0.into())),
        )
    }
}

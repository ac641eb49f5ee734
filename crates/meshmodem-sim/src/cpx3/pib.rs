//! Reading and writing attributes (sections 5.13, 6.22 and 7.12).

use meshmodem_cpx3::wire::attributes::*;
use meshmodem_cpx3::wire::{BandPlan, G3Mode, InfoLayer, Status, Wire};
use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::{Access, Layer, Row};
use meshmodem_wire::{Field, Protocol, Reader, ShortAddress, Value, Writer};

use super::adp::PAN_COORDINATOR;
use super::assumed;
use super::clients::Client;
use super::confirm::require;
use super::stack::Job;
use crate::attributes::Refused;
use crate::g3::{Band, KeySlot, Table, by_name};

/// From macTxDataPacketCount to macBadCRCCount. Assumed: they are the first counters of Table 5-31.
const MAC_COUNTERS: std::ops::RangeInclusive<u32> = 0x0101..=0x0109;

fn status(layer: Layer, refused: Refused) -> Status {
    match refused {
        Refused::WriteOnly if layer == Layer::Mac => Status::SECURITY_ERROR,
        // Assumed for eapGMK, since Table 7-7 has nothing closer.
        Refused::Unknown | Refused::WriteOnly => Status::UNSUPPORTED_ATTRIBUTE,
        Refused::ReadOnly => Status::READ_ONLY,
        Refused::Index => Status::INVALID_INDEX,
        Refused::NoEntry if layer == Layer::Mac => Status::NO_SHORT_ADDRESS,
        Refused::NoEntry => Status::ROUTE_ERROR,
        Refused::Length | Refused::Range => Status::INVALID_PARAMETER,
    }
}

impl Job<'_, '_> {
    fn band(&self) -> BandPlan {
        let config = self.layers.active.as_ref();
        config.map(|config| config.band_plan).unwrap_or_default()
    }

    /// The row, the index if that counts, and how many entries G3-INIT has given the table.
    fn locate(
        &self,
        layer: Layer,
        id: u16,
        index: u16,
    ) -> Result<(&'static Row, u16, Option<u16>), Status> {
        let row = self.layers.attributes.row(layer, id.into());
        let row = row.map_err(|refused| status(layer, refused))?;
        let sizes = self.layers.sizes;
        let entries = by_name! { row;
            MAC_NEIGHBOUR_TABLE | MAC_POS_TABLE => Some(sizes.adp.neighbour_table_size),
            MAC_DEVICE_TABLE => Some(sizes.adp.device_table_size),
            ADP_ROUTING_TABLE => Some(sizes.adp.route_table_size),
            ADP_BROADCAST_LOG_TABLE => Some(if self.layers.is_route_b() { 4 } else { 128 }),
            EAP_CLIENT_INFO_TABLE => Some(sizes.eap_cinfo_table_num),
            _ => row.attribute.entries
        };
        let counts = entries.is_some() || row.attribute.keyed;
        Ok((row, if counts { index } else { 0 }, entries))
    }

    pub(super) fn get(&mut self, layer: Layer, id: u16, index: u16) -> Result<Vec<u8>, Status> {
        let (row, index, entries) = self.locate(layer, id, index)?;
        require(
            entries.is_none_or(|entries| index < entries),
            Status::INVALID_INDEX,
        )?;
        let bytes = self.read(row, index);
        let mut bytes = bytes.map_err(|refused| status(layer, refused))?;
        if self.has_padding(row) && !bytes.is_empty() {
            bytes.insert(1, 0);
        }
        Ok(bytes)
    }

    /// Whether a byte of padding follows the value's first byte.
    fn has_padding(&mut self, row: &Row) -> bool {
        row.attribute.name == ADP_GROUP_TABLE.attribute().name
            && !self.port.dialect.is_2022()
            && self.cx.contradicts(assumed::NO_PADDING)
    }

    fn read(&mut self, row: &Row, index: u16) -> Result<Vec<u8>, Refused> {
        let has_routes = self.has_route_table();
        let (layers, statistics) = (&*self.layers, &mut *self.statistics);
        let mut station = self.cx.station(self.port.channel.0);
        let store = match &layers.eap {
            Some(eap) if row.attribute.layer == Layer::Security => &eap.attributes,
            _ => &layers.attributes,
        };
        let mut position = |table| {
            station
                .position(table, ShortAddress(index))
                .ok_or(Refused::NoEntry)
        };
        let value: Value = by_name! { row;
            PL_STATISTICS => (*statistics.counter(InfoLayer::LMAC, index)).into(),
            MAC_STATISTICS => (*statistics.counter(InfoLayer::UMAC, index)).into(),
            ADP_STATISTICS => (*statistics.counter(InfoLayer::ADP, index)).into(),
            EAP_STATISTICS => (*statistics.counter(InfoLayer::EAP, index)).into(),
            MAC_NEIGHBOUR_INDEX_BY_SHORT_ADDR => position(Table::Neighbours)?.into(),
            MAC_DEVICE_INDEX_BY_SHORT_ADDR => position(Table::Devices)?.into(),
            MAC_DEVICE_TABLE_BY_SHORT_ADDR => {
                let index = position(Table::Devices)?;
                return station.get(store, store.named(MAC_DEVICE_TABLE).ok_or(Refused::Unknown)?, index);
            },
            MAC_VALID_DEV_TABLE_ENTRIES => station.known_devices().into(),
            MAC_KEY_VALIDATE => KeySlot::new(index).and_then(|slot| station.key(slot)).is_some().into(),
            MAC_NEIGHBOUR_TABLE_BY_SHORT_ADDR | MAC_POS_TABLE_BY_SHORT_ADDR => {
                let written = store.get(row, index).ok().filter(|bytes| bytes.iter().any(|byte| *byte != 0));
                return written.map_or_else(|| station.get(store, row, index), Ok);
            },
            ADP_ROUTE_INDEX_BY_ADDR | ADP_ROUTING_TABLE_BY_SHORT_ADDR if !has_routes => return Err(Refused::NoEntry),
            ADP_ROUTING_TABLE_COUNT | ADP_LOAD_SEQ_NUMBER if !has_routes => return store.get(row, index),
            ADP_ROUTE_INDEX_BY_ADDR => position(Table::Routes)?.into(),
            EAP_CLIENT_INFO_TABLE => {
                let mut bytes = Vec::new();
                if let Some(client) = layers.eap.as_ref().and_then(|eap| eap.clients.at(index)) {
                    let written = client.write(&mut Writer::new(&mut bytes, Wire::ORDER), &self.port.dialect);
                    written.map_err(|_| Refused::Length)?;
                }
                return Ok(bytes);
            },
            _ => match (0..).zip(MAC_COUNTERS).find(|counter| counter.1 == row.attribute.id) {
                Some((index, _)) => (*statistics.counter(InfoLayer::UMAC, index)).into(),
                None => return station.get(store, row, index),
            }
        };
        Ok(store.encode(row, value))
    }

    pub(super) fn set(
        &mut self,
        layer: Layer,
        id: u16,
        index: u16,
        padded: &[u8],
    ) -> Result<(), Status> {
        let (row, index, entries) = self.locate(layer, id, index)?;
        require(row.attribute.access != Access::ReadOnly, Status::READ_ONLY)?;
        let is_inside = entries.is_none_or(|entries| index < entries);
        let mut bytes = padded.to_vec();
        if self.has_padding(row) && bytes.len() > 1 {
            bytes.remove(1);
        }
        bytes.truncate(row.layout.size());
        by_name! { row;
            // Any write erases the entry, and one just past the end erases them all.
            MAC_DEVICE_TABLE if is_inside || entries == Some(index) => {
                self.station().forget_devices(is_inside.then_some(index));
                return Ok(());
            },
            EAP_CLIENT_INFO_TABLE if is_inside => return self.write_client(index, &bytes),
            // These take any value but 0 for TRUE.
            MAC_PROMISCUOUS_MODE | MAC_SECURITY_ENABLED | MAC_KEY_VALIDATE => {
                bytes.iter_mut().for_each(|byte| *byte = (*byte != 0).into());
            },
            _ => require(is_inside, Status::INVALID_INDEX)?
        }
        if let [number] = *bytes {
            self.check_byte(row, number)?;
        } else if let [high, low] = *bytes {
            let is_the_minimum = row.attribute.name == MAC_MIN_NEI_TABLE_ENTRIES.attribute().name;
            let fits =
                u16::from_be_bytes([high, low]) <= self.layers.sizes.adp.neighbour_table_size;
            require(fits || !is_the_minimum, Status::INVALID_PARAMETER)?;
        }
        let store = match &mut self.layers.eap {
            Some(eap) if layer == Layer::Security => &mut eap.attributes,
            _ => &mut self.layers.attributes,
        };
        let written =
            match layer == Layer::Security && self.cx.contradicts(assumed::EAP_KEYS_REACH_MAC) {
                true => store.set(row, index, &bytes),
                false => self
                    .cx
                    .station(self.port.channel.0)
                    .set(store, row, index, &bytes),
            };
        let value = written.map_err(|refused| status(layer, refused))?;
        self.follow(row, index, value.as_integer().unwrap_or_default())?;
        self.apply_settings();
        Ok(())
    }

    /// The limits that a row's range cannot express.
    fn check_byte(&mut self, row: &Row, number: u8) -> Result<(), Status> {
        let is_valid = by_name! { row;
            MAC_K => number <= self.setting(MAC_CSMA_FAIRNESS_LIMIT),
            MAC_CSMA_FAIRNESS_LIMIT => number / 2 >= self.setting(MAC_MAX_BE).saturating_sub(self.setting(MAC_MIN_BE)),
            MAC_COHERENT_TRANSMISSION => number == 0 || self.band() != BandPlan::ARIB,
            PL_TX_BREAK | PL_TX_ACK_GAIN => row.encode(&number.into(), Wire::ORDER).is_ok(),
            ADP_METRIC_TYPE => number != 0x0e || self.band() == BandPlan::CENELEC_A,
            ADP_DEVICE_TYPE => {
                // Assumed: this is the "invalid state" of Table 6-19.
                let mut station = self.station();
                require(!station.presence().role.is_member() && !station.is_joining(), Status::INVALID_REQUEST)?;
                number <= PAN_COORDINATOR
            },
            _ => true
        };
        require(is_valid, Status::INVALID_PARAMETER)
    }

    fn write_client(&mut self, index: u16, bytes: &[u8]) -> Result<(), Status> {
        let client = Client::read(&mut Reader::new(bytes, Wire::ORDER), &self.port.dialect);
        let client = client.map_err(|_| Status::INVALID_PARAMETER)?;
        self.check_client(&client)?;
        self.eap()?.clients.write(index, &client);
        Ok(())
    }

    /// What a write does beyond what the station follows by itself.
    fn follow(&mut self, row: &Row, index: u16, number: i64) -> Result<(), Status> {
        by_name! { row;
            PL_STATISTICS => *self.statistics.counter(InfoLayer::LMAC, index) = number.try_into().unwrap_or_default(),
            MAC_PROMISCUOUS_MODE if number != 0 && self.layers.mode == G3Mode::MAC => self.borrow_network(),
            MAC_KEY_TABLE | EAP_GMK => _ = self.layers.invalid_keys.remove(&index),
            MAC_KEY_VALIDATE => {
                let slot = KeySlot::new(index).ok_or(Status::INVALID_INDEX)?;
                let key = self.station().key(slot).or(self.layers.invalid_keys.remove(&index));
                let (valid, invalid) = if number == 0 { (None, key) } else { (key, None) };
                self.station().set_key(slot, valid);
                self.layers.invalid_keys.extend(invalid.map(|key| (index, key)));
            },
            ADP_LOAD_SEQ_NUMBER => self.layers.route_sequence = self.station().settings().route_sequence,
            EAP_ACTIVE_KEY_INDEX => {
                let active = self.setting(EAP_ACTIVE_KEY_INDEX);
                self.eap()?.attributes.store(EAP_JOIN_GMK_ID, active);
                if !self.cx.contradicts(assumed::EAP_KEYS_REACH_MAC) {
                    self.station().settings().active_key = KeySlot::new(active).unwrap_or_default();
                }
            },
            _ => {}
        }
        Ok(())
    }

    /// Has the station follow the configuration and Renesas's own attributes.
    pub(super) fn apply_settings(&mut self) {
        let band = (!self.setting(PL_TX_RX_DISABLE)).then(|| match self.band() {
            BandPlan::CENELEC_A => Band::CenelecA,
            BandPlan::CENELEC_B => Band::CenelecB,
            BandPlan::ARIB => Band::Arib,
            _ => Band::Fcc,
        });
        let max_hops = if self.has_route_table() {
            self.setting(ADP_MAX_HOPS)
        } else {
            1
        };
        let interval = self.setting(MAC_FRAME_COUNT_INDICATION_INTERVAL);
        let declines = (
            self.setting(MAC_DISABLE_BEACON),
            self.setting(ADP_DISABLE_RELAY),
        );
        let mut station = self.station();
        station.tune(|presence| presence.band = band);
        let settings = station.settings();
        (settings.max_hops, settings.counter_interval) = (max_hops, interval);
        (settings.no_beacons, settings.no_relaying) = declines;
    }
}

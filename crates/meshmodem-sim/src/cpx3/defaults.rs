//! What the attributes hold after a reset, where their rows cannot say.

use std::sync::LazyLock;

use fastrand::Rng;
use meshmodem_cpx3::wire::attributes::{self, *};
use meshmodem_cpx3::wire::{AdpStack, BandPlan, Dialect, SystemVersionConfirm, Wire};
use meshmodem_g3::attributes::*;
use meshmodem_wire::attribute::Row;
use meshmodem_wire::{Protocol, Value};

use crate::attributes::Attributes;

static OF_2018: LazyLock<Vec<Row>> =
    LazyLock::new(|| attributes::rows(Dialect::Firmware2018).collect());
static OF_2022: LazyLock<Vec<Row>> =
    LazyLock::new(|| attributes::rows(Dialect::Firmware2022).collect());

/// The emulator's own numbers, for every part of the firmware.
const fn release(dialect: Dialect) -> u16 {
    if dialect.is_2022() { 0x0200 } else { 0x0112 }
}

/// Assumed: all of it, since the codes are not public.
pub(super) const fn version(dialect: Dialect) -> SystemVersionConfirm {
    SystemVersionConfirm {
        platform: 3,
        standard: 1,
        bands: 0x000f,
        system_version: release(dialect),
        hardware_version: 1,
    }
}

pub(super) fn blank(dialect: Dialect) -> Attributes {
    let rows = if dialect.is_2022() {
        &OF_2022
    } else {
        &OF_2018
    };
    Attributes::new(rows, Wire::ORDER, u16::MAX)
}

pub(super) fn eap(dialect: Dialect, clients: u16) -> Attributes {
    let mut store = blank(dialect);
    store.store(EAP_CINFO_TABLE_ENTRIES, clients);
    store.store(EAP_SOFT_VERSION, release(dialect));
    store
}

/// Those of the MAC and adaptation layers (Tables 5-23, 5-24, 6-39 and 6-40).
pub(super) fn lower(
    dialect: Dialect,
    band: BandPlan,
    sizes: AdpStack,
    rng: &mut Rng,
) -> Attributes {
    fn on<T>(band: BandPlan, [cenelec_a, cenelec_b, arib, fcc]: [T; 4]) -> T {
        match band {
            BandPlan::CENELEC_A => cenelec_a,
            BandPlan::CENELEC_B => cenelec_b,
            BandPlan::ARIB => arib,
            _ => fcc,
        }
    }
    let mut store = blank(dialect);
    store.store(MAC_BSN, rng.u8(..));
    store.store(MAC_NEIGHBOUR_TABLE_SIZE, sizes.neighbour_table_size);
    store.store(MAC_MIN_NEI_TABLE_ENTRIES, sizes.neighbour_table_size);
    store.store(MAC_DEVICE_TABLE_SIZE, sizes.device_table_size);
    store.store(ADP_ROUTE_TABLE_SIZE, sizes.route_table_size);

    let release = release(dialect).to_be_bytes();
    let parts = ["mac", "dsp"].map(|part| (part, release.to_vec().into()));
    store.store(MAC_SOFT_VERSION, Value::record(parts));
    let mut versions = release.repeat(3);
    versions.resize(if dialect.is_2022() { 19 } else { 6 }, 0);
    store.store(ADP_SOFT_VERSION, versions);

    // A bit for each carrier that G.9901 gives the band.
    let carriers = !(u128::MAX << on(band, [36, 16, 54, 72]));
    store.store(
        MAC_TONE_MASK,
        carriers.to_le_bytes().into_iter().take(9).collect(),
    );
    store.store(MAC_OFFSET_SNR, on(band, [-3, -3, -6, -6]));
    store.store(MAC_THRESH_CARRIER_NUM, on(band, [12, 8, 18, 24]));
    store.store(MAC_THRESH_TONE_NUM_PER_MAP, on(band, [2, 1, 1, 1]));
    store.store(PL_TX_POWER, on(band, [12, 12, 18, 18]));
    store.store(
        PL_TX_FILTER_SCALE,
        on(band, [0x0e31, 0x0fed, 0x01c9, 0x0268]),
    );
    store.store(PL_TX_DIGITAL_PREAMBLE_GAIN, on(band, [28, 28, 25, 25]));
    store.store(PL_TX_DIGITAL_GAIN, on(band, [25, 25, 22, 22]));

    // In quarters of a dB. ARIB lacks D8PSK and the coherent modulations.
    let differential = [
        [6, 15, 28, 39],
        [16, 61, 69, 79],
        [6, 13, 26, 0],
        [6, 14, 29, 44],
    ];
    let coherent = [[7, 11, 20, 35], [21, 68, 69, 78], [0; 4], [6, 11, 25, 37]];
    for (table, values) in [
        (MAC_THRESH_SNR_DIFFERENTIAL, differential),
        (MAC_THRESH_SNR_COHERENT, coherent),
    ] {
        for (index, value) in (0..).zip(on(band, values)) {
            store.store_at(table, index, value);
        }
    }
    store
}

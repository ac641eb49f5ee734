//! What the targets need of a vendor beyond its protocol.

use meshmodem::{cpx3, j11, plcsuite, skstack, usi};
use meshmodem_wire::Protocol;
use meshmodem_wire::attribute::Row;
use wirecheck::Vector;

pub trait Vendor: Protocol {
    /// The attributes of every firmware.
    fn rows() -> &'static [Row];

    /// The literal frames of its tests.
    fn vectors() -> Vec<Vector<Self>> {
        let (root, name) = (env!("CARGO_MANIFEST_DIR"), Self::NAME);
        wirecheck::load(format!("{root}/../crates/meshmodem-{name}/tests/vectors"))
    }
}

macro_rules! vendors {
    ($($vendor:ident => $rows:expr,)*) => {$(
        impl Vendor for $vendor::wire::Wire {
            fn rows() -> &'static [Row] {
                static ROWS: std::sync::OnceLock<Vec<Row>> = std::sync::OnceLock::new();
                ROWS.get_or_init(|| $rows.collect())
            }
        }
    )*};
}

vendors! {
    cpx3 => [cpx3::wire::Dialect::Firmware2018, cpx3::wire::Dialect::Firmware2022]
        .into_iter()
        .flat_map(cpx3::wire::attributes::rows),
    j11 => j11::wire::attributes::rows(),
    plcsuite => plcsuite::wire::attributes::rows(),
    skstack => skstack::wire::attributes::rows(),
    usi => usi::wire::attributes::rows(),
}

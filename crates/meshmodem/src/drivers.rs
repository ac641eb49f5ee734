//! The drivers that `open()` can choose from.

use std::sync::Arc;

use meshmodem_core::{Config, Error, ErrorKind, Result, input};
use meshmodem_link::Driver;

/// The vendor's name in a URL that asks for a probe.
pub(crate) const AUTO: &str = "auto";

/// Each vendor's feature, which is also its name, and its driver.
macro_rules! vendors {
    ($($feature:literal => $driver:path,)*) => {
        const VENDORS: &[&str] = &[$($feature),*];

        fn built_in() -> Vec<Arc<dyn Driver>> {
            vec![$(#[cfg(feature = $feature)] Arc::new($driver),)*]
        }
    };
}

vendors! {
    "cpx3" => meshmodem_cpx3::Cpx3,
    "plcsuite" => meshmodem_plcsuite::PlcSuite,
    "j11" => meshmodem_j11::J11,
    "usi" => meshmodem_usi::Usi,
}

#[derive(Clone, Debug)]
pub(crate) struct Drivers(pub(crate) Vec<Arc<dyn Driver>>);

impl Drivers {
    pub(crate) fn new() -> Self {
        Self(built_in())
    }

    pub(crate) fn register(&mut self, driver: Arc<dyn Driver>) {
        self.0.retain(|known| known.name() != driver.name());
        self.0.push(driver);
    }

    pub(crate) fn find(&self, vendor: &str) -> Result<Arc<dyn Driver>> {
        if let Some(driver) = self
            .0
            .iter()
            .find(|driver| driver.name().eq_ignore_ascii_case(vendor))
        {
            return Ok(driver.clone());
        }
        let names: Vec<&str> = self.0.iter().map(|driver| driver.name()).collect();
        let message = match VENDORS.contains(&vendor) {
            true => format!(
                "this program was built without {vendor}: turn on that feature of meshmodem"
            ),
            false => {
                let hint = input::suggestion(vendor, names.iter().copied());
                format!(
                    "unknown vendor {vendor:?}: use one of {}{hint}",
                    names.join(", ")
                )
            }
        };
        Err(Error::new(ErrorKind::InvalidConfig, message))
    }

    /// Refuses a key that no driver has.
    pub(crate) fn check_keys(&self, config: &Config) -> Result<()> {
        let keys: Vec<&str> = self
            .0
            .iter()
            .flat_map(|driver| driver.keys())
            .copied()
            .collect();
        config.check_keys(&keys)
    }
}

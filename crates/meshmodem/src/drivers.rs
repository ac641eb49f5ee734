//! The drivers that `open()` can choose from.

use std::sync::Arc;

use meshmodem_core::config::Attributes;
use meshmodem_core::{Config, Error, ErrorKind, Result, input};
use meshmodem_link::Driver;

/// The vendor's name in a URL that asks for a probe.
pub(crate) const AUTO: &str = "auto";

/// Each vendor's feature, which is also its name, its driver and its configuration keys. The keys
/// stand here too, so that a file written for all vendors serves a build with only some.
macro_rules! vendors {
    ($($feature:literal => $driver:ty, $keys:expr;)*) => {
        const VENDORS: &[(&str, &[&str])] = &[$(($feature, &$keys)),*];

        fn built_in() -> Vec<Arc<dyn Driver>> {
            vec![$(#[cfg(feature = $feature)] Arc::new(<$driver>::default()),)*]
        }
    };
}

vendors! {
    "cpx3" => meshmodem_cpx3::Cpx3, ["firmware", "download_baud", "layout", "nodes"];
    "plcsuite" => meshmodem_plcsuite::PlcSuite, ["tone_mask", "tx_level"];
    "j11" => meshmodem_j11::J11, ["coordinator", "sleep", "poll_interval"];
    "usi" => meshmodem_usi::Usi, ["serial_buffer"];
    "skstack" => meshmodem_skstack::Skstack, [];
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
        let message = match VENDORS.iter().any(|known| known.0 == vendor) || vendor == "service" {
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
        let lists = self
            .0
            .iter()
            .map(|driver| driver.keys())
            .chain(VENDORS.iter().map(|vendor| vendor.1));
        config.check_keys(&lists.flatten().copied().collect::<Vec<_>>())
    }

    /// Refuses a configured attribute that no driver has, or whose value none takes.
    pub(crate) fn check_attributes(&self, config: &Config) -> Result<()> {
        if config.attributes == Attributes::default() {
            return Ok(());
        }
        let catalogues: Vec<_> = self
            .0
            .iter()
            .filter_map(|driver| driver.catalogue())
            .collect();
        let has_all_vendors = VENDORS.iter().all(|vendor| self.find(vendor.0).is_ok());
        config.attributes.check(&catalogues, has_all_vendors)?;
        let own = self
            .find(&config.modem.vendor)
            .ok()
            .and_then(|driver| driver.catalogue());
        own.map_or(Ok(()), |own| config.attributes.for_modem(&own).map(drop))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_list_agrees_with_the_drivers() {
        for driver in built_in() {
            assert!(
                VENDORS.contains(&(driver.name(), driver.keys())),
                "{driver:?}"
            );
        }
    }

    #[test]
    fn a_vendor_that_is_not_built_in_is_named_and_its_keys_are_ignored() {
        let (none, config) = (
            Drivers(Vec::new()),
            Config::new("j11:a?layout=2022").unwrap(),
        );
        assert_eq!(none.check_keys(&config), Ok(()));
        assert!(
            none.find("cpx3")
                .unwrap_err()
                .to_string()
                .contains("built without cpx3")
        );
    }
}

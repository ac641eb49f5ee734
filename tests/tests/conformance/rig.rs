//! Emulated modems as a rig.

use std::sync::Arc;

use meshmodem::sim::{Fault, FaultRate};
use meshmodem::state::MemoryStore;
use meshmodem::{Config, MeshModem, Result, async_trait};
use meshmodem_conformance::{Rig, Scenario, Seat, scenarios};
use meshmodem_tests::{Bench, Station};

const SEATS: [Seat; 3] = [Seat::Coordinator, Seat::Device, Seat::Neighbour];

pub struct Emulated {
    _bench: Bench,
    stations: Vec<Station>,
}

impl Emulated {
    /// The models of the coordinator, the device and perhaps the neighbour.
    pub fn new(models: &[&str], fault: Option<Fault>) -> Self {
        let bench = Bench::start();
        let add = |(model, seat): (&&str, Seat)| {
            let mut station = bench.add(model, seat.role());
            // Scenarios must cope with an address that is made up at the first opening.
            station.config.eui64 = None;
            if let Some(fault) = fault {
                station.sim.set_fault_rate(FaultRate::always(fault));
            }
            station
        };
        Self {
            stations: models.iter().zip(SEATS).map(add).collect(),
            _bench: bench,
        }
    }

    pub fn station(&self, seat: Seat) -> &Station {
        &self.stations[seat.index()]
    }
}

#[async_trait]
impl Rig for Emulated {
    fn modems(&self) -> usize {
        self.stations.len()
    }

    fn config(&self, seat: Seat) -> Result<Config> {
        Ok(self.station(seat).config.clone())
    }

    async fn open(
        &self,
        seat: Seat,
        config: &Config,
        store: MemoryStore,
    ) -> Result<Arc<dyn MeshModem>> {
        self.station(seat).opener().store(store).open(config).await
    }
}

pub fn scenario(name: &str) -> Scenario {
    let found = scenarios().iter().find(|each| each.name() == name);
    *found.unwrap_or_else(|| panic!("there is no scenario {name:?}"))
}

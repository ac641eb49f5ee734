//! Emulated modems as a rig.

use std::future::ready;
use std::sync::Arc;

use meshmodem::link::Port;
use meshmodem::sim::{Fault, FaultRate};
use meshmodem::state::MemoryStore;
use meshmodem::{Config, ErrorKind, Lqi, MeshModem, Opener, Result, async_trait};
use meshmodem_conformance::{Rig, Scenario, Seat, scenarios};
use meshmodem_tests::{Bench, Service, Station};

use crate::exclusive::Lock;

const SEATS: [Seat; 4] = [
    Seat::Coordinator,
    Seat::Device,
    Seat::Neighbour,
    Seat::SecondDevice,
];
/// The quality that the simulator's links start with.
const CLEAR: Lqi = Lqi(200);

pub struct Emulated {
    bench: Bench,
    stations: Vec<Station>,
    port_locks: [Lock; SEATS.len()],
    store_locks: [Lock; SEATS.len()],
}

impl Emulated {
    /// The models of the coordinator, the device and perhaps the neighbour and the second device.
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
            bench,
            port_locks: Default::default(),
            store_locks: Default::default(),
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
        let (modem, lock) = (
            self.station(seat).sim.clone(),
            self.port_locks[seat.index()].clone(),
        );
        let port = move || {
            let stream = lock.open(ErrorKind::LinkDown, || modem.connect());
            ready(stream.map(|stream| Port::new("the emulated modem", stream)))
        };
        let store = self.store_locks[seat.index()].open(ErrorKind::Storage, || Ok(store))?;
        Opener::new().port(port).store(store).open(config).await
    }

    async fn reset_modem(&self, seat: Seat) -> Result<()> {
        self.station(seat).sim.reset();
        Ok(())
    }

    async fn set_plugged(&self, seat: Seat, plugged: bool) -> Result<()> {
        match plugged {
            true => self.station(seat).sim.plug(),
            false => self.station(seat).sim.unplug(),
        }
        Ok(())
    }

    async fn set_powered(&self, seat: Seat, powered: bool) -> Result<()> {
        match powered {
            true => self.station(seat).sim.power_on(),
            false => self.station(seat).sim.power_off(),
        }
        Ok(())
    }

    async fn set_linked(&self, seats: [Seat; 2], linked: bool) -> Result<()> {
        let [a, b] = seats.map(|seat| &self.station(seat).sim);
        self.bench.simulator.set_link(a, b, linked.then_some(CLEAR));
        Ok(())
    }
}

/// Two modems and no means to cause faults, which is what `meshmodem conform` has.
pub struct Plain(pub Emulated);

#[async_trait]
impl Rig for Plain {
    fn config(&self, seat: Seat) -> Result<Config> {
        self.0.config(seat)
    }

    async fn open(
        &self,
        seat: Seat,
        config: &Config,
        store: MemoryStore,
    ) -> Result<Arc<dyn MeshModem>> {
        self.0.open(seat, config, store).await
    }
}

/// Each modem is behind a service, and the scenario gets a client of that.
pub struct Served(pub Emulated, pub [Service; SEATS.len()]);

#[async_trait]
impl Rig for Served {
    fn modems(&self) -> usize {
        self.0.modems()
    }

    fn config(&self, seat: Seat) -> Result<Config> {
        self.0.config(seat)
    }

    /// A client's `close` only disconnects, so opening again restarts the service.
    async fn open(
        &self,
        seat: Seat,
        config: &Config,
        store: MemoryStore,
    ) -> Result<Arc<dyn MeshModem>> {
        let service = &self.1[seat.index()];
        if let Some(earlier) = service.stop() {
            earlier.close().await?;
        }
        service.start(&self.0.open(seat, config, store).await?);
        service.client(false).await
    }

    async fn reset_modem(&self, seat: Seat) -> Result<()> {
        self.0.reset_modem(seat).await
    }

    async fn set_plugged(&self, seat: Seat, plugged: bool) -> Result<()> {
        self.0.set_plugged(seat, plugged).await
    }

    async fn set_powered(&self, seat: Seat, powered: bool) -> Result<()> {
        self.0.set_powered(seat, powered).await
    }

    async fn set_linked(&self, seats: [Seat; 2], linked: bool) -> Result<()> {
        self.0.set_linked(seats, linked).await
    }
}

pub fn scenario(name: &str) -> Scenario {
    let found = scenarios().iter().find(|each| each.name() == name);
    *found.unwrap_or_else(|| panic!("there is no scenario {name:?}"))
}

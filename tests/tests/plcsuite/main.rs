//! The plcSUITE driver and client against the emulator.
#![cfg(feature = "plcsuite")]

mod assumptions;
mod attributes;
mod blobs;
mod firmware;
mod flash;
mod g3;
mod phy;
mod prime;
mod start_up;

use meshmodem::link::{Options, Port};
use meshmodem::plcsuite::Client;
use meshmodem::sim::plcsuite::Controls;
use meshmodem::sim::{Modem, Simulator};
use meshmodem_tests::{model, soon};

/// An emulated modem with nothing but a client on it.
struct Kit {
    client: Client,
    controls: Controls,
    modem: Modem,
    _simulator: Simulator,
}

impl Kit {
    async fn open(name: &str) -> Self {
        let simulator = Simulator::start();
        let modem = simulator.add(model(name));
        Self {
            client: client(&modem).await,
            controls: modem.plcsuite().unwrap(),
            modem,
            _simulator: simulator,
        }
    }
}

async fn client(modem: &Modem) -> Client {
    let port = Port::new("kit", modem.connect().unwrap());
    soon(Client::open(port, Options::default())).await.unwrap()
}

/// How many requests of this name the modem has seen since it was last asked.
fn count(modem: &Modem, name: &str) -> usize {
    let requests = modem.take_requests();
    requests.iter().filter(|each| **each == name).count()
}

//! The CPX3's driver and client, against the emulator and against scripted modems.
#![cfg(feature = "cpx3")]

mod assumptions;
mod boot;
mod channels;
mod coordinator;
mod diagnostics;
mod exchange;
mod route_b;
mod script;
mod startup;

use std::sync::Arc;

use meshmodem::cpx3::wire::{BandPlan, G3Mode};
use meshmodem::cpx3::{Client, Settings};
use meshmodem::link::{Options, Port};
use meshmodem::sim;
use meshmodem_tests::Node;

fn port(modem: &sim::Modem) -> Port {
    Port::new("cpx0", modem.connect().unwrap())
}

/// A client by itself, with its first channel set up in `mode`.
async fn bare_client(modem: &sim::Modem, mode: G3Mode) -> Client {
    let client = Client::open(port(modem), None, Options::default());
    let client = client.await.unwrap();
    let settings = Settings::new(mode, BandPlan::CENELEC_A, modem.eui64());
    client.set_up(&settings).await.unwrap();
    client
}

fn client_of(node: &Node) -> Arc<Client> {
    node.client().unwrap()
}

/// The requests since the last call, but for pings and reads, without `.request`.
fn commands(modem: &sim::Modem) -> Vec<&'static str> {
    let names = modem.take_requests().into_iter();
    names
        .filter(|name| !name.starts_with("SYSTEM-") && !name.contains("-GET"))
        .map(|name| name.trim_end_matches(".request"))
        .collect()
}

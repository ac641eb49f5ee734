//! The SKSTACK driver and client on the emulator.
#![cfg(feature = "skstack")]

mod assumptions;
mod opening;
mod pair;
mod route_b;

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use meshmodem::sim::{self, MeterOptions};
use meshmodem::skstack::Client;
use meshmodem::{Config, ErrorKind, Event, Events, Result};
use meshmodem_tests::{Bench, Node, Station, soon};

const SKSTACK: &str = "skstack";
const DIALECTS: [&str; 4] = [SKSTACK, "skstack-bp35a1", "skstack-ips", "skstack-dss"];
const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);
const ID: &str = "7C3E9A5B1D8F2C6E4A9B7D3F5E1C8A62";
const PASSWORD: &str = "HV6Q2ZK9XW4J";

fn client(node: &Node) -> Arc<Client> {
    node.modem.client().unwrap()
}

#[track_caller]
fn kind<T: std::fmt::Debug>(outcome: Result<T>) -> ErrorKind {
    outcome.unwrap_err().kind()
}

async fn connected(station: &Station) -> Node {
    let node = station.open().await;
    soon(node.connect()).await.unwrap();
    node
}

/// The events that have come so far.
fn drain(events: &mut Events) -> Vec<Event> {
    std::iter::from_fn(|| tokio::task::unconstrained(events.recv()).now_or_never()?).collect()
}

fn meter_options() -> MeterOptions {
    MeterOptions::new(ID, PASSWORD).unwrap()
}

/// Adds a meter, and tells the station nothing but its credentials.
fn house(bench: &Bench, mut station: Station, meter: &MeterOptions) -> (sim::Meter, Station) {
    let text = format!(
        "modem = 'skstack+sim:'\n[credentials]\nroute_b_id = '{ID}'\nroute_b_password = '{PASSWORD}'"
    );
    station.config = Config::parse(&text).unwrap();
    (bench.simulator.add_meter(meter), station)
}

async fn assert_reads(node: &Node) {
    let mut meter = soon(meshmodem_meter::Meter::bind(node.modem.clone()))
        .await
        .unwrap();
    assert_eq!(soon(meter.read()).await.unwrap().power_w, Some(500));
}

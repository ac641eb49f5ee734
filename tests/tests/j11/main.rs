//! The J11's driver and client on the emulator.
#![cfg(feature = "j11")]

mod admission;
mod assumptions;
mod attributes;
mod data;
mod keys;
mod members;
mod opening;
mod pairing;
mod procedures;
mod rekeying;
mod route_b;
mod sleeping;

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use meshmodem::j11::Client;
use meshmodem::sim::j11::Event as ModuleEvent;
use meshmodem::{Config, ErrorKind, Event, Events, Result, Role, Value};
use meshmodem_tests::{Bench, Node, Station, soon, wait_for};

const J11: &str = "j11";
const SECOND: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);
const RESET: &str = "Reset Hardware.request";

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

async fn get(node: &Node, name: &str) -> Value {
    node.get(name.into()).await.unwrap()
}

async fn sees(events: &mut Events, expected: Event) {
    wait_for(events, |event| *event == expected).await;
}

/// The events that have come so far.
fn drain(events: &mut Events) -> Vec<Event> {
    std::iter::from_fn(|| tokio::task::unconstrained(events.recv()).now_or_never()?).collect()
}

/// Nothing has happened but what the module says in its own terms.
#[track_caller]
fn assert_undisturbed(events: &mut Events) {
    for event in drain(events) {
        assert!(matches!(event, Event::Vendor(_)), "{event}");
    }
}

fn cause(node: &Node, event: ModuleEvent) {
    node.station.sim.j11().unwrap().cause(event);
}

/// How often the module has had this request since the last look at its requests.
fn count(station: &Station, request: &str) -> usize {
    let requests = station.sim.take_requests();
    requests.iter().filter(|name| **name == request).count()
}

/// Gives a station the driver's own keys, written as in a URL.
fn set_options(station: &mut Station, query: &str) {
    station.config.options = Config::new(&format!("j11+sim:?{query}")).unwrap().options;
}

/// A coordinator, a router, and a device that hears only the router.
fn chain(bench: &Bench) -> [Station; 3] {
    let (mut coordinator, device) = bench.stations(J11, J11);
    let router = bench.add(J11, Role::Router);
    coordinator.list(&router);
    (bench.simulator).set_link(&coordinator.sim, &device.sim, None);
    [coordinator, router, device]
}

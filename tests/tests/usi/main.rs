//! Microchip's driver and client on the emulator.
#![cfg(test)]
#![cfg(feature = "usi")]

mod assumptions;
mod client;
mod data;
mod keys;
mod opening;
mod resets;
mod stack;
#[cfg(feature = "cpx3")]
mod swap;

use meshmodem::link::{Options, Port};
use meshmodem::usi::wire::{AdpInitializeRequest, AdpJoinRequest, Band, Media};
use meshmodem::usi::{Client, SerialBuffer};
use meshmodem::{ErrorKind, Result, ShortAddress, sim};
use meshmodem_tests::PAN_ID;

const USI: &str = "usi";
const INITIALIZE: &str = "ADP Initialize.request";
const JOIN: AdpJoinRequest = AdpJoinRequest {
    pan_id: PAN_ID,
    lba: ShortAddress::COORDINATOR,
    media: Media::PLC,
};

async fn client(modem: &sim::Modem) -> Client {
    let port = Port::new("emulator", modem.connect().unwrap());
    Client::open(port, SerialBuffer::STOCK, Options::default())
        .await
        .unwrap()
}

/// A client whose stack is running, with nothing but the firmware's defaults.
async fn started(modem: &sim::Modem, coordinator: bool) -> Client {
    let (client, band) = (client(modem).await, Band::CENELEC_A);
    client
        .request(AdpInitializeRequest { band, coordinator })
        .await
        .unwrap();
    client
}

#[track_caller]
fn kind<T: std::fmt::Debug>(outcome: Result<T>) -> ErrorKind {
    outcome.unwrap_err().kind()
}

/// The coordinator's peers, each with its address.
async fn addresses(
    coordinator: &meshmodem_tests::Node,
) -> Vec<(meshmodem::Eui64, std::net::Ipv6Addr)> {
    let peers = coordinator.peers().await.unwrap();
    peers
        .iter()
        .map(|peer| (peer.eui64, peer.address))
        .collect()
}

//! Polls every peer of a coordinator once, several at a time, and prints each answer.
//!
//! Give it a configuration file, or the socket of a running `meshmodem serve`:
//! `cargo run -p meshmodem-examples --example concentrator -- service:/run/meshmodem/control.sock`

use std::net::Ipv6Addr;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use meshmodem::{Config, MeshModem};

const PORT: u16 = 61616;
/// An absent meter takes a while to fail, and the others are asked meanwhile.
const AT_ONCE: usize = 4;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome<()> {
    let argument = std::env::args()
        .nth(1)
        .ok_or("give a configuration file or service:SOCKET")?;
    let config = match argument.starts_with("service:") {
        true => Config::new(&argument)?,
        false => Config::load(argument)?,
    };
    let modem = meshmodem::open(&config).await?;
    modem.connect().await?;

    let peers = stream::iter(modem.known_peers().await?);
    let polling = peers.for_each_concurrent(AT_ONCE, async |peer| {
        let name = peer.name.unwrap_or(peer.eui64.to_string());
        let name = name.escape_debug();
        let Some(address) = peer.address else {
            return println!("{name} is not in the network");
        };
        match poll(&*modem, address).await {
            Ok(answer) => println!("{name} says {}", answer.escape_ascii()),
            Err(error) => println!("{name} does not answer: {error}"),
        }
    });
    polling.await;
    Ok(modem.close().await?)
}

/// Each request has a port of its own, so the datagram that comes back there is its answer.
async fn poll(modem: &dyn MeshModem, meter: Ipv6Addr) -> Outcome<Vec<u8>> {
    let socket = modem.bind(0).await?;
    socket.send_to(b"read", (meter, PORT)).await?;
    let answer = tokio::time::timeout(Duration::from_secs(30), socket.recv_from());
    Ok(answer.await??.payload)
}

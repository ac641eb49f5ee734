//! Joins a network, greets its coordinator and prints the reply.
//!
//! `cargo run -p meshmodem-examples --example device -- examples/device.toml`

use std::time::Duration;

const PORT: u16 = 61616;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("give a configuration file")?;
    let modem = meshmodem::open(&meshmodem::Config::load(path)?).await?;
    let network = modem.connect().await?;
    println!("joined PAN {} as {}", network.pan_id, network.address);

    let socket = modem.bind(PORT).await?;
    socket
        .send_to(b"hello", (network.coordinator, PORT))
        .await?;
    let reply = tokio::time::timeout(Duration::from_secs(30), socket.recv_from()).await??;
    println!("{} says {}", reply.from, reply.payload.escape_ascii());
    Ok(modem.close().await?)
}

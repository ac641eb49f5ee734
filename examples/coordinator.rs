//! Starts a network, reports its events and echoes what devices send, until Ctrl-C.
//!
//! `cargo run -p meshmodem-examples --example coordinator -- examples/coordinator.toml`

const PORT: u16 = 61616;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("give a configuration file")?;
    let modem = meshmodem::open(&meshmodem::Config::load(path)?).await?;
    let (mut events, socket) = (modem.events(), modem.bind(PORT).await?);
    modem.connect().await?;

    // Resets and lost links show as events. Recovery deals with them, and the socket carries on.
    let mut stop = std::pin::pin!(tokio::signal::ctrl_c());
    loop {
        tokio::select! {
            Some(event) = events.recv() => println!("{event}"),
            Ok(datagram) = socket.recv_from() => {
                println!("{} says {}", datagram.from, datagram.payload.escape_ascii());
                if let Err(error) = socket.send_to(&datagram.payload, datagram.from).await {
                    eprintln!("cannot answer: {error}");
                }
            }
            _ = &mut stop => return Ok(modem.close().await?),
        }
    }
}

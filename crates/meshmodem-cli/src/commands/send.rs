use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem::{Datagram, Error, ErrorKind, MAX_PAYLOAD, UdpSocket};
use serde_json::json;

use super::arguments::{self, Target};
use crate::app::{self, App, Patience};
use crate::failure::{Failure, Outcome};
use crate::json::{self, JsonForm};
use crate::{output, progress};

/// Connect and send a datagram
#[derive(Debug, clap::Args)]
pub struct Args {
    /// An IPv6 address, an EUI-64, a peer's name or the word coordinator
    to: Target,
    /// The UDP port, at both ends unless another client of the service has it
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    port: u16,
    /// What to send
    text: String,
    /// Read TEXT as bytes in hexadecimal, and print the reply so
    #[arg(long)]
    hex: bool,
    /// Wait for the reply, and print it
    #[arg(long)]
    wait: bool,
    /// How long to wait for the reply
    #[arg(long, value_name = "SECONDS", default_value = "15", value_parser = arguments::seconds)]
    timeout: Duration,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let payload = match args.hex {
        true => meshmodem::wire::parse_hex(&args.text)
            .map_err(|error| Failure::usage(format_args!("TEXT: {error}")))?,
        false => args.text.into_bytes(),
    };
    let size = payload.len();
    let fits = |limit: usize| match size > limit {
        true => Err(Failure::failed(format_args!(
            "the text is too large: it has {size} bytes, and the limit is {limit}"
        ))),
        false => Ok(()),
    };
    fits(MAX_PAYLOAD)?;
    let modem = arguments::open_to_reach(app, &args.to).await?;
    fits(modem.info().max_payload)?;
    let socket = match modem.bind(args.port).await {
        Err(error) if error.kind() == ErrorKind::PortInUse => modem.bind(0).await?,
        socket => socket?,
    };
    app::connect(&*modem, Patience::Brief).await?;
    let to = args.to.address(&*modem).await?;
    let before = modem.counters();
    let delivery = progress::during("sending", socket.send_to(&payload, (to, args.port))).await?;
    if !args.wait {
        let delivery = json::code(delivery);
        let json = json!({"to": to, "port": args.port, "bytes": size, "delivery": delivery});
        return app.output.result(
            format_args!("{size} bytes to [{to}]:{} {delivery}", args.port),
            json,
        );
    }
    let reply = tokio::time::timeout(args.timeout, reply_from(&socket, to));
    let reply = progress::during("waiting for the reply", reply).await.map_err(|_| {
        let message = format!(
            "no reply came from {to} in {:?}: check that it listens on port {} and admits this device",
            args.timeout, args.port
        );
        modem.counters().mention_drops(before, Error::new(ErrorKind::Timeout, message))
    })??;
    let text = if args.hex {
        hex::encode(&reply.payload)
    } else {
        output::payload(&reply.payload)
    };
    app.output.result(text, reply.to_json())
}

async fn reply_from(socket: &UdpSocket, asked: Ipv6Addr) -> meshmodem::Result<Datagram> {
    loop {
        let datagram = socket.recv_from().await?;
        if !datagram.to.ip().is_multicast()
            && (asked.is_multicast() || *datagram.from.ip() == asked)
        {
            return Ok(datagram);
        }
    }
}

use std::sync::Arc;

use meshmodem::{Datagram, UdpSocket};
use tokio::task::JoinSet;

use super::events;
use crate::app::{self, App, Patience};
use crate::failure::Outcome;
use crate::json::JsonForm;
use crate::{output, signals};

/// How many echoes may be under way, so that an unreachable peer holds up no other.
const MAX_ECHOES: usize = 32;

/// Connect, print the modem's address, and then each datagram and event
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The UDP port
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    port: u16,
    /// Send each datagram back to its sender
    #[arg(long)]
    echo: bool,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let modem = app.open().await?;
    let (mut events, socket) = (modem.events(), Arc::new(modem.bind(args.port).await?));
    let network = app::connect(&*modem, Patience::Endless).await?;
    events::print_address(app, &network)?;

    let (mut echoes, mut closed) = (JoinSet::new(), std::pin::pin!(signals::output_closed()));
    loop {
        tokio::select! {
            biased;
            () = &mut closed => return Ok(()),
            Some(event) = events.recv() => events::print(app, &event)?,
            Some(_) = echoes.join_next() => {}
            datagram = socket.recv_from(), if echoes.len() < MAX_ECHOES => {
                let datagram = datagram?;
                if datagram.missed > 0 {
                    output::note(format_args!("{} datagrams were not read in time", datagram.missed));
                }
                let text = output::payload(&datagram.payload);
                app.output.result(format_args!("{} {text}", datagram.from), datagram.to_json())?;
                if args.echo {
                    echoes.spawn(echo(socket.clone(), datagram));
                }
            }
        }
    }
}

async fn echo(socket: Arc<UdpSocket>, datagram: Datagram) {
    if let Err(error) = socket.send_to(&datagram.payload, datagram.from).await {
        output::note(format_args!("cannot echo to {}: {error}", datagram.from));
    }
}

use std::convert::Infallible;
use std::net::SocketAddr;

use futures_util::{Stream, StreamExt};
use meshmodem::{Config, Event, MeshModem, Opener};
use meshmodem_core::state::places::control_sockets;
use meshmodem_service::socket::Listener;
use meshmodem_service::{SCHEME, server};
use tokio_util::task::AbortOnDropHandle;

use super::events;
use crate::app::{self, App, Patience};
use crate::failure::{Failure, Outcome};
use crate::metrics::{self, Endpoint};
use crate::{output, signals, systemd};

/// Keep the modem in its network, and share it with other commands and programs
///
/// A command that is given the same -c or -m then works through this service. It prints the
/// modem's address, and then each event. SIGHUP reloads the peers and the attributes.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Serve metrics for Prometheus at this address, such as 127.0.0.1:9464
    #[arg(long, value_name = "ADDRESS", value_parser = metrics::listen_address)]
    metrics: Option<SocketAddr>,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let (hangups, config) = (signals::hangups()?, load(app)?);
    let path = match app::running_service(&config).await? {
        Some(taken) => Some(taken),
        None => control_sockets(&config)?.into_iter().next(),
    };
    let path = path.unwrap_or_default();
    Listener::check_vacant(&path).await?;
    let endpoint = Endpoint::bind(args.metrics).await?;
    let open = async || app.open_directly(Opener::new(), &config).await;
    let modem = app.wait_for_port(open).await?;
    let events = modem.events();

    // Clients and scrapes have tasks of their own, so a slow reader of the output holds none up.
    let (listener, _socket_file) = Listener::bind(&path).await?;
    let _server = AbortOnDropHandle::new(tokio::spawn(server::serve(modem.clone(), listener)));
    let _metrics = endpoint.map(|endpoint| {
        let modem = modem.clone();
        endpoint.serve(move || metrics::of_modem(modem.clone()))
    });
    output::note(format_args!("serving at {}", path.display()));

    let network = async {
        let connect = async || app::connect(&*modem, Patience::Endless).await;
        let network = match config.route_b()? {
            Some(_) => app::outlast_refusals(connect).await?,
            None => connect().await?,
        };
        events::print_address(app, &network)?;
        events::follow(app, events, show_in_status).await
    };
    tokio::select! {
        outcome = network => outcome,
        never = systemd::report_ready() => match never {},
        never = reload_on(hangups, app, &*modem, &config) => match never {},
    }
}

fn load(app: &App) -> Outcome<Config> {
    let mut config = app.config()?;
    if config.modem.vendor == SCHEME {
        return Err(Failure::usage(
            "serve needs a modem of its own: give its URL, and set `control` for the socket",
        ));
    }
    config.recovery = true;
    Ok(config)
}

fn show_in_status(event: &Event) {
    if matches!(
        event,
        Event::Joined(_) | Event::Left(_) | Event::LinkDown(_) | Event::ModemReset
    ) {
        systemd::report_status(&event.to_string());
    }
}

async fn reload_on(
    mut hangups: impl Stream<Item = ()> + Unpin,
    app: &App,
    modem: &dyn MeshModem,
    running: &Config,
) -> Infallible {
    while hangups.next().await.is_some() {
        match reload(app, modem, running).await {
            Ok(()) => output::note("reloaded the peers and the attributes"),
            Err(error) => output::note(format_args!("nothing was reloaded: {error}")),
        }
    }
    std::future::pending().await
}

async fn reload(app: &App, modem: &dyn MeshModem, running: &Config) -> Outcome {
    let edited = load(app)?;
    Opener::new().check(&edited)?;
    let mut next = running.clone();
    next.peers.clone_from(&edited.peers);
    next.peers_file.clone_from(&edited.peers_file);
    next.attributes.clone_from(&edited.attributes);
    modem.reload(&next).await?;
    if next != edited {
        output::note("other keys of the configuration have changed too, and need a restart");
    }
    Ok(())
}

use meshmodem::config::Transport;
use meshmodem::{Answerer, Config};
use serde_json::json;

use crate::app::App;
use crate::failure::{Failure, Outcome};
use crate::{output, progress};

/// Name the protocol and baud rate that answer on a port, or list the ports
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A serial port, or tcp://HOST:PORT
    port: Option<String>,
    /// Take the modem from a running service meanwhile
    #[arg(long)]
    force: bool,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let config = match args.port {
        Some(port) if port.starts_with("tcp://") => {
            Config::new(&format!("auto+{port}")).map_err(Failure::usage)?
        }
        Some(port) => {
            let mut config = Config::new("auto:port")?;
            config.modem.transport = Transport::Serial(port);
            config
        }
        None if app.names_a_modem() => app.config()?,
        None => return list(app),
    };
    app.take_port(&config, args.force).await?;
    let transport = config.modem.transport;
    let probed = progress::during("probing", meshmodem::probe(&transport)).await?;
    let protocol = match probed.answerer {
        Answerer::Vendor(vendor) => vendor,
        _ => "skstack",
    };
    let rate = probed
        .baud
        .map(|baud| format!(" at {baud} baud"))
        .unwrap_or_default();
    let json = json!({"port": transport.to_string(), "protocol": protocol, "baud": probed.baud});
    app.output
        .result(format_args!("{transport}{rate}: {}", probed.answerer), json)
}

fn list(app: &App) -> Outcome {
    let ports = meshmodem::link::serial_ports();
    if ports.is_empty() {
        output::note("this machine has no serial port");
    }
    ports
        .iter()
        .try_for_each(|port| app.output.result(port, json!({"port": port})))
}

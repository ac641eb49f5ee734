use std::time::Duration;

use meshmodem::{Capabilities, Effort, Info, Network, Scan};

use super::arguments;
use crate::app::App;
use crate::failure::Outcome;
use crate::json::JsonForm;
use crate::output::{self, or_dash};
use crate::progress;

/// List the networks in reach, the best first
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Listen longer, for weak networks
    #[arg(long)]
    thorough: bool,
    /// About how long to scan
    #[arg(long, value_name = "SECONDS", value_parser = arguments::seconds)]
    time: Option<Duration>,
    /// Scan even if that leaves a service's coordinator deaf meanwhile, or ends a stored test mode
    #[arg(long)]
    force: bool,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let mut scan = Scan::new(if args.thorough {
        Effort::Thorough
    } else {
        Effort::Normal
    });
    (scan.time, scan.keeps_flash) = (args.time, !args.force);
    let deafens = |info: &Info| {
        !info
            .capabilities
            .contains(Capabilities::RECEIVE_DURING_SCAN)
    };
    let modem = app.open_for_scan(deafens, args.force).await?;
    let networks = progress::during("scanning", modem.discover(scan)).await?;
    if networks.is_empty() {
        output::note("no network was found");
        return Ok(());
    }
    app.output.table(
        ["PAN", "LINK", "CHANNEL", "VIA", "COST"],
        networks.iter().map(row).collect(),
    )
}

fn row(network: &Network) -> ([String; 5], serde_json::Value) {
    let cells = [
        network.pan_id.to_string(),
        network.link.to_string(),
        or_dash(network.channel),
        network
            .eui64
            .map_or_else(|| or_dash(network.agent), |eui64| eui64.to_string()),
        or_dash(network.route_cost),
    ];
    (cells, network.to_json())
}

use meshmodem::{Capabilities, Info};
use serde_json::json;

use crate::app::App;
use crate::failure::Outcome;
use crate::progress;

/// Where a bar starts, and how many dB each of its cells stands for.
const FLOOR_DBM: f32 = -106.0;
const DB_PER_CELL: f32 = 2.0;
const LONGEST_BAR: u8 = 50;

/// Measure the energy on every radio channel
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Scan even if a service's coordinator cannot hear its devices meanwhile
    #[arg(long)]
    force: bool,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let deafens = |info: &Info| info.capabilities.contains(Capabilities::ENERGY_SCAN);
    let modem = app.open_for_scan(deafens, args.force).await?;
    for energy in progress::during("measuring", modem.energy_scan()).await? {
        let (channel, dbm) = (
            energy.channel,
            (f64::from(energy.dbm) * 10.0).round() / 10.0,
        );
        let cells = (0..LONGEST_BAR)
            .take_while(|&cell| FLOOR_DBM + f32::from(cell) * DB_PER_CELL < energy.dbm);
        let bar = "#".repeat(cells.count());
        app.output.result(
            format_args!("channel {channel:>2} {dbm:>7.1} dBm  {bar}"),
            json!({"channel": channel, "dbm": dbm}),
        )?;
    }
    Ok(())
}

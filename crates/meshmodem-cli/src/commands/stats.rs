use serde_json::json;

use crate::app::App;
use crate::failure::Outcome;
use crate::progress;

/// Show the modem's statistics and the host's counters
#[derive(Debug, clap::Args)]
pub struct Args {}

pub async fn run(app: &App, _: Args) -> Outcome {
    let modem = app.open().await?;
    let statistics = progress::during("reading", modem.statistics()).await?;
    let of_modem = statistics
        .iter()
        .map(|(name, value)| ("modem", &**name, *value));
    let of_host = modem
        .counters()
        .iter()
        .map(|(name, value)| ("host", name, value));
    let row = |(source, name, value): (&str, &str, u64)| {
        let json = json!({"source": source, "name": name, "value": value});
        (
            [source.to_owned(), name.to_owned(), value.to_string()],
            json,
        )
    };
    app.output.table(
        ["SOURCE", "NAME", "VALUE"],
        of_modem.map(row).chain(of_host.map(row)).collect(),
    )
}

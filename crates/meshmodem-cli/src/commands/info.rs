use crate::app::App;
use crate::failure::Outcome;
use crate::json::JsonForm;

/// Show what the modem is and what it can do
#[derive(Debug, clap::Args)]
pub struct Args {}

pub async fn run(app: &App, _: Args) -> Outcome {
    let info = app.open().await?.info();
    let capabilities: Vec<String> = info
        .capabilities
        .iter_names()
        .map(|flag| flag.0.to_lowercase())
        .collect();
    let lines = [
        format!("vendor        {}", info.vendor),
        format!("firmware      {}", info.firmware),
        format!("eui64         {}", info.eui64),
        format!("role          {}", info.role),
        format!("max payload   {} bytes", info.max_payload),
        format!("capabilities  {}", capabilities.join(" ")),
    ];
    app.output.lines(lines, info.to_json())
}

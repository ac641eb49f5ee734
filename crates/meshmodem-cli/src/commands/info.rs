use crate::app::App;
use crate::columns::hanging;
use crate::failure::Outcome;
use crate::json::JsonForm;
use crate::output::text_line;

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
    let rows = [
        ("vendor", info.vendor.to_owned()),
        ("firmware", text_line(&info.firmware)),
        ("eui64", info.eui64.to_string()),
        ("role", info.role.to_string()),
        ("max payload", format!("{} bytes", info.max_payload)),
        ("capabilities", capabilities.join(" ")),
    ];
    let lines = rows
        .iter()
        .flat_map(|(label, text)| hanging(&format!("{label:14}"), text));
    app.output.lines(lines, info.to_json())
}

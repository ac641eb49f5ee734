use meshmodem::Attribute;

use crate::app::App;
use crate::failure::Outcome;
use crate::json::JsonForm;
use crate::output::or_dash;

/// List the modem's attributes
#[derive(Debug, clap::Args)]
pub struct Args {}

pub async fn run(app: &App, _: Args) -> Outcome {
    let attributes = app.open().await?.attributes();
    let heading = ["NAME", "ID", "TYPE", "ACCESS", "RANGE", "UNIT", "MEANING"];
    app.output
        .table(heading, attributes.iter().map(row).collect())
}

fn row(attribute: &Attribute) -> ([String; 7], serde_json::Value) {
    let Attribute {
        name,
        layer,
        id,
        kind,
        access,
        range,
        unit,
        entries,
        ..
    } = *attribute;
    let cells = [
        name.to_owned(),
        format!("{layer}:{id:#06x}"),
        entries.map_or_else(|| kind.to_string(), |entries| format!("{kind}[{entries}]")),
        access.to_string(),
        or_dash(range.map(|(least, greatest)| format!("{least}..{greatest}"))),
        or_dash(unit),
        attribute.summary.to_owned(),
    ];
    (cells, attribute.to_json())
}

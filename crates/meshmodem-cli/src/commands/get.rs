use meshmodem::{AttributeRef, Value};

use super::arguments;
use crate::app::App;
use crate::failure::Outcome;
use crate::{json, output, progress};

/// Read an attribute
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Its name in any letter case, such as macMaxFrameRetries, or a raw id such as mac:0x59
    name: String,
    /// The entry of a table; without it, all valid entries are listed
    #[arg(value_parser = arguments::number::<u16>)]
    index: Option<u16>,
    /// The same, as `set` takes it
    #[arg(long = "index", value_name = "INDEX", value_parser = arguments::number::<u16>, conflicts_with = "index")]
    entry: Option<u16>,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let mut wanted = AttributeRef::from(&*args.name);
    wanted.index = args.index.or(args.entry);
    let modem = app.open().await?;
    let value = progress::during("reading", modem.get(wanted.clone())).await?;
    let json = json::attribute_value(&modem.attributes(), &wanted, &value);
    match &value {
        Value::List(entries) if entries.is_empty() && !app.output.json => {
            output::note("the table has no entry in use");
            Ok(())
        }
        Value::List(entries) => app.output.lines(entries, json),
        value => app.output.result(value, json),
    }
}

use meshmodem::{Attribute, AttributeRef, Kind, Opener, Selector, Value};

use super::arguments;
use crate::app::App;
use crate::failure::{Failure, Outcome};
use crate::json;

/// Write an attribute, which the modem keeps until its stack restarts; [attributes] in the configuration lasts
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Its name in any letter case, such as macMaxFrameRetries, or a raw id such as mac:0x59
    name: String,
    /// A number, true or false, bytes in hexadecimal, a record as JSON, or none to erase an entry
    #[arg(allow_negative_numbers = true)]
    value: String,
    /// The entry of a table
    #[arg(long, value_parser = arguments::number::<u16>)]
    index: Option<u16>,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let mut wanted = AttributeRef::from(&*args.name);
    wanted.index = args.index;
    let (opener, config) = (Opener::new(), app.config()?);
    // Where the vendor is known, a bad value is refused before the port is even opened.
    if let Some(catalogue) = opener
        .find_driver(&config.modem.vendor)
        .ok()
        .and_then(|driver| driver.catalogue())
    {
        catalogue.check(
            &wanted,
            parse(&wanted, &catalogue.attributes(), &args.value)?,
        )?;
    }
    let modem = app.open_with(&config).await?;
    let value = parse(&wanted, &modem.attributes(), &args.value)?;
    modem.set(wanted.clone(), value.clone()).await?;
    app.output.result(
        &value,
        json::attribute_value(&modem.attributes(), &wanted, &value),
    )
}

fn parse(wanted: &AttributeRef, attributes: &[Attribute], text: &str) -> Outcome<Value> {
    let attribute = attributes.iter().find(|each| wanted.selects(each));
    if attribute.is_some_and(|attribute| attribute.secret) {
        return Err(Failure::usage(format_args!(
            "{wanted} is a secret, which other users could read in an argument: put keys under [credentials]"
        )));
    }
    let kind = match (&wanted.selector, attribute) {
        (Selector::Name(_), Some(attribute)) => attribute.kind,
        // The modem's own error names the nearest attribute.
        (Selector::Name(_), None) => Kind::Text,
        _ => Kind::Bytes,
    };
    let value = match meshmodem_core::input::attribute_value(kind, text) {
        Ok(Value::Text(_)) if kind == Kind::Record => {
            (serde_json::from_str(text).ok().and_then(json::plain_value))
                .ok_or_else(|| "use a JSON object with the fields that `get --json` shows".into())
        }
        value => value,
    };
    value.map_err(|remedy| {
        Failure::usage(format_args!("the value does not suit {wanted}: {remedy}"))
    })
}

use meshmodem::{Capabilities, Role};
use serde_json::json;

use crate::app::{self, App, Patience};
use crate::failure::Outcome;
use crate::progress;

/// Give the network a new group key, and list the devices that it did not reach
#[derive(Debug, clap::Args)]
pub struct Args {}

pub async fn run(app: &App, _: Args) -> Outcome {
    let modem = app.open().await?;
    let info = modem.info();
    // A modem that cannot change the key says so without being connected first.
    if info.role == Role::Coordinator && info.capabilities.contains(Capabilities::REKEY) {
        app::connect(&*modem, Patience::Brief).await?;
    }
    let missed = progress::during("changing the group key", modem.rekey()).await?;
    let summary = match missed.len() {
        0 => "the group key is changed on every device".to_owned(),
        count => {
            format!("the group key is changed, but {count} did not answer and must join again:")
        }
    };
    let lines = [summary]
        .into_iter()
        .chain(missed.iter().map(ToString::to_string));
    app.output.lines(lines, json!({"missed": missed}))
}

use meshmodem::{Event, Events, Membership};

use crate::app::{self, App, Patience};
use crate::failure::Outcome;
use crate::json::{self, JsonForm};
use crate::{output, signals};

/// Connect, print the modem's address, and then each event
#[derive(Debug, clap::Args)]
pub struct Args {}

pub async fn run(app: &App, _: Args) -> Outcome {
    let modem = app.open().await?;
    let events = modem.events();
    print_address(app, &app::connect(&*modem, Patience::Endless).await?)?;
    follow(app, events, |_| {}).await
}

/// The first line of a command that runs on.
pub fn print_address(app: &App, network: &Membership) -> Outcome {
    app.output.result(network.address, network.to_json())
}

/// Prints each event after `observe` has seen it, until nobody reads the output.
pub async fn follow(app: &App, mut events: Events, observe: impl Fn(&Event)) -> Outcome {
    let printing = async {
        while let Some(event) = events.recv().await {
            observe(&event);
            print(app, &event)?;
        }
        Ok(())
    };
    tokio::select! {
        () = signals::output_closed() => Ok(()),
        outcome = printing => outcome,
    }
}

/// People see a vendor's own notifications only with `-v`, since most are routine.
pub fn print(app: &App, event: &Event) -> Outcome {
    if matches!(event, Event::Vendor(_)) && !app.output.json && !app.is_verbose() {
        return Ok(());
    }
    app.output.result(
        format_args!("* {} {event}", output::time_now()),
        json::event(event),
    )
}

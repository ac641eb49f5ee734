//! The `meter` command, and the places that its readings go to.

mod history;
mod mqtt;
mod reading;
mod totals;

use std::time::Duration;

use meshmodem::{Capabilities, Departure, ErrorKind, Event, Events, Role};
use meshmodem_meter::Meter;
use tokio::time::{MissedTickBehavior, sleep};

use self::mqtt::{Broker, Publisher};
use self::totals::Totals;
use super::arguments;
use crate::app::{self, App, Patience};
use crate::failure::{Failure, Outcome};
use crate::{output, progress};

/// The pause after a failed authentication. It doubles, since meters lock out those who insist.
const FIRST_PAUSE: Duration = Duration::from_secs(30);
const LONGEST_PAUSE: Duration = Duration::from_secs(30 * 60);

/// Read a Japanese smart meter over Route B
///
/// It needs the port, and the utility's id and password in MESHMODEM_ROUTE_B_ID and
/// MESHMODEM_ROUTE_B_PASSWORD or in the configuration file.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Read once, and end
    #[arg(long)]
    once: bool,
    /// The time between readings
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = arguments::seconds, conflicts_with = "once")]
    interval: Duration,
    /// Print a day's half-hour totals instead, in a terminal as a chart; 0 is today
    #[arg(long, value_name = "DAYS_AGO", num_args = 0..=1, default_missing_value = "0", conflicts_with = "interval", value_parser = clap::value_parser!(u8).range(0..=99))]
    history: Option<u8>,
    /// Publish the readings to mqtt://HOST[:PORT], where Home Assistant discovers them
    ///
    /// The broker's user and password come from MESHMODEM_MQTT_USER and MESHMODEM_MQTT_PASSWORD.
    #[arg(long, value_name = "URL", conflicts_with_all = ["once", "history"])]
    mqtt: Option<String>,
}

impl Args {
    pub fn is_endless(&self) -> bool {
        !self.once && self.history.is_none()
    }
}

pub async fn run(app: &App, args: Args) -> Outcome {
    // The URL is not left to the parser of arguments, whose errors would repeat a password in it.
    let broker = args.mqtt.as_deref().map(Broker::new).transpose()?;
    let mut config = app.config()?;
    config.role = Role::Device;
    if config.route_b()?.is_none() {
        return Err(Failure::failed(
            "the Route-B id and password are missing: set MESHMODEM_ROUTE_B_ID and MESHMODEM_ROUTE_B_PASSWORD, \
             or route_b_id and route_b_password under [credentials]",
        ));
    }
    let modem = app.open_with(&config).await?;
    if !modem.info().capabilities.contains(Capabilities::ROUTE_B) {
        return Err(meshmodem::Error::unsupported("join a Route-B meter").into());
    }
    let mut meter = Meter::bind(modem.clone()).await?;
    if !args.is_endless() {
        app::connect(&*modem, Patience::Brief).await?;
        if let Some(days_ago) = args.history {
            return history::run(app, &mut meter, days_ago).await;
        }
        let reading = progress::during("reading the meter", meter.read()).await?;
        reading::print_heading(app)?;
        return reading::print(app, &reading);
    }

    let id = hex::encode(modem.info().eui64.0);
    let publisher = broker.map(|broker| Publisher::start(broker, &id));
    let mut totals = match publisher.is_some() {
        true => Some(Totals::open(&config, &id).await),
        false => None,
    };
    outlast_refusals(async || app::connect(&*modem, Patience::Endless).await).await?;
    tokio::spawn(note_events(modem.events()));
    reading::print_heading(app)?;
    let mut ticks = tokio::time::interval(args.interval.max(Duration::from_millis(1)));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        let outcome = meter.read().await;
        let exported = match (&outcome, &mut totals) {
            (Ok(reading), Some(totals)) => Some(totals.keep_rising(reading).await),
            _ => None,
        };
        if let Some(publisher) = &publisher {
            publisher.publish(exported.as_ref());
        }
        match outcome {
            Ok(reading) => reading::print(app, &reading)?,
            Err(error) if error.kind() == ErrorKind::Closed => return Err(error.into()),
            // Recovery is at work on it, and the next reading may succeed.
            Err(error) => output::note(error),
        }
    }
}

/// Connects, and tries again slowly while authentication fails. A meter can refuse the right
/// password just after its last session has ended.
async fn outlast_refusals<T>(connect: impl AsyncFn() -> Outcome<T>) -> Outcome<T> {
    let mut pause = FIRST_PAUSE;
    loop {
        match connect().await {
            Err(Failure::Modem(error)) if error.kind() == ErrorKind::AuthenticationFailed => {
                let pause = humantime::format_duration(pause);
                output::note(format_args!("{error}; trying again in {pause}"));
            }
            outcome => return outcome,
        }
        sleep(pause).await;
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

/// Tells what becomes of the session, which explains the readings that fail.
async fn note_events(mut events: Events) {
    while let Some(event) = events.recv().await {
        if !matches!(event, Event::Vendor(_) | Event::Left(Departure::Voluntary)) {
            output::note(event);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use meshmodem::Error;
    use tokio::time::Instant;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn refusals_are_tried_again_ever_more_slowly_and_other_errors_are_not() {
        let (start, tried) = (Instant::now(), RefCell::new(Vec::new()));
        let outcome: Outcome = outlast_refusals(async || {
            tried.borrow_mut().push(start.elapsed().as_secs());
            let kind = match tried.borrow().len() {
                ..9 => ErrorKind::AuthenticationFailed,
                _ => ErrorKind::Storage,
            };
            Err(Error::new(kind, "no").into())
        })
        .await;
        assert!(matches!(outcome, Err(Failure::Modem(it)) if it.kind() == ErrorKind::Storage));
        assert_eq!(tried.take(), [0, 30, 90, 210, 450, 930, 1890, 3690, 5490]);
    }
}

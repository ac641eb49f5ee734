//! The `meter` command, and the places that its readings go to.

mod history;
mod metrics;
mod mqtt;
mod reading;
mod totals;

use std::net::SocketAddr;
use std::time::Duration;

use meshmodem::{Capabilities, Departure, ErrorKind, Event, Events, Role};
use meshmodem_meter::Meter;
use tokio::time::MissedTickBehavior;

use self::metrics::Exporter;
use self::mqtt::{Broker, Publisher};
use self::totals::Totals;
use super::arguments;
use crate::app::{self, App, Patience};
use crate::failure::{Failure, Outcome};
use crate::metrics::{Endpoint, listen_address};
use crate::{output, progress};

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
    /// Serve the readings for Prometheus at this address, such as 127.0.0.1:9464
    #[arg(long, value_name = "ADDRESS", value_parser = listen_address, conflicts_with_all = ["once", "history"])]
    metrics: Option<SocketAddr>,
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
    // A service has the credentials itself, so only a modem that is opened here needs them.
    let check = || match config.route_b()? {
        Some(_) => Ok(()),
        None => Err(Failure::failed(
            "the Route-B id and password are missing: set MESHMODEM_ROUTE_B_ID and MESHMODEM_ROUTE_B_PASSWORD, \
             or route_b_id and route_b_password under [credentials]",
        )),
    };
    let endpoint = Endpoint::bind(args.metrics).await?;
    let modem = app.open_checked(&config, check).await?;
    let info = modem.info();
    if info.role == Role::Coordinator || !info.capabilities.contains(Capabilities::ROUTE_B) {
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

    let id = hex::encode(info.eui64.0);
    let publisher = broker.map(|broker| Publisher::start(broker, &id));
    let exporter = endpoint.map(|endpoint| Exporter::start(endpoint, modem.clone()));
    let mut totals = match publisher.is_some() || exporter.is_some() {
        true => Some(Totals::open(&config, &id).await),
        false => None,
    };
    app::outlast_refusals(async || app::connect(&*modem, Patience::Endless).await).await?;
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
        if let Some(exporter) = &exporter {
            exporter.publish(exported);
        }
        match outcome {
            Ok(reading) => reading::print(app, &reading)?,
            Err(error) if error.kind() == ErrorKind::Closed => return Err(error.into()),
            // Recovery is at work on it, and the next reading may succeed.
            Err(error) => output::note(error),
        }
    }
}

/// Tells what becomes of the session, which explains the readings that fail.
async fn note_events(mut events: Events) {
    while let Some(event) = events.recv().await {
        if !matches!(event, Event::Vendor(_) | Event::Left(Departure::Voluntary)) {
            output::note(format_args!("* {} {event}", output::time_now()));
        }
    }
}

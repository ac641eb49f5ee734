use std::time::{Duration, SystemTime};

use meshmodem::{Capabilities, Role};
use meshmodem_meter::{Decimal, HalfHourTotal, History, Meter, Reading};
use serde_json::json;
use tokio::time::MissedTickBehavior;

use super::arguments;
use crate::app::{self, App, Patience};
use crate::failure::{Failure, Outcome};
use crate::output::{self, or_dash};
use crate::progress;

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
    /// Print a day's half-hour totals instead; 0 is today
    #[arg(long, value_name = "DAYS_AGO", num_args = 0..=1, default_missing_value = "0", conflicts_with = "interval", value_parser = clap::value_parser!(u8).range(0..=99))]
    history: Option<u8>,
}

impl Args {
    pub fn is_endless(&self) -> bool {
        !self.once && self.history.is_none()
    }
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let mut config = app.config()?;
    config.role = Role::Device;
    // A meter that restarts forgets us without a word, and a missed reading is the first sign.
    config.keepalive = config
        .keepalive
        .min(args.interval + Duration::from_secs(60));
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
    app::connect(
        &*modem,
        if args.is_endless() {
            Patience::Endless
        } else {
            Patience::Brief
        },
    )
    .await?;
    if let Some(days_ago) = args.history {
        return print_history(
            app,
            &progress::during("reading the history", meter.history(days_ago)).await?,
        );
    }
    app.output.heading(line([
        "TIME",
        "POWER W",
        "R A",
        "T A",
        "IMPORT kWh",
        "EXPORT kWh",
        "HALF-HOUR IMPORT",
        "EXPORT",
    ]))?;
    let mut ticks = tokio::time::interval(args.interval.max(Duration::from_millis(1)));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        match progress::during("reading the meter", meter.read()).await {
            Ok(reading) if args.once => return print(app, &reading),
            Ok(reading) => print(app, &reading)?,
            Err(error) if args.once => return Err(error.into()),
            // Recovery is at work on it, and the next reading may succeed.
            Err(error) => output::note(error),
        }
    }
}

fn line([time, power, r, t, import, export, half_in, half_out]: [&str; 8]) -> String {
    format!(
        "{time:<20}  {power:>7}  {r:>6}  {t:>6}  {import:>11}  {export:>11}  {half_in:>18}  {half_out:>18}"
    )
}

fn number(decimal: Option<Decimal>) -> Option<f64> {
    decimal.map(Decimal::to_f64)
}

fn print(app: &App, reading: &Reading) -> Outcome {
    let time = humantime::format_rfc3339_seconds(SystemTime::now().max(SystemTime::UNIX_EPOCH))
        .to_string();
    let half_hour = |total: Option<HalfHourTotal>| {
        let text = total.map(|HalfHourTotal { time, kwh, .. }| {
            format!("{kwh} at {:02}:{:02}", time.hour, time.minute)
        });
        (
            or_dash(text),
            total.map(
                |total| json!({"meter_time": total.time.to_string(), "kwh": total.kwh.to_f64()}),
            ),
        )
    };
    let (half_in, half_out) = (
        half_hour(reading.half_hour_import),
        half_hour(reading.half_hour_export),
    );
    let json = json!({
        "time": time,
        "power_w": reading.power_w,
        "current_r_a": number(reading.current_r_a),
        "current_t_a": number(reading.current_t_a),
        "import_kwh": number(reading.import_kwh),
        "export_kwh": number(reading.export_kwh),
        "half_hour_import": half_in.1,
        "half_hour_export": half_out.1,
    });
    let [r, t, import, export] = [
        reading.current_r_a,
        reading.current_t_a,
        reading.import_kwh,
        reading.export_kwh,
    ]
    .map(or_dash);
    app.output.result(
        line([
            &time,
            &or_dash(reading.power_w),
            &r,
            &t,
            &import,
            &export,
            &half_in.0,
            &half_out.0,
        ]),
        json,
    )
}

fn print_history(app: &App, history: &History) -> Outcome {
    let row = |(slot, kwh): (u8, Option<Decimal>)| {
        let time = format!("{:02}:{:02}", slot / 2, slot % 2 * 30);
        let json =
            json!({"days_ago": history.days_ago, "time_of_day": time, "import_kwh": number(kwh)});
        ([time, or_dash(kwh)], json)
    };
    app.output.table(
        ["TIME", "IMPORT kWh"],
        (0..).zip(history.import_kwh).map(row).collect(),
    )
}

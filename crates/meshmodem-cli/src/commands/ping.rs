use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use meshmodem::{ErrorKind, MAX_PAYLOAD, Ping};
use serde_json::json;

use super::arguments::{self, Target};
use crate::app::{self, App, Patience};
use crate::failure::{Failure, Outcome};
use crate::json::{self, JsonForm};
use crate::output::or_dash;
use crate::progress;

const INTERVAL: Duration = Duration::from_secs(1);

/// Connect and send echo requests; it fails if none is answered
#[derive(Debug, clap::Args)]
pub struct Args {
    /// An IPv6 address, an EUI-64, a peer's name or the word coordinator
    to: Target,
    /// How many to send
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,
    /// The payload's length in bytes
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u16).range(1..=MAX_PAYLOAD as i64))]
    size: u16,
    /// How long to wait for each reply
    #[arg(long, value_name = "SECONDS", default_value = "15", value_parser = arguments::seconds)]
    timeout: Duration,
}

/// Refuses `ping -c 3`, as the system's ping takes it. This looks at the bare arguments, since the
/// parser would take the number for a configuration file, or refuse a second `-c`.
pub fn refuse_short_count(arguments: impl Iterator<Item = OsString>) -> Outcome {
    let arguments: Vec<OsString> = arguments.skip_while(|word| word != "ping").collect();
    let mut words = arguments.iter().filter_map(|word| word.to_str());
    while let Some(word) = words.next() {
        let value = match word.strip_prefix("-c") {
            Some("") => words.next(),
            attached => attached,
        };
        if let Some(count) = value.filter(|it| it.parse::<u32>().is_ok() && !Path::new(it).exists())
        {
            return Err(Failure::usage(format_args!(
                "-c names the configuration file: give the count as --count {count}"
            )));
        }
    }
    Ok(())
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let modem = arguments::open_to_reach(app, &args.to).await?;
    app::connect(&*modem, Patience::Brief).await?;
    let mut ping = Ping::new(args.to.address(&*modem).await?);
    (ping.size, ping.timeout) = (args.size.into(), args.timeout);
    let (mut answered, mut last_error) = (false, None);
    for sequence in 1..=args.count {
        match progress::during("waiting for the reply", modem.ping(ping.clone())).await {
            Ok(pong) => {
                answered = true;
                let time = pong.round_trip.as_secs_f64() * 1000.0;
                let json = json!({"sequence": sequence, "from": pong.from, "bytes": ping.size, "time_ms": time, "link": pong.link.to_json()});
                let link = or_dash(pong.link);
                app.output.result(
                    format_args!(
                        "{} bytes from {}: {time:.1} ms, link {link}",
                        ping.size, pong.from
                    ),
                    json,
                )?;
            }
            Err(error) if args.count == 1 || error.kind() == ErrorKind::Closed => {
                return Err(error.into());
            }
            Err(error) => {
                let json = json!({"sequence": sequence, "error": json::code(error.kind()), "detail": error.to_string()});
                app.output.result(format_args!("no reply: {error}"), json)?;
                last_error = Some(error);
            }
        }
        if sequence < args.count {
            tokio::time::sleep(INTERVAL).await;
        }
    }
    match last_error.filter(|_| !answered) {
        Some(error) => Err(error.context("no ping was answered").into()),
        None => Ok(()),
    }
}

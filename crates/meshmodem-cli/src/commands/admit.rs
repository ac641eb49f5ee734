use std::io::{self, BufRead, IsTerminal, Read};
use std::time::Duration;

use meshmodem::{Key, Peer};
use serde_json::json;
use tokio::task::spawn_blocking;

use super::arguments::Target;
use crate::app::App;
use crate::failure::{Failure, Outcome};
use crate::output;

/// How long an open pipe may stay silent before the device gets the network's key.
const PIPE_PATIENCE: Duration = Duration::from_secs(2);
/// The most bytes that are read of the line with the key.
const MAX_KEY_LINE: u64 = 1024;

/// Let a device join, also after a restart and also if it was kicked
///
/// If the device has a key of its own, pipe that in: a G3 psk of 32 hexadecimal digits, or a Wi-SUN
/// password of 16 letters and digits.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The device's EUI-64, or the name that it is known by
    #[arg(value_name = "EUI64")]
    peer: Target,
    /// What to call it
    #[arg(long)]
    name: Option<String>,
    /// Wait for its own key on standard input, and fail without one
    #[arg(long)]
    own_key: bool,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let mut peer = Peer::new(Default::default());
    peer.set("name", &args.name.unwrap_or_default())
        .map_err(Failure::usage)?;
    let key = read_key(args.own_key).await?;
    let kind = if key.parse::<Key>().is_ok() {
        "psk"
    } else {
        "password"
    };
    peer.set(kind, &key).map_err(|_| {
        Failure::failed(
            "standard input holds neither a psk of 32 hexadecimal digits nor a password of 16 \
             letters and digits; for the network's key, add </dev/null",
        )
    })?;
    let modem = app.open().await?;
    let eui64 = args.peer.peer(&*modem).await?.eui64;
    peer.eui64 = eui64;
    modem.admit_permanently(peer).await?;
    app.output
        .result(format_args!("admitted {eui64}"), json!({"eui64": eui64}))
}

/// The first line of standard input. It is empty if the device has no key of its own.
async fn read_key(is_required: bool) -> Outcome<String> {
    match (io::stdin().is_terminal(), is_required) {
        (true, false) => return Ok(String::new()),
        (true, true) => output::note("type the device's key:"),
        (false, _) => {}
    }
    let reading = spawn_blocking(|| {
        let mut line = Vec::new();
        io::stdin()
            .lock()
            .take(MAX_KEY_LINE)
            .read_until(b'\n', &mut line)?;
        io::Result::Ok(
            String::from_utf8_lossy(&line)
                .trim_start_matches('\u{feff}')
                .trim()
                .to_owned(),
        )
    });
    let patience = if is_required {
        Duration::MAX
    } else {
        PIPE_PATIENCE
    };
    let Ok(key) = tokio::time::timeout(patience, reading).await else {
        output::note(
            "no key has come on standard input, so the device gets none of its own; --own-key waits for one",
        );
        return Ok(String::new());
    };
    match key.map_err(Failure::failed)?? {
        key if key.is_empty() && is_required => Err(Failure::failed("standard input holds no key")),
        key => Ok(key),
    }
}

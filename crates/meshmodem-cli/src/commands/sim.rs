use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use meshmodem::config::Credentials;
use meshmodem::sim::{FaultRate, Lqi, MeterOptions, Model, Modem, ModemOptions, Simulator};
use serde_json::json;

use crate::app::App;
use crate::failure::{Failure, Outcome};
use crate::output;

/// The quality of the links in a chain.
const GOOD_LINK: Lqi = Lqi(200);

/// Emulate modems on pseudo-terminals, and print `ready` once they exist
///
/// The nth modem has the EUI-64 02:00:00:00:00:00:00:0n, but a CPX3 takes one from its host. G3
/// modems of all vendors share one power line.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A vendor or model, and where to link its port, such as cpx3=/tmp/a
    #[arg(required = true, value_name = "VENDOR=PATH")]
    modems: Vec<Placement>,
    /// Add a smart meter, with MESHMODEM_ROUTE_B_ID and MESHMODEM_ROUTE_B_PASSWORD
    #[arg(long)]
    meter: bool,
    /// Add a smart meter that differs from the usual one in these ways
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    meter_kind: Vec<MeterKind>,
    /// Add this many devices that join with MESHMODEM_PSK or MESHMODEM_PASSWORD, and echo UDP
    ///
    /// Their EUI-64s go on from those of the modems. On the power line, the first 8 hear the modems
    /// and the others lie up to seven hops away.
    #[arg(long, value_name = "N", conflicts_with_all = ["chain", "meter", "meter_kind"], value_parser = clap::value_parser!(u16).range(1..=5000))]
    devices: Option<u16>,
    /// Let emulated time pass this many times faster
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    speed: u32,
    /// Make something go wrong on every modem, with a probability from 0 to 1
    #[arg(long, value_name = "NAME[=RATE]", value_delimiter = ',', long_help = fault_help())]
    fault: Vec<FaultRate>,
    /// Seed the randomness
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Start the modems from power-on; a CPX3 then needs its firmware
    #[arg(long)]
    cold: bool,
    /// Let each modem hear only the one before and the one after it
    #[arg(long, conflicts_with_all = ["meter", "meter_kind"])]
    chain: bool,
    /// Carry bytes no faster than the modems' baud rates
    #[arg(long)]
    paced: bool,
}

fn fault_help() -> String {
    let names: Vec<&str> = FaultRate::names().collect();
    format!(
        "Make something go wrong on every modem, with a probability from 0 to 1: {}",
        names.join(", ")
    )
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum MeterKind {
    /// The house feeds 1,200 W into the grid
    Exporting,
    /// It has no current in phase T
    TwoWire,
    /// It refuses its coefficient and the exported totals
    Refusing,
    /// It has six digits, and its imported total goes back to zero at the first half hour
    Wrapping,
    /// It asks for a confirmation of the totals that it sends each half hour
    Infc,
    /// It takes 22 seconds over each request, one after the other
    Slow,
    /// It answers pings but no request, until a second session is started
    Mute,
}

impl MeterKind {
    fn apply(self, meter: MeterOptions) -> MeterOptions {
        const EXPORTED_WATTS: u16 = 1200;
        const REFUSED: [u8; 4] = [0xd3, 0xe3, 0xe4, 0xeb];
        match self {
            Self::Exporting => meter.exporting(EXPORTED_WATTS),
            Self::TwoWire => meter.two_wires(),
            Self::Refusing => REFUSED.into_iter().fold(meter, MeterOptions::refuse),
            Self::Wrapping => meter.digits(6).imported_wh(99_999_900),
            Self::Infc => meter.infc(),
            Self::Slow => meter.reply_time(Duration::from_secs(22)),
            Self::Mute => meter.mute_sessions(1),
        }
    }
}

#[derive(Clone, Debug)]
struct Placement {
    model: Model,
    path: PathBuf,
}

impl FromStr for Placement {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text.split_once('=').filter(|(_, path)| !path.is_empty());
        let (model, path) = parts.ok_or("write VENDOR=PATH, such as cpx3=/tmp/a")?;
        Ok(Self {
            model: model.parse::<Model>().map_err(|error| error.to_string())?,
            path: path.into(),
        })
    }
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let simulator = Simulator::builder()
        .seed(args.seed)
        .speed(args.speed)
        .paced(args.paced)
        .start();
    let options = ModemOptions::default().cold(args.cold);
    let modems: Vec<Modem> = args
        .modems
        .iter()
        .map(|each| simulator.add_with(each.model, &options))
        .collect();
    if args.meter || !args.meter_kind.is_empty() {
        let kinds = args.meter_kind.iter();
        simulator.add_meter(&kinds.fold(meter()?, |meter, kind| kind.apply(meter)));
    }
    if args.chain {
        simulator.set_default_link(None);
        modems
            .iter()
            .zip(modems.iter().skip(1))
            .for_each(|(a, b)| simulator.set_link(a, b, Some(GOOD_LINK)));
    }
    if let Some(count) = args.devices {
        add_devices(&simulator, &modems, count)?;
    }
    let mut ports = Vec::new();
    for (modem, Placement { model, path }) in modems.iter().zip(&args.modems) {
        args.fault
            .iter()
            .for_each(|&fault| modem.set_fault_rate(fault));
        ports.push(Box::pin(serve(modem, path)?));
        output::note(format_args!(
            "{model} {} at {}",
            modem.eui64(),
            path.display()
        ));
    }
    app.output.result("ready", json!({"event": "ready"}))?;
    futures_util::future::select_all(ports).await.0
}

fn add_devices(simulator: &Simulator, modems: &[Modem], count: u16) -> Outcome {
    let mut credentials = Credentials::default();
    credentials.read_environment()?;
    if credentials.psk.is_none() && credentials.password.is_none() {
        return Err(Failure::usage(
            "--devices needs MESHMODEM_PSK for G3, or MESHMODEM_PASSWORD for Wi-SUN",
        ));
    }
    let devices = simulator.add_devices(count.into(), &credentials, modems);
    if let (Some(first), Some(last)) = (devices.first(), devices.last()) {
        output::note(format_args!("{count} devices, from {first} to {last}"));
    }
    Ok(())
}

fn meter() -> Outcome<MeterOptions> {
    let mut credentials = Credentials::default();
    credentials.read_environment()?;
    let route_b = credentials.route_b()?.ok_or_else(|| {
        Failure::usage("--meter needs MESHMODEM_ROUTE_B_ID (32 digits) and MESHMODEM_ROUTE_B_PASSWORD (12 characters)")
    })?;
    Ok(MeterOptions::new(
        route_b.id.expose(),
        route_b.password.expose(),
    )?)
}

/// Links the modem's port at `path`, for as long as the future exists. It ends only on an error.
#[cfg(unix)]
pub fn serve(modem: &Modem, path: &Path) -> Outcome<impl Future<Output = Outcome> + use<>> {
    let place = path.display().to_string();
    let failed =
        move |error| Failure::failed(format_args!("cannot serve a modem at {place}: {error}"));
    let mut pty = meshmodem::sim::Pty::serve(modem, path).map_err(&failed)?;
    Ok(async move { pty.finished().await.map_err(failed) })
}

#[cfg(not(unix))]
pub fn serve(_: &Modem, _: &Path) -> Outcome<std::future::Pending<Outcome>> {
    Err(Failure::failed(
        "this system has no pseudo-terminals: use a +sim URL",
    ))
}

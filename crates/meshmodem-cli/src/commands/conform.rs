use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use meshmodem::config::Transport;
use meshmodem::link::capture::Capture;
use meshmodem::state::MemoryStore;
use meshmodem::{Config, MeshModem, Opener, async_trait};
use meshmodem_conformance::{Outcome as Verdict, Rig, Scenario, Seat, scenarios};
use meshmodem_core::input;
use parking_lot::Mutex;
use serde_json::json;
use tempfile::NamedTempFile;

use super::trial;
use crate::app::App;
use crate::columns::hanging;
use crate::failure::{Failure, Outcome};
use crate::{output, progress};

/// Run the conformance suite on two modems
///
/// The modems form a network of their own, under random keys if none are given, and join no
/// other. No firmware is flashed and no state file is touched. Their stacks are restarted, so take
/// them out of service first.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The modem that starts the network: a URL or a configuration file
    #[arg(required_unless_present = "list", value_name = "A")]
    coordinator: Option<String>,
    /// The modem that joins it
    #[arg(required_unless_present = "list", value_name = "B")]
    device: Option<String>,
    /// Name the scenarios, and run none
    #[arg(long)]
    list: bool,
    /// Run only these scenarios
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,
    /// Where to leave a capture of each failure
    #[arg(long, value_name = "FOLDER", default_value = "conform-captures")]
    capture_dir: PathBuf,
    /// Take a modem from a running service meanwhile
    #[arg(long)]
    force: bool,
}

struct Bench<'a> {
    app: &'a App,
    seats: HashMap<Seat, (Config, MakeOpener)>,
    /// Those of the scenario that is running.
    captures: Mutex<HashMap<Seat, (Capture, NamedTempFile)>>,
}

#[async_trait]
impl Rig for Bench<'_> {
    fn config(&self, seat: Seat) -> meshmodem::Result<Config> {
        let config = self.seats.get(&seat).map(|(config, _)| config.clone());
        config.ok_or_else(|| meshmodem::Error::unsupported("be a third modem"))
    }

    async fn open(
        &self,
        seat: Seat,
        config: &Config,
        store: MemoryStore,
    ) -> meshmodem::Result<Arc<dyn MeshModem>> {
        let opener = self.opener(seat).store(store);
        let capture = self
            .captures
            .lock()
            .get(&seat)
            .map(|(capture, _)| capture.clone());
        // The scenario holds the only handle, so an interrupted run releases the port too.
        let opener = capture.into_iter().fold(opener, Opener::capture);
        opener.open(config).await
    }
}

impl Bench<'_> {
    fn opener(&self, seat: Seat) -> Opener {
        self.seats
            .get(&seat)
            .map_or_else(Opener::new, |(_, make)| make())
    }

    /// A modem that cannot be opened is one clear error, not a failure of every scenario.
    async fn check_modems(&self) -> Outcome {
        for seat in [Seat::Coordinator, Seat::Device] {
            let (opener, mut config) = (
                self.opener(seat).store(MemoryStore::default()),
                self.config(seat)?,
            );
            config.role = seat.role();
            let modem = self.app.open_uncaptured(opener, &config).await?;
            let info = modem.info();
            modem.close().await?;
            output::note(format_args!(
                "{seat}: {}, firmware {}",
                info.vendor, info.firmware
            ));
        }
        Ok(())
    }

    /// Runs a scenario, and returns its captures if it fails.
    async fn run(&self, scenario: &Scenario, folder: &Path) -> Outcome<(Verdict, Vec<PathBuf>)> {
        for &seat in self.seats.keys() {
            let file = NamedTempFile::new()?;
            self.captures
                .lock()
                .insert(seat, (Capture::new(file.reopen()?)?, file));
        }
        let verdict = progress::during(scenario.name(), scenario.run(self)).await;
        let (captures, mut kept) = (std::mem::take(&mut *self.captures.lock()), Vec::new());
        for (seat, (capture, file)) in captures
            .into_iter()
            .filter(|_| matches!(verdict, Verdict::Failed(_)))
        {
            let path = folder.join(format!("{}-{seat}.pcapng", scenario.name()));
            let copied = capture
                .flush()
                .and(std::fs::create_dir_all(folder))
                .and_then(|()| std::fs::copy(&file, &path));
            match copied {
                Ok(_) => kept.push(path),
                Err(error) => {
                    output::note(format_args!("cannot write {}: {error}", path.display()))
                }
            }
        }
        kept.sort();
        Ok((verdict, kept))
    }
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let chosen = choose(&args.only)?;
    let (Some(coordinator), Some(device), false) = (&args.coordinator, &args.device, args.list)
    else {
        let row = |each: &&Scenario| {
            (
                [each.name().into(), each.summary().into()],
                json!({"scenario": each.name(), "summary": each.summary()}),
            )
        };
        return app
            .output
            .table(["SCENARIO", "CHECKS"], chosen.iter().map(row).collect());
    };
    let configs = [load(coordinator)?, load(device)?];
    for config in configs
        .iter()
        .filter(|config| config.modem.transport != Transport::Sim)
    {
        app.take_port(config, args.force).await?;
    }
    let bench = Bench {
        app,
        seats: seats(configs)?,
        captures: Mutex::default(),
    };
    bench.check_modems().await?;

    let (mut passed, mut failed, mut skipped) = (0, 0, 0);
    for scenario in chosen {
        let (verdict, captures) = bench.run(scenario, &args.capture_dir).await?;
        let (count, result, detail) = match &verdict {
            Verdict::Passed => (&mut passed, "pass", None),
            Verdict::Skipped(why) => (&mut skipped, "skip", Some(why.clone())),
            Verdict::Failed(why) => (&mut failed, "fail", Some(why.clone())),
            other => (&mut failed, "fail", Some(other.to_string())),
        };
        *count += 1;
        let captures: Vec<String> = captures
            .iter()
            .map(|path| path.display().to_string())
            .collect();
        let label = format!("{result}  {:<24}  ", scenario.name());
        let lines = hanging(
            &label,
            &crate::output::text_line(detail.as_deref().unwrap_or_default()),
        )
        .into_iter()
        .chain(captures.iter().map(|path| format!("      {path}")));
        let json = json!({"scenario": scenario.name(), "result": result, "detail": detail, "captures": captures});
        app.output.lines(lines, json)?;
    }
    app.output.heading(format_args!(
        "{passed} passed, {failed} failed, {skipped} skipped"
    ))?;
    match failed {
        0 => Ok(()),
        _ => Err(Failure::failed(
            "not every scenario passed: if the modems can hear each other, please report this, with the captures",
        )),
    }
}

fn choose(only: &[String]) -> Outcome<Vec<&'static Scenario>> {
    let names = || scenarios().iter().map(Scenario::name);
    if let Some(unknown) = only
        .iter()
        .find(|wanted| names().all(|name| name != *wanted))
    {
        let hint = input::suggestion(unknown, names());
        return Err(Failure::usage(format_args!(
            "there is no scenario {unknown:?}: see conform --list{hint}"
        )));
    }
    Ok(scenarios()
        .iter()
        .filter(|each| only.is_empty() || only.iter().any(|name| name == each.name()))
        .collect())
}

fn load(modem: &str) -> Outcome<Config> {
    if Path::new(modem).is_file() || modem.ends_with(".toml") {
        return Ok(Config::load(modem)?);
    }
    crate::app::config_for(modem)
}

/// Gives both modems the same keys, band and channel where only one, or neither, has them.
fn seats([mut a, mut b]: [Config; 2]) -> Outcome<HashMap<Seat, (Config, MakeOpener)>> {
    fn share<T: Clone>(a: &mut Option<T>, b: &mut Option<T>, default: Option<T>) {
        *a = a.take().or_else(|| b.clone()).or(default);
        *b = b.take().or_else(|| a.clone());
    }
    let random = trial::random_credentials()?;
    share(&mut a.credentials.psk, &mut b.credentials.psk, random.psk);
    share(
        &mut a.credentials.password,
        &mut b.credentials.password,
        random.password,
    );
    share(&mut a.band, &mut b.band, None);
    share(&mut a.channel, &mut b.channel, None);
    let configs = [a, b];
    let openers = openers(&configs)?;
    let seats = [Seat::Coordinator, Seat::Device].into_iter();
    Ok(seats.zip(configs.into_iter().zip(openers)).collect())
}

/// Makes the opener of one modem, each time that it is to be opened.
type MakeOpener = Box<dyn Fn() -> Opener + Send + Sync>;

/// The openers of these modems. Those with a `+sim` URL hear each other.
#[cfg(feature = "sim")]
fn openers(configs: &[Config]) -> Outcome<Vec<MakeOpener>> {
    let simulator = std::sync::Arc::new(trial::simulator());
    let opener = |config: &Config| -> Outcome<MakeOpener> {
        if config.modem.transport != meshmodem::config::Transport::Sim {
            return Ok(Box::new(Opener::new));
        }
        let model = config.modem.vendor.parse().map_err(Failure::usage)?;
        let (modem, simulator) = (simulator.add(model), simulator.clone());
        Ok(Box::new(move || {
            let _kept_running = &simulator;
            Opener::new().emulated(&modem)
        }))
    };
    configs.iter().map(opener).collect()
}

#[cfg(not(feature = "sim"))]
fn openers(configs: &[Config]) -> Outcome<Vec<MakeOpener>> {
    Ok(configs.iter().map(|_| Box::new(Opener::new) as _).collect())
}

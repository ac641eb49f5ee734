//! What every command shares: the global options, and opening and closing the modem.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::{ArgAction, Args};
use meshmodem::link::capture::Capture;
use meshmodem::{Config, ErrorKind, Membership, MeshModem, Opener, Role};
use parking_lot::Mutex;

use crate::failure::{Failure, Outcome};
use crate::output::{self, Output};
use crate::progress;

/// How long after a first reset or lost reply a command that has an end keeps trying to connect.
const BRIEF: Duration = Duration::from_secs(60);
const CONNECT_PAUSE: Duration = Duration::from_secs(1);

#[derive(Debug, Args)]
#[command(next_help_heading = "Global options")]
pub struct Globals {
    /// The modem: cpx3:///dev/ttyUSB0, j11:COM3, usi+tcp://host:4000, plcsuite+sim: or auto:PORT
    #[arg(short, long, global = true, value_name = "URL")]
    modem: Option<String>,
    /// The configuration file
    #[arg(short, long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print results as JSON Lines
    #[arg(long, global = true)]
    json: bool,
    /// Record the serial frames and the mesh's packets as pcapng, with secrets blanked
    #[arg(long, global = true, value_name = "FILE")]
    capture: Option<PathBuf>,
    /// Log to standard error: -v events, -vv messages, -vvv frames, -vvvv reads and writes
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
}

/// How long to keep trying to connect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Patience {
    /// Through a few faults of the modem.
    Brief,
    /// Until there is a network. A refused key still ends it.
    Endless,
}

#[derive(Debug)]
pub struct App {
    globals: Globals,
    pub output: Output,
    /// Closed when the command has ended, also by a signal.
    opened: Mutex<Vec<Arc<dyn MeshModem>>>,
    capture: Mutex<Option<Capture>>,
}

impl App {
    pub fn new(globals: Globals) -> Self {
        Self {
            output: Output { json: globals.json },
            globals,
            opened: Mutex::default(),
            capture: Mutex::default(),
        }
    }

    pub fn names_a_modem(&self) -> bool {
        self.globals.modem.is_some() || self.globals.config.is_some()
    }

    /// The configuration of `-c` and `-m`, with the environment's secrets.
    pub fn config(&self) -> Outcome<Config> {
        Ok(match (&self.globals.config, &self.globals.modem) {
            (Some(file), Some(url)) => {
                config_for(url).and_then(|_| Ok(Config::load_for(file, url)?))?
            }
            (Some(file), None) => Config::load(file)?,
            (None, Some(url)) => config_for(url)?,
            (None, None) => {
                return Err(Failure::usage(
                    "no modem is named: give -m URL (try -m cpx3+sim:) or -c FILE",
                ));
            }
        })
    }

    pub async fn open(&self) -> Outcome<Arc<dyn MeshModem>> {
        self.open_with(Opener::new(), &self.config()?).await
    }

    pub async fn open_with(&self, opener: Opener, config: &Config) -> Outcome<Arc<dyn MeshModem>> {
        let opener = self.capture()?.into_iter().fold(opener, Opener::capture);
        self.open_uncaptured(opener, config).await
    }

    pub async fn open_uncaptured(
        &self,
        opener: Opener,
        config: &Config,
    ) -> Outcome<Arc<dyn MeshModem>> {
        let modem = progress::during("opening the modem", opener.open(config)).await?;
        self.close_at_end(&modem);
        Ok(modem)
    }

    fn close_at_end(&self, modem: &Arc<dyn MeshModem>) {
        self.opened.lock().push(modem.clone());
    }

    /// The capture of `--capture`, which starts when it is first asked for.
    pub fn capture(&self) -> Outcome<Option<Capture>> {
        let mut capture = self.capture.lock();
        if let (None, Some(path)) = (&*capture, &self.globals.capture) {
            let failed = |error| {
                Failure::failed(format_args!(
                    "cannot capture to {}: {error}",
                    path.display()
                ))
            };
            *capture = Some(Capture::create(path).map_err(failed)?);
        }
        Ok(capture.clone())
    }

    /// Says so if a command that has succeeded made no use of `--capture`.
    pub fn note_unused_capture(&self) {
        if self.globals.capture.is_some() && self.capture.lock().is_none() {
            output::note("--capture has no effect on this command, so no file was written");
        }
    }

    /// Closes every modem, and reports the first that fails to.
    pub async fn close(&self) -> Outcome {
        let (opened, mut outcome) = (std::mem::take(&mut *self.opened.lock()), Ok(()));
        for modem in opened {
            outcome = outcome.and(modem.close().await);
        }
        let written = self.capture.lock().as_ref().map_or(Ok(()), Capture::flush);
        outcome?;
        written.map_err(|error| Failure::failed(format_args!("the capture is incomplete: {error}")))
    }
}

/// The configuration of a URL alone, with the environment's secrets.
pub fn config_for(url: &str) -> Outcome<Config> {
    let mut config = Config::new(url).map_err(Failure::usage)?;
    config.credentials.read_environment()?;
    Ok(config)
}

/// Connects by role, and shows progress.
pub async fn connect(modem: &dyn MeshModem, patience: Patience) -> Outcome<Membership> {
    use ErrorKind::{NoNetwork, NoRoute, NotDelivered};
    let label = match modem.info().role {
        Role::Coordinator => "starting the network",
        _ => "scanning and joining",
    };
    let (mut first_failure, mut last_error) = (None, None);
    loop {
        let error = match progress::during(label, modem.connect()).await {
            Ok(membership) => return Ok(membership),
            Err(error) => error,
        };
        let failing_for = first_failure.get_or_insert_with(Instant::now).elapsed();
        let goes_on = match error.kind() {
            kind if kind.is_transient() => patience == Patience::Endless || failing_for < BRIEF,
            NoNetwork | NoRoute | NotDelivered => patience == Patience::Endless,
            _ => false,
        };
        if !goes_on {
            return Err(error.into());
        }
        if last_error.as_ref() != Some(&error) {
            output::note(format_args!("{error}; trying again"));
        }
        last_error = Some(error);
        tokio::time::sleep(CONNECT_PAUSE).await;
    }
}

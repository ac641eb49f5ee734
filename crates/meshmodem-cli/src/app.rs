//! What every command shares: the global options, and opening and closing the modem.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::{ArgAction, Args};
use meshmodem::config::Transport;
use meshmodem::link::capture::Capture;
use meshmodem::{Config, Info, MeshModem, Opener, Role};
use meshmodem_core::state::places::control_sockets;
use meshmodem_service::{SCHEME, socket};
use parking_lot::Mutex;

pub use crate::connect::{Patience, connect, outlast_refusals};
use crate::failure::{Failure, Outcome};
use crate::output::{self, Output};
use crate::progress;

/// How often a port that is not there yet is looked for.
const PORT_PAUSE: Duration = Duration::from_secs(1);

#[derive(Debug, Args)]
#[command(next_help_heading = "Global options")]
pub struct Globals {
    /// The modem: cpx3:///dev/ttyUSB0, j11:COM3, usi+tcp://host:4000, plcsuite+sim:, auto:PORT or service:SOCKET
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

#[derive(Debug)]
pub struct App {
    globals: Globals,
    pub output: Output,
    /// The command runs until it is stopped, so it waits for its modem.
    is_endless: bool,
    /// Closed when the command has ended, also by a signal.
    opened: Mutex<Vec<Arc<dyn MeshModem>>>,
    capture: Mutex<Option<Capture>>,
}

impl App {
    pub fn new(globals: Globals, is_endless: bool) -> Self {
        Self {
            output: Output { json: globals.json },
            globals,
            is_endless,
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

    pub fn is_verbose(&self) -> bool {
        self.globals.verbose > 0
    }

    pub async fn open(&self) -> Outcome<Arc<dyn MeshModem>> {
        self.open_with(&self.config()?).await
    }

    /// Reaches the modem through its service if one is running, and otherwise opens it.
    pub async fn open_with(&self, config: &Config) -> Outcome<Arc<dyn MeshModem>> {
        self.open_checked(config, || Ok(())).await
    }

    /// As [`App::open_with`], but without a service, `check` must pass before the modem is opened.
    pub async fn open_checked(
        &self,
        config: &Config,
        check: impl Fn() -> Outcome,
    ) -> Outcome<Arc<dyn MeshModem>> {
        let attempt = async || {
            if let Some(service) = self.service(config).await? {
                return Ok(service);
            }
            check()?;
            self.open_directly(Opener::new(), config).await
        };
        self.wait_for_port(attempt).await
    }

    /// Repeats `open` while the port is not there, if the command runs on.
    pub async fn wait_for_port(
        &self,
        open: impl AsyncFn() -> Outcome<Arc<dyn MeshModem>>,
    ) -> Outcome<Arc<dyn MeshModem>> {
        let mut has_said = false;
        loop {
            match open().await {
                Err(Failure::Modem(error)) if self.is_endless && error.is_port_absent() => {
                    if !std::mem::replace(&mut has_said, true) {
                        output::note(format_args!("{error}; waiting for it"));
                    }
                }
                outcome => return outcome,
            }
            tokio::time::sleep(PORT_PAUSE).await;
        }
    }

    /// The client of the service that holds this modem, if one does or the URL names one.
    pub async fn service(&self, config: &Config) -> Outcome<Option<Arc<dyn MeshModem>>> {
        let mut client = config.clone();
        if config.modem.vendor != SCHEME {
            let Some(path) = running_service(config).await? else {
                return Ok(None);
            };
            client.modem.vendor = SCHEME.into();
            client.modem.transport = Transport::Serial(path.display().to_string());
        }
        client.recovery = self.is_endless;
        self.open_uncaptured(Opener::new(), &client).await.map(Some)
    }

    /// Has a running service release the port until this command ends. That needs `--force`.
    pub async fn take_port(&self, config: &Config, force: bool) -> Outcome {
        if config.modem.vendor == SCHEME {
            return Err(Failure::usage(
                "this command needs the modem's own URL or configuration, not a service's",
            ));
        }
        match self.service(config).await? {
            Some(service) if force => Ok(service.release_port().await.map(drop)?),
            Some(_) => Err(Failure::failed(
                "a service holds this modem, and would be without it meanwhile: stop the service, or give --force",
            )),
            None => Ok(()),
        }
    }

    /// Opens the modem for a scan. One that `deafens` a service's coordinator needs `--force`.
    pub async fn open_for_scan(
        &self,
        deafens: fn(&Info) -> bool,
        force: bool,
    ) -> Outcome<Arc<dyn MeshModem>> {
        let config = self.config()?;
        let Some(service) = self.service(&config).await? else {
            return self.open_directly(Opener::new(), &config).await;
        };
        let info = service.info();
        if info.role == Role::Coordinator && deafens(&info) && !force {
            return Err(Failure::failed(
                "a service runs a network on this modem, which would not hear its devices during the scan: give --force to scan all the same",
            ));
        }
        Ok(service)
    }

    /// Opens the modem itself, whether or not a service is running.
    pub async fn open_directly(
        &self,
        opener: Opener,
        config: &Config,
    ) -> Outcome<Arc<dyn MeshModem>> {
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
            output::note(
                "--capture has no effect on this command or through a service, so no file was written",
            );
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

/// The socket of the service that holds this modem, if one does.
pub async fn running_service(config: &Config) -> Outcome<Option<PathBuf>> {
    // Where no place can be named for the socket, no service can have made one.
    for path in control_sockets(config).unwrap_or_default() {
        if socket::is_live(&path).await? {
            return Ok(Some(path));
        }
    }
    Ok(None)
}

/// The configuration of a URL alone, with the environment's secrets.
pub fn config_for(url: &str) -> Outcome<Config> {
    let mut config = Config::new(url).map_err(Failure::usage)?;
    config.credentials.read_environment()?;
    Ok(config)
}

mod bar;

use std::io::Write;
use std::path::{Path, PathBuf};

use meshmodem::plcsuite::wire::firmware::{Image, MAX_FILE_SIZE};
use meshmodem::{Config, Opener, cpx3, link, plcsuite};
use meshmodem_core::input;
use serde_json::json;

use self::bar::Bar;
use crate::app::App;
use crate::failure::{Failure, Outcome};
use crate::progress;

/// Boot a CPX3, or flash or read a plcSUITE modem
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// Take the modem from a running service meanwhile, and reset a running CPX3 through DTR
    #[arg(long, global = true)]
    force: bool,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Load a CPX3's firmware into its memory, as it needs after each power-up
    Boot {
        /// The vendor's boot file, if not the configuration's `firmware`
        file: Option<PathBuf>,
    },
    /// Erase a plcSUITE modem and write new firmware; the file is checked first
    Flash {
        /// An S-record or binary image
        file: PathBuf,
    },
    /// Read the firmware of a plcSUITE modem that is in its boot loader
    Upload {
        /// Where to write it; the file must not exist
        file: PathBuf,
    },
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let config = app.config()?;
    let (name, vendor) = match args.action {
        Action::Boot { .. } => ("boot", "cpx3"),
        Action::Flash { .. } => ("flash", "plcsuite"),
        Action::Upload { .. } => ("upload", "plcsuite"),
    };
    if config.modem.vendor != vendor {
        return Err(Failure::usage(format_args!(
            "firmware {name} is for {vendor} modems, and the URL names {}",
            config.modem.vendor
        )));
    }
    app.take_port(&config, args.force).await?;
    let (mut bytes, mut written) = (None, None);
    let (result, text) = match args.action {
        Action::Boot { file } => match boot(&config, file, args.force).await? {
            cpx3::Booted::AlreadyRunning => (
                "already_running",
                "the modem is running already; --force boots it again".into(),
            ),
            _ => ("booted", "booted".into()),
        },
        Action::Flash { file } => {
            flash(app, &config, &file).await?;
            ("flashed", "flashed".into())
        }
        Action::Upload { file } => {
            let (size, file) = (upload(app, &config, &file).await?, file.display());
            (bytes, written) = (Some(size), Some(file.to_string()));
            ("uploaded", format!("{size} bytes written to {file}"))
        }
    };
    let json = json!({"action": name, "result": result, "bytes": bytes, "file": written});
    app.output.result(text, json)
}

async fn boot(config: &Config, file: Option<PathBuf>, force: bool) -> Outcome<cpx3::Booted> {
    let file = match file {
        None => config.options.file("firmware")?,
        given => given,
    };
    let file = file.ok_or_else(|| {
        Failure::usage("name the boot file, or set `firmware` in the configuration")
    })?;
    let (firmware, mut options) = (
        cpx3::load_firmware(file)?,
        cpx3::BootOptions::try_from(config)?,
    );
    options.force = force;
    let (mut port, mut bar) = (Opener::new().open_port(config).await?, Bar::new("booting"));
    let show = |done, total| bar.show(done, total);
    Ok(cpx3::boot(&mut port, &firmware, &options, show).await?)
}

async fn plcsuite_client(app: &App, config: &Config) -> Outcome<plcsuite::Client> {
    let mut options = link::Options::default();
    options.margin = config.timeout;
    options.tap = app
        .capture()?
        .map(|capture| std::sync::Arc::new(capture) as _);
    let port = Opener::new().open_port(config).await?;
    Ok(progress::during("opening the modem", plcsuite::Client::open(port, options)).await?)
}

fn about(file: &Path, error: impl std::fmt::Display) -> Failure {
    Failure::failed(format_args!("{}: {error}", file.display()))
}

async fn flash(app: &App, config: &Config, file: &Path) -> Outcome {
    let bytes = input::read_file(file, MAX_FILE_SIZE as u64).map_err(|error| about(file, error))?;
    let image = Image::parse(&bytes).map_err(|error| about(file, error))?;
    let (client, mut bar) = (plcsuite_client(app, config).await?, Bar::new("flashing"));
    client
        .flash(&image, |done, total| bar.show(done, total))
        .await?;
    Ok(())
}

/// Returns the size of the image.
async fn upload(app: &App, config: &Config, file: &Path) -> Outcome<usize> {
    if file.symlink_metadata().is_ok() {
        return Err(about(file, "the file exists: choose another name"));
    }
    // Made first, so that a place that cannot be written is known before the wait.
    let folder = file
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let mut draft = tempfile::NamedTempFile::new_in(folder).map_err(|error| about(file, error))?;
    let (client, mut bar) = (plcsuite_client(app, config).await?, Bar::new("reading"));
    let image = client.upload(|done, total| bar.show(done, total)).await?;
    draft
        .write_all(&image)
        .map_err(|error| about(file, error))?;
    draft
        .persist_noclobber(file)
        .map_err(|error| about(file, error.error))?;
    Ok(image.len())
}

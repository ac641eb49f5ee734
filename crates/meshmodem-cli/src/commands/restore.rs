use std::path::PathBuf;

use meshmodem::state::FileStore;
use meshmodem::state::backup::Backup;
use serde_json::json;

use crate::app::App;
use crate::failure::{Failure, Outcome};

/// Make a backup the modem's state, with its counters moved past those that were used since
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A backup, or a copy of a state file
    file: PathBuf,
    /// Replace a state that is newer than the backup
    #[arg(long)]
    force: bool,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    let (config, backup) = (app.config()?, Backup::read(&args.file)?);
    if app.service(&config).await?.is_some() {
        return Err(Failure::failed(
            "a service is running on this state, which not even --force can replace under it: stop the service first",
        ));
    }
    let path = FileStore::path_for(&config)?;
    let restored = backup.restore(&path, args.force).await?;
    let (state, replaced) = (
        path.display().to_string(),
        restored.replaced.map(|path| path.display().to_string()),
    );
    let lines = [
        Some(format!("restored to {state}")),
        (restored.margin).map(|margin| format!("the frame counter has moved on by {margin}")),
        (replaced.as_ref()).map(|copy| format!("the state that was there is kept as {copy}")),
    ];
    let json = json!({"state": state, "margin": restored.margin, "replaced": replaced});
    app.output.lines(lines.into_iter().flatten(), json)
}

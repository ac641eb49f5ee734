use std::io::Write;
use std::path::{Path, PathBuf};

use meshmodem::state::FileStore;
use meshmodem::state::backup::Backup;
use serde_json::json;
use tempfile::NamedTempFile;

use super::peers::stored_context;
use crate::app::App;
use crate::failure::{Failure, Outcome};

/// Save the network's keys, addresses and counters in a file that only you can read
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to write it; an earlier backup there is replaced, and no other file
    file: PathBuf,
}

pub async fn run(app: &App, Args { file }: Args) -> Outcome {
    let (config, place) = (app.config()?, file.display());
    if file
        .metadata()
        .is_ok_and(|it| !it.is_file() || (it.len() > 0 && !Backup::is_at(&file)))
    {
        return Err(Failure::failed(format_args!(
            "{place} exists and is not a backup: choose another name"
        )));
    }
    let text = match app.service(&config).await? {
        Some(service) => service.backup().await?,
        None => {
            let state = FileStore::path_for(&config)?;
            if state.try_exists().is_ok_and(|exists| !exists) {
                return Err(Failure::failed(format_args!(
                    "there is nothing to back up: the state file {} does not exist",
                    state.display()
                )));
            }
            stored_context(config).await?.saved.backup()?
        }
    };
    write_privately(&file, &text)
        .map_err(|error| Failure::failed(format_args!("cannot write {place}: {error}")))?;
    app.output.result(
        format_args!("backed up to {place}, which holds the network's keys"),
        json!({"file": place.to_string()}),
    )
}

/// Replaces the file in one step, so that a failure leaves an earlier backup whole.
fn write_privately(file: &Path, text: &str) -> std::io::Result<()> {
    let file = file.canonicalize().or_else(|_| std::path::absolute(file))?;
    let mut draft = NamedTempFile::new_in(file.parent().unwrap_or(&file))?;
    draft.write_all(text.as_bytes())?;
    draft.as_file().sync_all()?;
    draft.persist(&file)?;
    Ok(())
}

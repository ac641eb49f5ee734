use std::io::Write;

use clap::CommandFactory;
use clap_complete::Shell;

use crate::app::App;
use crate::failure::Outcome;

/// Print a completion script for a shell
#[derive(Debug, clap::Args)]
pub struct Args {
    shell: Shell,
}

pub async fn run(_: &App, args: Args) -> Outcome {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(
        args.shell,
        &mut crate::Cli::command(),
        "meshmodem",
        &mut script,
    );
    Ok(std::io::stdout().write_all(&script)?)
}

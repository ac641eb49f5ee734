//! The `meshmodem` command.

mod app;
mod archive;
mod columns;
mod commands;
mod connect;
mod dump;
mod failure;
mod metrics;
mod output;
mod progress;
mod signals;
mod systemd;
mod terminal_log;

use std::process::ExitCode;
use std::{future, io, thread};

use clap::Parser;
use meshmodem_service::json;
use tokio::runtime::{Builder, Handle};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::app::{App, Globals};
use crate::commands::Command;
use crate::failure::{Failure, Outcome};

/// Scan, join, send and decode on G3-PLC and Wi-SUN modems of any vendor, or emulate them.
///
/// With no hardware, start with `meshmodem demo`. Keys come from the configuration file, or from
/// MESHMODEM_PSK, MESHMODEM_PASSWORD, MESHMODEM_ROUTE_B_ID and MESHMODEM_ROUTE_B_PASSWORD.
#[derive(Debug, Parser)]
#[command(name = "meshmodem", version, max_term_width = columns::WIDTH)]
struct Cli {
    #[command(flatten)]
    globals: Globals,
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    if let Err(failure) = commands::refuse_short_count(std::env::args_os()) {
        return failure.report();
    }
    let cli = Cli::parse();
    log_to_stderr(cli.globals.verbose, cli.command.prints_events());
    let outcome = background_runtime()
        .map_err(Failure::from)
        .and_then(|runtime| runtime.block_on(run(cli)));
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

/// Starts a thread for the port and all other tasks. The command keeps the main thread, so a reader
/// that is slow to take its output cannot hold up the port.
fn background_runtime() -> io::Result<Handle> {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let handle = runtime.handle().clone();
    thread::Builder::new().spawn(move || runtime.block_on(future::pending::<()>()))?;
    Ok(handle)
}

async fn run(Cli { globals, command }: Cli) -> Outcome {
    let is_endless = command.is_endless();
    let app = App::new(globals, is_endless);
    let stop = signals::stop_requested(is_endless, !matches!(command, Command::Serve(_)))?;
    let outcome = tokio::select! {
        biased;
        () = stop => if is_endless { Ok(()) } else { Err(Failure::failed("interrupted")) },
        outcome = command.run(&app) => outcome,
    };
    let closed = app.close().await;
    outcome.and(closed).inspect(|()| app.note_unused_capture())
}

fn log_to_stderr(verbosity: u8, prints_events: bool) {
    let from = |needed: u8, level: LevelFilter| {
        if verbosity >= needed {
            level
        } else {
            LevelFilter::WARN
        }
    };
    // A journal gets both outputs, and must not have each event twice.
    let events = if prints_events {
        LevelFilter::OFF
    } else {
        from(1, LevelFilter::INFO)
    };
    let filter = Targets::new()
        .with_target("meshmodem::event", events)
        .with_default(from(1, LevelFilter::INFO).max(from(2, LevelFilter::DEBUG)))
        .with_target("meshmodem::frame", from(3, LevelFilter::TRACE))
        .with_target("meshmodem::bytes", from(4, LevelFilter::TRACE));
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(io::stderr)
        .log_internal_errors(false);
    tracing_subscriber::registry()
        .with(lines)
        .with(filter)
        .init();
}

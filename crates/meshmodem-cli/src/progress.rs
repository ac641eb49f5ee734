//! Showing on standard error that a long wait is getting on.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tokio::time::{Instant, sleep};

use crate::output;

/// A wait shorter than this shows nothing.
const UNNOTICED: Duration = Duration::from_millis(300);
const TICK: Duration = Duration::from_millis(120);
/// How often a log, which cannot be redrawn, gets another line.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// Runs `work`, with a spinner on a terminal and an occasional line elsewhere.
pub async fn during<T>(label: &str, work: impl Future<Output = T>) -> T {
    tokio::select! {
        biased;
        result = work => result,
        never = show(label) => match never {},
    }
}

async fn show(label: &str) -> std::convert::Infallible {
    let start = Instant::now();
    sleep(UNNOTICED).await;
    if !io::stderr().is_terminal() {
        loop {
            output::note(format_args!("{label}... {} s", start.elapsed().as_secs()));
            sleep(LOG_INTERVAL).await;
        }
    }
    let style = ProgressStyle::with_template("{spinner} {msg}... {elapsed}");
    let spinner = ProgressBar::new_spinner()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
        .with_message(output::text_line(label))
        .with_finish(ProgressFinish::AndClear);
    loop {
        spinner.tick();
        sleep(TICK).await;
    }
}

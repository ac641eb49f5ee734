//! Showing on standard error how much of a transfer is done.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::output;

/// A bar on a terminal, and a line for each tenth elsewhere.
#[derive(Debug)]
pub struct Bar {
    label: &'static str,
    bar: ProgressBar,
    tenths_logged: Option<u64>,
}

impl Bar {
    pub fn new(label: &'static str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes} {eta}");
        let bar = ProgressBar::no_length()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_message(label)
            .with_finish(ProgressFinish::AndClear);
        Self {
            label,
            bar,
            tenths_logged: None,
        }
    }

    pub fn show(&mut self, done: u64, total: u64) {
        self.bar.set_length(total);
        self.bar.set_position(done);
        let tenths = done.saturating_mul(10).checked_div(total);
        if self.bar.is_hidden() && tenths > self.tenths_logged {
            self.tenths_logged = tenths;
            output::note(format_args!("{}... {done} of {total} bytes", self.label));
        }
    }
}

//! What both benchmarks share: the table and the input. `benches/run` prints the whole table.

pub mod streams;

use std::fmt::{self, Display};

/// What a figure has to be.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// This or more.
    AtLeast(f64),
    /// This or less.
    AtMost(f64),
}

/// Linear growth for a tenfold size, with a fifth to spare.
pub const LINEAR: Target = Target::AtMost(12.0);

impl Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::AtLeast(least) => format!(">= {least}"),
            Self::AtMost(most) => format!("<= {most}"),
        })
    }
}

/// Prints a row: what was measured, the figure, its target, the verdict, and what lies behind it.
pub fn row(measure: impl Display, figure: f64, target: Target, detail: impl Display) {
    let is_met = match target {
        Target::AtLeast(least) => figure >= least,
        Target::AtMost(most) => figure <= most,
    };
    let (measure, verdict) = (measure.to_string(), if is_met { "met" } else { "MISSED" });
    println!("| {measure:<62} | {figure:>7.3} | {target:<7} | {verdict:<6} | {detail}");
}

/// Whether `cargo bench` started this program. `cargo test --all-targets` does too, and must not wait.
pub fn is_benchmarking() -> bool {
    std::env::args().any(|argument| argument == "--bench")
}

/// The middle one of some samples.
pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    let mut samples = Vec::from_iter(samples);
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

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
    /// Anything. The row shows what a safeguard costs, and cannot fail the run.
    Cost,
}

/// Linear growth for a tenfold size, with a fifth to spare.
pub const LINEAR: Target = Target::AtMost(12.0);

impl Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::AtLeast(least) => format!(">= {least}"),
            Self::AtMost(most) => format!("<= {most}"),
            Self::Cost => String::new(),
        })
    }
}

/// Prints a row: what was measured, the figure, its target, the verdict, and what lies behind it.
pub fn row(measure: impl Display, figure: f64, target: Target, detail: impl Display) {
    let verdict = match target {
        Target::AtLeast(least) if figure >= least => "met",
        Target::AtMost(most) if figure <= most => "met",
        Target::Cost => "cost",
        _ => "MISSED",
    };
    let measure = measure.to_string();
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

/// Measures the parts of some work at its own size and at ten times that. `run` gets the factor.
///
/// Each round runs the small size ten times, half before and half after the large one. Both sizes
/// so take equally long and meet the same disturbances. For each part, the result is the small and
/// the large figure of the round whose ratio is the median.
pub fn growth<const N: usize>(
    rounds: usize,
    mut run: impl FnMut(usize) -> [f64; N],
) -> [[f64; 2]; N] {
    let rounds = (0..rounds).map(|_| [1, 1, 1, 1, 1, 10, 1, 1, 1, 1, 1].map(&mut run));
    let rounds = Vec::from_iter(rounds);
    std::array::from_fn(|part| {
        let mut pairs = Vec::from_iter(rounds.iter().map(|runs| {
            let (all, large) = (runs.iter().map(|run| run[part]).sum::<f64>(), runs[5][part]);
            [(all - large) / 10.0, large]
        }));
        pairs.sort_by(|a, b| (a[1] / a[0]).total_cmp(&(b[1] / b[0])));
        pairs[pairs.len() / 2]
    })
}

//! The drivers and the command line from end to end, on emulated modems. It needs Linux.
//!
//! Arguments select groups of rows by name; without any, all run.

#[cfg(target_os = "linux")]
mod rows;

fn main() {
    #[cfg(target_os = "linux")]
    if meshmodem_benches::is_benchmarking() {
        let arguments = std::env::args().skip(1);
        let wanted = Vec::from_iter(arguments.filter(|each| !each.starts_with('-')));
        for (name, measure) in rows::GROUPS {
            if wanted.is_empty() || wanted.iter().any(|each| each == name) {
                measure();
            }
        }
    }
}

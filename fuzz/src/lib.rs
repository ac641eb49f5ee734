//! What the fuzz targets assert. Each module has a `check`, and `seeds` in the form that it reads.

pub mod driver;
#[path = "../../crates/meshmodem-cli/src/dump/mod.rs"]
mod dump;
pub mod files;
pub mod firmware;
pub mod frames;
mod input;
pub mod ipv6;
pub mod messages;
pub mod requests;
pub mod text;
mod vendor;

pub use vendor::Vendor;

/// Starting inputs.
pub type Seeds = Vec<Vec<u8>>;

/// Runs on a paused clock. A panic in a spawned task counts too: the fuzzer's hook aborts on any.
fn paused<T>(future: impl Future<Output = T>) -> T {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_time().start_paused(true).build().unwrap();
    runtime.block_on(future)
}

/// Asserts that what is shown cannot steer a terminal.
#[track_caller]
fn assert_printable(shown: impl std::fmt::Display) {
    let text = shown.to_string();
    assert!(!text.contains(char::is_control), "{text:?}");
}

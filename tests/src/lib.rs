//! A bench for testing drivers against the emulator. Its helpers panic, as tests do.
//!
//! A test starts a [`Bench`], adds [`Station`]s and opens them, or takes a joined [`Pair`].
//! [`each_model!`] makes a test of it for every model. `MESHMODEM_TEST_LOG=1` shows the drivers'
//! messages, and `MESHMODEM_TEST_LOG=trace` their frames and bytes too.

mod assumptions;
mod bench;
mod concentrator;
mod disk;
mod models;
mod service;
mod wait;

pub use assumptions::{assumption, no_assumption_is_fatal};
pub use bench::{Bench, Node, PAN_ID, PORT, Pair, Station, config};
pub use concentrator::Concentrator;
pub use disk::{Disk, Writes};
pub use models::{MODELS, model};
pub use service::Service;
pub use wait::{PATIENCE, soon, wait_for};

//! Scenarios that every [`MeshModem`](meshmodem_core::MeshModem) must pass, emulated or real.
//!
//! Implement [`Rig`] to say how the modems are opened, and run each of the [`scenarios`] on it.
//! Two modems are enough for most. The others are skipped unless the rig has more modems, or can
//! reset them, unplug them, switch them off or cut their links.
//!
//! ```
//! use std::sync::Arc;
//!
//! use meshmodem::sim::{Model, Modem, Simulator};
//! use meshmodem::state::MemoryStore;
//! use meshmodem::{Config, MeshModem, Opener, Result, async_trait};
//! use meshmodem_conformance::{Outcome, Rig, Seat, scenarios};
//!
//! struct Pair([Modem; 2]);
//!
//! #[async_trait]
//! impl Rig for Pair {
//!     fn config(&self, _: Seat) -> Result<Config> {
//!         let mut config = Config::new("usi+sim:")?;
//!         config.credentials.set("psk", "000102030405060708090a0b0c0d0e0f")?;
//!         Ok(config)
//!     }
//!
//!     async fn open(&self, seat: Seat, config: &Config, store: MemoryStore) -> Result<Arc<dyn MeshModem>> {
//!         let modem = &self.0[seat.index()];
//!         Opener::new().emulated(modem).store(store).open(config).await
//!     }
//! }
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() {
//! let simulator = Simulator::start();
//! let rig = Pair([simulator.add(Model::Usi), simulator.add(Model::Usi)]);
//! for scenario in scenarios() {
//!     let outcome = scenario.run(&rig).await;
//!     assert!(!matches!(outcome, Outcome::Failed(_)), "{}: {outcome}", scenario.name());
//! }
//! # }
//! ```
//!
//! # On real modems
//!
//! The scenarios form a network of their own and join no other, so Route-B credentials are
//! ignored. They load no firmware, keep their state in memory, and never change a modem's role.
//! The only attribute that they change is a retry count, by one, and they put it back.
//! Each ends by resetting the modems' stacks, so take the modems out of service first.

mod check;
mod endpoint;
mod faults;
mod fixture;
mod rig;
mod scenario;
mod scenarios;
mod secrets;

pub use rig::{Rig, Seat};
pub use scenario::{Outcome, Scenario};
pub use scenarios::scenarios;

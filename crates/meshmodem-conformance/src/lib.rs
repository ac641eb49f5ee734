//! Scenarios that every [`MeshModem`](meshmodem_core::MeshModem) must pass, emulated or real.
//!
//! Implement [`Rig`] to say how the modems are opened, and run each of the [`scenarios`] on it.
//!
//! ```
//! use meshmodem_conformance::{Outcome, Rig, scenarios};
//!
//! async fn conforms(rig: &dyn Rig) -> bool {
//!     let mut conforms = true;
//!     for scenario in scenarios() {
//!         let outcome = scenario.run(rig).await;
//!         println!("{}: {outcome}", scenario.name());
//!         conforms &= !matches!(outcome, Outcome::Failed(_));
//!     }
//!     conforms
//! }
//! # assert!(scenarios().iter().any(|scenario| scenario.name() == "life-cycle"));
//! ```
//!
//! # On real modems
//!
//! The scenarios form a network of their own and join no other, so Route-B credentials are
//! ignored. They load no firmware, keep their state in memory, and never change a modem's role.
//! The only attribute that they change is a retry count, by one, and they put it back.
//! Each ends by resetting the modems' stacks, so take the modems out of service first.

mod check;
mod end;
mod rig;
mod scenario;
mod scenarios;
mod stage;

pub use rig::{Rig, Seat};
pub use scenario::{Outcome, Scenario};
pub use scenarios::scenarios;

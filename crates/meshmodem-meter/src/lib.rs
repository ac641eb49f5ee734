//! Reads a Japanese low-voltage smart meter over Route B, through any [`MeshModem`](meshmodem_core::MeshModem).
//!
//! What the meter refuses, or has no data for, is `None`, and the rest is still reported. Energy
//! is an exact [`Decimal`], and is `None` rather than a guess if the meter does not tell its unit.
//!
//! The layouts are those of public ECHONET Lite implementations, not of the consortium's documents.
//!
//! ```
//! use meshmodem_core::{MeshModem, Result};
//! use meshmodem_meter::Meter;
//!
//! async fn power(modem: &dyn MeshModem) -> Result<Option<i32>> {
//!     let mut meter = Meter::bind(modem).await?;
//!     modem.connect().await?;
//!     Ok(meter.read().await?.power_w)
//! }
//! ```

mod decimal;
mod frame;
mod meter;
mod reading;

pub use decimal::Decimal;
pub use meter::Meter;
pub use reading::{HalfHourTotal, History, MeterTime, Reading};

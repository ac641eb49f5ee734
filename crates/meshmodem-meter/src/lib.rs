//! Reads a Japanese low-voltage smart meter over Route B, through any [`MeshModem`](meshmodem_core::MeshModem).
//!
//! What the meter refuses, or has no data for, is `None`, and the rest is still reported. If
//! nothing is left, that is an error. Energy is an exact [`Decimal`], and is `None` rather than a guess
//! if the meter does not tell its unit.
//!
//! The layouts are those of public ECHONET Lite implementations, not of the consortium's documents.
//!
//! ```
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> meshmodem::Result<()> {
//! let config = meshmodem::Config::parse(r#"
//!     modem = "j11+sim:"      # or "j11:///dev/ttyUSB0"
//!     credentials.route_b_id = "00112233445566778899AABBCCDDEEFF"
//!     credentials.route_b_password = "0123456789AB"
//! "#)?;
//! let modem = meshmodem::open(&config).await?;
//! let mut meter = meshmodem_meter::Meter::bind(modem.clone()).await?;
//! modem.connect().await?;
//! assert_eq!(meter.read().await?.power_w, Some(500));
//! # Ok(()) }
//! ```

mod decimal;
mod frame;
mod inbox;
mod meter;
mod reading;

pub use decimal::Decimal;
pub use meter::Meter;
pub use reading::{HalfHourTotal, History, MeterTime, Reading};

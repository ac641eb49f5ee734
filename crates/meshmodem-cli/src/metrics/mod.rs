//! Metrics for Prometheus: their text format, and the HTTP endpoint that serves it.

mod endpoint;
mod exposition;
mod modem;

pub use endpoint::{Endpoint, listen_address};
pub use exposition::{Exposition, MetricType, timestamp};
pub use modem::of_modem;

//! Owns a modem's port, and turns its byte stream into typed calls. For authors of drivers.
//!
//! One task reads and writes the port and never waits on the application. A vendor says how its
//! replies pair with requests by implementing [`Rules`]; a [`Link`] then makes sure that no late,
//! doubled or missing reply ever answers the wrong request. A [`Driver`] is what `open()` calls.
//!
//! ```
//! use meshmodem_core::Result;
//! use meshmodem_link::{Link, Options, Port, Rules};
//! use meshmodem_wire::Request;
//!
//! async fn ask<R: Request>(rules: impl Rules<R::Protocol>, request: R) -> Result<R::Reply> {
//!     let port = Port::tcp("127.0.0.1:4000").await?;
//!     let link = Link::open(port, rules, Default::default(), Options::default());
//!     link.request(Default::default(), request).await
//! }
//! ```

pub mod capture;
mod dissector;
mod driver;
mod exchange;
mod link;
mod port;
mod record;
mod reply;
mod rules;
mod serial;
mod subscription;
mod task;

pub use dissector::{Dissected, Dissector, Syntax};
pub use driver::Driver;
pub use link::{Link, Notice, Options};
pub use port::{Control, Port};
pub use rules::{Lane, Rules};
pub use serial::candidates;
pub use subscription::Subscription;

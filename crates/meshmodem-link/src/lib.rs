//! Owns a modem's port, and turns its byte stream into typed calls.
//!
//! Applications may want a [`Port`] of their own, a [`capture`], or the [`Options`] and
//! [`Subscription`] of a vendor's client. The rest is for authors of drivers.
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
//! async fn ask<R: Request>(port: Port, rules: impl Rules<R::Protocol>, it: R) -> Result<R::Reply> {
//!     let link = Link::open(port, rules, Default::default(), Options::default());
//!     link.request(Default::default(), it).await
//! }
//!
//! // Any byte stream can be a port, but only a serial one has a baud rate.
//! let (host, _modem) = tokio::io::duplex(4096);
//! let port = Port::new("a pipe", host);
//! assert_eq!((port.name(), port.baud()), ("a pipe", None));
//! ```

mod bridge;
pub mod capture;
mod dissector;
mod driver;
mod exchange;
#[cfg(unix)]
mod exclusive;
mod last_words;
mod link;
mod malformed;
mod port;
mod record;
mod rules;
mod serial;
mod subscription;
mod task;

pub use dissector::{Dissected, Dissector, Syntax};
pub use driver::Driver;
pub use link::{Link, Notice, Options};
pub use port::{Control, Port};
pub use rules::{Lane, Rules};
pub use serial::serial_ports;
pub use subscription::Subscription;

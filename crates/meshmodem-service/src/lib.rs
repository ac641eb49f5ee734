//! The control socket of `meshmodem serve`, through which several programs share one modem.
//!
//! An application needs nothing from here: it opens the URL `service:PATH` with the `meshmodem`
//! crate, and gets one more `MeshModem`. The protocol is JSON-RPC 2.0 with one message on each line,
//! and the manual's page "The service's protocol" lists its methods. The modules of this crate serve
//! only `meshmodem` and its command.

#[doc(hidden)]
pub mod client;
#[doc(hidden)]
pub mod json;
#[doc(hidden)]
pub mod request;
#[doc(hidden)]
pub mod server;
#[doc(hidden)]
pub mod socket;
#[doc(hidden)]
pub mod target;

/// What stands for the vendor in the URL of a service.
#[doc(hidden)]
pub const SCHEME: &str = "service";

//! Emulated G3-PLC and Wi-SUN modems on shared media, for testing without hardware.
//!
//! Each modem speaks its vendor's serial protocol and keeps that protocol's states, limits and
//! error replies, so a host that skips a step fails here too. The network is modelled as far as a
//! host can see it: beacons, keys, addresses, hops, frame counters and loss. It is built from the
//! vendors' documents, and has not been compared with hardware.
//!
//! ```
//! use meshmodem_sim::{Fault, Simulator};
//! use tokio::io::{AsyncReadExt, AsyncWriteExt};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let simulator = Simulator::start();
//! let modem = simulator.add("usi".parse()?);
//! modem.fault(Fault::ByteAtATime);
//!
//! let mut port = modem.connect()?;
//! port.write_all(&[0x7e, 0x00, 0xe5, 0x0a, 0x00, 0x00, 0x4e, 0x0d, 0x7e]).await?;
//! let mut reply = [0; 9];
//! port.read_exact(&mut reply).await?;
//! assert_eq!(reply, [0x7e, 0x00, 0xe5, 0x00, 0x00, 0x0a, 0xef, 0x4d, 0x7e]);
//! assert_eq!(modem.take_requests(), ["ADP Initialize.request"]);
//! # Ok(()) }
//! ```

mod assumption;
mod attributes;
mod cpx3;
mod devices;
mod engine;
mod fault;
mod g3;
mod hostless;
mod ip;
pub mod j11;
mod meter;
mod model;
mod modem;
pub mod plcsuite;
#[cfg(unix)]
mod pty;
mod radio;
mod runtime;
mod simulator;
mod skstack;
mod stream;
mod usi;

pub use assumption::Assumption;
pub use fault::{Fault, FaultError, FaultRate};
pub use hostless::Coordinator;
pub use meshmodem_core::{Channel, Config, Eui64, Lqi};
pub use meter::{Meter, MeterOptions, MeterValues};
pub use model::{Model, ModemOptions, UnknownModel};
pub use modem::{Modem, Stats};
#[cfg(unix)]
pub use pty::Pty;
pub use simulator::{Builder, Simulator};
pub use stream::SerialStream;

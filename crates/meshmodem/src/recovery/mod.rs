//! Keeping a modem in service, whatever its vendor.
//!
//! A driver serves until its modem restarts or its port is lost. Recovery then opens another in
//! the same context, writes the application's settings again, and gets back into the network.
//!
//! The application holds a [`Handle`]. Calls that change the membership go from there to the
//! supervisor as commands, and all others straight to the driver that is serving. The watchdog and
//! the keepalive are timers beside the supervisor.

mod administration;
mod backoff;
mod driver_slot;
mod handle;
mod keepalive;
mod meter_watch;
mod rejoin;
mod settings;
mod supervisor;
mod watchdog;

pub(crate) use self::administration::warn_of_excess_peers;
pub(crate) use self::driver_slot::DriverSlot;
pub(crate) use self::handle::Handle;

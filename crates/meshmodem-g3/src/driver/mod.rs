//! The `MeshModem` that every G3 vendor shares.
//!
//! A vendor implements [`Backend`], which is no more than its messages for G.9903's primitives,
//! and passes it to [`open`]. IPv6, addresses, admission, group keys and counters are done here.
//!
//! Each part calls only those after it: `modem` is the trait, `node` enters and leaves networks,
//! `coordinator` and `data` serve peers and packets, and `stack` is the open modem itself. The other
//! modules each keep one kind of state for them.

mod agents;
mod backend;
mod coordinator;
mod counters;
mod data;
mod group_key;
mod groups;
mod inbox;
mod leases;
mod modem;
mod node;
mod pings;
mod send_queue;
mod setup;
mod stack;
mod task_queue;

pub use backend::{Backend, Member, Profile, Restart, Started};
pub use inbox::Inbox;
pub use modem::open;
pub use setup::{Identities, Setup};

//! The `MeshModem` that every G3 vendor shares.
//!
//! A vendor implements [`Backend`], which is no more than its messages for G.9903's primitives,
//! and passes it to [`open`]. IPv6, addresses, admission, group keys and counters are done here.

mod agents;
mod backend;
mod chores;
mod coordinator;
mod counters;
mod data;
mod inbox;
mod modem;
mod node;
mod roster;
mod send_queue;
mod setup;

pub use backend::{Backend, Member, Profile, Restart, Started};
pub use inbox::Inbox;
pub use modem::open;
pub use setup::{Identities, Setup};

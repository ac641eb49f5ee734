//! The modems under test.

use std::fmt;
use std::sync::Arc;

use meshmodem_core::state::MemoryStore;
use meshmodem_core::{Config, MeshModem, Result, Role, async_trait};

/// One of a rig's modems.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Seat {
    /// The modem that starts the network.
    Coordinator,
    /// The modem that joins it.
    Device,
    /// A third modem, which starts another network within the device's reach.
    Neighbour,
}

impl Seat {
    /// Its place among the rig's modems: 0 for the coordinator, 1 for the device, and so on.
    pub fn index(self) -> usize {
        self as usize
    }

    /// The role that this modem is opened in.
    pub fn role(self) -> Role {
        match self {
            Self::Coordinator | Self::Neighbour => Role::Coordinator,
            Self::Device => Role::Device,
        }
    }
}

impl fmt::Display for Seat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Coordinator => "coordinator",
            Self::Device => "device",
            Self::Neighbour => "neighbour",
        })
    }
}

/// Modems that hear each other, and the way to open them. Implement it with [`async_trait`].
#[async_trait]
pub trait Rig: Send + Sync {
    /// How many modems it has. Only a rig of three or more is asked for [`Seat::Neighbour`].
    fn modems(&self) -> usize {
        2
    }

    /// The modem's configuration, with the same credentials, and band or channel, as the others'.
    ///
    /// The scenario then sets the role, the PAN id, whom to admit and whether to recover.
    fn config(&self, seat: Seat) -> Result<Config>;

    /// Opens the modem with the adjusted configuration, and with `store` for its state.
    ///
    /// The store is empty, unless the scenario has closed this modem and opens it again.
    async fn open(
        &self,
        seat: Seat,
        config: &Config,
        store: MemoryStore,
    ) -> Result<Arc<dyn MeshModem>>;
}

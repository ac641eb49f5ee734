//! The modems under test.

use std::fmt;
use std::sync::Arc;

use meshmodem_core::state::MemoryStore;
use meshmodem_core::{Config, Error, MeshModem, Result, Role, async_trait};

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
    /// A fourth modem, which joins the coordinator's network beside the device.
    SecondDevice,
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
            Self::Device | Self::SecondDevice => Role::Device,
        }
    }
}

impl fmt::Display for Seat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Coordinator => "coordinator",
            Self::Device => "device",
            Self::Neighbour => "neighbour",
            Self::SecondDevice => "second device",
        })
    }
}

/// Modems that hear each other, and the way to open them. Implement it with [`async_trait`].
///
/// The methods that cause faults are optional: a scenario that needs one is skipped if it fails with
/// [`ErrorKind::Unsupported`](meshmodem_core::ErrorKind::Unsupported), as their defaults do. To find
/// that out, a scenario may ask for the state that the modem or link is in already.
#[async_trait]
pub trait Rig: Send + Sync {
    /// How many modems it has. Only a rig of three or more is asked for [`Seat::Neighbour`],
    /// and only one of four or more for [`Seat::SecondDevice`].
    fn modems(&self) -> usize {
        2
    }

    /// The modem's configuration, with the same credentials, and band or channel, as the others'.
    ///
    /// The scenario then sets the role, the PAN id, whom to admit and whether to recover.
    fn config(&self, seat: Seat) -> Result<Config>;

    /// Opens the modem with the adjusted configuration, and with `store` for its state.
    ///
    /// The store is empty, unless the scenario has closed this modem and opens it again. Keep
    /// no clone of the modem, since one scenario checks that dropping it releases the port.
    async fn open(
        &self,
        seat: Seat,
        config: &Config,
        store: MemoryStore,
    ) -> Result<Arc<dyn MeshModem>>;

    /// Restarts the modem without its driver's knowledge, as its reset pin does.
    async fn reset_modem(&self, _seat: Seat) -> Result<()> {
        Err(Error::unsupported("be reset by the rig"))
    }

    /// Pulls out the modem's serial adapter, or puts it back. The modem itself runs on.
    async fn set_plugged(&self, _seat: Seat, _plugged: bool) -> Result<()> {
        Err(Error::unsupported("be unplugged by the rig"))
    }

    /// Cuts the modem's power, or restores it. Its port stays open meanwhile, and is silent.
    async fn set_powered(&self, _seat: Seat, _powered: bool) -> Result<()> {
        Err(Error::unsupported("be switched off by the rig"))
    }

    /// Cuts the link between two modems, so that neither hears the other, or restores it.
    async fn set_linked(&self, _seats: [Seat; 2], _linked: bool) -> Result<()> {
        Err(Error::unsupported("have its links cut by the rig"))
    }
}

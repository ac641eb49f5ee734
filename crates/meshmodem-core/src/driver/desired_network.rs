//! Which network a coordinator on a radio is to run.

use crate::{Channel, Config, Error, Membership, PanId, Result, Start};

/// The network to run, with the channel as the modem numbers it. The driver chooses whatever is `None`.
#[derive(Clone, Copy, Debug)]
pub struct DesiredNetwork<C> {
    /// Its id.
    pub pan_id: Option<PanId>,
    /// Its channel.
    pub channel: Option<C>,
}

impl<C: Copy + Into<Channel>> DesiredNetwork<C> {
    /// What the call asks for, or else the configuration. `own` gives the modem's number for a channel.
    pub fn new(start: &Start, config: &Config, own: fn(Channel) -> Result<C>) -> Result<Self> {
        let channel = start.channel.or(config.channel).map(own).transpose()?;
        match start.pan_id.or(config.pan_id) {
            Some(PanId::BROADCAST) => Err(Error::argument(
                "0xffff is the PAN id of broadcasts: use another",
            )),
            pan_id => Ok(Self { pan_id, channel }),
        }
    }

    /// Whether a running network will do.
    pub fn is_met_by(self, network: Membership) -> bool {
        self.pan_id.is_none_or(|id| id == network.pan_id)
            && (self.channel).is_none_or(|channel| Some(channel.into()) == network.channel)
    }
}

//! Overhearing the power line on the second channel (section 10).

use meshmodem_core::{Error, ErrorKind, Result};
use meshmodem_g3::attributes::MAC_PROMISCUOUS_MODE;
use meshmodem_link::Subscription;

use super::{Client, Settings};
use crate::wire::{Channel, G3Mode, McpsDataIndication, Wire};

/// The second channel in promiscuous mode. It runs until [`Sniffer::stop`], even if this is dropped.
#[derive(Debug)]
pub struct Sniffer {
    client: Client,
    frames: Subscription<Wire>,
}

impl Client {
    /// Has the second channel overhear frames, while the first goes on as it is.
    ///
    /// It takes the band, the network and the group key that the first has at this moment.
    pub async fn sniff(&self) -> Result<Sniffer> {
        let first = self.on(Channel::FIRST).configuration().await?;
        let first = first.ok_or_else(|| {
            let message = "the sniffer takes its band from the first channel: set that up first";
            Error::new(ErrorKind::Refused, message)
        })?;
        let mut settings = Settings::new(G3Mode::MAC, first.band_plan, first.extended_address);
        settings.nodes = 0;
        // The usual start-up and then the attribute, as in Renesas's sample application.
        let client = self.on(Channel::SECOND);
        client.set_up(&settings).await?;
        let frames = client.subscribe();
        client.write(MAC_PROMISCUOUS_MODE, true).await?;
        Ok(Sniffer { client, frames })
    }
}

impl Sniffer {
    /// The next frame that Table 10-1 lets through. It is cancel-safe.
    ///
    /// A reader that falls behind gets [`ErrorKind::Busy`] once, and can go on.
    pub async fn recv(&mut self) -> Result<McpsDataIndication> {
        self.client.next(&mut self.frames).await
    }

    /// Removes the second channel.
    pub async fn stop(self) -> Result<()> {
        self.client.write(MAC_PROMISCUOUS_MODE, false).await?;
        self.client.shut_down().await
    }
}

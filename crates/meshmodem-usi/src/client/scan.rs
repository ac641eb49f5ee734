//! Scans, whose findings come one by one before the confirm.

use meshmodem_core::{ErrorKind, PanId, Result};
use meshmodem_g3::attributes::MAC_PAN_ID;
use meshmodem_wire::{Member, Request};

use super::Client;
use crate::wire::{
    AdpDiscoveryIndication, AdpDiscoveryRequest, MacBeaconIndication, MacScanRequest, Wire,
};

impl Client {
    /// Listens for `seconds`, and returns every beacon that the adaptation layer heard.
    ///
    /// A modem in a network is deaf meanwhile, and would stay so: the firmware leaves macPanId at
    /// 0xffff. This writes the id back, unless it is cancelled.
    pub async fn discover(&self, seconds: u8) -> Result<Vec<AdpDiscoveryIndication>> {
        let pan_id = self.read(MAC_PAN_ID).await?;
        let heard = self
            .beacons(AdpDiscoveryRequest { duration: seconds })
            .await;
        let has_restarted = heard
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::ModemReset);
        if pan_id != PanId::BROADCAST && !has_restarted {
            self.write(MAC_PAN_ID, pan_id).await?;
        }
        heard
    }

    /// As [`Client::discover`], in the MAC protocol. Here the caller writes macPanId back.
    pub async fn mac_scan(&self, seconds: u16) -> Result<Vec<MacBeaconIndication>> {
        self.beacons(MacScanRequest { duration: seconds }).await
    }

    async fn beacons<B: Member<Protocol = Wire>>(
        &self,
        scan: impl Request<Protocol = Wire>,
    ) -> Result<Vec<B>> {
        match self.subscribe().collect_during(self.request(scan)).await {
            Ok((_, beacons)) => Ok(beacons),
            Err(error) if error.kind() == ErrorKind::NoNetwork => Ok(Vec::new()),
            Err(error) => Err(error),
        }
    }
}

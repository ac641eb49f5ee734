//! Scans, whose findings come one by one before the confirm.

use meshmodem_core::{ErrorKind, Result};
use meshmodem_wire::{Member, Request};

use super::Client;
use crate::wire::{
    AdpDiscoveryIndication, AdpDiscoveryRequest, MacBeaconIndication, MacScanRequest, Wire,
};

impl Client {
    /// Listens for `seconds`, and returns every beacon that the adaptation layer heard.
    pub async fn discover(&self, seconds: u8) -> Result<Vec<AdpDiscoveryIndication>> {
        self.beacons(AdpDiscoveryRequest { duration: seconds })
            .await
    }

    /// As [`Client::discover`], in the MAC protocol.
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

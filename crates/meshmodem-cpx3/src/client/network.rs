//! Scanning, joining, sending and routing.

use meshmodem_core::{Error, ErrorKind, PanId, Result, ShortAddress};
use meshmodem_g3::address::usable_pan_id;
use meshmodem_g3::attributes::{ADP_MAX_HOPS, ADP_METRIC_TYPE};

use super::{Client, status};
use crate::wire::{
    AdpdDataRequest, AdpmDiscoveryRequest, AdpmNetworkJoinRequest, AdpmPathDiscoveryRequest,
    AdpmRouteDiscoveryRequest, MediaType, MlmeBeaconNotifyIndication, MlmeScanRequest,
    PanDescriptor, PathEntry, QualityOfService, Status,
};

/// The most beacons that a scan can report (Table 4-2).
const MAX_BEACONS: usize = 128;

/// Hearing nothing, or more than the list holds, is a scan like any other.
fn scan_status(status: Status) -> Status {
    match status {
        Status::NO_BEACON | Status::LIMIT_REACHED => Status::SUCCESS,
        other => other,
    }
}

impl Client {
    /// Listens for beacons in ADP or EAP mode. They are spread over 12 seconds by default.
    pub async fn discover(&self, seconds: u8) -> Result<Vec<PanDescriptor>> {
        let request = AdpmDiscoveryRequest { duration: seconds };
        let confirm = self.request_unchecked(request).await?;
        status::check::<AdpmDiscoveryRequest>(scan_status(confirm.status))?;
        Ok(confirm.pan_descriptor)
    }

    /// Listens for beacons in MAC mode.
    pub async fn scan(&self, seconds: u8) -> Result<Vec<PanDescriptor>> {
        let (mut indications, mut heard) = (self.subscribe(), Vec::new());
        let mut scan = std::pin::pin!(self.request_unchecked(MlmeScanRequest {
            scan_duration: seconds,
        }));
        let confirm = loop {
            tokio::select! {
                biased;
                beacon = self.next::<MlmeBeaconNotifyIndication>(&mut indications),
                    if heard.len() < MAX_BEACONS => heard.push(beacon?.pan_descriptor),
                confirm = &mut scan => break confirm?,
            }
        };
        status::check::<MlmeScanRequest>(scan_status(confirm.status))?;
        // The firmware of 2022 has no list in its confirm.
        Ok(confirm.pan_list.unwrap_or(heard))
    }

    /// Joins a network through `agent`, a beacon's sender, and returns the address given.
    pub async fn join(
        &self,
        pan_id: PanId,
        agent: ShortAddress,
        medium: MediaType,
    ) -> Result<ShortAddress> {
        let confirm = self.request(AdpmNetworkJoinRequest {
            // Table 6-11 leaves this to the host.
            pan_id: usable_pan_id(pan_id),
            lba_address: agent,
            media_type: Some(medium),
        });
        Ok(confirm.await?.network_address)
    }

    /// Sends an IPv6 packet, finding a route if need be, and returns on its confirm.
    ///
    /// Calls overlap up to the modem's buffers, and wait beyond that.
    pub async fn send(&self, packet: Vec<u8>) -> Result<()> {
        let request = AdpdDataRequest {
            nsdu: packet,
            nsdu_handle: self.next_handle(),
            discover_route: true,
            quality_of_service: QualityOfService::NORMAL,
        };
        self.request(request).await.map(drop)
    }

    /// Looks for a route within adpMaxHops, which then stands in adpRoutingTable.
    pub async fn discover_route(&self, to: ShortAddress) -> Result<()> {
        let request = AdpmRouteDiscoveryRequest {
            dst_addr: to,
            max_hops: self.read(ADP_MAX_HOPS).await?,
        };
        self.request(request).await.map(drop)
    }

    /// The hops on the way to `to`, ending with it, with costs by adpMetricType.
    pub async fn discover_path(&self, to: ShortAddress) -> Result<Vec<PathEntry>> {
        let request = AdpmPathDiscoveryRequest {
            dst_addr: to,
            path_metric_type: self.read(ADP_METRIC_TYPE).await?,
        };
        let mut hops = self.request(request).await?.path_table;
        // Assumed: as in G.9903's PREP, the way there ends with the destination's own entry.
        let last = hops.iter().position(|hop| hop.path_address == to);
        let last = last.ok_or_else(|| {
            let message =
                format!("the modem's path to {to} does not list it, as the driver assumes");
            Error::new(ErrorKind::Protocol, message)
        })?;
        hops.truncate(last + 1);
        Ok(hops)
    }
}

//! Finding routes, which a path discovery needs.

use meshmodem_core::driver::optional;
use meshmodem_core::{Result, ShortAddress, Value};
use meshmodem_g3::attributes::{ADP_MAX_HOPS, ADP_ROUTING_TABLE_BY_SHORT_ADDR};
use tokio::sync::MutexGuard;

use super::{Client, checked};
use crate::wire::AdpRouteDiscoveryRequest;

/// The cost of a default route, for which the far end has no route back.
const UNKNOWN_COST: i64 = 0x7fff;

impl Client {
    /// Looks for a route within adpMaxHops. Packets for other nodes go out meanwhile.
    pub async fn discover_route(&self, destination: ShortAddress) -> Result<()> {
        let max_hops = self.read(ADP_MAX_HOPS).await?;
        let request = AdpRouteDiscoveryRequest {
            destination,
            max_hops,
        };
        checked(self.exchange(request).await?).map(drop)
    }

    /// Returns once there is a discovered route and no other path discovery.
    pub(super) async fn prepare_path_discovery(
        &self,
        to: ShortAddress,
    ) -> Result<MutexGuard<'_, ()>> {
        let turn = self.tracing.lock().await;
        let route = optional(self.read(ADP_ROUTING_TABLE_BY_SHORT_ADDR.at(to.0)).await)?;
        let field = |name| route.as_ref()?.get(name).and_then(Value::as_integer);
        // An entry in its last minute could expire before the request arrives.
        let is_sound = field("destination") == Some(to.0.into())
            && field("cost").is_some_and(|cost| cost < UNKNOWN_COST)
            && field("valid_time") > Some(1);
        if !is_sound {
            self.discover_route(to).await?;
        }
        Ok(turn)
    }
}

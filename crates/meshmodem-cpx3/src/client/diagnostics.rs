//! Statistics and trace logs (section 9).

use meshmodem_core::Result;

use super::Client;
use crate::wire::{
    G3ClearInfoRequest, G3GetInfoConfirm, G3GetInfoRequest, InfoLayer, InfoType, InfoTypes,
    LayerMask, LogEntry, Statistic,
};

impl Client {
    /// A layer's counters, with their names.
    pub async fn statistics(&self, layer: InfoLayer) -> Result<Vec<Statistic>> {
        let info = self.info(InfoType::STATISTICS, layer).await?;
        Ok(info.statistics().unwrap_or_default())
    }

    /// A layer's trace log, oldest first.
    pub async fn log(&self, layer: InfoLayer) -> Result<Vec<LogEntry>> {
        let info = self.info(InfoType::LOG, layer).await?;
        Ok(info.log().unwrap_or_default())
    }

    /// Clears the statistics, the logs or both, in every layer.
    pub async fn clear_info(&self, what: InfoTypes) -> Result<()> {
        let request = G3ClearInfoRequest {
            info_type_bit: what,
            layer_mask: Some(LayerMask::empty()),
        };
        self.request(request).await.map(drop)
    }

    async fn info(&self, info_type: InfoType, info_layer: InfoLayer) -> Result<G3GetInfoConfirm> {
        self.request(G3GetInfoRequest {
            info_type,
            info_layer,
        })
        .await
    }
}

//! Changing the HAN's group key (sections 3.3.3.4 and 3.3.3.5).

use std::time::Duration;

use meshmodem_core::{ErrorKind, Result};

use super::status::failure;
use super::{Client, timeouts};
use crate::wire::{
    CheckGroupKeyRequest, DistributeGroupKeyRequest, GetPanaRetransmissionsRequest, GroupKey,
    GroupKeyCheckNotification, GroupKeyDistributionNotification, UpdatingResult,
};

/// The default for the longest wait between two retransmissions (Table 28).
const RETRANSMISSION: Duration = Duration::from_secs(30);

impl Client {
    /// How long one exchange of PANA may take. Table 35 has it only for one retransmission.
    pub(super) async fn exchange_limit(&self) -> Result<Duration> {
        let retransmissions = self.request(GetPanaRetransmissionsRequest).await?;
        Ok(timeouts::GROUP_KEY + RETRANSMISSION * retransmissions.into())
    }

    /// Hands a new key to every device, as PAN coordinator, and reports who has it.
    ///
    /// Within its minimum validity period, the module keeps the old key.
    pub async fn distribute_group_key(&self) -> Result<GroupKeyDistributionNotification> {
        let (each, devices) = (self.exchange_limit().await?, self.devices().await?);
        let limit = devices.iter().fold(each, |limit, _| limit + each);
        let mut notifications = self.subscribe();
        self.request(DistributeGroupKeyRequest).await?;
        notifications.wait_for(limit, |_| true).await
    }

    /// Asks the PAN coordinator for a newer key, and returns it if there was one.
    pub async fn check_group_key(&self) -> Result<Option<GroupKey>> {
        let (limit, mut notifications) = (self.exchange_limit().await?, self.subscribe());
        self.request(CheckGroupKeyRequest).await?;
        let check: GroupKeyCheckNotification = notifications.wait_for(limit, |_| true).await?;
        match check.updating_result {
            UpdatingResult::UPDATED | UpdatingResult::NOT_UPDATED => Ok(check.group_key),
            result => Err(failure(
                ErrorKind::Timeout,
                "the PAN coordinator did not answer",
                result,
            )),
        }
    }
}

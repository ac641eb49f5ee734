//! Joining or starting a network, and learning whether the modem's attributes show that.

use std::time::Duration;

use meshmodem_core::{Error, PanId, Result, ShortAddress};
use meshmodem_g3::driver::{Backend, Started};

use super::{G3, has_status};
use crate::client::lacks;
use crate::wire::{AttachConfirm, AttachRequest, Header, NetworkStartRequest, Status};

/// How long a modem gets to start its network, once it has reported the scan that comes first.
const START_AFTER_SCAN: Duration = Duration::from_secs(5);

impl G3 {
    /// Joins, and returns the address in the confirm, whatever macShortAddress says.
    pub(super) async fn attach(&self, request: AttachRequest) -> Result<ShortAddress> {
        let mut address = self.attach_once(request.clone()).await?;
        let mut shown = self.shown_address().await;
        // A damaged confirm would give this device another's address, so get a second one.
        if shown.is_some_and(|shown| may_be_damaged(address, shown)) {
            tracing::warn!("ATTACH.confirm and macShortAddress differ, so the device joins again");
            self.leave().await?;
            address = self.attach_once(request).await?;
            shown = self.shown_address().await;
        }
        self.entered(address, shown);
        Ok(address)
    }

    async fn attach_once(&self, request: AttachRequest) -> Result<ShortAddress> {
        let address = self.procedure(request).await?.network_address;
        address.ok_or_else(|| lacks::<AttachConfirm>("address"))
    }

    /// Starts the network, unless an earlier host has left it running.
    pub(super) async fn start_or_resume(&self, pan_id: PanId) -> Result<Started> {
        let running = self.state().running;
        let started = if running == Some(pan_id) && self.pan_id().await? == running {
            // The earlier host may have died owing an acknowledgement.
            self.unblock(Header::default())?;
            Started::WithKnownKeys
        } else {
            if running.is_some() {
                self.start_afresh().await?;
            }
            self.start_network(pan_id).await?;
            Started::WithNewKeys
        };
        self.entered(ShortAddress::COORDINATOR, self.shown_address().await);
        Ok(started)
    }

    async fn start_network(&self, pan_id: PanId) -> Result<()> {
        let is_scan = |error: &Error| {
            has_status(error, Status::NO_BEACON) || has_status(error, Status::SUCCESS)
        };
        let scan = match self.procedure(NetworkStartRequest { pan_id }).await {
            Err(error) if is_scan(&error) => error,
            outcome => return outcome.map(drop),
        };
        tokio::time::sleep(START_AFTER_SCAN).await;
        if self.pan_id().await? == Some(pan_id) || self.is_in_network().await? {
            return Ok(());
        }
        Err(scan
            .context("no network runs, though one is assumed to follow this (start-after-scan)"))
    }

    /// A failure to read the attribute must not undo the join, and the next call meets its cause.
    async fn shown_address(&self) -> Option<ShortAddress> {
        self.short_address().await.ok().flatten()
    }

    fn entered(&self, address: ShortAddress, shown: Option<ShortAddress>) {
        let shows_address = shown == Some(address);
        if !shows_address {
            tracing::warn!("macShortAddress lacks the address, so it cannot show a restart");
        }
        let mut state = self.tracker.state.lock();
        (state.address, state.shows_address) = (Some(address), shows_address);
    }
}

/// Whether `shown` is a device's address that one damaged octet would turn into `confirmed`.
fn may_be_damaged(confirmed: ShortAddress, shown: ShortAddress) -> bool {
    let [high, low] = (confirmed.0 ^ shown.0).to_be_bytes();
    ![ShortAddress::COORDINATOR, ShortAddress::BROADCAST].contains(&shown)
        && (high == 0) != (low == 0)
}

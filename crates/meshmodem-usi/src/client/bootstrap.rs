//! Moving a network to another group key.

use std::time::Duration;

use meshmodem_core::{ErrorKind, Eui64, Key, Result, ShortAddress};

use super::Client;
use crate::wire::attributes::LBP_REKEY_GMK;
use crate::wire::{
    LbpActivateNewKeyRequest, LbpJoinCompleteIndication, LbpRekeyPhaseRequest, LbpRekeyRequest,
};

/// How long one device may take over one step: the vendor's example gives a join as long.
const STEP: Duration = Duration::from_secs(90);

impl Client {
    /// As a coordinator, hands `key` to each device, has each use it, and then uses it itself.
    ///
    /// Returns the devices that did not follow. `progress` hears of the steps done and their total.
    /// After a cancelled or failed call, call it again with the same key.
    pub async fn rekey(
        &self,
        key: Key,
        devices: &[(Eui64, ShortAddress)],
        progress: impl FnMut(u64, u64),
    ) -> Result<Vec<Eui64>> {
        self.write(LBP_REKEY_GMK, key).await?;
        self.post(LbpRekeyPhaseRequest { start: true }).await?;
        let missed = self.move_devices(devices, progress).await;
        let ended = self.post(LbpRekeyPhaseRequest { start: false }).await;
        missed.and_then(|missed| ended.map(|()| missed))
    }

    async fn move_devices(
        &self,
        devices: &[(Eui64, ShortAddress)],
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Vec<Eui64>> {
        let (mut missed, mut done) = (Vec::new(), 0);
        for distribute in [true, false] {
            for &(eui64, short_address) in devices {
                let step = LbpRekeyRequest {
                    short_address,
                    eui64,
                    distribute,
                };
                if !missed.contains(&eui64) && !self.take_step(step).await? {
                    missed.push(eui64);
                }
                done += 1;
                progress(done, 2 * devices.len() as u64);
            }
        }
        self.post(LbpActivateNewKeyRequest).await?;
        Ok(missed)
    }

    /// Says whether the device took part. Each step ends as a join does, in ADP 72 (`LBP_Rekey`).
    async fn take_step(&self, step: LbpRekeyRequest) -> Result<bool> {
        let (device, mut indications) = (step.eui64, self.subscribe());
        self.post(step).await?;
        let completion = indications.wait_for(STEP, |done: &LbpJoinCompleteIndication| {
            done.eui64 == device
        });
        match self.watching(completion).await {
            Err(error) if error.kind() == ErrorKind::Timeout => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }
}

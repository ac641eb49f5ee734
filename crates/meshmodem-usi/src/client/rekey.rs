//! Moving a network to another group key.

use std::time::Duration;

use meshmodem_core::{ErrorKind, Eui64, Key, Result, ShortAddress};
use meshmodem_g3::attributes::{ADP_ACTIVE_KEY_INDEX, EAP_PSK, MAC_KEY_TABLE};

use super::Client;
use crate::wire::attributes::LBP_REKEY_GMK;
use crate::wire::{
    LbpActivateNewKeyRequest, LbpJoinCompleteIndication, LbpRekeyPhaseRequest, LbpRekeyRequest,
};

/// How long one device may take over one step: the vendor's example gives a join as long.
const STEP: Duration = Duration::from_secs(90);

/// A device to rekey, with its own PSK unless it has the one that the modem holds.
pub(crate) type Device = (Eui64, ShortAddress, Option<Key>);

impl Client {
    /// As a coordinator, hands `key` to each device, has each use it, and then uses it itself.
    ///
    /// Returns the devices that did not follow. `progress` hears of the steps done and their total.
    /// After a cancelled or failed call, call it again with the same key. A device that is granted
    /// a join meanwhile gets no address.
    pub async fn rekey(
        &self,
        key: Key,
        devices: &[(Eui64, ShortAddress)],
        progress: impl FnMut(u64, u64),
    ) -> Result<Vec<Eui64>> {
        let devices: Vec<_> = devices
            .iter()
            .map(|device| (device.0, device.1, None))
            .collect();
        self.rekey_devices(key, &devices, progress).await
    }

    /// The same, for devices that may each have their own PSK.
    pub(crate) async fn rekey_devices(
        &self,
        key: Key,
        devices: &[Device],
        progress: impl FnMut(u64, u64),
    ) -> Result<Vec<Eui64>> {
        self.write(LBP_REKEY_GMK, key.clone()).await?;
        // The firmware gives the key to its own MAC only at the end, and would drop the frames of
        // the devices that have moved on until then.
        let unused_slot = u16::from(self.read(ADP_ACTIVE_KEY_INDEX).await? == 0);
        self.write(MAC_KEY_TABLE.at(unused_slot), key).await?;
        self.post(LbpRekeyPhaseRequest { start: true }).await?;
        let missed = self.move_devices(devices, progress).await;
        let ended = self.post(LbpRekeyPhaseRequest { start: false }).await;
        missed.and_then(|missed| ended.map(|()| missed))
    }

    async fn move_devices(
        &self,
        devices: &[Device],
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Vec<Eui64>> {
        let (mut missed, mut done) = (Vec::new(), 0);
        for distribute in [true, false] {
            for &(eui64, short_address, ref psk) in devices {
                // Only handing the key out needs the PSK, of which Rekey takes a copy.
                if let Some(psk) = psk.clone().filter(|_| distribute) {
                    self.write(EAP_PSK, psk).await?;
                }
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
    /// After an activation that names whichever device had its exchange last.
    async fn take_step(&self, step: LbpRekeyRequest) -> Result<bool> {
        let (device, distribute, mut indications) = (step.eui64, step.distribute, self.subscribe());
        self.post(step).await?;
        let completion = indications.wait_for(STEP, |done: &LbpJoinCompleteIndication| {
            done.eui64 == device || !distribute
        });
        match self.watching(completion).await {
            Err(error) if error.kind() == ErrorKind::Timeout => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }
}

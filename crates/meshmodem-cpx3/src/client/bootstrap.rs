//! A coordinator's procedures: starting, declining, kicking and rekeying (section 8).

use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Eui64, Key, PanId, Result, ShortAddress};
use tokio::time::{Instant, sleep};

use super::{Client, status};
use crate::wire::attributes::EAP_JOIN_GMK_ID;
use crate::wire::{
    AccessControl, AdpmNetworkStartRequest, EapmNetworkRequest, EapmSetClientInfoRequest,
    EapmStartRequest, KeyIndex, NetworkCommand, Status,
};

/// How long a rekeying waits for room: a join can hold a buffer for 180 s (Table 7-19).
const ROOM_PATIENCE: Duration = Duration::from_secs(200);
/// The pause before it asks again.
const ROOM_PAUSE: Duration = Duration::from_secs(2);

/// An entry that lets `device` do nothing.
fn barred(device: Eui64) -> EapmSetClientInfoRequest {
    EapmSetClientInfoRequest {
        access_control: AccessControl::BLACKLISTED,
        ..EapmSetClientInfoRequest::permit(device, ShortAddress(0x7fff), Key::new([0; 16]))
    }
}

fn is_malformed(error: &Error) -> bool {
    status::is_not_set_up(error) || status::is(error, Status::INVALID_PARAMETER)
}

impl Client {
    /// Starts a network and its bootstrap server, with `key` as the group key in slot `index`.
    ///
    /// Each EAPM-NEWDEVICE.indication then needs an answer: a request of
    /// [`EapmSetClientInfoRequest::permit`], or [`Client::decline`].
    pub async fn start_network(&self, pan_id: PanId, index: KeyIndex, key: &Key) -> Result<()> {
        self.install_key(index, key).await?;
        self.activate_key(index).await?;
        self.request(AdpmNetworkStartRequest { pan_id }).await?;
        self.request(EapmStartRequest).await.map(drop)
    }

    /// Writes a device's entry in eapClientInfoTable.
    pub(crate) async fn enter(&self, mut entry: EapmSetClientInfoRequest) -> Result<()> {
        let has_empty_identity = !self.dialect().is_2022() && entry.ext_id_flag == Some(false);
        match self.request(entry.clone()).await {
            // Assumed: all of Table 7-12 is wanted. A modem that refuses it gets the shorter form.
            Err(error) if has_empty_identity && is_malformed(&error) => {
                entry.ext_id = None;
                self.request(entry).await.map(drop).map_err(|_| error)
            }
            other => other.map(drop),
        }
    }

    /// Turns away a device that is waiting to join. The modem asks again at its next attempt.
    pub async fn decline(&self, device: Eui64) -> Result<()> {
        // Assumed: the waiting join has had its answer by the time of the confirm.
        let declined = self.enter(barred(device)).await;
        let forgotten = self.forget(device).await;
        declined.and(forgotten)
    }

    /// Takes a device out of eapClientInfoTable.
    pub async fn forget(&self, device: Eui64) -> Result<()> {
        let request = EapmSetClientInfoRequest {
            valid_flag: false,
            ..barred(device)
        };
        match self.enter(request).await {
            // With eapOnetimeClientInfo the entry may be gone already.
            Err(error) if error.kind() == ErrorKind::InvalidArgument => Ok(()),
            other => other,
        }
    }

    /// Removes a device from the network (section 8.6).
    pub async fn kick(&self, device: &EapmSetClientInfoRequest) -> Result<()> {
        self.command(device, NetworkCommand::KICK, KeyIndex(0))
            .await
    }

    /// Moves the network to `key`, in the unused slot `index` (section 8.4).
    ///
    /// It returns the devices that did not follow. Progress counts two steps for each device.
    /// If joins keep the modem busy for minutes, it fails and the coordinator keeps its old key.
    pub async fn rekey(
        &self,
        index: KeyIndex,
        key: &Key,
        devices: &[EapmSetClientInfoRequest],
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Vec<Eui64>> {
        let total = (devices.len() as u64).saturating_mul(2);
        let (mut followed, mut done) = (vec![true; devices.len()], 0);
        self.install_key(index, key).await?;
        for step in [
            NetworkCommand::GMK_TRANSMISSION,
            NetworkCommand::GMK_ACTIVATION,
        ] {
            for (device, follows) in devices.iter().zip(&mut followed) {
                if *follows {
                    *follows = self.rekey_step(device, step, index).await?;
                }
                done += 1;
                progress(done, total);
            }
            match step {
                NetworkCommand::GMK_TRANSMISSION => self.write(EAP_JOIN_GMK_ID, index.0).await?,
                _ => self.activate_key(index).await?,
            }
        }
        let missed = devices.iter().zip(followed).filter(|(_, follows)| !follows);
        Ok(missed.map(|(device, _)| device.extended_address).collect())
    }

    /// Has the devices forget the key in slot `index`, and returns those that may still have it.
    ///
    /// Only the firmware of 2022 can do this. Call it after [`Client::rekey`], once the new key is
    /// stored: the devices no longer hear a coordinator that restarts with the old one.
    pub async fn remove_key(
        &self,
        index: KeyIndex,
        devices: &[EapmSetClientInfoRequest],
    ) -> Result<Vec<Eui64>> {
        if !self.dialect().is_2022() {
            return Err(Error::unsupported("remove a group key from a device"));
        }
        let mut missed = Vec::new();
        for device in devices {
            if !self
                .rekey_step(device, NetworkCommand::GMK_REMOVAL, index)
                .await?
            {
                missed.push(device.extended_address);
            }
        }
        Ok(missed)
    }

    /// Whether the device has followed. A modem without room has not asked it (Table 7-11).
    async fn rekey_step(
        &self,
        device: &EapmSetClientInfoRequest,
        step: NetworkCommand,
        index: KeyIndex,
    ) -> Result<bool> {
        let start = Instant::now();
        loop {
            let Err(error) = self.command(device, step, index).await else {
                return Ok(true);
            };
            match error.kind() {
                ErrorKind::Busy if start.elapsed() < ROOM_PATIENCE => sleep(ROOM_PAUSE).await,
                ErrorKind::Busy => return Err(error),
                // Any other status is about that device; without one, the modem itself has failed.
                _ if error.status().is_some() => return Ok(false),
                _ => return Err(error),
            }
        }
    }

    /// Enters the device first, since the modem would otherwise stop to ask for it (section 7.9.1).
    async fn command(
        &self,
        device: &EapmSetClientInfoRequest,
        cmd_id: NetworkCommand,
        gmk_id: KeyIndex,
    ) -> Result<()> {
        let _turn = self.shared.device_command.lock().await;
        let extended_address = device.extended_address;
        self.enter(device.clone()).await?;
        let request = EapmNetworkRequest {
            gmk_id,
            cmd_id,
            req_handle: self.next_handle(),
            extended_address,
        };
        let outcome = self.request(request).await;
        if outcome.is_err() {
            // An entry that stayed would let the device join without the host being asked.
            self.forget(extended_address).await?;
        }
        outcome.map(drop)
    }
}

//! Bringing a modem from any state to idle, with as few restarts as can be.

use meshmodem_core::{Error, ErrorKind, PanId, Result, ShortAddress};
use meshmodem_g3::driver::Restart;
use meshmodem_wire::{Protocol, from_bytes};

use super::phy::Current;
use super::{G3, has_status};
use crate::client::{agreed, alarm_request};
use crate::wire::{
    AlarmType, DeviceInfo, Dialect, G3Info, GetMacPibRequest, GetSystemInfoConfirm, MacPibId,
    SetMacPibRequest, Status, Wire,
};

/// The ids of `eapPSK`, `macPANId` and `macShortAddress` in [`crate::wire::attributes`].
const PSK: MacPibId = MacPibId(0x1f);
const PAN_ID: MacPibId = MacPibId(0x50);
const SHORT_ADDRESS: MacPibId = MacPibId(0x53);

/// The alarms of the physical layer are left off: on a noisy line they come with every burst.
const ALARMS: [AlarmType; 2] = [AlarmType::G3_NETWORK_STATUS, AlarmType::GENERAL_ERROR];

/// What a G3 device reports, or the error that says what else this one is.
pub(super) fn g3_info(info: GetSystemInfoConfirm) -> Result<G3Info> {
    let what = match info.device {
        DeviceInfo::G3(g3) => return Ok(g3),
        DeviceInfo::PrimeLlc(_) | DeviceInfo::PrimeIp(_) => "PRIME".into(),
        DeviceInfo::Flex(_) => "FLEX OFDM".into(),
        DeviceInfo::Lite(_) => "PLC-Lite".into(),
        DeviceInfo::Other(device_type, _) => format!("type {device_type}"),
    };
    let message = format!(
        "this is a {what} device with firmware {}, and only G3 firmware can be a MeshModem: \
        use meshmodem_plcsuite::Client, or flash G3 firmware",
        info.firmware_version
    );
    Err(Error::new(ErrorKind::Unsupported, message))
}

impl G3 {
    pub(super) async fn set_up(&self, restart: Restart) -> Result<()> {
        let _alone = self.tracker.setting_up.write().await;
        self.tracker.forget();
        self.written.lock().clear();
        self.phy.forget_carriers();
        if restart != Restart::IfNeeded {
            *self.stored.lock() = g3_info(self.client.restart().await?)?;
            self.update_flash().await?;
        } else if self.is_in_test_mode() {
            // It is set up once it has been taken out of that mode.
            return Ok(());
        } else if !self.may_stay().await? {
            self.client.restart().await?;
        }
        match self.configure().await {
            // It is in a network that its attributes do not show, and takes no set-up there.
            Err(error) if has_status(&error, Status::INVALID_REQUEST) => {
                self.client.restart().await?;
                self.configure().await
            }
            outcome => outcome,
        }
    }

    /// Restarts for a reason of the driver's own, so the application's attributes are put back.
    pub(super) async fn start_afresh(&self) -> Result<()> {
        let _alone = self.tracker.setting_up.write().await;
        self.tracker.forget();
        self.client.restart().await?;
        self.restore().await
    }

    /// Sets the modem up after a restart, with the application's attributes.
    pub(super) async fn restore(&self) -> Result<()> {
        self.configure().await?;
        let written: Vec<_> = self.written.lock().values().cloned().collect();
        for request in written {
            self.client.call(request).await?;
        }
        Ok(())
    }

    /// Whether the modem shows no network, or runs one as a coordinator in the right band.
    ///
    /// One that is in a network without showing it refuses to enter another, and is restarted then.
    async fn may_stay(&self) -> Result<bool> {
        let (pan_id, address) = (self.pan_id().await?, self.short_address().await?);
        let shows_network = match (pan_id, address) {
            (None | Some(PanId::BROADCAST), _) | (_, None | Some(ShortAddress::BROADCAST)) => false,
            // These may be the values of attributes that were never set.
            (Some(PanId(0)), Some(ShortAddress(0))) => self.is_in_network().await?,
            _ => true,
        };
        if !shows_network {
            return Ok(true);
        }
        let dialect = self.client.dialect();
        let may_run_on = self.setup.coordinator
            && address == Some(ShortAddress::COORDINATOR)
            && !self
                .phy
                .differs_from(&Current::read(&self.client).await?, dialect);
        self.tracker.state.lock().running = pan_id.filter(|_| may_run_on);
        Ok(may_run_on)
    }

    /// Sets what a restart loses.
    pub(super) async fn configure(&self) -> Result<()> {
        let is_marked = match self.phy.apply(&self.client).await {
            // The network is in the right band, and a restart would lose its key.
            Err(error) if error.status().is_some() && self.state().running.is_some() => {
                tracing::warn!("the running network keeps its tone mask and level: {error}");
                false
            }
            outcome => outcome?,
        };
        for alarm in ALARMS {
            let request = alarm_request(alarm, true);
            if self.client.call_optional(request).await?.is_none() {
                tracing::debug!("the modem does not report the alarm {alarm}");
            }
        }
        self.write_key().await?;
        self.tracker.state.lock().is_marked = is_marked;
        Ok(())
    }

    /// Gives the modem the key that the application has set, or else the configured one.
    pub(super) async fn write_key(&self) -> Result<()> {
        let configured = self.setup.psk.as_ref().map(|psk| SetMacPibRequest {
            attribute_id: PSK,
            attribute_index: 0,
            attribute_value: psk.expose().to_vec(),
        });
        let written = self.written.lock().get(&(PSK, 0)).cloned();
        if let Some(request) = written.or(configured) {
            let what = "setting the key, assumed to be MAC attribute 0x1f (psk-attribute)";
            let outcome = self.client.call(request).await;
            outcome.map_err(|error| error.context(what))?;
        }
        Ok(())
    }

    pub(super) async fn pan_id(&self) -> Result<Option<PanId>> {
        Ok(self.word(PAN_ID).await?.map(PanId))
    }

    pub(super) async fn short_address(&self) -> Result<Option<ShortAddress>> {
        Ok(self.word(SHORT_ADDRESS).await?.map(ShortAddress))
    }

    /// A MAC attribute of 16 bits, if the modem tells it.
    async fn word(&self, attribute_id: MacPibId) -> Result<Option<u16>> {
        let request = GetMacPibRequest {
            attribute_id,
            attribute_index: 0,
        };
        let reply = agreed(|| self.client.call_optional(request.clone())).await?;
        let bytes = reply.and_then(|reply| reply.attribute_value);
        Ok(bytes.and_then(|bytes| from_bytes(&bytes, Wire::ORDER, &Dialect::default()).ok()))
    }
}

//! Starting the stack, and giving it its address and keys.

use meshmodem_core::config::Band as Configured;
use meshmodem_core::driver::{GroupKeys, random};
use meshmodem_core::{Error, ErrorKind, Key, PanId, Result, ShortAddress, Value};
use meshmodem_g3::attributes::{
    ADP_ACTIVE_KEY_INDEX, EAP_GMK, EAP_PSK, MAC_EXTENDED_ADDRESS, MAC_PAN_ID, MAC_SHORT_ADDRESS,
};
use meshmodem_g3::driver::{Restart, Setup};

use super::Modem;
use crate::wire::attributes::{LBP_PEER_IDENTITY, LBP_REKEY_GMK, MAC_BAND_INFORMATION};
use crate::wire::{AdpInitializeRequest, Band};

/// The Initialize that `setup` calls for.
pub(super) fn initialize_request(setup: &Setup) -> Result<AdpInitializeRequest> {
    let band = match setup.band {
        Configured::CenelecA => Band::CENELEC_A,
        Configured::CenelecB => Band::CENELEC_B,
        Configured::Fcc => Band::FCC,
        Configured::Arib => Band::ARIB,
        _ => return Err(Error::unsupported("use this band")),
    };
    Ok(AdpInitializeRequest {
        band,
        coordinator: setup.coordinator,
    })
}

impl Modem {
    pub(super) async fn set_up(&self, restart: Restart) -> Result<()> {
        let mut restarts = self.restarts.write().await;
        let request = initialize_request(&self.setup)?;
        if restart == Restart::IfNeeded {
            match self.reuse(request.band).await {
                Ok(true) => return Ok(()),
                // Without a status it is the line that failed, and not the modem that disagreed.
                Err(error) if error.status().is_none() && error.kind() != ErrorKind::Protocol => {
                    return Err(error);
                }
                Ok(false) | Err(_) => {}
            }
        }
        *restarts = restarts.wrapping_add(1);
        self.client.request(request).await?;
        self.personalise().await
    }

    /// Takes over a stack that is idle in the right band. One in the other role refuses the keys.
    async fn reuse(&self, band: Band) -> Result<bool> {
        let is_fit = self.client.read(MAC_PAN_ID).await? == PanId::BROADCAST
            && !self.has_address().await?
            && self.band().await? == Some(band);
        if is_fit {
            self.personalise().await?;
        }
        Ok(is_fit)
    }

    pub(super) async fn has_address(&self) -> Result<bool> {
        Ok(self.client.read(MAC_SHORT_ADDRESS).await? != ShortAddress::BROADCAST)
    }

    /// The first single octet of the band information. Assumed: it is numbered as in Initialize.
    async fn band(&self) -> Result<Option<Band>> {
        let information = self.client.read(MAC_BAND_INFORMATION).await?;
        let parameters = information.get("parameters").and_then(Value::as_bytes);
        Ok(parameters.and_then(<[u8]>::first).map(|&band| Band(band)))
    }

    /// Writes the address, and replaces every key that the firmware comes with, since those are public.
    async fn personalise(&self) -> Result<()> {
        let random_key = || random().map(Key::new);
        if self.setup.coordinator {
            self.install(&GroupKeys::new(random_key()?, random_key()?))
                .await?;
        } else {
            // An empty identity stands for the EUI-64.
            let identity = self
                .setup
                .route_b
                .as_ref()
                .map(|identities| identities.own().to_vec());
            self.client
                .write(LBP_PEER_IDENTITY, identity.unwrap_or_default())
                .await?;
        }
        let psk = self.setup.psk.clone().map_or_else(random_key, Ok)?;
        self.client.write(EAP_PSK, psk).await?;
        self.client.write(MAC_EXTENDED_ADDRESS, self.eui64).await
    }

    /// Fills both key slots, the active one last.
    pub(super) async fn install(&self, keys: &GroupKeys) -> Result<()> {
        self.client
            .write(LBP_REKEY_GMK, keys.standby.clone())
            .await?;
        let standby = EAP_GMK.at(keys.slot.other().index().into());
        self.client.write(standby, keys.standby.clone()).await?;
        self.activate(keys).await
    }

    /// Joining devices get the group key that was written last (`LBP_SetParamCoord`).
    pub(super) async fn activate(&self, keys: &GroupKeys) -> Result<()> {
        let slot = keys.slot.index();
        self.client
            .write(EAP_GMK.at(slot.into()), keys.active.clone())
            .await?;
        self.client.write(ADP_ACTIVE_KEY_INDEX, slot).await
    }
}
